"""Delta evaluation: how a move would change each part of the form. `steps` adds the prices and the overloads."""

from typing import NamedTuple

import numpy as np

from jaxalloc.methods.hybrid.multilevel.catalog import Catalog
from jaxalloc.methods.hybrid.multilevel.level import Level
from jaxalloc.methods.hybrid.multilevel.state import NONE, State, all_on, degree, is_forbidden
from jaxalloc.runtime.native import inlined, pasted, subroutine

BISECTION_STEPS = 8
"""About so many steps of a binary search find one task among the conflicts of another."""


class Change(NamedTuple):
    """What is to be added to the state's counters of the same names."""

    cost: float
    violations: int
    cut_load: int
    task_load: int


NO_CHANGE = Change(0.0, 0, 0, 0)


@inlined
def plus(first: Change, second: Change, sign: int) -> Change:
    return Change(
        first.cost + sign * second.cost,
        first.violations + sign * second.violations,
        first.cut_load + sign * second.cut_load,
        first.task_load + sign * second.task_load,
    )


@inlined
def penalized(catalog: Catalog, state: State, change: Change) -> float:
    """The change in cost plus the change in the penalties for the limits."""
    counters = state.counters
    total = change.cost + counters.violation_weight * change.violations
    if change.cut_load:
        total += counters.cut_load_weight * _more_excess(counters.cut_load - catalog.most_cut_load, change.cut_load)
    if change.task_load:
        total += counters.task_load_weight * _more_excess(counters.task_load - catalog.most_task_load, change.task_load)
    return total


@inlined
def _more_excess(excess: int, change: int) -> int:
    return max(excess + change, 0) - max(excess, 0)


@inlined
def count_change(state: State, change: Change) -> None:
    state.counters.cost += change.cost
    state.counters.violations += change.violations
    state.counters.cut_load += change.cut_load
    state.counters.task_load += change.task_load


@subroutine
def move_change(level: Level, catalog: Catalog, state: State, task: int, target: int, entry: int, moved: int) -> Change:
    """The change if the task goes to slot `target`, of type `entry`. `moved` is a relabelled task, or NONE."""
    source = state.slot_of[task]
    cost, cut_load = 0.0, 0
    if not len(catalog.distance):
        for link in range(level.links.first[task], level.links.first[task + 1]):
            slot = state.slot_of[level.links.column[link]]
            cost += level.links.weight[link] * (int(slot == source) - int(slot == target))
    for index in range(level.nets.first[task], level.nets.first[task + 1]):
        net = level.nets.column[index]
        cut = int(all_on(level, state, net, source, source)) - int(all_on(level, state, net, target, source))
        cost += cut * level.net_cost[net]
        cut_load += cut * level.net_load[net]
    state.counters.work += 2 + degree(level, task)
    change = Change(cost, 0, cut_load, 0)
    if level.depends_on_slot[task]:
        change = plus(change, parts_on_slot(level, catalog, state, task, target, entry, moved), 1)
        change = plus(change, parts_on_slot(level, catalog, state, task, source, state.type_of[source], moved), -1)
    return change


@inlined
def parts_on_slot(level: Level, catalog: Catalog, state: State, task: int, slot: int, entry: int, moved: int) -> Change:
    """What the task would add on this slot, leaving out what depends only on which links and nets are cut."""
    state.counters.work += 4
    return plus(task_parts(level, task, entry), pair_parts(level, catalog, state, task, slot, entry, moved), 1)


@inlined
def task_parts(level: Level, task: int, entry: int) -> Change:
    cost = level.placement_cost[task, entry] if level.placement_cost.shape[1] else 0.0
    task_load = level.task_load[task, entry] if level.task_load.shape[1] else 0
    return Change(cost, int(is_forbidden(level, task, entry)), 0, task_load)


@subroutine
def pair_parts(level: Level, catalog: Catalog, state: State, task: int, slot: int, entry: int, moved: int) -> Change:
    cost, violations = 0.0, 0
    if len(catalog.distance):
        for link in range(level.links.first[task], level.links.first[task + 1]):
            there = state.slot_of[level.links.column[link]]
            cost += (there != slot) * level.links.weight[link] * catalog.distance[entry, state.type_of[there]]
        state.counters.work += degree(level, task)
    for pair in range(level.sharing.first[task], level.sharing.first[task + 1]):
        cost += level.sharing.weight[pair] * (state.slot_of[level.sharing.column[pair]] == slot)
        state.counters.work += 1
    for pair in range(level.zone_conflicts.first[task], level.zone_conflicts.first[task + 1]):
        there = state.slot_of[level.zone_conflicts.column[pair]]
        violations += there == slot or catalog.zone_of[state.type_of[there]] == catalog.zone_of[entry]
        state.counters.work += 1
    return Change(cost, violations + _conflicts_on(level, state, task, slot, moved), 0, 0)


@pasted
def _conflicts_on(level: Level, state: State, task: int, slot: int, moved: int) -> int:
    """How many tasks on the slot conflict with this one. It walks its conflicts or the slot, whichever is quicker."""
    begin, end = level.conflicts.first[task], level.conflicts.first[task + 1]
    home, found = state.slot[slot], 0
    if end - begin <= BISECTION_STEPS * (home.tasks + 1):
        for pair in range(begin, end):
            found += state.slot_of[level.conflicts.column[pair]] == slot
        state.counters.work += end - begin
        return found
    # A task that was only relabelled is not in the slot's list yet, so it is looked at last.
    member = home.head
    for index in range(home.tasks + 1):
        other = member if index < home.tasks else moved
        if other != NONE and state.slot_of[other] == slot:
            found += _contains(level.conflicts.column, begin, end, other)
        member = state.task[member].next
    state.counters.work += 4 * BISECTION_STEPS * (home.tasks + 1)
    return found


@inlined
def _contains(values: np.ndarray, begin: int, end: int, wanted: int) -> bool:
    """Binary search for `wanted` in `values[begin:end]`, which must be sorted and not empty."""
    length = end - begin
    while length > 1:
        half = length >> 1
        begin += half * (values[begin + half] <= wanted)
        length -= half
    return values[begin] == wanted
