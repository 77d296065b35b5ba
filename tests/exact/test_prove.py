"""`prove=True` after a search, and life without OR-Tools."""

import sys

import pytest

import jaxalloc
from jaxalloc.exact import feasibility
from jaxalloc.form.request import Outcome, Request
from jaxalloc.methods import prove
from jaxalloc.runtime.control import Control
from tests.exact.cases import merged, tight_problem
from tests.oracle import optimum


def test_the_default_method_is_followed_by_a_proof():
    problem = jaxalloc.generate(16, 6, seed=2)
    searched, proved = (jaxalloc.solve(problem, generations=2, prove=prove) for prove in (False, True))
    assert searched.status == "feasible"
    assert (proved.status, proved.stop_reason, proved.gap, proved.method) == ("optimal", "proved", 0, "hybrid")
    assert proved.cost == jaxalloc.solve(problem, method="enumerate").cost
    assert proved.stats["generations"] == 2
    assert proved.history["cost"].tolist() == searched.history["cost"].tolist()


def test_cp_sat_finishes_what_the_earlier_stages_leave(monkeypatch):
    monkeypatch.setattr(prove, "FEW_TASKS", 0)
    monkeypatch.setattr(prove.patterns, "applies", lambda form: False)
    problem = jaxalloc.generate(7, 3, seed=1)
    result = jaxalloc.solve(problem, method="first-fit", prove=True)
    assert (result.status, result.cost) == ("optimal", optimum(problem))


def test_a_problem_too_large_for_cp_sat_keeps_its_design(monkeypatch):
    monkeypatch.setattr(prove.patterns, "applies", lambda form: False)
    monkeypatch.setattr("jaxalloc.exact.linear.MOST_TERMS", 100)
    problem = jaxalloc.generate(100, 20)
    searched, proved = (jaxalloc.solve(problem, method="first-fit", prove=prove) for prove in (False, True))
    assert (proved.status, proved.stop_reason, proved.cost) == ("feasible", "finished", searched.cost)


@pytest.mark.parametrize(("tasks", "limit", "share"), [(10, 10, 3), (10, 3600, 5), (40, 3600, 8), (100, 100, 60)])
def test_the_search_leaves_time_for_the_proof(tasks, limit, share):
    limits = []

    def search(request, control):
        limits.append(control.time_limit)
        control.stop.set()
        return Outcome(None, "interrupted")

    control = Control(limit)
    control.elapsed = lambda: 0
    outcome = prove.run(search, Request(merged(jaxalloc.generate(tasks, 4))), control)
    assert (limits, outcome.stop_reason) == ([pytest.approx(share)], "interrupted")


@pytest.mark.parametrize(("options", "subject"), [({"method": "cpsat"}, '"cpsat"'), ({"prove": True}, "prove")])
def test_a_missing_ortools_is_named_with_the_command_that_installs_it(without_ortools, options, subject):
    with pytest.raises(jaxalloc.InputError, match=rf'{subject} needs OR-Tools.*pip install "jaxalloc\[cpsat\]"'):
        jaxalloc.solve(jaxalloc.generate(6, 3), **options)


@pytest.mark.parametrize("method", ["milp", "enumerate"])
def test_the_other_exact_methods_need_no_ortools(without_ortools, highs_in_this_process, method):
    problem = jaxalloc.generate(6, 3)
    assert jaxalloc.solve(problem, method=method).lower_bound == optimum(problem)


def test_an_ortools_that_does_not_load_is_reported_only_to_those_who_asked_for_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools.sat.python", None)
    monkeypatch.setattr(feasibility, "ENUMERATION_SECONDS", -1)
    with pytest.raises(jaxalloc.InputError, match="OR-Tools is installed but cannot be loaded"):
        jaxalloc.solve(jaxalloc.generate(6, 3), method="cpsat")
    for problem in map(tight_problem, range(6)):
        assert feasibility.decide(merged(problem), Control()).infeasible == (optimum(problem) is None)
