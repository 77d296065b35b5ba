"""The steps of the annealing. Each is made if it raises cost plus penalties by no more than a given allowance."""

import numpy as np

from jaxalloc.methods.hybrid.multilevel.books import (
    NONE,
    Books,
    demand_of,
    keep_if_best,
    move_task,
    overload_penalty,
    random_below,
    relabel,
    settle,
)
from jaxalloc.methods.hybrid.multilevel.catalog import Catalog, cheapest_holding
from jaxalloc.methods.hybrid.multilevel.changes import NO_CHANGE, book, move_change, penalized, plus, standing
from jaxalloc.methods.hybrid.multilevel.level import Level
from jaxalloc.runtime.native import inlined, subroutine

PARTNERS = 6
SHOPPING_PARTNERS = 3
"""How many tasks of the target are tried for a swap when a move alone does not pay."""
DRAWS = 8
"""How often a slot or a type is drawn in the hope of one that the task may use."""


@inlined
def linked_slot(level: Level, books: Books, task: int) -> int:
    """Another slot that one of the task's links or nets leads to, or its own if there is none."""
    source = books.slot_of[task]
    links = level.links.first[task + 1] - level.links.first[task]
    ties = links + level.nets.first[task + 1] - level.nets.first[task]
    tie = random_below(books, ties)
    for _ in range(ties):
        if tie < links:
            slot = books.slot_of[level.links.column[level.links.first[task] + tie]]
        else:
            net = level.nets.column[level.nets.first[task] + tie - links]
            others = level.pins.first[net + 1] - level.pins.first[net] - 1
            # The mean slot of the other pins. Only if they all share it can this move join the net.
            slot = (books.net[net].sum - source) // others
            if books.net[net].squares != others * slot * slot + source * source:
                slot = books.slot_of[level.pins.column[level.pins.first[net] + random_below(books, others + 1)]]
        books.tally.work += 1
        if slot != source:
            return slot
        tie = tie + 1 if tie + 1 < ties else 0
    return source


