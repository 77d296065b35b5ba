import dataclasses
import random
import threading
from fractions import Fraction

import numpy as np
import pytest

import jaxalloc
from jaxalloc import Link, Problem, Processor, Task
from jaxalloc.methods.hybrid.multilevel import budget
from jaxalloc.methods.hybrid.multilevel import search as search_module
from jaxalloc.methods.hybrid.multilevel.search import MultilevelSearch
from jaxalloc.model.numbers import plain
from jaxalloc.model.tables import Design
from jaxalloc.runtime.control import Control
from tests import oracle
from tests.multilevel.helpers import engine_for, graph, grid, mixed_problem, request_for, ring, same_design, search


def found(problem, **options):
    request = request_for(problem, **options)
    return request.form.merit(search(request).design)


@pytest.mark.parametrize(
    ("units", "seeds"), [({}, 120), ({"every_feature": True}, 60), ({"money": 1e-30, "size": 1e25}, 30)]
)
def test_tiny_problems_reach_the_optimum_of_brute_force_from_a_worse_start(units, seeds):
    searched = 0
    for seed in range(seeds):
        problem = oracle.tiny_problem(seed, **units)
        if (optimum := oracle.optimum(problem)) is None:
            continue
        request = request_for(problem, generations=12)
        unit = request.form.money_unit
        violation, cost = request.form.merit(request.start)
        if violation or plain(cost * unit) > optimum:
            searched += 1
            bounded = dataclasses.replace(request, lower_bound=int(Fraction(str(optimum)) / unit))
            violation, cost = request.form.merit(search(bounded).design)
            assert (violation, plain(cost * unit)) == (0, optimum), seed
    assert searched >= seeds // 6


def test_an_infeasible_problem_gets_a_design_that_is_not_called_feasible():
    problem = graph(30, ring(30), parts=2, capacity=14)
    request = request_for(problem, generations=2)
    outcome = search(request)
    # 30 tasks on 28 places.
    assert request.form.violation(outcome.design) == 2
    assert np.isnan(outcome.history["cost"]).all()


def test_a_ring_is_cut_once_for_each_part():
    assert found(graph(600, ring(600), parts=6, capacity=100), generations=6) == (0, 6)


def test_a_grid_is_cut_across_its_short_side():
    assert found(graph(1500, grid(20, 75), parts=2, capacity=760), generations=2) == (0, 20)


