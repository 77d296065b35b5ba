"""One job, a V-cycle: coarsen the problem, then anneal a design on each level from the coarsest to the finest."""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxalloc.methods.hybrid.multilevel import coarsening
from jaxalloc.methods.hybrid.multilevel.annealing import Schedule, anneal, compute_sums
from jaxalloc.methods.hybrid.multilevel.instance import Instance
from jaxalloc.methods.hybrid.multilevel.level import Level
from jaxalloc.methods.hybrid.multilevel.purchases import placed
from jaxalloc.methods.hybrid.multilevel.state import State, blank_state
from jaxalloc.methods.hybrid.multilevel.tactics import Rating
from jaxalloc.methods.hybrid.multilevel.temperatures import repair_schedule, schedule_for
from jaxalloc.model.tables import Design

WORK_A_CALL = 5_000_000
"""A compiled call returns after about so much work: some hundredths of a second."""
WORK_A_LEVEL = 150_000
WORK_AN_ENTRY = 14
"""The work of building a level and its search state: a fixed part, and a part that grows with its size."""
LEAST_SHRINKAGE = 0.9
"""Coarsening ends when a new level would keep more than this share of the tasks."""
FEWEST_SLOTS = 10
"""Coarsening assumes at least so many processors, since a handful of clusters cannot be balanced."""
REPAIR_PASSES = 40
REPAIR_SHARE = 0.1
LEVEL_EXPONENT = 0.6
"""A level's share of the work is in proportion to its tasks to this power."""
MAY_OPEN_WEIGHT = 2.0
"""If steps may open processors, an overload at first costs so many times the price of the missing capacity."""


class CyclePlan(NamedTuple):
    start: Design
    """Its processors are the purchase, even if they are empty. Tasks with slot -1 are placed on the coarsest level."""
    side: np.ndarray
    """[tasks] Only tasks with the same number here are contracted. They must share their slot in `start`."""
    clusters_a_slot: float
    """Coarsening aims at about so many clusters for each processor."""
    rating: Rating
    heat: float
    """Multiplies the temperatures."""
    load_price: float
    """Money for a unit of the limit over nets, as `temperatures.py` explains. At 0, its weight finds its own level."""
    may_open: bool
    """Whether steps may open and close processors, and change their types."""
    work: float
    """For the annealing, on all levels together."""
    deadline: float
    """On the monotonic clock. The annealing cools faster if it would end later."""


class Weights(NamedTuple):
    """The weights of the penalties at the end of one level, with which the next level starts."""

    capacity: np.ndarray
    """[slots, resources] In money for one unit of the resource."""
    cut_load: float
    task_load: float


