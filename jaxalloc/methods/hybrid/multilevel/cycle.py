"""One job: coarsen the problem, and anneal a design on each level from the coarsest back to the finest (a V-cycle)."""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxalloc.methods.hybrid.multilevel import coarsening
from jaxalloc.methods.hybrid.multilevel.annealing import Schedule, anneal, open_books
from jaxalloc.methods.hybrid.multilevel.books import Books, blank_books
from jaxalloc.methods.hybrid.multilevel.instance import Instance
from jaxalloc.methods.hybrid.multilevel.level import Level
from jaxalloc.methods.hybrid.multilevel.purchases import placed
from jaxalloc.methods.hybrid.multilevel.tactics import Rating
from jaxalloc.methods.hybrid.multilevel.temperatures import schedule_for
from jaxalloc.model.tables import Design

WORK_A_CALL = 5_000_000
"""A compiled call returns after about so much work: some hundredths of a second."""
WORK_A_LEVEL = 150_000
WORK_AN_ENTRY = 14
"""What it takes to build a level and open its books, in the units in which the annealing counts."""
LEAST_SHRINKAGE = 0.9
FEWEST_SLOTS = 10
"""Fewer processors are coarsened for as if they were so many: a handful of clusters cannot be balanced."""
MENDING_PASSES = 40
MENDING_SHARE = 0.1
LEVEL_EXPONENT = 0.6
"""A level's share of the work is in proportion to its tasks to this power."""
SHOPPING_WEIGHT = 2.0
"""While shopping, an overload starts at so many times the price of capacity."""


class Plan(NamedTuple):
    start: Design
    """Tasks with slot -1 are placed on the coarsest level. Its processors are the purchase, even if they are empty."""
    side: np.ndarray
    """[tasks] Only tasks of one side are contracted. Those of a side share their slot in `start`."""
    clusters_a_slot: float
    """Coarsening aims at about so many clusters for each processor."""
    rating: Rating
    heat: float
    """Multiplies the temperatures."""
    shopping: bool
    work: float
    """For the annealing, on all levels together."""
    deadline: float = math.inf
    """On the monotonic clock. The schedule is hurried if it would end later."""


class Cycle:
    """`steps` yields every few hundredths of a second, so that the caller can pause or give up."""

    def __init__(self, instance: Instance, plan: Plan, rng: np.random.Generator) -> None:
        self.instance, self.plan, self._rng = instance, plan, rng
        self.fixed_work = self.annealing_work = self.passes = 0
        self.multiplier = 0.0
        self._finest: Books | None = None
        self.steps = self._steps()

    @property
    def has_design(self) -> bool:
        """Whether the finest level is reached."""
        return self._finest is not None

    def design(self) -> Design:
        """The best feasible design so far, or else the present one. Some of its slots may be empty."""
        books = self._finest
        assert books is not None
        return _best(books) if books.tally.best_cost < math.inf else Design(books.slot_of, books.type_of)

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
            schedule = schedule_for(level, catalog, price, plan.heat, shopping=plan.shopping, finest=not levels)
            books = self._open(level, design, schedule, weights, plan.shopping)
            if not levels:
                self._finest = books
            share, shares_left = shares[len(levels)], shares[: len(levels) + 1].sum()
            seconds = (plan.deadline - time.monotonic()) * share / (shares_left + MENDING_SHARE * shares[0])
            yield from self._anneal(level, books, schedule, plan.work * share / shares.sum(), seconds)
            design, weights = _carried(level, books)
            if levels:
                design = Design(design.slot_of[labels.pop()], design.type_of)
        self.passes = books.tally.passes
        yield from self._mend(level, books, schedule)
        weight = books.weight[books.slots[: books.tally.owned]].mean(axis=0).max()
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

    def _open(
        self, level: Level, design: Design, schedule: Schedule, weights: "Weights | None", shopping: bool
    ) -> Books:
        catalog, owned = self.instance.catalog, len(design.type_of)
        slots = min(self.instance.slots, 2 * owned + level.tasks // 4 + 8) if shopping else owned
        books = blank_books(level, catalog, slots)
        books.slot_of[:], books.type_of[:owned] = design
        tally = books.tally
        tally.owned, tally.shopping, tally.random = owned, shopping, self._rng.integers(2**63)
        first = schedule.hot
        if shopping:
            first += SHOPPING_WEIGHT * catalog.price[design.type_of].sum() / level.tasks
        books.weight[:] = first
        tally.breach_weight, tally.cut_load_weight, tally.task_load_weight = (
            10 * first,
            first / schedule.cut_load_unit,
            first,
        )
        if weights is not None:
            books.weight[:owned] = weights.capacity * level.unit
            tally.cut_load_weight, tally.task_load_weight = weights.cut_load, weights.task_load
        open_books(level, catalog, books)
        self.fixed_work += WORK_A_LEVEL + WORK_AN_ENTRY * (level.entries + 4 * level.tasks)
        return books

    def _anneal(self, level: Level, books: Books, schedule: Schedule, work: float, seconds: float) -> Iterator[None]:
        began, progress, left = time.monotonic(), 0.0, work
        while progress < 1:
            pace = float((1 - progress) / left)
            progress = anneal(
                level, self.instance.catalog, books, schedule, progress, pace, float(min(left, WORK_A_CALL))
            )
            yield
            taken = max(time.monotonic() - began, 1e-6)
            left = max(min(work - books.tally.work, books.tally.work * (seconds - taken) / taken), 1.0)
        self.annealing_work += books.tally.work

    def _mend(self, level: Level, books: Books, schedule: Schedule) -> Iterator[None]:
        """Go on at the last temperature with rising weights while a constraint is broken: at last by buying more."""
        catalog = self.instance.catalog
        for shopping in (self.plan.shopping, True):
            if shopping != books.tally.shopping:
                if books.tally.best_cost < math.inf:
                    return
                design, weights = _carried(level, books)
                self._finest = books = self._open(level, design, schedule, weights, shopping)
            work = books.tally.work
            for _ in range(MENDING_PASSES):
                if books.tally.feasible:
                    break
                anneal(level, catalog, books, schedule._replace(last_tolerance=0.0), 1.0, 1.0, 0.0)
                yield
            self.fixed_work += books.tally.work - work


class Weights(NamedTuple):
    """What one level has learnt of the penalties, for the next."""

    capacity: np.ndarray
    """[slots, resources] In money for one unit of the resource."""
    cut_load: float
    task_load: float


def _carried(level: Level, books: Books) -> tuple[Design, Weights]:
    """The design to go on from, with its slots numbered from 0."""
    tally = books.tally
    slot_of, type_of, owned = books.slot_of, books.type_of, books.slots[: tally.owned]
    if tally.best_cost < tally.cost + books.slot["penalty"].sum():
        slot_of, type_of = _best(books)
        owned = np.unique(slot_of) if tally.shopping else owned
    number = np.zeros(len(type_of), np.int64)
    number[owned] = np.arange(len(owned))
    weights = Weights(books.weight[owned] / level.unit, tally.cut_load_weight, tally.task_load_weight)
    return Design(number[slot_of], type_of[owned]), weights


def _best(books: Books) -> Design:
    return Design(*np.split(books.best, [len(books.slot_of)]))


def _of_clusters(values: np.ndarray, label: np.ndarray) -> np.ndarray:
    """Each cluster's value, given that its tasks agree."""
    result = np.empty(label.max() + 1, values.dtype)
    result[label] = values
    return result
