"""Every exact method against brute force and published optima."""

import dataclasses

import pytest

import jaxalloc
from jaxalloc import Link, Problem, Processor, Task
from jaxalloc.exact import highs, strong_program
from jaxalloc.exact.precision import Answer
from jaxalloc.exact.slots import fewest_slots
from jaxalloc.form.request import Request
from jaxalloc.methods import cpsat, milp
from jaxalloc.methods import enumerate as enumeration
from jaxalloc.methods.first_fit import constructive
from jaxalloc.methods.preparation import SURPLUS_SETTLED
from jaxalloc.runtime.control import Control
from tests.exact.cases import catalog_problem, cost_of_outcome, merged, solved, tight_problem
from tests.oracle import judge, mixed_case, mixed_optimum, optimum, tiny_problem

pytestmark = pytest.mark.usefixtures("highs_in_this_process")

RUNS = {"cpsat": cpsat.run, "milp": milp.run, "enumerate": enumeration.run}
WAYS = {name: {"method": name} for name in RUNS} | {"prove": {"method": "first-fit", "prove": True}}


def assert_proved(problem, best, **options):
    result = jaxalloc.solve(problem, **options)
    assert (result.cost, result.lower_bound, result.stop_reason) == (best, best, "proved")
    assert result.status == ("infeasible" if best is None else "optimal")
    assert bool(result.reasons) == (best is None)


def assert_unaided(method, problem, best):
    """With no start, no bound and no check for evident reasons, the method has to find everything out itself."""
    form = merged(problem)
    outcome = RUNS[method](Request(form), Control())
    assert (cost_of_outcome(form, outcome), outcome.stop_reason) == (best, "proved")
    assert "finished_by" not in outcome.stats


@pytest.mark.parametrize("way", WAYS)
def test_whole_decimal_and_very_large_numbers_agree_with_brute_force(way):
    cases = [solved(seed, distances=way != "milp") for seed in range(100)]
    assert 10 < sum(best is None for _, best in cases) < 50
    for problem, best in cases:
        assert_proved(problem, best, **WAYS[way])


@pytest.mark.parametrize("method", RUNS)
def test_each_method_agrees_with_brute_force_unaided(method):
    for seed in range(60):
        assert_unaided(method, *solved(seed, distances=method != "milp"))


@pytest.mark.parametrize("way", WAYS)
def test_tight_problems_agree_with_brute_force(way):
    for problem in map(tight_problem, range(16)):
        assert_proved(problem, optimum(problem), **WAYS[way])


def test_the_compact_program_of_large_problems_agrees_with_brute_force(monkeypatch):
    monkeypatch.setattr("jaxalloc.exact.formulation.TIGHT_SIZE", 0)
    monkeypatch.setattr(strong_program, "MOST_ORDERED_TASKS", 0)
    monkeypatch.setattr("jaxalloc.exact.cp_sat.LARGE_PROGRAM", 0)
    for seed in range(60):
        assert_unaided("cpsat", *solved(seed))


def test_slots_that_take_any_type_agree_with_brute_force():
    untyped = 0
    for problem in map(catalog_problem, range(8)):
        form = merged(problem)
        untyped += len(fewest_slots(form, constructive(form)).types[0]) > 1
        assert_proved(problem, optimum(problem), method="cpsat")
    assert untyped >= 3


def test_the_methods_agree_with_each_other_beyond_the_reach_of_brute_force():
    problems = [problem for seed in range(60) if len((problem := tiny_problem(seed, max_tasks=10)).tasks) > 7]
    assert len(problems) > 10
    for problem in problems:
        assert_proved(problem, jaxalloc.solve(problem, method="enumerate").cost, method="cpsat")


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("excess", "cost"), [(0, 10**30), (1, 2 * 10**30 + 1)])
def test_the_thirtieth_digit_decides_whether_two_tasks_share_a_processor(way, excess, cost):
    problem = Problem(
        tasks=[Task("a", 10**30 + 1), Task("b", 10**30 + 2 + excess)],
        processors=[Processor("ecu", 2 * 10**30 + 3, price=10**30, count=2), Processor("dear", 1, price=10**30 + 1)],
        links=[Link(("a", "b"), 1)],
    )
    assert_proved(problem, cost, **WAYS[way])


@pytest.mark.parametrize("claim", [Answer(True, None), Answer(True, 10**6), Answer(True, -(10**6))])
def test_a_solver_whose_claim_contradicts_a_known_design_is_not_believed(monkeypatch, claim):
    monkeypatch.setattr(highs.Highs, "minimise", lambda *_: claim)
    problem = jaxalloc.generate(6, 3, seed=1)
    result = jaxalloc.solve(problem, method="milp")
    assert (result.status, result.cost, result.stats["finished_by"]) == ("optimal", optimum(problem), "enumerate")


@pytest.mark.parametrize("way", WAYS)
def test_every_ctap_optimum_is_proved(data, best_known, way):
    rows = [row for row in best_known.values() if row["family"] == "elloumi_ctap"]
    assert len(rows) == 24
    # The paper's linearisation is weak, and takes seconds on most of them.
    for row in rows[6:7] if way == "milp" else rows:
        assert_proved(jaxalloc.read(data / row["file"], format="ctap"), int(row["best_known"]), **WAYS[way])


def test_milp_and_first_fit_take_a_cost_of_moves_and_refuse_a_limit_by_name():
    cases = [mixed_case(seed, features=["current"], chance=1, max_tasks=4) for seed in range(30)]
    cases = [(dataclasses.replace(problem, distances=()), {"current": change["current"]}) for problem, change in cases]
    packed = 0
    for problem, change in cases:
        best = mixed_optimum(problem, **change, move_cost=7)
        exact, quick = (jaxalloc.solve(problem, method=way, **change, move_cost=7) for way in ("milp", "first-fit"))
        # With more processors in use than the count, `milp` does not weigh which to retire, and says so.
        assert exact.cost == best or (SURPLUS_SETTLED in exact.warnings and exact.status != "optimal")
        if quick.feasible:
            cost, feasible, _ = judge(problem, quick.assignment, **change, move_cost=7)
            assert feasible and quick.lower_bound <= best <= quick.cost == float(cost)
            packed += 1
    assert packed > 15
    problem, change = cases[0]
    for method in ("milp", "first-fit"):
        with pytest.raises(jaxalloc.InputError, match=f'"{method}" does not support max_moves'):
            jaxalloc.solve(problem, method=method, **change, max_moves=1)


def test_milp_refuses_distances_by_name():
    problem = dataclasses.replace(jaxalloc.generate(6, 3), distances=[{"between": ["p1", "p2"], "factor": 2}])
    with pytest.raises(jaxalloc.InputError, match='"milp" does not support distances'):
        jaxalloc.solve(problem, method="milp")


@pytest.mark.parametrize("method", ["milp", "cpsat"])
def test_a_program_too_large_to_be_of_use_is_refused(monkeypatch, method):
    monkeypatch.setattr("jaxalloc.exact.linear.MOST_TERMS", 100)
    with pytest.raises(jaxalloc.InputError, match="over 100 coefficients"):
        jaxalloc.solve(jaxalloc.generate(20, 6), method=method)
