"""First-Fit: each task goes on the first processor with room, and the cheapest that holds it is bought otherwise."""

import bisect
import functools
import itertools
import operator

import numpy as np

from jaxalloc.form import Conflicts, Form, OverTasks, of_kind
from jaxalloc.form.memory import remembered
from jaxalloc.form.request import Outcome, Request
from jaxalloc.model.tables import Design
from jaxalloc.runtime.control import Control

Likeness = tuple[int, ...] | None
"""The demands of a task that nothing else sets apart from others."""
FEW_PROCESSORS = 12
"""Trying so many one by one is quicker than asking NumPy about them all."""


def run(request: Request, control: Control) -> Outcome:
    return Outcome(first_fit(request.form), "finished")


def first_fit(form: Form) -> Design:
    """The paper's heuristic: tasks in their given order, processors by rising price. Links play no part."""
    return pack(form, np.arange(form.tasks), np.argsort(form.price, kind="stable"))


@remembered
def constructive(form: Form) -> Design:
    """The best of a few quick packings, the awkward tasks first. It may be infeasible if the problem is tight."""
    form = form.with_quotas_settled()
    size, awkward_first, best_value_first = _orders(form)
    designs = [completed(form, _at_least_weight(part)) for part in of_kind(form.limits, OverTasks)]
    designs += [first_fit(form), pack(form, awkward_first, best_value_first)]
    if size.shape[1] > 1:
        designs.append(pack(form, awkward_first, best_value_first, size))
    return min(designs, key=form.merit)


def completed(form: Form, partial: Design) -> Design:
    """Keep each task of a design where it is if it still fits there, and place the others, whose slot is -1."""
    form = form.with_quotas_settled()
    size, awkward_first, best_value_first = _orders(form)
    # Where a processor overflows, the first order moves few tasks out, and the second small ones.
    designs = [
        pack(form, awkward_first, type_order, kept=(partial, keeping_order))
        for keeping_order in (np.argsort(size.min(axis=1), kind="stable"), awkward_first)
        for type_order in (np.argsort(form.price, kind="stable"), best_value_first)
    ]
    return min(designs, key=form.merit)


def _at_least_weight(limit: OverTasks) -> Design:
    """A slot for each type, with the tasks that add least to the limit there. A task with no preference has -1."""
    weight = limit.weight
    return Design(
        np.where(weight.min(axis=1) < weight.max(axis=1), weight.argmin(axis=1), -1), np.arange(weight.shape[1])
    )


