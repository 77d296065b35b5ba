"""A search that is stopped keeps its best design, gives a true bound, and claims no proof."""

import subprocess
import threading

import pytest

import jaxalloc
from jaxalloc.exact import enumeration, patterns
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.form.request import Request
from jaxalloc.methods.first_fit import constructive
from jaxalloc.runtime.control import Control, Stopped
from tests.exact.cases import merged

WAYS = {name: {"method": name} for name in ("cpsat", "milp", "enumerate")}
WAYS["prove"] = {"method": "first-fit", "prove": True}
# No method proves this one in hours, so a limit that was ignored would hang the test.
HARD = jaxalloc.generate(60, 18)


def assert_honest(problem, result, stop_reason):
    assert (result.status, result.stop_reason) == ("feasible", stop_reason)
    assert 0 < result.lower_bound < result.cost == jaxalloc.check(problem, result).cost


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("seconds", [0, 0.02, 1])
def test_the_time_limit_ends_the_search(way, seconds):
    assert_honest(HARD, jaxalloc.solve(HARD, time_limit=seconds, **WAYS[way]), "time_limit")


@pytest.mark.parametrize("way", WAYS)
def test_the_time_limit_ends_the_building_of_a_large_program(way):
    problem = jaxalloc.generate(1000, 100)
    assert_honest(problem, jaxalloc.solve(problem, time_limit=0.4, **WAYS[way]), "time_limit")


@pytest.mark.parametrize("method", ["cpsat", "milp", "enumerate"])
def test_an_interrupted_search_keeps_the_design_that_it_reported(monkeypatch, method):
    children, popen = [], subprocess.Popen
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: children.append(popen(*a, **k)) or children[-1])
    problem, stop = jaxalloc.generate(60, 6, shape="pinned", density=0.12), threading.Event()
    first, reported = jaxalloc.solve(problem, method=method, time_limit=0).cost, []

    def progress(report):
        if report.cost < first:
            reported.append(report.cost)
            stop.set()

    result = jaxalloc.solve(problem, method=method, progress=progress, stop=stop)
    assert_honest(problem, result, "interrupted")
    assert result.cost <= reported[0]
    assert all(child.poll() is not None for child in children)


class Countdown(Incumbent):
    def __init__(self, request, steps):
        super().__init__(request, Control())
        self.steps = steps

    def checkpoint(self):
        self.steps -= 1
        if self.steps < 0:
            raise Stopped


@pytest.mark.parametrize("work", [enumeration.search, lambda best: patterns.prove(best, 10)])
def test_the_bound_is_true_wherever_the_work_is_stopped(work):
    problem = jaxalloc.generate(12, 4, seed=2)
    form, best_cost = merged(problem), jaxalloc.solve(problem, method="cpsat").cost
    request, bounds = Request(form, start=constructive(form)), set()
    assert form.cost(request.start) > best_cost
    for steps in [*range(0, 60, 3), 100, 200, 400, 800, 1600]:
        best = Countdown(request, steps)
        best.attempt(work)
        assert not best.infeasible
        assert best.bound * form.money_unit <= best_cost
        bounds.add(best.bound)
    assert len(bounds) > 2


@pytest.mark.parametrize("method", ["cpsat", "milp"])
def test_a_solver_that_runs_out_of_time_gives_a_true_bound(method):
    problem = jaxalloc.generate(20, 6, seed=2)
    best = jaxalloc.solve(problem, method="enumerate").cost
    for seconds in (0.05, 0.2, 0.8):
        result = jaxalloc.solve(problem, method=method, time_limit=seconds)
        assert result.lower_bound <= best <= result.cost


def test_milp_proves_in_a_process_of_its_own_and_prints_nothing(capfd):
    problem = jaxalloc.generate(8, 3)
    result = jaxalloc.solve(problem, method="milp")
    assert (result.status, result.cost) == ("optimal", jaxalloc.solve(problem, method="enumerate").cost)
    assert "finished_by" not in result.stats
    assert capfd.readouterr() == ("", "")
