"""What a move would change, term by term. Prices and overloads are left to the steps."""

from typing import NamedTuple

import numpy as np

from jaxalloc.methods.hybrid.multilevel.books import NONE, Books, all_on, degree
from jaxalloc.methods.hybrid.multilevel.catalog import Catalog
from jaxalloc.methods.hybrid.multilevel.level import Level
from jaxalloc.runtime.native import inlined, pasted, subroutine

BISECTION_STEPS = 8
"""About what it takes to look a task up among another's rivals."""


class Change(NamedTuple):
    """Of the fields of the tally that have these names."""

    cost: float
    breaches: int
    cut_load: int
    task_load: int


NO_CHANGE = Change(0.0, 0, 0, 0)


@inlined
def plus(first: Change, second: Change, sign: int) -> Change:
    return Change(
        first.cost + sign * second.cost,
        first.breaches + sign * second.breaches,
        first.cut_load + sign * second.cut_load,
        first.task_load + sign * second.task_load,
    )


@inlined
def penalized(catalog: Catalog, books: Books, change: Change) -> float:
    """The change in money, with that of the penalties on breaches, on the bus and on moves."""
    tally = books.tally
    total = change.cost + tally.breach_weight * change.breaches
    if change.cut_load:
        total += tally.cut_load_weight * _more_excess(tally.cut_load - catalog.most_cut_load, change.cut_load)
    if change.task_load:
        total += tally.task_load_weight * _more_excess(tally.task_load - catalog.most_task_load, change.task_load)
    return total


@inlined
def _more_excess(excess: int, change: int) -> int:
    return max(excess + change, 0) - max(excess, 0)


@inlined
def book(books: Books, change: Change) -> None:
    books.tally.cost += change.cost
    books.tally.breaches += change.breaches
    books.tally.cut_load += change.cut_load
    books.tally.task_load += change.task_load


@subroutine
def move_change(level: Level, catalog: Catalog, books: Books, task: int, target: int, entry: int, moved: int) -> Change:
    """For the task going to the slot `target`, of type `entry`. `moved` is a task that is only relabelled, or NONE."""
    source = books.slot_of[task]
    cost, cut_load = 0.0, 0
    if not len(catalog.distance):
        for link in range(level.links.first[task], level.links.first[task + 1]):
            slot = books.slot_of[level.links.column[link]]
            cost += level.links.weight[link] * (int(slot == source) - int(slot == target))
    for index in range(level.nets.first[task], level.nets.first[task + 1]):
        net = level.nets.column[index]
        cut = int(all_on(level, books, net, source, source)) - int(all_on(level, books, net, target, source))
        cost += cut * level.net_cost[net]
        cut_load += cut * level.net_load[net]
    books.tally.work += 2 + degree(level, task)
    change = Change(cost, 0, cut_load, 0)
    if level.special[task]:
        change = plus(change, standing(level, catalog, books, task, target, entry, moved), 1)
        change = plus(change, standing(level, catalog, books, task, source, books.type_of[source], moved), -1)
    return change


@inlined
def standing(level: Level, catalog: Catalog, books: Books, task: int, slot: int, entry: int, moved: int) -> Change:
    """What a special task would pay on a slot of type `entry`, but for nets, and links without distances."""
    books.tally.work += 4
    return plus(own_terms(level, task, entry), pair_terms(level, catalog, books, task, slot, entry, moved), 1)


@inlined
def own_terms(level: Level, task: int, entry: int) -> Change:
    cost, breaches, cut_load, task_load = NO_CHANGE
    if level.placement_cost.shape[1]:
        cost += level.placement_cost[task, entry]
    if level.forbidden.shape[1]:
        breaches += level.forbidden[task, entry]
    if level.task_load.shape[1]:
        task_load += level.task_load[task, entry]
    return Change(cost, breaches, cut_load, task_load)


@subroutine
def pair_terms(level: Level, catalog: Catalog, books: Books, task: int, slot: int, entry: int, moved: int) -> Change:
    cost, breaches, cut_load, task_load = NO_CHANGE
    if len(catalog.distance):
        for link in range(level.links.first[task], level.links.first[task + 1]):
            there = books.slot_of[level.links.column[link]]
            cost += (there != slot) * level.links.weight[link] * catalog.distance[entry, books.type_of[there]]
        books.tally.work += degree(level, task)
    for pair in range(level.sharing.first[task], level.sharing.first[task + 1]):
        cost += level.sharing.weight[pair] * (books.slot_of[level.sharing.column[pair]] == slot)
        books.tally.work += 1
    for pair in range(level.zone_conflicts.first[task], level.zone_conflicts.first[task + 1]):
        there = books.slot_of[level.zone_conflicts.column[pair]]
        breaches += there == slot or catalog.zone_of[books.type_of[there]] == catalog.zone_of[entry]
        books.tally.work += 1
    return Change(cost, breaches + _rivals_on(level, books, task, slot, moved), cut_load, task_load)


@pasted
def _rivals_on(level: Level, books: Books, task: int, slot: int, moved: int) -> int:
    """How many tasks on the slot must be apart from this one. It walks the rivals or the slot, whichever is quicker."""
    begin, end = level.conflicts.first[task], level.conflicts.first[task + 1]
    home, found = books.slot[slot], 0
    if end - begin <= BISECTION_STEPS * (home.tasks + 1):
        for pair in range(begin, end):
            found += books.slot_of[level.conflicts.column[pair]] == slot
        books.tally.work += end - begin
        return found
    # The rings do not yet know of the task that was relabelled.
    member = home.head
    for index in range(home.tasks + 1):
        other = member if index < home.tasks else moved
        if other != NONE and books.slot_of[other] == slot:
            found += _holds(level.conflicts.column, begin, end, other)
        member = books.task[member].next
    books.tally.work += 4 * BISECTION_STEPS * (home.tasks + 1)
    return found


@inlined
def _holds(values: np.ndarray, begin: int, end: int, wanted: int) -> bool:
    """Whether it is among `values[begin:end]`, which rise and are not empty."""
    length = end - begin
    while length > 1:
        half = length >> 1
        begin += half * (values[begin + half] <= wanted)
        length -= half
    return values[begin] == wanted
