"""The most profitable sets of tasks for one processor: a quadratic knapsack, by a beam search that keeps a bound."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxalloc.exact.link_bound import crowded_out, scarcest_first
from jaxalloc.exact.purchase_bound import least_demand
from jaxalloc.model.tables import Tables

SIZE_BITS = 16
ROOM_STEPS = 128
PATTERNS_A_SEARCH = 8
CHUNK = 4096


class Found(NamedTuple):
    patterns: list[int]
    """Sets of tasks, as bits, that gain more than the threshold."""
    best: int
    """The highest gain found, or the threshold if that is higher."""
    most: int
    """No set gains more. It equals `best` if the beam dropped nothing that could."""


class PatternSearch:
    """A set gains the worth of its tasks, and the links inside it. Bit `i` of a pattern is task `order[i]`."""

    def __init__(self, tables: Tables, link_gain: np.ndarray, checkpoint: Callable[[], None]) -> None:
        self.checkpoint, self.scarcest = checkpoint, scarcest_first(tables)[0]
        # Rounding both down lets more sets fit, which can only weaken the bound.
        shift = np.array([max(0, int(most).bit_length() - SIZE_BITS) for most in tables.capacity.max(axis=0)])
        shift = shift.astype(tables.capacity.dtype)
        self.order = order = np.argsort(-least_demand(tables)[:, self.scarcest], kind="stable")
        self.capacity = (tables.capacity >> shift).astype(np.int32)
        self.fits = tables.fits[order]
        self.demand = (np.minimum(tables.typed_demand[order], tables.capacity) >> shift).astype(np.int32)
        place = np.argsort(order)
        ends = np.sort(place[tables.link_ends], axis=1)
        self.links = np.zeros((tables.tasks,) * 2, np.int64)
        self.links[ends[:, 0], ends[:, 1]] = link_gain
        self.clashes = np.zeros((tables.tasks,) * 2, bool)
        self.clashes[tuple(np.sort(place[tables.apart_pairs], axis=1).T)] = True
        self.step = int(self.capacity[:, self.scarcest].max()) // ROOM_STEPS + 1
        size = (least_demand(tables)[order, self.scarcest] >> shift[self.scarcest]).astype(np.int64)
        room = np.arange(ROOM_STEPS + 1) * self.step - size[:, None]
        self.kept = []
        for depth in range(1, tables.tasks + 1):
            # [room, later tasks] Half of what each can gain from links to other later tasks, rounded up.
            later = ends[:, 0] >= depth
            total = (self.links[depth:, depth:].sum(axis=0) + self.links[depth:, depth:].sum(axis=1))[:, None]
            lost = crowded_out(ends[later], link_gain[later], size, room)[depth:]
            self.kept.append(np.ascontiguousarray((total - lost + 1).T // 2))

    def run(self, p: int, worth: np.ndarray, threshold: int, width: int) -> Found:
        """Decide task after task, keeping the `width` partial sets of the highest bound."""
        demand, never = self.demand[:, p], -(2**60)
        members, gain = np.zeros(1, np.uint64), np.zeros(1, np.int64)
        room, offer = self.capacity[p][None], np.where(self.fits[:, p], worth, never)[None]
        found: list[tuple[int, int]] = []
        best = dropped = threshold
        for t in range(len(demand)):
            take = (offer[:, 0] > never // 2) & (room >= demand[t]).all(axis=1)
            grown, gained = members[take] | np.uint64(1 << t), gain[take] + offer[take, 0]
            good = np.flatnonzero(gained > threshold)
            good = good[np.argsort(-gained[good])[:PATTERNS_A_SEARCH]]
            found += zip(gained[good].tolist(), grown[good].tolist(), strict=True)
            best = int(gained.max(initial=best))
            if t + 1 == len(demand):
                break
            joined = np.where(self.clashes[t, t + 1 :], never, offer[take, 1:] + self.links[t, t + 1 :])
            members, gain = np.concatenate([members, grown]), np.concatenate([gain, gained])
            room, offer = np.concatenate([room, room[take] - demand[t]]), np.concatenate([offer[:, 1:], joined])
            parts = range(0, len(gain), CHUNK)
            more = [self._more(t, demand[t + 1 :], room[i : i + CHUNK], offer[i : i + CHUNK]) for i in parts]
            bound = gain + np.concatenate(more)
            # A set that cannot grow better is done with. The empty one is no pattern, so it has not been counted.
            keep = np.flatnonzero((bound > best) & ((bound > gain) | (members == 0)))
            if len(keep) > width:
                keep = keep[np.argpartition(-bound[keep], width)]
                dropped, keep = max(dropped, int(bound[keep[width]])), keep[:width]
            if not len(keep):
                break
            members, gain, room, offer = members[keep], gain[keep], room[keep], offer[keep]
        patterns = [pattern for _, pattern in sorted(found, reverse=True)[:PATTERNS_A_SEARCH]]
        return Found(patterns, best, max(best, dropped))

    def _more(self, t: int, demand: np.ndarray, room: np.ndarray, offer: np.ndarray) -> np.ndarray:
        """The most that the tasks after `t` can add. Floats only pick the rent; any rent gives a valid bound."""
        self.checkpoint()
        size, left = demand[:, self.scarcest], room[:, self.scarcest]
        profit = np.maximum(offer + self.kept[t][-(-left // self.step)], 0)
        for r in range(room.shape[1]):
            profit *= demand[:, r] <= room[:, r, None]
        ratio = (profit / np.maximum(size, 0.5)).astype(np.float32)
        order = np.argsort(-ratio, axis=1)
        over = np.cumsum(size[order], axis=1) > left[:, None]
        rows = np.arange(len(left))
        rent = (ratio[rows, order[rows, over.argmax(axis=1)]] * over[:, -1]).astype(np.int64)
        return rent * left + np.maximum(profit - rent[:, None] * size, 0).sum(axis=1)
