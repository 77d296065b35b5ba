"""A design under search, with the running sums that let a move be priced from its neighbourhood alone."""

from typing import Any, NamedTuple

import numpy as np

from jaxalloc.methods.hybrid.multilevel.catalog import Catalog
from jaxalloc.methods.hybrid.multilevel.level import Level
from jaxalloc.runtime.native import inlined, subroutine

NONE: Any = np.int64(-1)
"""No task, slot or type. For a plain -1, Numba would compile each function that is given it once more."""
FIXED_PENALTY = 0.1
"""Any overload counts for this many mean demands more, or the search would settle on designs that miss by a hair."""
CURVATURE = 0.25
"""The penalty is convex, so that an overload spreads out and no processor swallows the others."""

TASK = np.dtype(
    [
        ("internal", "f8"),  # The cost of its links and nets that are not cut.
        ("external", "f8"),  # The cost of those that are cut,
        ("cut", "i8"),  # and their number.
        ("next", "i8"),  # The tasks of a slot form a ring.
        ("previous", "i8"),
        ("active", "?"),  # Whether it is listed in `Books.active`.
    ],
    align=True,
)
SLOT = np.dtype(
    [
        ("penalty", "f8"),
        ("head", "i8"),  # One of its tasks.
        ("tasks", "i8"),
        ("particular", "i8"),  # How many of its tasks are.
        ("place", "i8"),  # In `Books.slots`.
        ("overloaded", "?"),
    ],
    align=True,
)
# A net's pins are all on slot s exactly if their slots add up to pins * s, and the squares to pins * s * s.
NET = np.dtype([("sum", "i8"), ("squares", "i8")], align=True)
TALLY = np.dtype(
    [
        ("cost", "f8"),
        ("best_cost", "f8"),  # Of `Books.best`; infinite while no design was feasible.
        ("feasible", "?"),
        ("overloaded", "i8"),  # Slots.
        ("breaches", "i8"),  # Tasks on forbidden types, and pairs that should be apart.
        ("cut_load", "i8"),
        ("task_load", "i8"),
        ("breach_weight", "f8"),
        ("cut_load_weight", "f8"),
        ("task_load_weight", "f8"),
        ("owned", "i8"),  # The lengths in use of `Books.slots`, `Books.active` and `Books.changed`.
        ("active", "i8"),
        ("changed", "i8"),
        ("shopping", "?"),  # Whether steps may buy and sell. If not, an empty processor stays at hand.
        ("random", "u8"),
        ("work", "i8"),  # In units of about the time to read one link.
        ("passes", "i8"),
    ],
    align=True,
)


class Books(NamedTuple):
    slot_of: np.ndarray
    type_of: np.ndarray
    task: np.ndarray
    slot: np.ndarray
    net: np.ndarray
    tally: Any
    load: np.ndarray
    """[slots, resources]"""
    weight: np.ndarray
    """[slots, resources] The multipliers of the penalty, in money for an overload of one mean demand."""
    bought: np.ndarray
    """[types] How many are owned."""
    slots: np.ndarray
    """All slots, those that are owned first."""
    active: np.ndarray
    """The tasks that a pass visits."""
    best: np.ndarray
    """[tasks + slots] `slot_of` and then `type_of` of the cheapest feasible design so far."""
    changed: np.ndarray
    """The indices at which `best` may be out of date, so that a new best design need not be copied whole."""
    is_changed: np.ndarray
    trial: np.ndarray
    """[2, resources] The loads that the two slots of a step would have."""


def blank_books(level: Level, catalog: Catalog, slots: int) -> Books:
    tasks, resources = level.size.shape
    books = Books(
        slot_of=np.zeros(tasks, np.int64),
        type_of=np.zeros(slots, np.int64),
        task=np.zeros(tasks, TASK),
        slot=np.zeros(slots, SLOT),
        net=np.zeros(len(level.net_cost), NET),
        tally=np.zeros(1, TALLY).view(np.recarray)[0],
        load=np.zeros((slots, resources), np.int64),
        weight=np.zeros((slots, resources)),
        bought=np.zeros(len(catalog.price), np.int64),
        slots=np.arange(slots, dtype=np.int64),
        active=np.zeros(tasks, np.int64),
        best=np.zeros(tasks + slots, np.int64),
        changed=np.arange(tasks + slots, dtype=np.int64),
        is_changed=np.ones(tasks + slots, bool),
        trial=np.zeros((2, resources), np.int64),
    )
    books.slot["place"] = books.slots
    books.tally.changed, books.tally.best_cost = tasks + slots, np.inf
    return books


@inlined
def random_below(books: Books, bound: int) -> int:
    """From the upper half of a 64-bit linear congruential generator, with Knuth's constants."""
    books.tally.random = books.tally.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(books.tally.random >> np.uint64(32)) * bound >> 32  # type: ignore[return-value]


@inlined
def demand_of(level: Level, task: int, entry: int, resource: int) -> int:
    return level.demand[task, min(entry, level.demand.shape[1] - 1), resource]


@inlined
def overload_penalty(level: Level, catalog: Catalog, books: Books, slot: int, entry: int, load: np.ndarray) -> float:
    """The sum of weight * (FIXED_PENALTY + x + CURVATURE * x^2) over the resources with an overload x > 0."""
    penalty = 0.0
    for resource in range(len(load)):
        if load[resource] > catalog.capacity[entry, resource]:
            excess = (load[resource] - catalog.capacity[entry, resource]) / level.unit[resource]
            penalty += books.weight[slot, resource] * (FIXED_PENALTY + excess * (1 + CURVATURE * excess))
    return penalty


