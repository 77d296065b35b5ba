"""Each reduction keeps the optimum, and finds what it is meant to."""

import dataclasses
import itertools
import random

import numpy as np
import pytest

from jaxalloc import Distance, Problem, Processor, Task
from jaxalloc.exact import presolve
from jaxalloc.exact.bounds import lower_bound
from jaxalloc.exact.presolve import drop_dominated, task_classes, with_cliques
from jaxalloc.form.request import Request
from jaxalloc.methods import enumerate as enumeration
from jaxalloc.methods.preparation import Prepared
from jaxalloc.model.change import current_design
from jaxalloc.model.tables import Design
from jaxalloc.runtime.control import Control
from tests.exact.cases import cost_of_outcome, merged, replicated_problem
from tests.oracle import mixed_case, mixed_optimum, optimum, tiny_problem


def with_near_copies(seed):
    """Two more entries, each like an old one but for a few differences, for better or worse."""
    problem, rng, replace = tiny_problem(seed, max_tasks=4), random.Random(seed), dataclasses.replace
    tasks, processors, distances = list(problem.tasks), list(problem.processors), list(problem.distances)

    def nudged(value):
        return max(0, value + rng.choice([0] * 8 + [-1, 3]))

    for name in ("x", "y"):
        old = rng.choice(processors)
        capacity = {r: nudged(amount) for r, amount in old.capacity.items()}
        count = rng.choice([1, "unlimited"])
        processors.append(replace(old, name=name, price=nudged(old.price), capacity=capacity, count=count))
        for t, task in enumerate(tasks):
            allowed = task.allowed and [*task.allowed, *[name] * ((old.name in task.allowed) != (rng.random() < 0.1))]
            cost_on = task.cost_on and {**task.cost_on, name: nudged(task.cost_on[old.name])}
            cpu = task.demand_on.get(old.name, task.demand)["cpu"]
            demand_on = task.demand_on and {**task.demand_on, name: {"cpu": nudged(cpu)}}
            tasks[t] = replace(task, allowed=allowed, cost_on=cost_on, demand_on=demand_on)
        if distances:
            factor = {frozenset(each.between): each.factor for each in distances}
            for other in processors:
                like = old.name if other.name == name else other.name
                distances.append(Distance((name, other.name), nudged(factor[frozenset((old.name, like))])))
    return replace(problem, tasks=tasks, processors=processors, distances=distances)


def test_dropping_entries_keeps_the_optimum_and_carries_designs_both_ways():
    dropped = 0
    for problem in map(with_near_copies, range(100)):
        form, best = merged(problem), optimum(problem)
        catalog = drop_dominated(form)
        dropped += catalog.form.types < form.types
        outcome = enumeration.run(Request(catalog.form), Control())
        assert cost_of_outcome(catalog.form, outcome) == best
        if best is not None:
            assert form.merit(catalog.restore(outcome.design)) == catalog.form.merit(outcome.design)
        rng = np.random.default_rng(0)
        for _ in range(10):
            design = Design(rng.integers(3, size=form.tasks), rng.integers(form.types, size=3))
            if not form.violation(design):
                assert catalog.form.merit(catalog.reduce(design)) <= form.merit(design)
    assert dropped > 30


def test_dropping_entries_keeps_the_optimum_beside_every_term():
    """The new entry is no dearer and no smaller than an old one, but it may lie in another zone."""
    dropped = 0
    for seed in range(60):
        (problem, options), rng = mixed_case(seed, max_tasks=4), random.Random(seed)
        copy = dataclasses.replace(rng.choice(problem.processors), name="x", count="unlimited")
        copy = dataclasses.replace(copy, zone=rng.choice([copy.zone, "a", "b"]))
        tasks = [dataclasses.replace(task, cost_on={}, demand_on={}) for task in problem.tasks]
        problem = dataclasses.replace(problem, tasks=tasks, processors=[*problem.processors, copy], distances=())
        form = Prepared(problem, current_design(problem, **{"current": None, **options})).form
        smaller = drop_dominated(form).form
        if form.others and smaller.types < form.types:
            outcome = enumeration.run(Request(smaller), Control())
            assert cost_of_outcome(smaller, outcome) == mixed_optimum(problem, **options)
            dropped += 1
    assert dropped > 15


@pytest.mark.parametrize(("count", "prices"), [("unlimited", [5]), (1, [5, 7])])
def test_only_an_entry_that_cannot_run_out_replaces_another(count, prices):
    processors = [Processor("good", 10, price=5, count=count), Processor("poor", 8, price=7)]
    form = merged(Problem(tasks=[Task("a", 7), Task("b", 6)], processors=processors))
    assert drop_dominated(form).form.price.tolist() == prices


def test_equal_entries_become_one_and_are_handed_out_again():
    processors = [Processor(name, 10, price=5, count=count) for name, count in (("a", 1), ("none", 0), ("b", 2))]
    catalog = drop_dominated(merged(Problem(tasks=[Task(name, 7) for name in "wxyz"], processors=processors)))
    assert catalog.form.count.tolist() == [3]
    assert catalog.restore(Design(np.array([0, 1, 2, 2]), np.zeros(3, int))).type_of.tolist() == [0, 2, 2]


def test_tasks_of_a_class_can_trade_places_in_any_design():
    traded, rng = 0, np.random.default_rng(0)
    for form in (merged(replicated_problem(seed)) for seed in range(60)):
        classes = task_classes(form)
        for a, b in itertools.combinations(range(form.tasks), 2):
            for _ in range(5 if classes[a] == classes[b] else 0):
                design = Design(rng.integers(3, size=form.tasks), rng.integers(form.types, size=3))
                other = design.slot_of.copy()
                other[[a, b]] = other[[b, a]]
                assert form.merit(design) == form.merit(design._replace(slot_of=other))
                traded += 1
    assert traded > 200


def test_replicas_are_one_class_and_so_are_tasks_apart_from_the_same_others():
    problem = Problem(
        tasks=[Task(name, 1) for name in "abcdefgh"],
        processors=[Processor("ecu", 9, count=9)],
        apart=[["a", "b", "c"], ["d", "f"], ["e", "f"]],
    )
    assert task_classes(merged(problem)).tolist() == [0, 0, 0, 1, 1, 2, 3, 3]


@pytest.mark.parametrize("block", [5, 4096])
@pytest.mark.parametrize("density", [0.1, 0.5, 0.9])
def test_cliques_keep_exactly_the_same_pairs_apart(monkeypatch, block, density):
    monkeypatch.setattr(presolve, "CLIQUE_BLOCK", block)
    rng = random.Random(0)
    groups = [pair for pair in itertools.combinations(range(30), 2) if rng.random() < density] + [(0, 7, 9)]
    problem = Problem(tasks=[Task(t, 1) for t in range(30)], processors=[Processor("p", 9, count=30)], apart=groups)

    def pairs(groups):
        return {frozenset(pair) for group in groups for pair in itertools.combinations(group, 2)}

    assert pairs(with_cliques(merged(problem)).conflict_groups) == pairs(groups)


def test_a_clique_shows_how_many_processors_are_needed():
    # The five small tasks are apart in pairs, and hidden among 300 larger ones that fit on one processor.
    tasks = [Task(t, 1 if t < 5 else 2) for t in range(305)]
    processors = [Processor("ecu", 1000, price=1, count="unlimited")]
    form = merged(Problem(tasks=tasks, processors=processors, apart=list(itertools.combinations(range(5), 2))))
    assert with_cliques(form).conflict_groups == ((0, 1, 2, 3, 4),)
    assert lower_bound(form) == 5
