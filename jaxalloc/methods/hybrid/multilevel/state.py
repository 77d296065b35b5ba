"""The search state: a design, and the running sums with which a move is evaluated from its neighbours alone."""

from typing import Any, NamedTuple

import numpy as np

from jaxalloc.methods.hybrid.multilevel.catalog import Catalog
from jaxalloc.methods.hybrid.multilevel.level import Level
from jaxalloc.runtime.native import inlined, subroutine

NONE: Any = np.int64(-1)
"""Stands for no task, slot or type. Given the literal -1, Numba would compile a second copy of a function."""
FIXED_PENALTY = 0.1
"""Any overload counts as this many mean demands more, or the search would end on designs that barely miss."""
CURVATURE = 0.25
"""The penalty is convex, so that an overload spreads out and no processor swallows the others."""

TASK = np.dtype(
    [
        ("internal", "f8"),  # The cost of its links and nets that are not cut.
        ("external", "f8"),  # The cost of those that are cut.
        ("cut", "i8"),  # How many of them are cut.
        ("next", "i8"),  # The tasks of a slot form a circular, doubly linked list.
        ("previous", "i8"),
        ("active", "?"),  # Whether it is listed in `State.active`.
    ],
    align=True,
)
SLOT = np.dtype(
    [
        ("penalty", "f8"),  # What its overload is penalized with.
        ("head", "i8"),  # The task at which a walk through its list begins.
        ("tasks", "i8"),
        ("type_dependents", "i8"),  # How many of its tasks have `Level.depends_on_type`.
        ("place", "i8"),  # Its index in `State.slots`.
        ("overloaded", "?"),
    ],
    align=True,
)
# A net's pins are all on slot s exactly if their slots add up to pins * s, and the squares to pins * s * s.
NET = np.dtype([("sum", "i8"), ("squares", "i8")], align=True)
COUNTERS = np.dtype(
    [
        ("cost", "f8"),
        ("best_cost", "f8"),  # The cost of `State.best`. It is infinite until a design has been feasible.
        ("feasible", "?"),
        ("overloaded", "i8"),  # How many slots are overloaded.
        ("violations", "i8"),  # How many tasks are on forbidden types, plus how many conflicts are broken.
        ("cut_load", "i8"),  # The value of the limit over nets.
        ("task_load", "i8"),  # The value of the limit over tasks.
        ("violation_weight", "f8"),  # The weights of the penalties on those three.
        ("cut_load_weight", "f8"),
        ("task_load_weight", "f8"),
        ("owned", "i8"),  # The lengths in use of `State.slots`, `State.active` and `State.changed`.
        ("active", "i8"),
        ("changed", "i8"),
        ("may_open", "?"),  # Whether steps open and close processors. If not, empty ones stay owned.
        ("random", "u8"),  # The state of the random number generator.
        ("work", "i8"),  # In units of about the time to read one link.
        ("passes", "i8"),
    ],
    align=True,
)


class State(NamedTuple):
    slot_of: np.ndarray
    type_of: np.ndarray
    task: np.ndarray
    slot: np.ndarray
    net: np.ndarray
    counters: Any
    load: np.ndarray
    """[slots, resources]"""
    weight: np.ndarray
    """[slots, resources] The multipliers of the penalty, in money for an overload of one mean demand."""
    bought: np.ndarray
    """[types] How many processors of each type are owned."""
    slot_of_type: np.ndarray
    """[types] The slot that last had each type. It may have another by now."""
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


def blank_state(level: Level, catalog: Catalog, slots: int) -> State:
    tasks, resources = level.size.shape
    state = State(
        slot_of=np.zeros(tasks, np.int64),
        type_of=np.zeros(slots, np.int64),
        task=np.zeros(tasks, TASK),
        slot=np.zeros(slots, SLOT),
        net=np.zeros(len(level.net_cost), NET),
        counters=np.zeros(1, COUNTERS).view(np.recarray)[0],
        load=np.zeros((slots, resources), np.int64),
        weight=np.zeros((slots, resources)),
        bought=np.zeros(len(catalog.price), np.int64),
        slot_of_type=np.zeros(len(catalog.price), np.int64),
        slots=np.arange(slots, dtype=np.int64),
        active=np.zeros(tasks, np.int64),
        best=np.zeros(tasks + slots, np.int64),
        changed=np.arange(tasks + slots, dtype=np.int64),
        is_changed=np.ones(tasks + slots, bool),
        trial=np.zeros((2, resources), np.int64),
    )
    state.slot["place"] = state.slots
    state.counters.changed, state.counters.best_cost = tasks + slots, np.inf
    return state


@inlined
def random_below(state: State, bound: int) -> int:
    """A random integer below `bound`, from a 64-bit linear congruential generator, with Knuth's constants."""
    state.counters.random = state.counters.random * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
    return np.int64(state.counters.random >> np.uint64(32)) * bound >> 32  # type: ignore[return-value]


@inlined
def demand_of(level: Level, task: int, entry: int, resource: int) -> int:
    return level.demand[task, min(entry, level.demand.shape[1] - 1), resource]


@inlined
def is_forbidden(level: Level, task: int, entry: int) -> bool:
    return level.forbidden.shape[1] > 0 and level.forbidden[task, entry]


@inlined
def overload_penalty(level: Level, catalog: Catalog, state: State, slot: int, entry: int, load: np.ndarray) -> float:
    """The sum of weight * (FIXED_PENALTY + x + CURVATURE * x^2) over the resources with an overload x > 0."""
    penalty = 0.0
    for resource in range(len(load)):
        if load[resource] > catalog.capacity[entry, resource]:
            excess = (load[resource] - catalog.capacity[entry, resource]) / level.unit[resource]
            penalty += state.weight[slot, resource] * (FIXED_PENALTY + excess * (1 + CURVATURE * excess))
    return penalty