def test_a_planted_partition_is_found():
    """Each group is a ring with chords to the next three, so splitting one cuts at least 6 links to save 1 or 2."""
    groups, size = 16, 40
    edges = [
        (g * size + v, g * size + (v + step) % size) for g in range(groups) for v in range(size) for step in (1, 2, 3)
    ]
    edges += [(g * size, (g + 1) % groups * size + size // 2) for g in range(groups)]
    assert found(graph(groups * size, edges, parts=groups, capacity=size), generations=3) == (0, groups)


def test_it_buys_the_processors_that_suit_the_clusters():
    """30 chains of 10 tasks. One `medium` for each costs 30 * 95; `small` cuts a link, and `large` wastes room."""
    tasks = [Task(f"{chain}.{place}", 10) for place in range(10) for chain in range(30)]
    links = [Link((f"{chain}.{place}", f"{chain}.{place + 1}"), 50) for chain in range(30) for place in range(9)]
    catalog = [
        Processor("small", 50, price=40, count="unlimited"),
        Processor("medium", 100, price=95, count="unlimited"),
        Processor("large", 190, price=185, count="unlimited"),
    ]
    assert found(Problem(tasks=tasks, processors=catalog, links=links), generations=8) == (0, 30 * 95 // 5)


@pytest.mark.parametrize("seed", range(8))
def test_a_start_that_breaks_everything_is_repaired(seed):
    request = request_for(mixed_problem(seed), generations=4)
    # Everything on 8 processors of a type of which there are at most 3.
    start = Design(np.arange(40) % 8, np.ones(8, int))
    assert request.form.violation(start)
    assert not request.form.violation(search(dataclasses.replace(request, start=start)).design)


def test_it_needs_no_start():
    assert found(graph(100, ring(100), parts=2, capacity=50), generations=2, start=None) == (0, 2)


def test_it_is_never_worse_than_its_start():
    request = request_for(jaxalloc.generate(300, 20), generations=6)
    good = search(request).design
    again = search(dataclasses.replace(request, start=good, generations=1, seed=5)).design
    assert request.form.merit(again) <= request.form.merit(good)


def test_it_stops_at_the_lower_bound():
    outcome = search(request_for(graph(100, ring(100), parts=2, capacity=50), generations=1000, lower_bound=2))
    assert (outcome.stop_reason, outcome.stats["generations"]) == ("proved", 1)


@pytest.mark.parametrize("generations", [3, None])
def test_the_result_depends_on_the_seed_and_not_on_the_cores(generations, monkeypatch):
    monkeypatch.setattr(budget, "DEFAULT_WORK", 5e6)
    request = request_for(jaxalloc.generate(300, 20), generations=generations)
    designs = []
    for cores, seed in ((1, 0), (3, 0), (3, 1)):
        monkeypatch.setattr(search_module, "cores", lambda cores=cores: cores)
        designs.append(search(dataclasses.replace(request, seed=seed)).design)
    assert same_design(designs[0], designs[1])
    assert not same_design(designs[0], designs[2])


def test_a_run_resumes_from_its_snapshot_in_another_batch(tmp_path, monkeypatch):
    request = request_for(jaxalloc.generate(300, 20), generations=5, settings={"population_size": 3})
    whole = search(request)
    monkeypatch.setattr(search_module, "SLICE_SECONDS", 0)
    first = MultilevelSearch([dataclasses.replace(request, seed=9), request], Control())
    while first.fraction() < 0.4:
        first.advance()
    first.advance()
    np.savez(tmp_path / "saved.npz", allow_pickle=False, **first.snapshot()[1])
    second = MultilevelSearch([request], Control(), width=1)
    with np.load(tmp_path / "saved.npz") as saved:
        assert len(saved["slot_of"]) <= 3
        second.restore([dict(saved)])
    assert second.fraction() == 0.4
    while not second.finished():
        second.advance()
    assert same_design(second.outcomes()[0].design, whole.design)
    np.testing.assert_equal(second.histories()[0], whole.history)
    assert whole.history["generation"].tolist() == [0, 1, 2, 3, 4, 5]
    assert (np.diff(whole.history["cost"]) <= 0).all()


def test_a_stop_ends_the_search_in_the_middle_of_a_generation(monkeypatch):
    monkeypatch.setattr(budget, "GIVEN_WORK", 10**12)
    request, stop = request_for(jaxalloc.generate(300, 20), generations=1), threading.Event()
    outcome = search(request, Control(stop=stop, on_progress=lambda _: stop.set()))
    assert (outcome.stop_reason, outcome.stats["generations"]) == ("interrupted", 0)
    assert request.form.merit(outcome.design) <= request.form.merit(request.start)


def test_a_time_limit_ends_the_search():
    assert search(request_for(jaxalloc.generate(300, 20)), Control(0.3)).stop_reason == "time_limit"


def test_with_only_immigrants_no_job_has_a_parent():
    request = request_for(jaxalloc.generate(100, 10), generations=8, settings={"immigrant_fraction": 1})
    shuffled = random.Random(0).sample(range(100), 100)
    other_start = Design(request.start.slot_of[shuffled], request.start.type_of)
    assert same_design(search(request).design, search(dataclasses.replace(request, start=other_start)).design)


def test_it_suits_large_problems_only():
    assert engine_for(request_for(jaxalloc.generate(1000, 100)).form) == "multilevel"
    assert engine_for(request_for(jaxalloc.generate(40, 12)).form) == "annealing"
    assert engine_for(request_for(graph(200, ring(200), parts=100, capacity=2)).form) == "multilevel"
    assert engine_for(request_for(graph(200, ring(200), parts=2, capacity=100)).form) == "annealing"
    assignment = Problem.from_arrays(demand=np.ones(300), capacity=[200, 200], execution_cost=[[1, 2]] * 300)
    assert engine_for(request_for(assignment).form) == "annealing"
