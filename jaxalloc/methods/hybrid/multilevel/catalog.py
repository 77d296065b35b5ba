"""The catalog as arrays, with an index that finds the cheapest type for a load without trying every type."""

from typing import NamedTuple

import numpy as np

from jaxalloc.runtime.native import subroutine

BUCKETS = 1024
MOST_HOPS = 24


class Catalog(NamedTuple):
    """All that is the same on every level. A type's rank is its place in the order of price."""

    price: np.ndarray
    stock: np.ndarray
    """[types] How many may be bought."""
    capacity: np.ndarray
    """[types, resources]"""
    distance: np.ndarray
    """[types, types], or empty."""
    zone_of: np.ndarray
    """[types]"""
    most_cut_load: int
    most_task_load: int
    """The bounds of the limit over nets and of the limit over tasks."""
    by_rank: np.ndarray
    """[ranks] The types that can be bought."""
    next_larger: np.ndarray
    """[ranks, resources] The next rank that has more of the resource."""
    first_holding: np.ndarray
    """[resources, BUCKETS + 1] The lowest rank that may hold a load which falls in that bucket."""
    bucket_shift: np.ndarray
    """[resources] A load's bucket is `load >> shift`."""


def price_index(price: np.ndarray, count: np.ndarray, capacity: np.ndarray) -> dict[str, np.ndarray]:
    """The last four fields of a `Catalog`."""
    by_rank = np.lexsort((-capacity.sum(axis=1, dtype=float), price))
    by_rank = by_rank[count[by_rank] > 0]
    ranked = capacity[by_rank]
    shift = np.array([(int(most) // BUCKETS).bit_length() for most in capacity.max(axis=0)], np.int64)
    first_holding = [
        np.searchsorted(np.maximum.accumulate(column), np.arange(BUCKETS + 1) << bits)
        for column, bits in zip(ranked.T, shift, strict=True)
    ]
    return {
        "by_rank": by_rank.astype(np.int64),
        "next_larger": np.array([_next_larger(column) for column in ranked.T.tolist()], np.int64).T.copy(),
        "first_holding": np.array(first_holding, np.int64),
        "bucket_shift": shift,
    }


def _next_larger(values: list[int]) -> list[int]:
    """For each value, the index of the next that is larger, or the number of values."""
    found, waiting = [len(values)] * len(values), list[int]()
    for index, value in enumerate(values):
        while waiting and values[waiting[-1]] < value:
            found[waiting.pop()] = index
        waiting.append(index)
    return found


@subroutine
def cheapest_holding(catalog: Catalog, load: np.ndarray, bought: np.ndarray, taken: int, ceiling: float) -> int:
    """The cheapest type in stock that holds the load and costs less than `ceiling`, or -1 if a few hops find none.

    Each hop skips the types that lack a resource too. One more processor of the type `taken` counts as bought.
    """
    rank = 0
    for resource in range(len(load)):
        bucket = min(load[resource] >> catalog.bucket_shift[resource], BUCKETS)
        rank = max(rank, catalog.first_holding[resource, bucket])
    for _ in range(MOST_HOPS):
        if rank >= len(catalog.by_rank):
            break
        entry = catalog.by_rank[rank]
        if catalog.price[entry] >= ceiling:
            break
        following = rank
        for resource in range(len(load)):
            if catalog.capacity[entry, resource] < load[resource]:
                following = max(following, catalog.next_larger[rank, resource])
        if following == rank and bought[entry] + (entry == taken) < catalog.stock[entry]:
            return entry
        rank = max(following, rank + 1)
    return -1
