"""The local searches keep their books by increments. Here they are audited against costs computed from nothing."""

import random

import jax
import numpy as np
import pytest

from jaxalloc import Problem
from jaxalloc.kernels.search import sparse_search
from jaxalloc.kernels.search.lane import NOT_FOUND
from jaxalloc.methods.hybrid import instance
from jaxalloc.methods.hybrid import packing as search_packing
from jaxalloc.methods.hybrid.lanes import Child, lanes_of
from jaxalloc.methods.hybrid.recipe import Recipe
from jaxalloc.model.tables import Design
from jaxalloc.runtime.batch import Batch, over_lanes
from jaxalloc.runtime.control import Control
from jaxalloc.terms.tabulation import tables_of
from tests import oracle
from tests.sweeps.test_accelerators import faults, for_cuda

TASKS, LANES, SWEEPS = 14, 8, 60


def roomy_problem(distances):
    rng, entries, names = random.Random(1), ["a", "b", "c"], [f"t{i}" for i in range(TASKS)]
    return Problem(
        processors=[
            {"name": name, "price": 7 + 6 * i, "capacity": {"cpu": 18 + 5 * i, "ram": 25}, "count": 3}
            for i, name in enumerate(entries)
        ],
        tasks=[
            {
                "name": name,
                "demand": {"cpu": rng.randint(1, 9), "ram": rng.randint(0, 9)},
                "allowed": rng.sample(entries, rng.randint(2, 3)),
                "cost_on": {entry: rng.randint(0, 9) for entry in entries},
                "demand_on": {"c": {"cpu": rng.randint(1, 9)}},
            }
            for name in names
        ],
        links=[{"between": rng.sample(names, 2), "cost": rng.randint(1, 9)} for _ in range(30)],
        apart=[names[:3], names[5:7]],
        distances=[{"between": ("a", "b"), "factor": 3}, {"between": ("c", "c"), "factor": 2}] * distances,
    )


def lanes_for(problem):
    prepared, rng = instance.instance_of(tables_of(problem), 0), np.random.default_rng(0)
    start = Design(np.full(TASKS, -1), np.array([0, 0, 1, 1, 2, 2]))
    children = [Child(start, 1, 0.8, 1, 0.02, 0.02, toll=1, tenure=1, retype=lane % 2 == 0) for lane in range(LANES)]
    weight = 6 * prepared.money_scale / prepared.mean_demand
    return prepared.arrays, *lanes_of(children, prepared, weight, SWEEPS, Recipe(), rng)


@pytest.mark.parametrize(("lists", "distances"), [(False, False), (False, True), (True, False), (True, True)])
def test_the_books_balance_however_a_search_is_cut(monkeypatch, lists, distances):
    monkeypatch.setattr(search_packing, "_as_lists", lambda *_: lists)
    problem = roomy_problem(distances)
    arrays, lanes, plans = lanes_for(problem)
    kernel, batch = search_packing.search_kernel(arrays, serial=True), Batch(LANES, Control())
    assert (kernel.func is sparse_search.search) == (lists and not distances)

    def after(*calls):
        groups = batch.split(lanes)
        for sweeps in calls:
            due = batch.split(np.full(LANES, sweeps, np.int32))
            groups = batch.call(kernel, groups, batch.place([arrays] * LANES), batch.split(plans), due)
        return batch.gather(groups)

    end = after(SWEEPS)
    jax.tree.map(np.testing.assert_array_equal, end, after(1, 22, 5, 1000))
    assert (end.best_gain != NOT_FOUND).all()
    assert end.best_gain.any()
    for lane in range(LANES):
        reached, _ = oracle.cost_of(problem, end.slot_of[lane, :TASKS].tolist(), end.type_of[lane])
        best, feasible = oracle.cost_of(problem, end.best_slot_of[lane, :TASKS].tolist(), end.best_type_of[lane])
        assert feasible
        assert best - reached == end.best_gain[lane]
    retyped = (end.type_of != lanes.type_of).any(axis=1)
    assert not retyped[1::2].any()
    assert retyped.any() != distances


@pytest.mark.parametrize("lists", [False, True])
def test_the_accelerators_form_is_right_and_needs_no_host(monkeypatch, lists):
    monkeypatch.setattr(search_packing, "_as_lists", lambda *_: lists)
    problem = roomy_problem(distances=not lists)
    arrays, lanes, plans = lanes_for(problem)
    kernel = search_packing.search_kernel(arrays, serial=False)
    lane, plan = jax.tree.map(lambda leaf: leaf[0], (lanes, plans))
    assert faults(for_cuda(kernel, lane, arrays, plan, np.int32(1))) == []

    problems, due = jax.tree.map(lambda leaf: np.stack([leaf] * LANES), (arrays, np.int32(SWEEPS)))
    end = jax.tree.map(np.asarray, jax.jit(over_lanes(kernel, serial=False))(lanes, problems, plans, due))
    for lane in range(LANES):
        reached, _ = oracle.cost_of(problem, end.slot_of[lane, :TASKS].tolist(), end.type_of[lane])
        best = oracle.cost_of(problem, end.best_slot_of[lane, :TASKS].tolist(), end.best_type_of[lane])
        assert best == (reached + int(end.best_gain[lane]), True)
