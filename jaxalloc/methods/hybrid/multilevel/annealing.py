"""Simulated annealing on one level, with penalties that rise while their constraint is broken, and else fall."""

from typing import NamedTuple

import numpy as np

from jaxalloc.methods.hybrid.multilevel.books import (
    NONE,
    Books,
    activate,
    all_on,
    count_cut,
    degree,
    demand_of,
    enter,
    keep_if_best,
    overload_penalty,
    random_below,
    settle,
)
from jaxalloc.methods.hybrid.multilevel.catalog import Catalog
from jaxalloc.methods.hybrid.multilevel.changes import NO_CHANGE, book, own_terms, pair_terms, plus
from jaxalloc.methods.hybrid.multilevel.level import Level
from jaxalloc.methods.hybrid.multilevel.steps import least_rise, linked_slot, random_slot, try_move, try_retype
from jaxalloc.runtime.native import inlined, native_in_place, pasted
from jaxalloc.runtime.references import by_reference

EXPONENTIAL = -np.log((np.arange(4096) + 0.5) / 4096)
"""Metropolis' rule accepts a rise with probability exp(-rise / T): that is, if it is below T times one of these."""
ROAMING = 16
"""One in so many steps of a task on the boundary aims at a random slot. For a special task it is one in two."""
FASTEST_RATE = 0.3
"""The logarithm of a weight changes by no more in one pass."""
HEAVIEST = 1e100
WORK_A_PASS = 30
"""Beside its steps."""


class Schedule(NamedTuple):
    """Progress runs from 0 to 1, and may go on beyond to mend what is still broken."""

    hot: float
    cold: float
    """The temperature is hot * (cold / hot) ^ progress."""
    first_tolerance: float
    last_tolerance: float
    """The share of passes that a constraint may end broken without its weight rising in the long run."""
    agility: float
    """By how much the logarithm of a weight can change over the whole schedule."""
    lightest: float
    """No weight falls below this."""
    cut_load_unit: float
    """The load on the bus that counts as much as an overload of one mean demand."""


@native_in_place
def open_books(level: Level, catalog: Catalog, books: Books) -> None:
    """Work out all sums in blank books, from `slot_of`, `type_of`, `weight` and the number of slots owned."""
    level, catalog, books = by_reference(level), by_reference(catalog), by_reference(books)
    tally = books.tally
    pairs = NO_CHANGE
    for task in range(len(books.slot_of)):
        enter(level, books, task, books.slot_of[task])
    for task in range(len(books.slot_of)):
        slot = books.slot_of[task]
        entry = books.type_of[slot]
        for resource in range(books.load.shape[1]):
            books.load[slot, resource] += demand_of(level, task, entry, resource)
        for link in range(level.links.first[task], level.links.first[task + 1]):
            books.task[task].internal += level.links.weight[link]
            if books.slot_of[level.links.column[link]] != slot:
                count_cut(books, task, level.links.weight[link], 1)
                tally.cost += 0 if len(catalog.distance) else level.links.weight[link] / 2
        for index in range(level.nets.first[task], level.nets.first[task + 1]):
            net = level.nets.column[index]
            books.task[task].internal += level.net_cost[net]
            books.net[net].sum += slot
            books.net[net].squares += slot * slot
        if level.special[task]:
            book(books, own_terms(level, task, entry))
            pairs = plus(pairs, pair_terms(level, catalog, books, task, slot, entry, NONE), 1)
        if _is_restless(level, books, task):
            activate(books, task)
    # Each pair was counted from both ends.
    tally.cost += pairs.cost / 2
    tally.breaches += pairs.breaches // 2
    for net in range(len(books.net)):
        slot = books.slot_of[level.pins.column[level.pins.first[net]]]
        if not all_on(level, books, net, slot, slot):
            tally.cost += level.net_cost[net]
            tally.cut_load += level.net_load[net]
            for pin in range(level.pins.first[net], level.pins.first[net + 1]):
                count_cut(books, level.pins.column[pin], level.net_cost[net], 1)
    for slot in range(tally.owned):
        books.bought[books.type_of[slot]] += 1
        tally.cost += catalog.price[books.type_of[slot]] if books.slot[slot].tasks else 0.0
    for slot in range(tally.owned):
        settle(level, catalog, books, slot, books.type_of[slot], books.load[slot])
    keep_if_best(catalog, books)


