"""The running sums of the annealing, and contraction, against an evaluation that shares no code with them."""

import numpy as np
import pytest

from jaxalloc.methods.hybrid.multilevel import coarsening
from jaxalloc.methods.hybrid.multilevel.annealing import Schedule, anneal
from jaxalloc.methods.hybrid.multilevel.instance import instance_of
from jaxalloc.methods.hybrid.multilevel.tactics import RATINGS
from jaxalloc.terms.lowering import lowered
from tests import oracle
from tests.multilevel.helpers import mixed_problem, some_types, state_of

SUMS = ("cost", "feasible", "overloaded", "violations", "cut_load", "task_load")


@pytest.mark.parametrize("may_open", [False, True])
@pytest.mark.parametrize("seed", range(16))
def test_the_state_agrees_with_the_oracle_all_through_an_annealing(seed, may_open):
    problem = mixed_problem(seed)
    _, level, catalog, _, unit = instance_of(lowered(problem).form)
    type_of = some_types(catalog)
    slot_of = np.random.default_rng(seed).integers(len(type_of), size=level.tasks)
    state = state_of(level, catalog, slot_of, type_of, may_open=may_open)
    schedule = Schedule(20.0, 1.0, 0.5, 0.0, 1.0, 1.0)
    costs = set()
    for progress in np.linspace(0, 1, 12):
        anneal(level, catalog, state, schedule, progress, 1e-6, 5e4)
        cost, feasible = oracle.cost_of(problem, state.slot_of.tolist(), state.type_of)
        assert (state.counters.cost * unit, state.counters.feasible) == (cost, feasible)
        costs.add(cost)

        used, slot_of = np.unique(state.slot_of, return_inverse=True)
        fresh = state_of(level, catalog, slot_of, state.type_of[used])
        assert [state.counters[name] for name in SUMS] == [fresh.counters[name] for name in SUMS]
        for name in ("internal", "external", "cut"):
            assert state.task[name].tolist() == fresh.task[name].tolist()
        assert state.task["active"][state.task["cut"] > 0].all()
        owned = state.slots[: state.counters.owned]
        assert state.bought.tolist() == np.bincount(state.type_of[owned], minlength=5).tolist()
    assert len(costs) > 3
    if state.counters.best_cost < np.inf:
        best_slots, best_types = np.split(state.best, [level.tasks])
        assert oracle.cost_of(problem, best_slots.tolist(), best_types) == (state.counters.best_cost * unit, True)


@pytest.mark.parametrize("seed", range(16))
def test_a_design_of_a_contracted_level_costs_what_it_does_on_the_problem(seed):
    problem, rng = mixed_problem(seed), np.random.default_rng(seed)
    _, level, catalog, _, unit = instance_of(lowered(problem).form)
    cluster_of, type_of = np.arange(level.tasks), some_types(catalog)
    for _ in range(2):
        label = coarsening.cluster(level, np.zeros(level.tasks, int), np.array([25, 25]), RATINGS[seed % 4], rng)
        level, cluster_of = coarsening.contract(level, label), label[cluster_of]
    assert level.tasks < 32
    assert (level.size <= 25).all() or level.demand.shape[1] > 1
    assert not level.forbidden.shape[1] or not level.forbidden.all(axis=1).any()
    first, second = lowered(problem).form.conflict_pairs.T
    assert (cluster_of[first] != cluster_of[second]).all()
    for _ in range(10):
        slot_of = rng.integers(len(type_of), size=level.tasks)
        counters = state_of(level, catalog, slot_of, type_of).counters
        assert (counters.cost * unit, counters.feasible) == oracle.cost_of(
            problem, slot_of[cluster_of].tolist(), type_of
        )


def test_only_tasks_of_one_side_are_joined():
    level = instance_of(lowered(mixed_problem(0)).form).level
    side = np.arange(level.tasks) % 2
    label = coarsening.cluster(level, side, np.array([99, 99]), "size", np.random.default_rng(0))
    assert len(set(zip(label, side, strict=True))) == label.max() + 1 < level.tasks
