"""What each place of the next task costs at least, for a block of partial designs. Designs are on the last axis."""

import functools
from collections.abc import Callable

import numpy as np

from jaxalloc.exact.link_bound import crowded_out, nearest, scarcest_first
from jaxalloc.exact.prefixes import PRUNED_TERMS, Prefixes
from jaxalloc.exact.purchase_bound import Need, cheapest_cover, least_demand, needs_of
from jaxalloc.exact.relaxation import placement_cost
from jaxalloc.exact.slots import placing_order, typed_slots
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.linear import TooLargeError

BLOCK_CELLS = 100_000
MOST_CELLS = 20_000_000
LOOK_AHEAD = 48
ROOM_STEPS = 64
MOST_COVERED_SLOTS = 16


class Brancher:
    """Tasks are numbered here by their place in the order."""

    def __init__(self, tables: Tables, known: Design | None, checkpoint: Callable[[], None]) -> None:
        self.tables, self.checkpoint, self.order = tables, checkpoint, placing_order(tables)
        slots = typed_slots(tables, known)
        self.type_of = types = np.array([p for (p,) in slots.types])
        if tables.tasks * len(types) > MOST_CELLS:
            raise TooLargeError(
                f"{tables.tasks:,} tasks on up to {len(types):,} processors are too many to enumerate. "
                "Use the default method."
            )
        self.earlier_twin = np.arange(len(types))
        for twins in slots.twins:
            self.earlier_twin[twins[1:]] = twins[:-1]
        self.distance = np.ones((tables.types,) * 2, int) if tables.distance is None else tables.distance
        if (execution := placement_cost(tables)) is None:
            execution = np.zeros((tables.tasks, tables.types), int)
        pruned = [term for term in PRUNED_TERMS if term.present(tables)]
        self.prefixes = Prefixes(tables, self.order, types) if pruned else None
        self.impossible = 1 + sum(tables.price[types].tolist()) + sum(execution.max(axis=1).tolist())
        self.impossible += (int(tables.link_cost.sum()) + 1) * max(1, int(self.distance.max()))
        self.impossible += sum(term.most_cost(tables) for term in pruned)
        # Floats hold whole numbers of this size exactly, and only floats get a fast matrix product.
        self.money: type = float if self.impossible * 4 * LOOK_AHEAD < 2**53 else object
        self.distance, self.price = self.distance.astype(self.money), tables.price[types].astype(self.money)
        self.execution, self.fits = execution[self.order].astype(self.money), tables.fits[self.order]
        self.demand = tables.demand[self.order]
        place = np.argsort(self.order)
        self.ends, self.apart = np.sort(place[tables.link_ends], axis=1), np.sort(place[tables.apart_pairs], axis=1)
        self.look_ahead = min(LOOK_AHEAD, tables.tasks, max(1, BLOCK_CELLS // len(types)))
        self.width = max(1, BLOCK_CELLS // (len(types) * tables.tasks) // (1 if self.money is float else 8))
        self.scarcest = scarcest_first(tables)[0]
        self.room_step = int(tables.capacity[:, self.scarcest].max()) // ROOM_STEPS + 1
        self.needs = needs_of(tables) if tables.price.any() else []
        self.least_purchase = cheapest_cover(self.needs, tables.price.tolist(), tables.count.tolist())
        self.purchase = functools.cache(self._purchase)
        self.level = functools.lru_cache(256)(self._level)

    def design(self, slots: np.ndarray) -> Design:
        return Design(slots[np.argsort(self.order)].astype(int), self.type_of)

    def branch(self, slots: np.ndarray, running: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[slots, designs] With the next task in each slot: the running cost, and a bound on the final cost."""
        depth, types = len(slots), self.type_of
        ahead = slice(depth, depth + self.look_ahead)
        tied, weights, crowded = self.level(depth)
        here = slots == np.arange(len(types))[:, None, None]
        room = self._room(slots)
        far = 1 if self.tables.distance is None else self.distance[types[:, None, None], types[slots[tied]]]
        # [slots, tasks ahead, designs]
        direct = weights @ ((~here[:, tied]).astype(self.money) * far) + self.execution[ahead, types].T[:, :, None]
        demand = np.broadcast_to(self.demand[ahead], (len(weights), self.tables.types, len(room)))[:, types].T
        fits = self.fits[ahead, types].T[:, :, None] & (demand[..., None] <= room[:, :, None]).all(axis=0)
        for placed, t in self.apart[(self.apart[:, 0] < depth) & np.isin(self.apart[:, 1], range(depth, ahead.stop))]:
            fits[:, t - depth] &= ~here[:, placed]
        # Doubled, as a link between two tasks ahead is counted at both ends.
        steps = (-(-room[self.scarcest] // self.room_step)).astype(int)
        doubled = np.where(fits, 2 * direct + crowded[:, steps].transpose(1, 0, 2), self._cell(2 * self.impossible))
        least = (2 * running + doubled[:, 0] + doubled[:, 1:].min(axis=0).sum(axis=0) + 1) // 2
        used = here.any(axis=1)
        may_open = used[self.earlier_twin] | (self.earlier_twin == np.arange(len(types)))[:, None]
        bound = least + self._purchases(used, last=depth + 1 == self.tables.tasks)
        return running + direct[:, 0], np.where(may_open, bound, self._cell(self.impossible))

    def tightened(self, slots: np.ndarray, bound: np.ndarray) -> np.ndarray:
        """[designs] A bound from `branch`, with the terms that it leaves out, for the designs that it led to."""
        if self.prefixes is None or not len(bound):
            return bound
        broken = (self.prefixes.excess(slots) > 0) | (self.prefixes.zone_clashes(slots) > 0)
        return np.where(broken, self._cell(self.impossible), bound + self.prefixes.cost(slots).astype(self.money))

    def _cell(self, amount: int) -> np.ndarray:
        return np.array(amount, self.money)

    def _room(self, slots: np.ndarray) -> np.ndarray:
        """[resources, slots, designs]"""
        (depth, designs), demand = slots.shape, self.demand
        taken = demand[np.arange(depth)[:, None], self.type_of[slots] if demand.shape[1] > 1 else 0 * slots]
        room = self.tables.capacity[self.type_of].T.repeat(designs, axis=1)
        cells = (slots.astype(int) * designs + np.arange(designs)).ravel()
        for r, left in enumerate(room):
            np.subtract.at(left, cells, taken[:, :, r].ravel())
        return room.reshape(len(room), len(self.type_of), designs)

    def _level(self, depth: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the tasks ahead: the placed tasks they link to, those links, and what they lose by the room left."""
        tables, (first, second) = self.tables, self.ends.T
        ahead = min(self.look_ahead, tables.tasks - depth)
        back = (first < depth) & (second >= depth) & (second < depth + ahead)
        tied, column = np.unique(first[back], return_inverse=True)
        weights: np.ndarray = np.zeros((ahead, len(tied)), self.money)
        weights[second[back] - depth, column] = tables.link_cost[back].astype(self.money)
        among = (first >= depth) & (second < depth + ahead)
        demand = least_demand(tables)[self.order[depth : depth + ahead], self.scarcest]
        room = np.arange(ROOM_STEPS + 1).astype(demand.dtype) * self.room_step - demand[:, None]
        crowded = crowded_out(self.ends[among] - depth, tables.link_cost[among], demand, room)
        return tied, weights, (crowded * nearest(tables).min()).astype(self.money)

    def _purchases(self, used: np.ndarray, *, last: bool) -> np.ndarray:
        """[slots, designs] The least purchase of a design that also uses each slot."""
        paid = self.price @ used.astype(self.money) + self.price[:, None] * (~used).astype(self.money)
        if last or not self.needs:
            return paid
        if len(used) > MOST_COVERED_SLOTS:
            return np.maximum(paid, self._cell(self.least_purchase))
        bits = 1 << np.arange(len(used))
        masks, index = np.unique(bits @ used, return_inverse=True)
        more = [[self.purchase(mask | bit) for mask in masks.tolist()] for bit in bits.tolist()]
        return paid + np.array(more, self.money).reshape(len(used), -1)[:, index]

    def _purchase(self, mask: int) -> int:
        """What must be bought besides the slots in `mask`."""
        self.checkpoint()
        used = [p for s, p in enumerate(self.type_of.tolist()) if mask >> s & 1]
        short = [Need(need.amount - sum(need.supply[p] for p in used), need.supply) for need in self.needs[:3]]
        left = np.bincount(self.type_of, minlength=self.tables.types) - np.bincount(used, minlength=self.tables.types)
        return cheapest_cover([need for need in short if need.amount > 0], self.tables.price.tolist(), left.tolist())
