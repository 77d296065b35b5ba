"""The neighbourhood of the annealing: move a task, swap two tasks, or change the types of processors.

A step is made if it raises the cost plus the penalties by no more than the `allowance` that Metropolis' rule drew.
"""

import numpy as np

from jaxalloc.methods.hybrid.multilevel.catalog import Catalog, cheapest_holding
from jaxalloc.methods.hybrid.multilevel.changes import (
    NO_CHANGE,
    count_change,
    move_change,
    parts_on_slot,
    penalized,
    plus,
)
from jaxalloc.methods.hybrid.multilevel.level import Level
from jaxalloc.methods.hybrid.multilevel.state import (
    NONE,
    State,
    demand_of,
    is_forbidden,
    keep_if_best,
    move_task,
    overload_penalty,
    random_below,
    relabel,
    update_slot,
)
from jaxalloc.runtime.native import inlined, subroutine

PARTNERS, MAY_OPEN_PARTNERS = 6, 3
"""How many tasks of the target are tried for a swap when a move alone does not pay."""
DRAWS = 8
"""A random slot or type is drawn up to so many times, until it is one that the task may use."""


@inlined
def linked_slot(level: Level, state: State, task: int) -> int:
    """Another slot that one of the task's links or nets leads to, or its own if there is none."""
    source = state.slot_of[task]
    links = level.links.first[task + 1] - level.links.first[task]
    ties = links + level.nets.first[task + 1] - level.nets.first[task]
    tie = random_below(state, ties)
    for _ in range(ties):
        if tie < links:
            slot = state.slot_of[level.links.column[level.links.first[task] + tie]]
        else:
            net = level.nets.column[level.nets.first[task] + tie - links]
            others = level.pins.first[net + 1] - level.pins.first[net] - 1
            # If all the other pins share a slot, it is their mean, and going there uncuts the net.
            slot = (state.net[net].sum - source) // others
            if state.net[net].squares != others * slot * slot + source * source:
                slot = state.slot_of[level.pins.column[level.pins.first[net] + random_below(state, others + 1)]]
        state.counters.work += 1
        if slot != source:
            return slot
        tie = tie + 1 if tie + 1 < ties else 0
    return source


