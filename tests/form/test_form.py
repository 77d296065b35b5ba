"""A form, and each form that follows from it, against `tests/oracle.py`, on random designs under every term."""

import functools
from typing import NamedTuple

import numpy as np

from jaxalloc import Problem, generate
from jaxalloc.form import memory
from jaxalloc.methods.preparation import Prepared
from jaxalloc.model.change import current_design
from jaxalloc.model.tables import Design
from tests import oracle

SEEDS, DESIGNS = range(120), 24


class Case(NamedTuple):
    problem: Problem
    options: dict
    prepared: Prepared
    type_of: np.ndarray
    """Up to three slots of each type, within its count."""

    @property
    def form(self):
        return self.prepared.form

    def judged(self, slot_of):
        """The oracle's cost, in the form's unit of money, and whether it finds the design feasible."""
        whole = self.prepared.expanded
        names = [whole.processors[entry].name for entry in self.type_of]
        names = [name if "#" in name else f"{name}#{100 + slot}" for slot, name in enumerate(names)]
        slots = slot_of[self.prepared.merged_of]
        home = {task.name: names[slot] for task, slot in zip(whole.tasks, slots, strict=True)}
        cost, feasible, _ = oracle.judge(self.problem, home, **self.options)
        return cost / self.form.money_unit, feasible


@functools.cache
def cases():
    found = []
    for seed in SEEDS:
        problem, options = oracle.mixed_case(seed, money=(1, 0.01, 10**20 + 1)[seed % 3])
        prepared = Prepared(problem, current_design(problem, **{"current": None, **options}))
        type_of = np.repeat(np.arange(prepared.form.types), np.minimum(prepared.form.count, 3))
        found.append(Case(problem, options, prepared, type_of))
    return found


def random_slots(allowed, type_of, rng):
    """[tasks, designs] Mostly on allowed types, so that many of the designs are feasible."""
    odds = allowed[:, type_of] + 0.03
    return np.array([rng.choice(len(type_of), DESIGNS, p=row / row.sum()) for row in odds])


def assert_agrees(case, form, designs, slots_in_the_whole):
    """One at a time and all at once. Returns how many of the designs are feasible."""
    expected = [case.judged(slot_of) for slot_of in slots_in_the_whole.T]
    merits = [form.merit(Design(slot_of, designs.type_of)) for slot_of in designs.slot_of.T]
    assert [(cost, violation == 0) for violation, cost in merits] == expected
    assert list(zip(form.costs_of(designs), form.violations_of(designs) == 0, strict=True)) == expected
    return sum(feasible for _, feasible in expected)


def test_cost_and_feasibility_are_those_of_the_oracle():
    rng, feasible = np.random.default_rng(0), 0
    for case in cases():
        slot_of = random_slots(case.form.allowed, case.type_of, rng)
        feasible += assert_agrees(case, case.form, Design(slot_of, case.type_of), slot_of)
    assert feasible > 100
    names = {part.name for case in cases() for part in case.form.parts}
    assert {"links", "signals", "bus", "apart", "apart_zones", "prefer_apart", "max_moves"} < names


def test_a_contracted_design_is_worth_what_it_is_with_its_tasks_side_by_side():
    rng, feasible = np.random.default_rng(1), 0
    for case in cases():
        tasks = case.form.tasks
        label = rng.permutation(np.arange(tasks) % rng.integers(max(1, tasks - 2), tasks + 1))
        coarse = case.form.contracted(label)
        slot_of = random_slots(coarse.allowed, case.type_of, rng)
        feasible += assert_agrees(case, coarse, Design(slot_of, case.type_of), slot_of[label])
    assert feasible > 100


def test_a_smaller_catalog_changes_no_design_that_it_can_express():
    rng, feasible = np.random.default_rng(2), 0
    for case in cases():
        kept = np.arange(case.form.types) != rng.integers(case.form.types)
        if len(slots := np.flatnonzero(kept[case.type_of])):
            smaller, type_of = case.form.on_types(kept), (np.cumsum(kept) - 1)[case.type_of[slots]]
            slot_of = random_slots(smaller.allowed, type_of, rng)
            feasible += assert_agrees(case, smaller, Design(slot_of, type_of), slots[slot_of])
    assert feasible > 50


def test_the_first_tasks_alone_never_rule_out_a_feasible_design_or_cost_more():
    rng, ruled_out_early = np.random.default_rng(3), 0
    for case in cases():
        order, slot_of = rng.permutation(case.form.tasks), random_slots(case.form.allowed, case.type_of, rng)
        cost, feasible = map(np.array, zip(*map(case.judged, slot_of.T), strict=True))
        for depth in range(1, case.form.tasks):
            first, begun = case.form.first_tasks(order, depth), Design(slot_of[order[:depth]], case.type_of)
            assert (first.costs_of(begun) <= cost).all()
            assert not first.violations_of(begun)[feasible].any()
            ruled_out_early += np.count_nonzero(first.violations_of(begun))
        everything = case.form.first_tasks(order, case.form.tasks)
        assert_agrees(case, everything, Design(slot_of[order], case.type_of), slot_of)
    assert ruled_out_early > 1000


def test_more_results_are_remembered_of_small_forms_than_of_large_ones(monkeypatch):
    monkeypatch.setattr(memory, "RECENT_RESULTS", 2)
    monkeypatch.setattr(memory, "RECENT_CELLS", 5 * memory.LEAST_CELLS)
    for tasks, kept in (10, 5), (100, 2):
        form, fresh = Prepared(generate(tasks, 4)).form, memory.remembered(lambda form, number: object())
        results = [fresh(form, number) for number in range(6)]
        assert [fresh(form, number) for number in range(6 - kept, 6)] == results[-kept:]
        assert fresh(form, 5 - kept) is not results[5 - kept]
