"""First-Fit: each task goes on the first processor with room, and the cheapest that holds it is bought otherwise."""

import functools
import operator

import numpy as np

from jaxalloc.model.request import Outcome, Request
from jaxalloc.model.tables import Design, Tables
from jaxalloc.runtime.control import Control
from jaxalloc.terms import apart_zones, costing, moves, surplus

Likeness = tuple[int, ...] | None
"""The demands of a task that nothing else sets apart from others."""


def run(request: Request, control: Control) -> Outcome:
    return Outcome(first_fit(request.tables), "finished")


def first_fit(tables: Tables) -> Design:
    """The paper's heuristic: tasks in their given order, processors by rising price. Links play no part."""
    return pack(tables, np.arange(tables.tasks), np.argsort(tables.price, kind="stable"))


@functools.lru_cache(maxsize=32)
def constructive(tables: Tables) -> Design:
    """The best of a few quick packings, the awkward tasks first. It may be infeasible if the problem is tight."""
    tables = surplus.settled(tables)
    size, awkward_first, best_value_first = _orders(tables)
    designs = [completed(tables, moves.staying(tables))] if moves.TERM.present(tables) else []
    designs += [first_fit(tables), pack(tables, awkward_first, best_value_first)]
    if size.shape[1] > 1:
        designs.append(pack(tables, awkward_first, best_value_first, size))
    return min(designs, key=lambda design: costing.merit(tables, design))


def completed(tables: Tables, partial: Design) -> Design:
    """Keep each task of a design where it is if it still fits there, and place the others, whose slot is -1."""
    tables = surplus.settled(tables)
    size, awkward_first, best_value_first = _orders(tables)
    # Where a processor overflows, the first order moves few tasks out, and the second small ones.
    designs = [
        pack(tables, awkward_first, type_order, kept=(partial, keeping_order))
        for keeping_order in (np.argsort(size.min(axis=1), kind="stable"), awkward_first)
        for type_order in (np.argsort(tables.price, kind="stable"), best_value_first)
    ]
    return min(designs, key=lambda design: costing.merit(tables, design))


def _orders(tables: Tables) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The size of each task by type, the tasks with the awkward ones first, and the types by value for money."""
    size = (tables.demand / tables.mean_demand).astype(float).sum(axis=2)
    room = (tables.capacity / tables.mean_demand).astype(float)
    room = room[:, tables.demand.any(axis=(0, 1))].min(axis=1, initial=tables.tasks)
    awkward_first = np.lexsort((-size.min(axis=1), tables.fits.sum(axis=1)))
    return size, awkward_first, np.lexsort((-room, tables.price.astype(float) / np.maximum(room, 1e-9)))


def pack(
    tables: Tables,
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
    packing, rank = _Packing(tables), np.argsort(type_order)
    if kept is not None:
        packing.keep(*kept)
    # Room only shrinks. So a task like an earlier one goes where that went, if there is still room and no processor
    # has been bought since that comes sooner in the order.
    went: dict[Likeness, int] = {}
    likeness = packing.likeness() if dislike is None else [None] * tables.tasks
    last_rank = rank[packing.type_of[: packing.bought]].max(initial=0)
    for task in task_order[packing.slot_of[task_order] < 0].tolist():
        alike = likeness[task]
        if alike is not None and alike in went and packing.put_if_room(task, went[alike], alike):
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
                if rank[entry] < last_rank:
                    went.clear()
                last_rank = max(last_rank, rank[entry])
        elif alike is not None:
            went[alike] = slot
        packing.put(task, slot)
    return Design(packing.slot_of, packing.type_of[: packing.bought])


class _Packing:
    """A design as it grows."""

    def __init__(self, tables: Tables) -> None:
        self.tables, self.demand, self.left, self.bought = tables, tables.typed_demand, tables.count.copy(), 0
        self.slot_of, self.type_of = np.full(tables.tasks, -1), np.zeros(tables.tasks, int)
        self.room = np.zeros((tables.tasks, tables.resources), tables.capacity.dtype)
        ends = tables.apart_pairs.ravel()
        self.rivals = tables.apart_pairs[:, ::-1].ravel()[np.argsort(ends, kind="stable")]
        self.first_rival = np.append(0, np.cumsum(np.bincount(ends, minlength=tables.tasks)))
        self.zone_rivals: dict[int, list[int]] = {}
        for group in apart_zones.groups_of(tables):
            for task in group:
                self.zone_rivals.setdefault(task, []).extend(group)

    def likeness(self) -> list[Likeness]:
        tables = self.tables
        plain = tables.allowed.all(axis=1) & (np.diff(self.first_rival) == 0) & (tables.demand.shape[1] == 1)
        plain[list(self.zone_rivals)] = False
        pairs = zip(tables.demand[:, 0].tolist(), plain.tolist(), strict=True)
        return [tuple(demand) if is_plain else None for demand, is_plain in pairs]

    def places(self, task: int) -> tuple[np.ndarray, np.ndarray]:
        """By processor, the room that the task lacks and whether it may go there."""
        types, demand = self.type_of[: self.bought], self.tables.demand[task]
        permitted = self._suitable(task)[types]
        if (first := self.first_rival[task]) < (end := self.first_rival[task + 1]):
            taken = self.slot_of[self.rivals[first:end]]
            permitted[taken[taken >= 0]] = False
        lacking = (demand if len(demand) == 1 else demand[types]) - self.room[: self.bought]
        return functools.reduce(np.maximum, lacking.T), permitted

    def for_sale(self, task: int) -> np.ndarray:
        """The types that can be bought for it."""
        return np.flatnonzero(self._suitable(task) & self.tables.fits[task] & (self.left > 0))

    def _suitable(self, task: int) -> np.ndarray:
        if task not in self.zone_rivals:
            return self.tables.allowed[task]
        zone_of, slots = self.tables.data["zone_of"], self.slot_of[self.zone_rivals[task]]
        return self.tables.allowed[task] & ~np.isin(zone_of, zone_of[self.type_of[slots[slots >= 0]]])

    def buy(self, entry: int) -> int:
        slot, self.bought = self.bought, self.bought + 1
        self.type_of[slot], self.room[slot] = entry, self.tables.capacity[entry]
        self.left[entry] -= 1
        return slot

    def put(self, task: int, slot: int) -> None:
        self.slot_of[task] = slot
        self.room[slot] -= self.demand[task, self.type_of[slot]]

    def put_if_room(self, task: int, slot: int, demand: tuple[int, ...]) -> bool:
        spare = list(map(operator.sub, self.room[slot].tolist(), demand))
        if fits := min(spare) >= 0:
            self.slot_of[task], self.room[slot] = slot, spare
        return fits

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
