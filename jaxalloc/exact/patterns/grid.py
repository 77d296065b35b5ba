"""Pricing by dynamic programming, over the grid of every load up to the capacity:

    best[load] = max(best[load], best[load - demand] + profit)        for one bundle of equal tasks after another

Branch and bound is slowest when every task is worth about its size, which is how column generation ends on tasks of
small whole sizes. This takes the same time at any duals. It ignores conflicts, so its gains are upper bounds.
"""

import math

import numpy as np

from jaxalloc.exact.patterns.budget import Budget
from jaxalloc.exact.patterns.packing import Packing, Pattern

# A grid has a cell for each load, and a choice is remembered for each cell and bundle.
MOST_CELLS, MOST_CHOICES = 300_000, 100_000_000
# The work of each step, in nominal seconds.
BUNDLE_WORK = 8e-6
CELL_WORK = 2e-9
TRACE_WORK = 3e-6


def best_patterns(
    packing: Packing, entries: list[int], dual: np.ndarray, stock: np.ndarray, budget: Budget
) -> tuple[dict[int, int], list[Pattern]]:
    """For each of `entries` whose grid is small enough, a gain that no pattern exceeds. There must be no links.

    Also returns the patterns that reach those gains, less any tasks that break what the grid leaves out.
    """
    arrays, limits, patterns = packing.arrays, {}, []
    for group in _groups(packing, entries):
        profit = (dual - arrays.alone[group[0] % len(arrays.alone)]) * arrays.fits[group].any(axis=0)
        demand, capacity = arrays.demand[group[0] % len(arrays.demand)], arrays.capacity[group].max(axis=0)
        fitting = np.where(demand > 0, capacity // np.maximum(demand, 1), stock[:, None]).min(axis=1)
        most = np.minimum(np.minimum(stock, packing.most), fitting) * (profit > 0)
        bundles = [(i, copies) for i in np.flatnonzero(most).tolist() for copies in _bundles(int(most[i]))]
        bundle_work = BUNDLE_WORK + CELL_WORK * _cells(capacity)
        if len(bundles) * bundle_work > budget.left or len(bundles) * _cells(capacity) > MOST_CHOICES:
            continue
        best, taken = np.zeros(capacity + 1, np.int64), []
        for i, copies in bundles:
            without = best[tuple(slice(copies * each, None) for each in demand[i].tolist())]
            with_it = best[tuple(map(slice, without.shape))] + copies * profit[i]
            taken.append(with_it > without)
            np.maximum(without, with_it, out=without)
            budget.spend(bundle_work)
        for entry in group:
            limits[entry] = int(best[tuple(arrays.capacity[entry])])
            patterns.append(_traced(packing, entry, bundles, taken))
            budget.spend(TRACE_WORK * len(bundles))
    return limits, patterns


def _traced(packing: Packing, entry: int, bundles: list[tuple[int, int]], taken: list[np.ndarray]) -> Pattern:
    """Walk back through the choices. `taken[bundle]` is indexed by the room that is left beside the bundle."""
    arrays, room = packing.arrays, packing.arrays.capacity[entry]
    members: list[int] = []
    for (i, copies), choice in zip(bundles[::-1], taken[::-1], strict=True):
        beside = room - copies * arrays.demand[entry % len(arrays.demand), i]
        if min(index := tuple(beside.tolist())) >= 0 and choice[index]:
            room = beside
            if arrays.fits[entry, i] and not arrays.conflict[i, members].any():
                members += [i] * copies
    return packing.pattern(entry, members)


def _groups(packing: Packing, entries: list[int]) -> list[list[int]]:
    """Group the entries by grid. As many of the smallest as fit share one, unless demands or costs differ by entry."""
    arrays = packing.arrays
    small = [entry for entry in entries if _cells(arrays.capacity[entry]) <= MOST_CELLS]
    if len(arrays.demand) > 1 or len(arrays.alone) > 1:
        return [[entry] for entry in small]
    group, box = [], 0 * arrays.capacity[0]
    for entry in sorted(small, key=lambda entry: _cells(arrays.capacity[entry])):
        if _cells(wider := np.maximum(box, arrays.capacity[entry])) <= MOST_CELLS:
            group.append(entry)
            box = wider
    return [group] if group else []


def _cells(capacity: np.ndarray) -> int:
    # A resource with no capacity counts as 2 cells, so that a grid never has more axes than NumPy allows.
    return math.prod(max(2, each + 1) for each in capacity.tolist())


def _bundles(copies: int) -> list[int]:
    """Binary splitting into 1, 2, 4, ... and a remainder. Any number up to `copies` is a sum of some of these."""
    powers = [1 << bit for bit in range((copies + 1).bit_length() - 1)]
    return powers + ([copies - sum(powers)] if copies > sum(powers) else [])
