"""Tight limits. Each problem has a planted design, which the oracle confirms, so the search must do as well."""

import dataclasses
import math

import numpy as np
import pytest

import jaxalloc
from jaxalloc import Problem, Processor, Task
from jaxalloc.methods.hybrid.multilevel.breeding import Breeder
from jaxalloc.methods.hybrid.multilevel.evolution import Evolution
from jaxalloc.methods.hybrid.multilevel.tactics import Tactic
from jaxalloc.runtime.control import Control
from scripts.benchmark.planted import FEATURES, drawn_features, planted
from tests import oracle
from tests.multilevel.helpers import graph, request_for, ring


@pytest.mark.parametrize("features", [(), *((each,) for each in FEATURES), FEATURES])
def test_a_planted_design_is_feasible_and_its_limits_are_tight(features):
    case = planted(60, features, seed=1)
    cost, feasible, load = oracle.judge(case.problem, case.design, **case.options)
    assert (cost, feasible, len(case.design)) == (case.cost, True, 60)
    assert 1.02 <= case.problem.bus["capacity"] / load < 1.11
    capacity = {entry.name: entry.capacity["cpu"] for entry in case.problem.processors}
    for processor in jaxalloc.check(case.problem, case.design).processors:
        assert processor.load["cpu"] / capacity[processor.type] == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize(("tasks", "seed"), [(40, 20), (40, 21), (120, 22), (120, 23), (120, 24), (400, 25)])
def test_the_default_method_does_as_well_as_the_planted_design(tasks, seed):
    case = planted(tasks, drawn_features(tasks, seed), seed=seed)
    result = jaxalloc.solve(case.problem, generations=6, **case.options)
    assert result.stats["engine"] == "multilevel"
    cost, feasible, _ = oracle.judge(case.problem, result.assignment, **case.options)
    assert feasible and cost <= case.cost


def test_the_annealing_engine_does_so_too():
    case = planted(64, ["links"], seed=20)
    result = jaxalloc.solve(case.problem, generations=3, settings={"engine": "annealing", "steps": 100})
    assert result.feasible and result.cost <= case.cost


def test_a_loose_bus_does_not_change_the_route():
    problem = planted(40, seed=20).problem
    roomy = dataclasses.replace(problem, bus={"capacity": sum(signal.load for signal in problem.signals) - 1})
    assert jaxalloc.solve(roomy, settings={"stages": "presolve"}).stats["engine"] == "annealing"


def test_pinned_tasks_find_their_processors_among_hundreds():
    """Each task starts on its neighbour's processor, and a job of some dozen passes must bring them all home."""
    problem = Problem(
        tasks=[Task(f"t{number}", 1, allowed=[f"p{number}"]) for number in range(300)],
        processors=[Processor(f"p{number}", 1) for number in range(300)],
    )
    request = request_for(problem)
    shifted = request.start._replace(slot_of=(request.start.slot_of + 1) % 300)
    plain_cycle, rng = Tactic(0, 0, 0, 0, 0, 0), np.random.default_rng(0)
    job = Breeder(request.form).job(plain_cycle, [shifted], shifted, 300_000, math.inf, 1, rng)
    for _ in job.steps:
        pass
    assert request.form.violation(job.design()) == 0


@pytest.mark.parametrize(("capacity", "reason"), [(3, None), (400, "converged")])
def test_a_run_against_the_clock_never_stalls_while_nothing_is_feasible(capacity, reason):
    """A ring in four parts cuts at least 4 links."""
    base = graph(400, ring(400), parts=4, capacity=100)
    links = [dataclasses.replace(link, load=1) for link in base.links]
    run = Evolution(request_for(dataclasses.replace(base, links=links, bus={"capacity": capacity})), Control(3600), 2)
    run._generation = 10_000
    assert run.stop_reason() == reason
