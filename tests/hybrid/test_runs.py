"""Budgets, starts and repeatability."""

import threading

import numpy as np
import pytest

import jaxalloc
from jaxalloc.methods.hybrid import HybridSearch, evolution, instance
from jaxalloc.methods.hybrid.budget import Budget
from jaxalloc.methods.hybrid.growing import grown
from jaxalloc.model.request import Request
from jaxalloc.runtime import chunks
from jaxalloc.runtime.batch import programs_compiled
from jaxalloc.runtime.control import Control
from jaxalloc.terms.tabulation import tables_of

PROBLEM = jaxalloc.generate(40, 12, seed=1)


def ended(search):
    while not search.finished():
        search.advance()
    return [{key: value.tolist() for key, value in run.items() if key != "seconds"} for run in search.snapshot()]


def test_a_run_is_the_same_alone_in_a_batch_in_small_calls_and_resumed(monkeypatch):
    request = Request(tables_of(PROBLEM), seed=5, generations=5)
    alone = ended(HybridSearch([request], Control(), width=4))
    compiled = programs_compiled()
    other = Request(tables_of(jaxalloc.generate(35, 9)), generations=2, settings={"population_size": 20})
    assert ended(HybridSearch([other, request], Control(), width=4))[1:] == alone
    assert programs_compiled() == compiled

    monkeypatch.setattr(chunks.Pace, "steps", lambda _: 333)
    first, second = (HybridSearch([request], Control(), width=4) for _ in range(2))
    for _ in range(12):
        first.advance()
    assert 0 < first.fraction() < 1
    second.restore(first.snapshot())
    assert ended(second) == alone
    assert ended(HybridSearch([Request(request.tables, seed=6, generations=5)], Control(), width=4)) != alone


def test_with_no_budget_it_stops_by_itself_and_beats_the_papers_algorithm():
    result = jaxalloc.solve(PROBLEM)
    assert result.stop_reason == "converged"
    assert result.cost < jaxalloc.solve(PROBLEM, method="ga", runs=2).cost
    assert result.history["cost"][-1] == result.cost
    assert (np.diff(result.history["cost"]) <= 0).all()


def test_the_result_is_no_worse_than_the_start():
    good = jaxalloc.solve(PROBLEM, generations=25)
    assert jaxalloc.solve(PROBLEM, generations=1, seed=9).cost > good.cost
    assert jaxalloc.solve(PROBLEM, generations=1, seed=9, start=good).cost <= good.cost


def test_a_start_that_buys_too_much_is_repaired():
    start = {"processors": [{"type": "p1", "tasks": [task.name]} for task in PROBLEM.tasks]}
    assert jaxalloc.solve(PROBLEM, generations=2, start=start).status == "feasible"


def test_a_feasible_answer_needs_no_compilation():
    compiled, result = programs_compiled(), jaxalloc.solve(jaxalloc.generate(90, 30), time_limit=0)
    assert (result.status, result.stop_reason, programs_compiled()) == ("feasible", "time_limit", compiled)


def test_a_stop_in_the_middle_of_a_generation_keeps_what_the_lanes_found(monkeypatch):
    monkeypatch.setattr(chunks.Pace, "steps", lambda _: 150)
    stop = threading.Event()
    result = jaxalloc.solve(PROBLEM, generations=9, stop=stop, progress=lambda _: stop.set())
    assert (result.stop_reason, result.stats["generations"]) == ("interrupted", 0)
    assert result.cost < jaxalloc.solve(PROBLEM, time_limit=0).cost


def test_the_last_generation_is_cut_to_the_time_left(monkeypatch):
    control, clock = Control(time_limit=10), [1.0]
    monkeypatch.setattr(control, "elapsed", lambda: clock[0])
    budget = Budget(200, None, 8, control)
    budget.record(1, sweeps=100, seconds=0.1)
    assert budget.sweeps(50, founding=False) > 100
    clock[0] = 9.9
    assert 50 < budget.sweeps(50, founding=False) <= 100
    assert budget.progress(50, stalled=0) == pytest.approx(8.9 / 9)


def test_a_large_sparse_ring_is_cut_into_few_arcs():
    """Four arcs are optimal, and a random split cuts 450 of the 600 links."""
    names = [str(i) for i in np.random.default_rng(0).permutation(600)]
    problem = jaxalloc.Problem(
        tasks=[{"name": str(i), "demand": 1} for i in range(600)],
        processors=[{"name": "p", "capacity": 150, "count": 4}],
        links=[{"between": (names[i - 1], names[i]), "cost": 1} for i in range(600)],
    )
    assert jaxalloc.solve(problem, generations=6).cost <= 8


def test_a_stop_while_a_newcomer_grows_returns_the_best_so_far(monkeypatch):
    stop, finished = threading.Event(), []

    def stopped_at_once(*arguments):
        stop.set()
        finished.append(grown(*arguments))

    monkeypatch.setattr(evolution, "grown", stopped_at_once)
    result = jaxalloc.solve(jaxalloc.generate(600, 60), generations=3, stop=stop)
    assert (result.status, result.stop_reason, finished) == ("feasible", "interrupted", [])


def test_a_problem_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr(instance, "LARGEST_TABLE", 100)
    with pytest.raises(jaxalloc.InputError, match=r"30 tasks on about \d+ processors are too many"):
        jaxalloc.solve(jaxalloc.generate(30, 9))


@pytest.mark.parametrize("method", ["hybrid", "ga"])
def test_more_runs_than_fit_in_memory_are_refused(method):
    with pytest.raises(jaxalloc.InputError, match=r"10,000 runs on this problem need about \d+ GB"):
        jaxalloc.solve(jaxalloc.generate(400, 40), method=method, runs=10_000)