@inlined
def random_slot(level: Level, books: Books, task: int) -> int:
    """One that is owned and, with luck, allowed. While shopping, it may be an empty one to be bought."""
    tally = books.tally
    may_buy = tally.shopping and tally.owned < len(books.slots)
    slot = books.slot_of[task]
    for _ in range(DRAWS):
        place = random_below(books, tally.owned + may_buy * (1 + tally.owned // 16))
        slot = books.slots[min(place, tally.owned)]
        if place >= tally.owned or not (level.forbidden.shape[1] and level.forbidden[task, books.type_of[slot]]):
            break
    return slot


@subroutine
def _type_to_buy(level: Level, catalog: Catalog, books: Books, task: int) -> int:
    """For a new processor that is to hold the task alone, or NONE."""
    if not level.particular[task]:
        return cheapest_holding(catalog, level.size[task], books.bought, NONE, np.inf)
    for _ in range(DRAWS):
        entry = random_below(books, len(catalog.price))
        if books.bought[entry] < catalog.stock[entry] and not (
            level.forbidden.shape[1] and level.forbidden[task, entry]
        ):
            return entry
    return NONE


@inlined
def _outlay(
    level: Level, catalog: Catalog, books: Books, slot: int, entry: int, gained: int, lost: int, taken: int, side: int
) -> tuple[int, float, float]:
    """The slot's type, and the changes of its price and penalty, if it gains one task and loses one, or NONE.

    Its load is left in `books.trial[side]`. While shopping, a slot with no particular task takes the type that suits
    that load best, given that the step's other slot takes one of the type `taken`.
    """
    home, load = books.slot[slot], books.trial[side]
    for resource in range(len(load)):
        load[resource] = books.load[slot, resource]
        if gained != NONE:
            load[resource] += demand_of(level, gained, entry, resource)
        if lost != NONE:
            load[resource] -= demand_of(level, lost, entry, resource)
    paid = catalog.price[entry] if home.tasks else 0.0
    books.tally.work += 2 + len(load)
    if gained == NONE and home.tasks == 1:
        return entry, -paid, -home.penalty
    penalty = overload_penalty(level, catalog, books, slot, entry, load)
    if books.tally.shopping and not home.particular and (gained == NONE or not level.particular[gained]):
        books.tally.work += 8
        better = cheapest_holding(catalog, load, books.bought, taken, catalog.price[entry] + penalty)
        if better != NONE:
            entry, penalty = better, 0.0
    return entry, catalog.price[entry] - paid, penalty - home.penalty


@subroutine
def try_move(level: Level, catalog: Catalog, books: Books, task: int, target: int, allowance: float) -> None:
    """Move the task to the slot `target`, or else swap it with one of the tasks there."""
    tally, source, there = books.tally, books.slot_of[task], books.slot[target]
    entry = books.type_of[target] if there.place < tally.owned else _type_to_buy(level, catalog, books, task)
    if entry == NONE:
        return
    own = move_change(level, catalog, books, task, target, entry, NONE)
    own_rise = penalized(catalog, books, own)
    # One half of a good swap is good by itself, unless the swap is good for its loads. It is found from that half.
    promising = own_rise <= allowance + books.slot[source].penalty
    if not (promising or tally.shopping):
        return
    partner = NONE
    for attempt in range(1 + promising * min(SHOPPING_PARTNERS if tally.shopping else PARTNERS, there.tasks)):
        if attempt:
            partner = there.head
            there.head = books.task[partner].next
        new_entry, price, penalty = _outlay(level, catalog, books, target, entry, task, partner, NONE, 1)
        old_entry, source_price, source_penalty = _outlay(
            level, catalog, books, source, books.type_of[source], partner, task, new_entry, 0
        )
        price += source_price
        rise = penalty + source_penalty + (price if tally.shopping else 0.0)
        change = own
        if partner != NONE:
            if rise + own_rise + least_rise(level, catalog, books, partner) > allowance:
                continue
            relabel(level, books, task, target)
            change = plus(own, move_change(level, catalog, books, partner, source, books.type_of[source], task), 1)
            relabel(level, books, task, source)
        if rise + penalized(catalog, books, change) <= allowance:
            for side in range(2 if partner != NONE else 1):
                move_task(level, books, partner if side else task, source if side else target)
            for side in range(1, -1, -1):
                slot, final_entry = (target, new_entry) if side else (source, old_entry)
                settle(level, catalog, books, slot, final_entry, books.trial[side])
            book(books, change)
            tally.cost += price
            keep_if_best(catalog, books)
            return


@inlined
def least_rise(level: Level, catalog: Catalog, books: Books, task: int) -> float:
    """No move of the task changes the cost by less, prices and overloads conflicts: it can join only what is cut."""
    if level.special[task] or books.tally.cut_load > catalog.most_cut_load:
        return -np.inf
    return books.task[task].internal - books.task[task].external


@subroutine
def try_retype(level: Level, catalog: Catalog, books: Books, slot: int, allowance: float) -> None:
    """Let the slot trade types with another, or while shopping perhaps take a type that is in stock."""
    tally, old_entry = books.tally, books.type_of[slot]
    other = books.slots[random_below(books, tally.owned)]
    new_entry = books.type_of[other]
    if tally.shopping and random_below(books, 2):
        other, new_entry = NONE, random_below(books, len(catalog.price))
        if books.bought[new_entry] >= catalog.stock[new_entry]:
            return
    if new_entry == old_entry:
        return
    change, price, penalty = NO_CHANGE, 0.0, 0.0
    sides = 1 if other == NONE else 2
    for side in range(sides):
        each, before, after = (other, new_entry, old_entry) if side else (slot, old_entry, new_entry)
        home, load = books.slot[each], books.trial[side]
        for resource in range(len(load)):
            load[resource] = books.load[each, resource]
        task = home.head
        for _ in range(home.tasks if home.particular else 0):
            if level.particular[task]:
                change = plus(change, standing(level, catalog, books, task, each, after, NONE), 1)
                change = plus(change, standing(level, catalog, books, task, each, before, NONE), -1)
                for resource in range(len(load)):
                    load[resource] += demand_of(level, task, after, resource) - demand_of(level, task, before, resource)
            task = books.task[task].next
            tally.work += 1
        price += catalog.price[after] - catalog.price[before] if home.tasks else 0.0
        penalty += overload_penalty(level, catalog, books, each, after, load) - home.penalty
        # The second slot is priced with the first one's new type in place.
        books.type_of[slot] = new_entry
    books.type_of[slot] = old_entry
    tally.work += 10
    if penalized(catalog, books, change) + penalty + (price if tally.shopping else 0.0) <= allowance:
        for side in range(sides):
            each, after = (other, old_entry) if side else (slot, new_entry)
            settle(level, catalog, books, each, after, books.trial[side])
        book(books, change)
        tally.cost += price
        keep_if_best(catalog, books)