@subroutine
def keep_if_best(catalog: Catalog, state: State) -> None:
    counters = state.counters
    counters.feasible = counters.overloaded == 0 and counters.violations == 0
    counters.feasible &= counters.cut_load <= catalog.most_cut_load and counters.task_load <= catalog.most_task_load
    if counters.feasible and counters.cost < counters.best_cost:
        tasks = len(state.slot_of)
        for index in state.changed[: counters.changed]:
            state.best[index] = state.slot_of[index] if index < tasks else state.type_of[index - tasks]
            state.is_changed[index] = False
        counters.changed, counters.best_cost = 0, counters.cost


@inlined
def _note_change(state: State, index: int) -> None:
    if not state.is_changed[index]:
        state.is_changed[index] = True
        state.changed[state.counters.changed] = index
        state.counters.changed += 1


@inlined
def activate(state: State, task: int) -> None:
    if not state.task[task].active:
        state.task[task].active = True
        state.active[state.counters.active] = task
        state.counters.active += 1


@inlined
def all_on(level: Level, state: State, net: int, slot: int, source: int) -> bool:
    """Whether all the net's pins would be on `slot` if one of them went there from `source`."""
    others = level.pins.first[net + 1] - level.pins.first[net] - 1
    sums = state.net[net]
    return sums.sum == others * slot + source and sums.squares == others * slot * slot + source * source


@inlined
def relabel(level: Level, state: State, task: int, target: int) -> None:
    """Move the task just far enough for another task's move to be evaluated, as the second half of a swap is."""
    source = state.slot_of[task]
    state.slot_of[task] = target
    for entry in range(level.nets.first[task], level.nets.first[task + 1]):
        sums = state.net[level.nets.column[entry]]
        sums.sum += target - source
        sums.squares += target * target - source * source


@inlined
def count_cut(state: State, task: int, cost: float, change: int) -> None:
    """One of the task's links or nets is now cut (`change` is 1), or is no longer (-1)."""
    record = state.task[task]
    record.internal -= change * cost
    record.external += change * cost
    record.cut += change
    activate(state, task)


@inlined
def add_to_slot(level: Level, state: State, task: int, slot: int) -> None:
    """Add the task to the slot's list of tasks."""
    record, home = state.task[task], state.slot[slot]
    if home.tasks == 0:
        home.head = record.next = record.previous = task
    else:
        record.next, record.previous = home.head, state.task[home.head].previous
        state.task[record.previous].next = state.task[home.head].previous = task
    home.tasks += 1
    home.type_dependents += level.depends_on_type[task]


@inlined
def _remove_from_slot(level: Level, state: State, task: int, slot: int) -> None:
    record, home = state.task[task], state.slot[slot]
    state.task[record.previous].next = record.next
    state.task[record.next].previous = record.previous
    if home.head == task:
        home.head = record.next
    home.tasks -= 1
    home.type_dependents -= level.depends_on_type[task]


@subroutine
def move_task(level: Level, state: State, task: int, target: int) -> None:
    """Make the move. The caller updates the loads and the costs, which it has already worked out."""
    source = state.slot_of[task]
    for entry in range(level.links.first[task], level.links.first[task + 1]):
        other = level.links.column[entry]
        change = int(state.slot_of[other] == source) - int(state.slot_of[other] == target)
        if change:
            count_cut(state, other, level.links.weight[entry], change)
            count_cut(state, task, level.links.weight[entry], change)
    for entry in range(level.nets.first[task], level.nets.first[task + 1]):
        net = level.nets.column[entry]
        change = int(all_on(level, state, net, source, source)) - int(all_on(level, state, net, target, source))
        if change:
            for pin in range(level.pins.first[net], level.pins.first[net + 1]):
                count_cut(state, level.pins.column[pin], level.net_cost[net], change)
    relabel(level, state, task, target)
    _remove_from_slot(level, state, task, source)
    add_to_slot(level, state, task, target)
    _note_change(state, task)
    state.counters.work += 10 + 3 * degree(level, task)


@inlined
def degree(level: Level, task: int) -> int:
    return level.links.first[task + 1] - level.links.first[task] + level.nets.first[task + 1] - level.nets.first[task]


@subroutine
def update_slot(level: Level, catalog: Catalog, state: State, slot: int, entry: int, load: np.ndarray) -> None:
    """Give the slot its new type and load, once its tasks have moved. This may open or close it."""
    counters, home = state.counters, state.slot[slot]
    was_owned, is_owned = home.place < counters.owned, home.tasks > 0 or not counters.may_open
    state.bought[state.type_of[slot]] -= was_owned
    state.bought[entry] += is_owned
    state.slot_of_type[entry] = slot
    if was_owned != is_owned:
        border = counters.owned - was_owned
        other = state.slots[border]
        state.slots[home.place], state.slots[border] = other, slot
        state.slot[other].place, home.place = home.place, border
        counters.owned = border + is_owned
    if entry != state.type_of[slot]:
        state.type_of[slot] = entry
        _note_change(state, len(state.slot_of) + slot)
    overloaded = False
    for resource in range(len(load)):
        state.load[slot, resource] = load[resource]
        overloaded |= load[resource] > catalog.capacity[entry, resource]
    counters.overloaded += int(overloaded) - int(home.overloaded)
    home.overloaded = overloaded
    home.penalty = overload_penalty(level, catalog, state, slot, entry, load)