def _orders(form: Form) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The size of each task by type, the tasks with the awkward ones first, and the types by value for money."""
    size = (form.demand / form.mean_demand).astype(float).sum(axis=2)
    room = (form.capacity / form.mean_demand).astype(float)
    room = room[:, form.demand.any(axis=(0, 1))].min(axis=1, initial=form.tasks)
    awkward_first = np.lexsort((-size.min(axis=1), form.fits.sum(axis=1)))
    return size, awkward_first, np.lexsort((-room, form.price.astype(float) / np.maximum(room, 1e-9)))


def pack(
    form: Form,
    task_order: np.ndarray,
    type_order: np.ndarray,
    dislike: np.ndarray | None = None,
    *,
    kept: tuple[Design, np.ndarray] | None = None,
) -> Design:
    """Place the tasks in turn. A task with no place overloads a processor.

    Args:
        dislike: [tasks, types] Overrides the order of types.
        kept: A partial design to start from, and the order in which its tasks claim their places.
    """
    packing, rank = _Packing(form), np.argsort(type_order)
    if kept is not None:
        packing.keep(*kept)
    # Room only shrinks. So a task like an earlier one goes where that went or further on in the queue of processors,
    # unless one has been bought since that comes sooner.
    went: dict[Likeness, int] = {}
    likeness = packing.likeness() if dislike is None else [None] * form.tasks
    queue = sorted(zip(rank[packing.type_of[: packing.bought]].tolist(), itertools.count()))
    for task in task_order[packing.slot_of[task_order] < 0].tolist():
        if (alike := likeness[task]) is not None:
            first = went.get(alike, 0)
            tried = queue[first : None if len(queue) <= FEW_PROCESSORS else first + 1]
            if (place := packing.put_in_first(task, tried, alike)) is not None:
                went[alike] = first + place
                continue
        types = packing.type_of[: packing.bought]
        shortfall, permitted = packing.places(task)
        (slots,) = (permitted & (shortfall <= 0)).nonzero()
        order = rank if dislike is None else dislike[task]
        slot = slots[order[types[slots]].argmin()] if len(slots) else None
        if slot is None or dislike is not None:
            for_sale = packing.for_sale(task)
            entry = for_sale[order[for_sale].argmin()] if len(for_sale) else type_order[0]
            if slot is None and not len(for_sale) and packing.bought:
                slot = np.lexsort((shortfall.astype(float), ~permitted))[0]
            elif slot is None or (len(for_sale) and order[entry] < order[types[slot]]):
                slot = packing.buy(entry)
                bisect.insort(queue, (int(rank[entry]), slot))
                if queue[-1][1] != slot:
                    went.clear()
        elif alike is not None:
            went[alike] = bisect.bisect_left(queue, (int(rank[types[slot]]), int(slot)))
        packing.put(task, slot)
    return Design(packing.slot_of, packing.type_of[: packing.bought])


class _Packing:
    """A design as it grows."""

    def __init__(self, form: Form) -> None:
        self.form, self.demand, self.left, self.bought = form, form.typed_demand, form.count.copy(), 0
        self.slot_of, self.type_of = np.full(form.tasks, -1), np.zeros(form.tasks, int)
        self.room = np.zeros((form.tasks, form.resources), form.capacity.dtype)
        ends = form.conflict_pairs.ravel()
        self.rivals = form.conflict_pairs[:, ::-1].ravel()[np.argsort(ends, kind="stable")]
        self.first_rival = np.append(0, np.cumsum(np.bincount(ends, minlength=form.tasks)))
        self.zone_groups: dict[int, list[tuple[np.ndarray, list[int]]]] = {}
        """For some tasks, each group whose zones they must avoid, with the zone of each type."""
        for part in of_kind(form.limits, Conflicts):
            if part.zone_of is not None:
                for group in part.groups:
                    for task in group:
                        self.zone_groups.setdefault(task, []).append((part.zone_of, list(group)))

    def likeness(self) -> list[Likeness]:
        form = self.form
        plain = form.allowed.all(axis=1) & (np.diff(self.first_rival) == 0) & (form.demand.shape[1] == 1)
        plain[list(self.zone_groups)] = False
        pairs = zip(form.demand[:, 0].tolist(), plain.tolist(), strict=True)
        return [tuple(demand) if is_plain else None for demand, is_plain in pairs]

    def places(self, task: int) -> tuple[np.ndarray, np.ndarray]:
        """By processor, the room that the task lacks and whether it may go there."""
        types, demand = self.type_of[: self.bought], self.form.demand[task]
        permitted = self._suitable(task)[types]
        if (first := self.first_rival[task]) < (end := self.first_rival[task + 1]):
            taken = self.slot_of[self.rivals[first:end]]
            permitted[taken[taken >= 0]] = False
        lacking = (demand if len(demand) == 1 else demand[types]) - self.room[: self.bought]
        return functools.reduce(np.maximum, lacking.T), permitted

    def for_sale(self, task: int) -> np.ndarray:
        """The types that can be bought for it."""
        return (self._suitable(task) & self.form.fits[task] & (self.left > 0)).nonzero()[0]

    def _suitable(self, task: int) -> np.ndarray:
        suitable = self.form.allowed[task]
        for zone_of, group in self.zone_groups.get(task, ()):
            slots = self.slot_of[group]
            suitable = suitable & ~np.isin(zone_of, zone_of[self.type_of[slots[slots >= 0]]])
        return suitable

    def buy(self, entry: int) -> int:
        slot, self.bought = self.bought, self.bought + 1
        self.type_of[slot], self.room[slot] = entry, self.form.capacity[entry]
        self.left[entry] -= 1
        return slot

    def put(self, task: int, slot: int) -> None:
        self.slot_of[task] = slot
        self.room[slot] -= self.demand[task, self.type_of[slot]]

    def put_in_first(self, task: int, queue: list[tuple[int, int]], demand: tuple[int, ...]) -> int | None:
        """Put it on the first slot that has room, of these pairs of a rank and a slot. Returns the place of that."""
        for place, (_, slot) in enumerate(queue):
            if all(map(operator.ge, room := self.room[slot].tolist(), demand)):
                self.slot_of[task], self.room[slot] = slot, list(map(operator.sub, room, demand))
                return place
        return None

    def keep(self, partial: Design, order: np.ndarray) -> None:
        slots: dict[int, int] = {}
        for task in order[partial.slot_of[order] >= 0]:
            old = partial.slot_of[task]
            shortfall, permitted = self.places(task)
            if old not in slots and partial.type_of[old] in self.for_sale(task):
                slots[old] = self.buy(partial.type_of[old])
                self.put(task, slots[old])
            elif old in slots and permitted[slots[old]] and shortfall[slots[old]] <= 0:
                self.put(task, slots[old])
