"""No exact method proves anything false where the last of many digits decides."""

import pytest

import jaxalloc
from jaxalloc.exact import highs
from jaxalloc.exact.paper_program import paper_program
from jaxalloc.exact.precision import Answer
from jaxalloc.methods import milp
from tests.exact.cases import merged
from tests.exact.long_numbers import WAYS, brute_force, is_right, long_problem

pytestmark = pytest.mark.usefixtures("highs_in_this_process")

FEASIBLE = [seed for seed in range(20) if brute_force(long_problem(seed)) is not None]


@pytest.mark.parametrize("way", WAYS)
def test_tight_problems_with_long_numbers_agree_with_brute_force(way):
    assert 5 < len(FEASIBLE) < 18
    assert [seed for seed in range(20) if not is_right(long_problem(seed), way)] == []


def test_highs_is_trusted_on_short_numbers_only():
    assert highs.Highs().proves(paper_program(merged(jaxalloc.generate(20, 6)), None).model)
    assert not any(highs.Highs().proves(paper_program(merged(long_problem(seed)), None).model) for seed in FEASIBLE)


def claim_that_nothing_is_better(solver, model, cost, best, found):
    best.infeasible, best.bound = best.cost is None, best.cost or 0
    return Answer(True, None)


def test_a_false_claim_on_long_numbers_is_corrected(monkeypatch):
    monkeypatch.setattr(highs.Highs, "minimise", claim_that_nothing_is_better)
    assert all(is_right(long_problem(seed), "milp") for seed in FEASIBLE)


def test_a_claim_that_cannot_be_confirmed_is_no_proof(monkeypatch):
    monkeypatch.setattr(highs.Highs, "minimise", claim_that_nothing_is_better)
    monkeypatch.setattr(milp, "UNLIMITED_CONFIRMATION_SECONDS", 0)
    for problem in map(long_problem, FEASIBLE):
        result = jaxalloc.solve(problem, method="milp")
        assert result.lower_bound <= brute_force(problem)
        assert (result.status in ("feasible", "unknown"), result.warnings[0]) == (True, milp.UNCONFIRMED)
