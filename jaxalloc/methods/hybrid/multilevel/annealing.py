"""Simulated annealing on one level. A limit may be broken, at a penalty that rises until it is met again."""

from typing import NamedTuple

import numpy as np

from jaxalloc.methods.hybrid.multilevel.catalog import Catalog
from jaxalloc.methods.hybrid.multilevel.changes import NO_CHANGE, count_change, pair_parts, plus, task_parts
from jaxalloc.methods.hybrid.multilevel.level import Level
from jaxalloc.methods.hybrid.multilevel.state import (
    NONE,
    State,
    activate,
    add_to_slot,
    all_on,
    count_cut,
    degree,
    demand_of,
    keep_if_best,
    overload_penalty,
    random_below,
    update_slot,
)
from jaxalloc.methods.hybrid.multilevel.steps import (
    favourite_slot,
    least_rise,
    linked_slot,
    random_slot,
    try_move,
    try_retype,
)
from jaxalloc.runtime.native import inlined, native, pasted
from jaxalloc.runtime.references import by_reference

EXPONENTIAL = -np.log((np.arange(4096) + 0.5) / 4096)
"""Quantiles of the exponential distribution. A rise is below T times a random one with probability exp(-rise / T)."""
RANDOM_TARGET_ODDS = 16
"""A task with a cut link usually aims at a neighbour's slot, but once in so many steps at a random one."""
FAVOURITE_ODDS = 4
"""A task that is not on its favourite type aims at that once in so many steps. Chance would seldom find it."""
WEIGHT_SPEED = 15.0
"""The logarithm of a penalty's weight can change by this much over a whole schedule."""
FASTEST_RATE = 0.3
"""In one pass, it changes by no more than this."""
LARGEST_WEIGHT = 1e100
WORK_A_PASS = 30


class Schedule(NamedTuple):
    """How the temperature and the penalties change as the progress of an annealing goes from 0 to 1."""

    hot: float
    cold: float
    """The temperature is hot * (cold / hot) ^ progress."""
    first_tolerance: float
    last_tolerance: float
    """A weight stays level in the long run if this share of the passes ends with its limit broken."""
    least_weight: float
    cut_load_unit: float
    """An excess of this size in the limit over nets is penalized like an overload of one mean demand."""
    first_ceiling: float = LARGEST_WEIGHT
    last_ceiling: float = LARGEST_WEIGHT
    """The weight of that limit stays below a ceiling, which goes from the first to the last with the progress."""
    retype_tries: int = 1
    """For each slot, in a pass."""


@native
def compute_sums(level: Level, catalog: Catalog, state: State) -> None:
    """Compute all running sums of a blank state, whose design, weights and number of owned slots are set."""
    level, catalog, state = by_reference(level), by_reference(catalog), by_reference(state)
    counters = state.counters
    pairs = NO_CHANGE
    for task in range(len(state.slot_of)):
        add_to_slot(level, state, task, state.slot_of[task])
    for task in range(len(state.slot_of)):
        slot = state.slot_of[task]
        entry = state.type_of[slot]
        for resource in range(state.load.shape[1]):
            state.load[slot, resource] += demand_of(level, task, entry, resource)
        for link in range(level.links.first[task], level.links.first[task + 1]):
            state.task[task].internal += level.links.weight[link]
            if state.slot_of[level.links.column[link]] != slot:
                count_cut(state, task, level.links.weight[link], 1)
                counters.cost += 0 if len(catalog.distance) else level.links.weight[link] / 2
        for index in range(level.nets.first[task], level.nets.first[task + 1]):
            net = level.nets.column[index]
            state.task[task].internal += level.net_cost[net]
            state.net[net].sum += slot
            state.net[net].squares += slot * slot
        if level.depends_on_slot[task]:
            count_change(state, task_parts(level, task, entry))
            pairs = plus(pairs, pair_parts(level, catalog, state, task, slot, entry, NONE), 1)
        if _may_gain_uncut(level, state, task):
            activate(state, task)
    # Each pair was counted from both ends.
    counters.cost += pairs.cost / 2
    counters.violations += pairs.violations // 2
    for net in range(len(state.net)):
        slot = state.slot_of[level.pins.column[level.pins.first[net]]]
        if not all_on(level, state, net, slot, slot):
            counters.cost += level.net_cost[net]
            counters.cut_load += level.net_load[net]
            for pin in range(level.pins.first[net], level.pins.first[net + 1]):
                count_cut(state, level.pins.column[pin], level.net_cost[net], 1)
    for slot in range(counters.owned):
        state.bought[state.type_of[slot]] += 1
        counters.cost += catalog.price[state.type_of[slot]] if state.slot[slot].tasks else 0.0
    for slot in range(counters.owned):
        update_slot(level, catalog, state, slot, state.type_of[slot], state.load[slot])
    keep_if_best(catalog, state)