@subroutine
def keep_if_best(catalog: Catalog, books: Books) -> None:
    tally = books.tally
    tally.feasible = tally.overloaded == 0 and tally.breaches == 0
    tally.feasible &= tally.cut_load <= catalog.most_cut_load and tally.task_load <= catalog.most_task_load
    if tally.feasible and tally.cost < tally.best_cost:
        tasks = len(books.slot_of)
        for index in books.changed[: books.tally.changed]:
            books.best[index] = books.slot_of[index] if index < tasks else books.type_of[index - tasks]
            books.is_changed[index] = False
        books.tally.changed = 0
        books.tally.best_cost = books.tally.cost


@inlined
def _note_change(books: Books, index: int) -> None:
    if not books.is_changed[index]:
        books.is_changed[index] = True
        books.changed[books.tally.changed] = index
        books.tally.changed += 1


@inlined
def activate(books: Books, task: int) -> None:
    if not books.task[task].active:
        books.task[task].active = True
        books.active[books.tally.active] = task
        books.tally.active += 1


@inlined
def all_on(level: Level, books: Books, net: int, slot: int, source: int) -> bool:
    """Whether all the net's pins would be on `slot` if one of them went there from `source`."""
    others = level.pins.first[net + 1] - level.pins.first[net] - 1
    sums = books.net[net]
    return sums.sum == others * slot + source and sums.squares == others * slot * slot + source * source


@inlined
def relabel(level: Level, books: Books, task: int, target: int) -> None:
    """Change only what the price of another task's move depends on. A swap is priced with its first half so made."""
    source = books.slot_of[task]
    books.slot_of[task] = target
    for entry in range(level.nets.first[task], level.nets.first[task + 1]):
        sums = books.net[level.nets.column[entry]]
        sums.sum += target - source
        sums.squares += target * target - source * source


@inlined
def count_cut(books: Books, task: int, cost: float, change: int) -> None:
    """One of the task's links or nets is now cut (`change` is 1), or is no longer (-1)."""
    record = books.task[task]
    record.internal -= change * cost
    record.external += change * cost
    record.cut += change
    activate(books, task)


@inlined
def enter(level: Level, books: Books, task: int, slot: int) -> None:
    """Put the task into the slot's ring."""
    record, home = books.task[task], books.slot[slot]
    if home.tasks == 0:
        home.head = record.next = record.previous = task
    else:
        record.next, record.previous = home.head, books.task[home.head].previous
        books.task[record.previous].next = books.task[home.head].previous = task
    home.tasks += 1
    home.particular += level.particular[task]


@inlined
def _leave(level: Level, books: Books, task: int, slot: int) -> None:
    record, home = books.task[task], books.slot[slot]
    books.task[record.previous].next = record.next
    books.task[record.next].previous = record.previous
    if home.head == task:
        home.head = record.next
    home.tasks -= 1
    home.particular -= level.particular[task]


@subroutine
def move_task(level: Level, books: Books, task: int, target: int) -> None:
    """Book all but the loads and the tally, which the caller has worked out already."""
    source = books.slot_of[task]
    for entry in range(level.links.first[task], level.links.first[task + 1]):
        other = level.links.column[entry]
        change = int(books.slot_of[other] == source) - int(books.slot_of[other] == target)
        if change:
            count_cut(books, other, level.links.weight[entry], change)
            count_cut(books, task, level.links.weight[entry], change)
    for entry in range(level.nets.first[task], level.nets.first[task + 1]):
        net = level.nets.column[entry]
        change = int(all_on(level, books, net, source, source)) - int(all_on(level, books, net, target, source))
        if change:
            for pin in range(level.pins.first[net], level.pins.first[net + 1]):
                count_cut(books, level.pins.column[pin], level.net_cost[net], change)
    relabel(level, books, task, target)
    _leave(level, books, task, source)
    enter(level, books, task, target)
    _note_change(books, task)
    books.tally.work += 10 + 3 * degree(level, task)


@inlined
def degree(level: Level, task: int) -> int:
    return level.links.first[task + 1] - level.links.first[task] + level.nets.first[task + 1] - level.nets.first[task]


@subroutine
def settle(level: Level, catalog: Catalog, books: Books, slot: int, entry: int, load: np.ndarray) -> None:
    """Give the slot its new type and load, once its tasks have moved. This buys it, or sells it, if need be."""
    tally, home = books.tally, books.slot[slot]
    was_owned, is_owned = home.place < tally.owned, home.tasks > 0 or not tally.shopping
    books.bought[books.type_of[slot]] -= was_owned
    books.bought[entry] += is_owned
    if was_owned != is_owned:
        border = tally.owned - was_owned
        other = books.slots[border]
        books.slots[home.place], books.slots[border] = other, slot
        books.slot[other].place, home.place = home.place, border
        tally.owned = border + is_owned
    if entry != books.type_of[slot]:
        books.type_of[slot] = entry
        _note_change(books, len(books.slot_of) + slot)
    overloaded = False
    for resource in range(len(load)):
        books.load[slot, resource] = load[resource]
        overloaded |= load[resource] > catalog.capacity[entry, resource]
    tally.overloaded += int(overloaded) - int(home.overloaded)
    home.overloaded = overloaded
    home.penalty = overload_penalty(level, catalog, books, slot, entry, load)