class Cycle:
    """Iterate over `steps` to run it. That yields every few hundredths of a second, so the caller can pause or stop."""

    def __init__(self, instance: Instance, plan: CyclePlan, rng: np.random.Generator) -> None:
        self.instance, self.plan, self._rng = instance, plan, rng
        self.fixed_work = self.annealing_work = self.passes = 0
        self.multiplier = 0.0
        self.finest: State | None = None
        self.steps = self._steps()

    def design(self) -> Design:
        """The best feasible design so far, or else the present one. The finest level must have been reached."""
        state = self.finest
        assert state is not None
        return _best(state) if state.counters.best_cost < math.inf else Design(state.slot_of, state.type_of)

    def _steps(self) -> Iterator[None]:
        plan, catalog = self.plan, self.instance.catalog
        levels, labels, slot_of = [self.instance.level], list[np.ndarray](), plan.start.slot_of
        for level, label in self._coarser_levels():
            levels.append(level)
            labels.append(label)
            slot_of = _of_clusters(slot_of, label)
            yield
        design = placed(levels[-1], catalog, Design(slot_of, plan.start.type_of), self.instance.slots, self._rng)
        shares = np.array([level.tasks for level in levels]) ** LEVEL_EXPONENT
        price, weights = catalog.price[design.type_of].sum(), None
        while levels:
            level = levels.pop()
            schedule = schedule_for(
                level, catalog, price, plan.heat, plan.load_price, may_open=plan.may_open, finest=not levels
            )
            state = self._state(level, design, schedule, weights, plan.may_open)
            if not levels:
                self.finest = state
            share, shares_left = shares[len(levels)], shares[: len(levels) + 1].sum()
            seconds = (plan.deadline - time.monotonic()) * share / (shares_left + REPAIR_SHARE * shares[0])
            yield from self._anneal(level, state, schedule, plan.work * share / shares.sum(), seconds)
            design, weights = _carried_over(level, state)
            if levels:
                design = Design(design.slot_of[labels.pop()], design.type_of)
        self.passes = state.counters.passes
        yield from self._repair(level, state, schedule)
        weight = state.weight[state.slots[: state.counters.owned]].mean(axis=0).max()
        self.multiplier = float(weight) * float(self.instance.money_unit)

    def _coarser_levels(self) -> Iterator[tuple[Level, np.ndarray]]:
        level, side = self.instance.level, self.plan.side
        fewest = self.plan.clusters_a_slot * max(len(self.plan.start.type_of), FEWEST_SLOTS)
        largest = np.minimum(
            2 * level.size.sum(axis=0) / fewest + level.unit, self.instance.catalog.capacity.max(axis=0)
        ).astype(np.int64)
        while level.tasks > fewest and len(level.links.column) + len(level.net_cost):
            label = coarsening.cluster(level, side, largest, self.plan.rating, self._rng)
            if label.max() + 1 > LEAST_SHRINKAGE * level.tasks:
                return
            level, side = coarsening.contract(level, label), _of_clusters(side, label)
            yield level, label

    def _state(
        self, level: Level, design: Design, schedule: Schedule, weights: Weights | None, may_open: bool
    ) -> State:
        catalog, owned = self.instance.catalog, len(design.type_of)
        slots = min(self.instance.slots, 2 * owned + level.tasks // 4 + 8) if may_open else owned
        state = blank_state(level, catalog, slots)
        state.slot_of[:], state.type_of[:owned] = design
        counters = state.counters
        counters.owned, counters.may_open, counters.random = owned, may_open, self._rng.integers(2**63)
        first = schedule.hot
        if may_open:
            first += MAY_OPEN_WEIGHT * catalog.price[design.type_of].sum() / level.tasks
        state.weight[:] = counters.task_load_weight = first
        counters.violation_weight = 10 * first
        counters.cut_load_weight = self.plan.load_price or first / schedule.cut_load_unit
        if weights is not None:
            state.weight[:owned] = weights.capacity * level.unit
            counters.cut_load_weight, counters.task_load_weight = weights.cut_load, weights.task_load
        compute_sums(level, catalog, state)
        self.fixed_work += WORK_A_LEVEL + WORK_AN_ENTRY * (level.entries + 4 * level.tasks)
        return state

    def _anneal(self, level: Level, state: State, schedule: Schedule, work: float, seconds: float) -> Iterator[None]:
        """Run the whole schedule in `work`, or in less if that would take more than `seconds`."""
        began, progress, left = time.monotonic(), 0.0, work
        while progress < 1:
            pace, chunk = float((1 - progress) / left), float(min(left, WORK_A_CALL))
            progress = anneal(level, self.instance.catalog, state, schedule, progress, pace, chunk)
            yield
            taken = max(time.monotonic() - began, 1e-6)
            left = max(min(work - state.counters.work, state.counters.work * (seconds - taken) / taken), 1.0)
        self.annealing_work += state.counters.work

    def _repair(self, level: Level, state: State, schedule: Schedule) -> Iterator[None]:
        """While a limit is broken, go on at the last temperature with rising weights. If that fails, buy more."""
        catalog = self.instance.catalog
        for may_open in (self.plan.may_open, True):
            if may_open != state.counters.may_open:
                if state.counters.best_cost < math.inf:
                    return
                design, weights = _carried_over(level, state)
                self.finest = state = self._state(level, design, schedule, weights, may_open)
            work = state.counters.work
            for passes in range(REPAIR_PASSES):
                if state.counters.feasible:
                    break
                anneal(level, catalog, state, repair_schedule(schedule, passes, self.plan.load_price), 1.0, 1.0, 0.0)
                yield
            self.fixed_work += state.counters.work - work


def _carried_over(level: Level, state: State) -> tuple[Design, Weights]:
    """The design and the weights to go on from: the best feasible design, if it beats the present one."""
    counters = state.counters
    slot_of, type_of, owned = state.slot_of, state.type_of, state.slots[: counters.owned]
    if counters.best_cost < counters.cost + state.slot["penalty"].sum():
        slot_of, type_of = _best(state)
        owned = np.unique(slot_of) if counters.may_open else owned
    number = np.zeros(len(type_of), np.int64)
    number[owned] = np.arange(len(owned))
    weights = Weights(state.weight[owned] / level.unit, counters.cut_load_weight, counters.task_load_weight)
    return Design(number[slot_of], type_of[owned]), weights


def _best(state: State) -> Design:
    return Design(*np.split(state.best, [len(state.slot_of)]))


def _of_clusters(values: np.ndarray, label: np.ndarray) -> np.ndarray:
    """Each cluster's value, given that its tasks agree."""
    result = np.empty(label.max() + 1, values.dtype)
    result[label] = values
    return result
