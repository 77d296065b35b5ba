"""What the first tasks of a design already cost and violate, for many designs at once. Designs are on the last axis.

No figure here falls when more tasks are placed, so each bounds that of every completion.
"""

import functools

import numpy as np

from jaxalloc import terms
from jaxalloc.model.tables import Tables
from jaxalloc.terms import apart_zones, bus, moves, prefer_apart, signals

PRUNED_TERMS = (signals.TERM, bus.TERM, prefer_apart.TERM, apart_zones.TERM, moves.TERM)


class Prefixes:
    """Each method takes `slots` [depth, designs], the slots of the first `depth` tasks of `order`."""

    def __init__(self, tables: Tables, order: np.ndarray, type_of: np.ndarray) -> None:
        self.tables, self.order, self.type_of = tables, order, type_of
        self.placed = functools.lru_cache(256)(self._placed)

    def cost(self, slots: np.ndarray) -> np.ndarray:
        """[designs] Of signals and of `prefer_apart`, exactly."""
        part, cost = self.placed(len(slots)), np.zeros(slots.shape[1], self.tables.price.dtype)
        if signals.TERM.present(part):
            cost += signals.table(part).weight @ signals.table(part).cut(slots)
        if prefer_apart.TERM.present(part):
            pairs = prefer_apart.table(part)
            cost += pairs.constant + pairs.cost @ (slots[pairs.ends[:, 0]] == slots[pairs.ends[:, 1]])
        return cost

    def excess(self, slots: np.ndarray) -> np.ndarray:
        """[designs] Over the bus's capacity, in mean loads, plus over the limit of moves."""
        part, excess = self.placed(len(slots)), np.zeros(slots.shape[1])
        if bus.TERM.present(part):
            capacity, nets, _ = bus.table(part)
            mean_load = float(bus.table(self.tables).nets.weight.mean())
            excess += np.maximum(nets.weight @ nets.cut(slots) - capacity, 0).astype(float) / mean_load
        if moves.TERM.present(part) and (most := moves.table(part).most) is not None:
            made = np.take_along_axis(moves.table(part).count, self.type_of[slots], axis=1).sum(axis=0)
            excess += np.maximum(made + self._forced[len(slots) :].sum() - most, 0)
        return excess

    def zone_clashes(self, slots: np.ndarray) -> np.ndarray:
        """[designs] The tasks that are in a zone with an earlier one of their group."""
        part, clashes = self.placed(len(slots)), np.zeros(slots.shape[1], int)
        for group in apart_zones.groups_of(part):
            zones = np.sort(part.data["zone_of"][self.type_of[slots[list(group)]]], axis=0)
            clashes += (zones[1:] == zones[:-1]).sum(axis=0)
        return clashes

    def misplaced(self, slots: np.ndarray) -> np.ndarray:
        """[designs] The tasks that are where they are not allowed, plus the pairs that should be apart and are not."""
        part = self.placed(len(slots))
        first, second = part.apart_pairs.T
        forbidden = ~np.take_along_axis(part.allowed, self.type_of[slots], axis=1)
        return forbidden.sum(axis=0) + (slots[first] == slots[second]).sum(axis=0)

    def overload(self, slots: np.ndarray) -> np.ndarray:
        """[designs] Over all processors and resources, in mean demands."""
        part, designs, types = self.placed(len(slots)), slots.shape[1], self.type_of[slots]
        cells, overload = (slots * designs + np.arange(designs)).ravel(), np.zeros(designs)
        for r, mean in enumerate(self.tables.mean_demand):
            demand = np.take_along_axis(part.typed_demand[:, :, r], types, axis=1).astype(float)
            load = np.bincount(cells, demand.ravel(), len(self.type_of) * designs).reshape(-1, designs)
            overload += np.maximum(load - part.capacity[self.type_of, r, None].astype(float), 0).sum(axis=0) / mean
        return overload

    @functools.cached_property
    def _forced(self) -> np.ndarray:
        return moves.forced(self.tables)[self.order]

    def _placed(self, depth: int) -> Tables:
        """The problem of the first tasks alone, numbered by their place in the order."""
        place = np.argsort(self.order)
        return terms.contract(self.tables, np.where(place < depth, place, -1))
