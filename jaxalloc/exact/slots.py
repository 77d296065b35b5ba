"""Places for processors in an exact method: as few as are sure to hold an optimal design."""

from dataclasses import dataclass

import numpy as np

from jaxalloc.exact.link_bound import at_cheapest_types, cut_links
from jaxalloc.exact.presolve import type_kinds
from jaxalloc.form import Form
from jaxalloc.model.tables import Design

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


def typed_slots(form: Form, known: Design | None) -> Slots:
    """One slot for each processor that could be bought. `known` is a feasible design, and fits in the slots."""
    types: list[list[int]] = []
    twins: dict[object, list[int]] = {}
    kind = type_kinds(form, (form.links, *form.others))
    for p, number in enumerate(_useful_counts(form, known)):
        if number:
            twins.setdefault((kind[p], _signature(form, p)), []).extend(range(len(types), len(types) + number))
            types += [[p]] * number
    return Slots(types, list(twins.values()))


def fewest_slots(form: Form, known: Design | None) -> Slots:
    """Slots that take any type, if those are far fewer and no task's cost or demand depends on the type."""
    typed = typed_slots(form, known)
    if form.placement_cost is not None or form.demand.shape[1] > 1 or type_kinds(form, form.parts).any():
        return typed
    types = sorted({p for (p,) in typed.types})
    number = form.tasks
    if known is not None:
        spent = np.cumsum(np.sort(form.price[[p for (p,) in typed.types]])[:number])
        number = int((spent <= _purchase_budget(form, known)).sum())
    if len(typed.twins) < 2 or len(typed.types) <= UNTYPED_SAVING * number:
        return typed
    return Slots([types] * number, [list(range(number))])


def placing_order(form: Form) -> np.ndarray:
    """The tasks, those first whose place decides most: confined, large, and tied to the ones before them."""
    largest = np.maximum(form.capacity.astype(float).max(axis=0), 1)
    size = (form.demand.astype(float).mean(axis=1) / largest).max(axis=1)
    # Adjacency lists: those of task t lie between offsets[t] and offsets[t + 1].
    ends = np.concatenate([form.link_ends, form.link_ends[:, ::-1]])
    by_task = np.argsort(ends[:, 0], kind="stable")
    neighbour, cost = ends[by_task, 1], np.tile(form.link_cost.astype(float), 2)[by_task]
    offsets = np.searchsorted(ends[by_task, 0], np.arange(form.tasks + 1))
    cost /= max(cost.sum() / form.tasks, 1)
    score = SIZE_WEIGHT * size / max(size.mean(), 1e-200) + LINK_WEIGHT * np.bincount(neighbour, cost, form.tasks)
    pinned = form.fits @ form.count == 1
    score += PINNED_WEIGHT * pinned
    if form.tasks > MOST_GREEDY_TASKS:
        return np.argsort(-score, kind="stable")
    order = np.zeros(form.tasks, int)
    for place in range(form.tasks):
        order[place] = t = score.argmax()
        own = slice(offsets[t], offsets[t + 1])
        score[neighbour[own]] += cost[own]
        score[t] = -np.inf
    return order


def _signature(form: Form, p: int) -> tuple[tuple[int, ...], ...]:
    """A type's price, its capacities, and what it means for each task."""
    columns = [form.price[p, None], form.capacity[p], form.fits[:, p], form.typed_demand[:, p].ravel()]
    if form.placement_cost is not None:
        columns.append(form.placement_cost[:, p])
    return tuple(tuple(column.tolist()) for column in columns)


def _purchase_budget(form: Form, known: Design) -> int:
    """A design that spends more than this on processors is worse than the known one."""
    doubled = cut_links(form) + (0 if form.placement_cost is None else 2 * form.placement_cost)
    # Doubled, as both ends of a link count it.
    return form.cost(known) - at_cheapest_types(form, doubled) // 2


def _useful_counts(form: Form, known: Design | None) -> list[int]:
    """For each type, how many some optimal design makes do with, and no fewer than `known` buys."""
    bought = np.bincount([] if known is None else known.type_of[np.unique(known.slot_of)], minlength=form.types)
    budget = None if known is None else _purchase_budget(form, known)
    kept_apart = len({t for part in form.parts if not part.mergeable for t in part.tasks.tolist()})
    counts = []
    for p in range(form.types):
        fits = form.fits[:, p]
        # Two processors of one type can become one at no loss, unless a part speaks against it. So in some optimal
        # design all but one of them are over half full of some resource, or hold a task of such a part.
        totals = zip(form.typed_demand[fits, p].sum(axis=0).tolist(), form.capacity[p].tolist(), strict=True)
        unmergeable = 1 + kept_apart + sum(total // (capacity // 2 + 1) for total, capacity in totals)
        number = min(int(form.count[p]), int(fits.sum()), unmergeable)
        if budget is not None and form.price[p]:
            number = min(number, budget // int(form.price[p]))
        counts.append(max(number, int(bought[p])))
    return counts