@native_in_place
def anneal(
    level: Level, catalog: Catalog, books: Books, schedule: Schedule, progress: float, pace: float, work: float
) -> float:
    """Make passes until so much work is done, at least one. Each unit adds `pace` to `progress`, which is returned."""
    level, catalog, books = by_reference(level), by_reference(catalog), by_reference(books)
    tally = books.tally
    work_limit = tally.work + work
    while True:
        share, work_before = min(progress, 1.0), tally.work
        temperature = schedule.hot * (schedule.cold / schedule.hot) ** share
        tolerance = schedule.first_tolerance + share * (schedule.last_tolerance - schedule.first_tolerance)
        _pass_over_tasks(level, catalog, books, temperature)
        _pass_over_slots(level, catalog, books, temperature)
        tally.work += WORK_A_PASS + tally.owned * (2 + books.load.shape[1])
        tally.passes += 1
        stride = pace * (tally.work - work_before)
        rate = min(schedule.agility * stride, FASTEST_RATE)
        _adapt_weights(level, catalog, books, schedule, np.exp(rate * (1 - tolerance)), np.exp(-rate * tolerance))
        progress += stride
        if tally.work >= work_limit:
            return progress


@inlined
def _is_restless(level: Level, books: Books, task: int) -> bool:
    """Whether the task may gain by a move even if none of its links or nets is cut."""
    record = books.task[task]
    loose = degree(level, task) == 0 or record.internal == 0
    return loose or level.special[task] or books.tally.shopping


@inlined
def _allowance(books: Books, temperature: float) -> float:
    return temperature * EXPONENTIAL[random_below(books, len(EXPONENTIAL))]


@pasted
def _pass_over_tasks(level: Level, catalog: Catalog, books: Books, temperature: float) -> None:
    """A step for each active task. Those that are neither on the boundary nor restless drop off the list."""
    tally = books.tally
    for index in range(tally.active - 1, -1, -1):
        task = books.active[index]
        record, source = books.task[task], books.slot_of[task]
        tally.work += 3
        if not (record.cut or _is_restless(level, books, task) or books.slot[source].overloaded):
            record.active = False
            tally.active -= 1
            books.active[index] = books.active[tally.active]
            continue
        allowance = _allowance(books, temperature)
        relief = books.slot[source].penalty + (catalog.price[books.type_of[source]] if tally.shopping else 0.0)
        if least_rise(level, catalog, books, task) > allowance + relief:
            continue
        if record.cut and random_below(books, 2 if level.special[task] or tally.shopping else ROAMING):
            target = linked_slot(level, books, task)
        else:
            target = random_slot(level, books, task)
        tally.work += 6
        if target != source:
            try_move(level, catalog, books, task, target, allowance)


@pasted
def _pass_over_slots(level: Level, catalog: Catalog, books: Books, temperature: float) -> None:
    """Try other types, and wake a task of each overloaded slot: it may have none on the boundary."""
    for place in range(books.tally.owned):
        slot = books.slots[place]
        home = books.slot[slot]
        if home.overloaded:
            activate(books, home.head)
            home.head = books.task[home.head].next
        # Pricing a new type walks the slot's particular tasks, so it is tried less often where they are many.
        if len(catalog.price) > 1 and random_below(books, 4 + home.particular) < 4:
            try_retype(level, catalog, books, slot, _allowance(books, temperature))


@pasted
def _adapt_weights(level: Level, catalog: Catalog, books: Books, schedule: Schedule, up: float, down: float) -> None:
    tally, lightest = books.tally, schedule.lightest
    for slot in books.slots[: tally.owned]:
        entry = books.type_of[slot]
        for resource in range(books.load.shape[1]):
            factor = up if books.load[slot, resource] > catalog.capacity[entry, resource] else down
            books.weight[slot, resource] = _scaled(books.weight[slot, resource], factor, lightest)
        books.slot[slot].penalty = overload_penalty(level, catalog, books, slot, entry, books.load[slot])
    tally.breach_weight = _scaled(tally.breach_weight, up if tally.breaches else down, lightest)
    tally.task_load_weight = _scaled(
        tally.task_load_weight, up if tally.task_load > catalog.most_task_load else down, lightest / 100
    )
    factor = up if tally.cut_load > catalog.most_cut_load else down
    tally.cut_load_weight = _scaled(tally.cut_load_weight, factor, lightest / schedule.cut_load_unit)


@inlined
def _scaled(weight: float, factor: float, lightest: float) -> float:
    return min(max(weight * factor, lightest), HEAVIEST)