@native
def anneal(
    level: Level, catalog: Catalog, state: State, schedule: Schedule, progress: float, pace: float, work: float
) -> float:
    """Make whole passes until `work` is done, and return the new progress. Each unit of work adds `pace` to it."""
    level, catalog, state = by_reference(level), by_reference(catalog), by_reference(state)
    counters = state.counters
    work_limit = counters.work + work
    while True:
        share, work_before = min(progress, 1.0), counters.work
        temperature = schedule.hot * (schedule.cold / schedule.hot) ** share
        tolerance = schedule.first_tolerance + share * (schedule.last_tolerance - schedule.first_tolerance)
        _pass_over_tasks(level, catalog, state, temperature)
        _pass_over_slots(level, catalog, state, temperature, schedule.retype_tries)
        counters.work += WORK_A_PASS + counters.owned * (2 + state.load.shape[1])
        counters.passes += 1
        stride = pace * (counters.work - work_before)
        rate = min(WEIGHT_SPEED * stride, FASTEST_RATE)
        _adapt_weights(level, catalog, state, schedule, np.exp(rate * (1 - tolerance)), np.exp(-rate * tolerance))
        ceiling = schedule.first_ceiling * (schedule.last_ceiling / schedule.first_ceiling) ** share
        counters.cut_load_weight = min(counters.cut_load_weight, ceiling)
        progress += stride
        if counters.work >= work_limit:
            return progress


@inlined
def _may_gain_uncut(level: Level, state: State, task: int) -> bool:
    """Whether the task may gain by a move even if none of its links or nets is cut."""
    loose = degree(level, task) == 0 or state.task[task].internal == 0
    return loose or level.depends_on_slot[task] or state.counters.may_open


@inlined
def _allowance(state: State, temperature: float) -> float:
    """Metropolis' rule: draw the largest rise in cost that the next step may cause."""
    return temperature * EXPONENTIAL[random_below(state, len(EXPONENTIAL))]


@pasted
def _pass_over_tasks(level: Level, catalog: Catalog, state: State, temperature: float) -> None:
    """Try one step for each active task. A task that has nothing to gain by moving stops being active."""
    counters = state.counters
    for index in range(counters.active - 1, -1, -1):
        task = state.active[index]
        record, source = state.task[task], state.slot_of[task]
        counters.work += 3
        if not (record.cut or _may_gain_uncut(level, state, task) or state.slot[source].overloaded):
            record.active = False
            counters.active -= 1
            state.active[index] = state.active[counters.active]
            continue
        allowance = _allowance(state, temperature)
        relief = state.slot[source].penalty + (catalog.price[state.type_of[source]] if counters.may_open else 0.0)
        if least_rise(level, catalog, state, task) > allowance + relief:
            continue
        is_astray = level.favourite[task] != NONE and level.favourite[task] != state.type_of[source]
        if is_astray and not random_below(state, FAVOURITE_ODDS):
            target = favourite_slot(level, state, task)
        elif record.cut and random_below(
            state, 2 if level.depends_on_slot[task] or counters.may_open else RANDOM_TARGET_ODDS
        ):
            target = linked_slot(level, state, task)
        else:
            target = random_slot(level, state, task)
        counters.work += 6
        if target != source:
            try_move(level, catalog, state, task, target, allowance)


@pasted
def _pass_over_slots(level: Level, catalog: Catalog, state: State, temperature: float, tries: int) -> None:
    """Try another type for each slot. Activate a task of each overloaded slot, since all of them may be inactive."""
    for place in range(state.counters.owned):
        slot = state.slots[place]
        home = state.slot[slot]
        if home.overloaded:
            activate(state, home.head)
            home.head = state.task[home.head].next
        # The more of its tasks depend on the type, the longer a try takes, so it is made less often.
        for _ in range(tries if len(catalog.price) > 1 else 0):
            if random_below(state, 4 + home.type_dependents) < 4:
                try_retype(level, catalog, state, slot, _allowance(state, temperature))


@pasted
def _adapt_weights(level: Level, catalog: Catalog, state: State, schedule: Schedule, up: float, down: float) -> None:
    counters, least = state.counters, schedule.least_weight
    for slot in state.slots[: counters.owned]:
        entry = state.type_of[slot]
        for resource in range(state.load.shape[1]):
            factor = up if state.load[slot, resource] > catalog.capacity[entry, resource] else down
            state.weight[slot, resource] = _scaled(state.weight[slot, resource], factor, least)
        state.slot[slot].penalty = overload_penalty(level, catalog, state, slot, entry, state.load[slot])
    counters.violation_weight = _scaled(counters.violation_weight, up if counters.violations else down, least)
    factor = up if counters.task_load > catalog.most_task_load else down
    counters.task_load_weight = _scaled(counters.task_load_weight, factor, least / 100)
    factor = up if counters.cut_load > catalog.most_cut_load else down
    counters.cut_load_weight = _scaled(counters.cut_load_weight, factor, least / schedule.cut_load_unit)


@inlined
def _scaled(weight: float, factor: float, least: float) -> float:
    return min(max(weight * factor, least), LARGEST_WEIGHT)