@inlined
def random_slot(level: Level, state: State, task: int) -> int:
    """A random owned slot, usually of an allowed type. If steps may open processors, it is sometimes a new one."""
    counters = state.counters
    may_buy = counters.may_open and counters.owned < len(state.slots)
    slot = state.slot_of[task]
    for _ in range(DRAWS):
        place = random_below(state, counters.owned + may_buy * (1 + counters.owned // 16))
        slot = state.slots[min(place, counters.owned)]
        if place >= counters.owned or not is_forbidden(level, task, state.type_of[slot]):
            break
    return slot


@inlined
def favourite_slot(level: Level, state: State, task: int) -> int:
    """A slot of the task's favourite type, or a new one if none is known. Failing both, it is the task's own."""
    counters, slot = state.counters, state.slot_of_type[level.favourite[task]]
    if state.type_of[slot] == level.favourite[task] and state.slot[slot].place < counters.owned:
        return slot
    may_buy = counters.may_open and counters.owned < len(state.slots)
    return state.slots[counters.owned] if may_buy else state.slot_of[task]


@subroutine
def _type_to_buy(level: Level, catalog: Catalog, state: State, task: int) -> int:
    """The type of a new processor that is to hold the task alone, or NONE if none is found."""
    if not level.depends_on_type[task]:
        return cheapest_holding(catalog, level.size[task], state.bought, NONE, np.inf)
    for draw in range(DRAWS):
        entry = level.favourite[task]
        if draw or entry == NONE:
            entry = random_below(state, len(catalog.price))
        if state.bought[entry] < catalog.stock[entry] and not is_forbidden(level, task, entry):
            return entry
    return NONE


@inlined
def _slot_change(
    level: Level, catalog: Catalog, state: State, slot: int, entry: int, gained: int, lost: int, taken: int, side: int
) -> tuple[int, float, float]:
    """The slot's new type, and the changes in its price and penalty, if it gains and loses a task. Either may be NONE.

    Its new load is left in `state.trial[side]`. If steps may open processors and none of its tasks depends on the type,
    it takes the cheapest type that holds this load. `taken` is the type that the step's other slot takes.
    """
    home, load = state.slot[slot], state.trial[side]
    for resource in range(len(load)):
        load[resource] = state.load[slot, resource]
        if gained != NONE:
            load[resource] += demand_of(level, gained, entry, resource)
        if lost != NONE:
            load[resource] -= demand_of(level, lost, entry, resource)
    paid = catalog.price[entry] if home.tasks else 0.0
    state.counters.work += 2 + len(load)
    if gained == NONE and home.tasks == 1:
        return entry, -paid, -home.penalty
    penalty = overload_penalty(level, catalog, state, slot, entry, load)
    if state.counters.may_open and not home.type_dependents and (gained == NONE or not level.depends_on_type[gained]):
        state.counters.work += 8
        better = cheapest_holding(catalog, load, state.bought, taken, catalog.price[entry] + penalty)
        if better != NONE:
            entry, penalty = better, 0.0
    return entry, catalog.price[entry] - paid, penalty - home.penalty


@subroutine
def try_move(level: Level, catalog: Catalog, state: State, task: int, target: int, allowance: float) -> None:
    """Move the task to the slot `target`, or else swap it with one of the tasks there."""
    counters, source, there = state.counters, state.slot_of[task], state.slot[target]
    entry = state.type_of[target] if there.place < counters.owned else _type_to_buy(level, catalog, state, task)
    if entry == NONE:
        return
    own = move_change(level, catalog, state, task, target, entry, NONE)
    own_rise = penalized(catalog, state, own)
    # Try swaps only if the move alone is nearly acceptable. A swap that we skip is still found from its other task.
    promising = own_rise <= allowance + state.slot[source].penalty
    if not (promising or counters.may_open):
        return
    partner = NONE
    for attempt in range(1 + promising * min(MAY_OPEN_PARTNERS if counters.may_open else PARTNERS, there.tasks)):
        if attempt:
            partner = there.head
            there.head = state.task[partner].next
        new_entry, price, penalty = _slot_change(level, catalog, state, target, entry, task, partner, NONE, 1)
        old_entry, source_price, source_penalty = _slot_change(
            level, catalog, state, source, state.type_of[source], partner, task, new_entry, 0
        )
        price += source_price
        rise = penalty + source_penalty + (price if counters.may_open else 0.0)
        change = own
        if partner != NONE:
            if rise + own_rise + least_rise(level, catalog, state, partner) > allowance:
                continue
            relabel(level, state, task, target)
            change = plus(own, move_change(level, catalog, state, partner, source, state.type_of[source], task), 1)
            relabel(level, state, task, source)
        if rise + penalized(catalog, state, change) <= allowance:
            for side in range(2 if partner != NONE else 1):
                move_task(level, state, partner if side else task, source if side else target)
            for side in range(1, -1, -1):
                slot, final_entry = (target, new_entry) if side else (source, old_entry)
                update_slot(level, catalog, state, slot, final_entry, state.trial[side])
            count_change(state, change)
            counters.cost += price
            keep_if_best(catalog, state)
            return


@inlined
def least_rise(level: Level, catalog: Catalog, state: State, task: int) -> float:
    """A lower bound on the change in cost when the task moves, leaving out prices and overloads."""
    if level.depends_on_slot[task] or state.counters.cut_load > catalog.most_cut_load:
        return -np.inf
    return state.task[task].internal - state.task[task].external


@subroutine
def try_retype(level: Level, catalog: Catalog, state: State, slot: int, allowance: float) -> None:
    """Let the slot trade types with another, or, if steps may open processors, take one that is in stock."""
    counters, old_entry = state.counters, state.type_of[slot]
    other = state.slots[random_below(state, counters.owned)]
    new_entry = state.type_of[other]
    if counters.may_open and random_below(state, 2):
        other, new_entry = NONE, random_below(state, len(catalog.price))
        if state.bought[new_entry] >= catalog.stock[new_entry]:
            return
    if new_entry == old_entry:
        return
    change, price, penalty = NO_CHANGE, 0.0, 0.0
    sides = 1 if other == NONE else 2
    for side in range(sides):
        each, before, after = (other, new_entry, old_entry) if side else (slot, old_entry, new_entry)
        home, load = state.slot[each], state.trial[side]
        for resource in range(len(load)):
            load[resource] = state.load[each, resource]
        task = home.head
        for _ in range(home.tasks if home.type_dependents else 0):
            if level.depends_on_type[task]:
                change = plus(change, parts_on_slot(level, catalog, state, task, each, after, NONE), 1)
                change = plus(change, parts_on_slot(level, catalog, state, task, each, before, NONE), -1)
                for resource in range(len(load)):
                    load[resource] += demand_of(level, task, after, resource) - demand_of(level, task, before, resource)
            task = state.task[task].next
            counters.work += 1
        price += catalog.price[after] - catalog.price[before] if home.tasks else 0.0
        penalty += overload_penalty(level, catalog, state, each, after, load) - home.penalty
        # The second slot is evaluated with the first one's new type in place.
        state.type_of[slot] = new_entry
    state.type_of[slot] = old_entry
    counters.work += 10
    if penalized(catalog, state, change) + penalty + (price if counters.may_open else 0.0) <= allowance:
        for side in range(sides):
            each, after = (other, old_entry) if side else (slot, new_entry)
            update_slot(level, catalog, state, each, after, state.trial[side])
        count_change(state, change)
        counters.cost += price
        keep_if_best(catalog, state)
