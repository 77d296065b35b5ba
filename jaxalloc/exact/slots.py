"""Places for processors in an exact method: as few as are sure to hold an optimal design."""

from dataclasses import dataclass

import numpy as np

from jaxalloc import terms
from jaxalloc.exact.link_bound import cut_links
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms import Reduction, costing

UNTYPED_SAVING = 2.5
"""Slots that take any type give a weaker program, so they are used only if typed ones are this many times more."""

# A task's score in the placing order. Its size and its links count in multiples of their means.
SIZE_WEIGHT = 0.3
LINK_WEIGHT = 0.3
PINNED_WEIGHT = 100.0
MOST_GREEDY_TASKS = 5000
"""Beyond this, the order ignores links to the tasks before, which take quadratic time to follow."""


@dataclass(frozen=True)
class Slots:
    types: list[list[int]]
    """For each slot, the types that it may hold."""
    twins: list[list[int]]
    """Groups of slots that can trade places in any design."""

    def holding(self, design: Design, order: np.ndarray) -> Design:
        """A feasible design moved into these slots. Twins are filled in the `order` of their first tasks."""
        # The types of one group of twins share one list of free slots.
        free = {p: slots for slots in map(list, self.twins) for slot in slots for p in self.types[slot]}
        type_of = np.array([types[0] for types in self.types])
        moved = np.zeros(len(design.type_of), int)
        for old in dict.fromkeys(design.slot_of[order].tolist()):
            moved[old] = slot = free[design.type_of[old]].pop(0)
            if len(self.types[slot]) > 1:
                type_of[slot] = design.type_of[old]
        return Design(moved[design.slot_of], type_of)


def typed_slots(tables: Tables, known: Design | None) -> Slots:
    """One slot for each processor that could be bought. `known` is a feasible design, and fits in the slots."""
    types: list[list[int]] = []
    twins: dict[object, list[int]] = {}
    interchangeable = terms.keeps(tables, Reduction.RENUMBER_SLOTS)
    for p, number in enumerate(_useful_counts(tables, known)):
        if number:
            key = _signature(tables, p) if interchangeable else p
            twins.setdefault(key, []).extend(range(len(types), len(types) + number))
            types += [[p]] * number
    return Slots(types, list(twins.values()))


def fewest_slots(tables: Tables, known: Design | None) -> Slots:
    """Slots that take any type, if those are far fewer and no task's cost or demand depends on the type."""
    typed = typed_slots(tables, known)
    if tables.execution is not None or tables.demand.shape[1] > 1 or not terms.keeps(tables, Reduction.RENUMBER_SLOTS):
        return typed
    types = sorted({p for (p,) in typed.types})
    number = tables.tasks
    if known is not None:
        spent = np.cumsum(np.sort(tables.price[[p for (p,) in typed.types]])[:number])
        number = int((spent <= _purchase_budget(tables, known)).sum())
    if len(typed.twins) < 2 or len(typed.types) <= UNTYPED_SAVING * number:
        return typed
    return Slots([types] * number, [list(range(number))])


def placing_order(tables: Tables) -> np.ndarray:
    """The tasks, those first whose place decides most: confined, large, and tied to the ones before them."""
    largest = np.maximum(tables.capacity.astype(float).max(axis=0), 1)
    size = (tables.demand.astype(float).mean(axis=1) / largest).max(axis=1)
    # Adjacency lists: those of task t lie between offsets[t] and offsets[t + 1].
    ends = np.concatenate([tables.link_ends, tables.link_ends[:, ::-1]])
    by_task = np.argsort(ends[:, 0], kind="stable")
    neighbour, cost = ends[by_task, 1], np.tile(tables.link_cost.astype(float), 2)[by_task]
    offsets = np.searchsorted(ends[by_task, 0], np.arange(tables.tasks + 1))
    cost /= max(cost.sum() / tables.tasks, 1)
    score = SIZE_WEIGHT * size / max(size.mean(), 1e-200) + LINK_WEIGHT * np.bincount(neighbour, cost, tables.tasks)
    pinned = tables.fits @ tables.count == 1
    score += PINNED_WEIGHT * pinned
    if tables.tasks > MOST_GREEDY_TASKS:
        return np.argsort(-score, kind="stable")
    order = np.zeros(tables.tasks, int)
    for place in range(tables.tasks):
        order[place] = t = score.argmax()
        own = slice(offsets[t], offsets[t + 1])
        score[neighbour[own]] += cost[own]
        score[t] = -np.inf
    return order


def _signature(tables: Tables, p: int) -> tuple[tuple[int, ...], ...]:
    """All that the basic terms know of a type, apart from its count and its distances."""
    columns = [tables.price[p, None], tables.capacity[p], tables.fits[:, p], tables.typed_demand[:, p].ravel()]
    if tables.execution is not None:
        columns.append(tables.execution[:, p])
    return tuple(tuple(column.tolist()) for column in columns)


def _purchase_budget(tables: Tables, known: Design) -> int:
    """A design that spends more than this on processors is worse than the known one."""
    doubled = cut_links(tables) + (0 if tables.execution is None else 2 * tables.execution)
    # Doubled, as both ends of a link count it.
    unavoidable = sum(np.where(tables.fits, doubled, doubled.max()).min(axis=1).tolist()) // 2
    return costing.cost(tables, known) - unavoidable


def _useful_counts(tables: Tables, known: Design | None) -> list[int]:
    """For each type, how many some optimal design makes do with, and no fewer than `known` buys."""
    bought = np.bincount([] if known is None else known.type_of[np.unique(known.slot_of)], minlength=tables.types)
    budget = None if known is None else _purchase_budget(tables, known)
    kept_apart = len({t for group in tables.apart for t in group})
    mergeable = terms.keeps(tables, Reduction.MERGE_PROCESSORS)
    counts = []
    for p in range(tables.types):
        fits = tables.fits[:, p]
        # If merging two processors of one type never costs more, then in some optimal design all but one of them
        # are over half full of some resource, or hold a task of an apart group.
        totals = zip(tables.typed_demand[fits, p].sum(axis=0).tolist(), tables.capacity[p].tolist(), strict=True)
        unmergeable = 1 + kept_apart + sum(total // (capacity // 2 + 1) for total, capacity in totals)
        number = min(int(tables.count[p]), int(fits.sum()), unmergeable if mergeable else tables.tasks)
        if budget is not None and tables.price[p]:
            number = min(number, budget // int(tables.price[p]))
        counts.append(max(number, int(bought[p])))
    return counts
