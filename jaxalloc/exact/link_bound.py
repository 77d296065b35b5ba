"""Communication that no design avoids."""

import numpy as np

from jaxalloc.exact.purchase_bound import least_demand
from jaxalloc.model.tables import Tables, sum_by

# Links and demands are rounded down to this many bits: products then fit in int64, and floats sort ratios exactly.
BITS = 24


def nearest(tables: Tables) -> np.ndarray:
    """[types] The least distance from a processor of each type to any other processor."""
    if tables.distance is None:
        return np.ones(tables.types, tables.price.dtype)
    other = tables.count > np.eye(tables.types, dtype=int)
    return np.where(other, tables.distance, tables.distance.max()).min(axis=1)


def scarcest_first(tables: Tables) -> list[int]:
    """The resources, by how many of the largest processors they fill."""
    filled = least_demand(tables).sum(axis=0).astype(float) / np.maximum(tables.capacity.max(axis=0).astype(float), 1)
    return np.argsort(-filled, kind="stable").tolist()


def cut_links(tables: Tables) -> np.ndarray:
    """[tasks, types] The cost of the links that a task must pay for, as only some of its neighbours fit beside it."""
    first, second = tables.link_ends.T
    may_share = ~np.isin(first << 32 | second, tables.apart_pairs[:, 0] << 32 | tables.apart_pairs[:, 1])
    if not tables.fits.all():
        packed = np.packbits(tables.fits, axis=1)
        may_share &= (packed[first] & packed[second]).any(axis=1)
    demand = least_demand(tables)
    may_share &= (demand[first] + demand[second] <= tables.capacity.max(axis=0)).all(axis=1)
    forced = sum_by(tables.link_ends[~may_share].ravel(), tables.link_cost[~may_share].repeat(2), tables.tasks)
    ends, cost = tables.link_ends[may_share], tables.link_cost[may_share]
    lost = [
        crowded_out(ends, cost, demand[:, r], tables.capacity[:, r] - tables.demand[:, :, r])
        for r in scarcest_first(tables)[:2]
    ]
    return (np.maximum(lost[0], lost[-1]) + forced[:, None]) * nearest(tables)


def crowded_out(ends: np.ndarray, cost: np.ndarray, demand: np.ndarray, room: np.ndarray) -> np.ndarray:
    """[tasks, cases] The least cost of a task's links to the neighbours that do not fit in `room[task, case]`.

    Each is a fractional knapsack, and all are read from the same running sums.
    """
    money_shift = max(0, int(cost.max(initial=0)).bit_length() - BITS)
    shift = max(0, int(max(room.max(), demand.max())).bit_length() - BITS)
    room = (np.maximum(room, 0) >> shift).astype(np.int64)
    task = ends.ravel()
    size = (demand >> shift).astype(np.int64)[ends[:, ::-1].ravel()]
    value = (cost >> money_shift).astype(np.int64).repeat(2)
    order = np.argsort(np.where(value > 0, size / np.maximum(value, 1), np.inf))
    order = order[np.argsort(task[order].astype(np.min_scalar_type(len(demand))), kind="stable")]
    size, value = np.append(size[order], 1), np.append(value[order], 0)
    sizes, values = np.cumsum(size) - size, np.cumsum(value) - value
    edges = np.concatenate([[0], np.cumsum(np.bincount(task, minlength=len(demand)))])
    full, end = sizes[edges[:-1], None] + room, edges[1:, None]
    stop = np.minimum(np.searchsorted(sizes, full, side="right") - 1, end)
    part = value[stop] * (full - sizes[stop]) // np.maximum(size[stop], 1)
    return np.maximum(values[end] - values[stop] - part, 0).astype(cost.dtype) << money_shift


def splitting(tables: Tables, processors: int) -> int:
    """Each processor beyond the number of connected groups of tasks cuts one more link."""
    label = np.arange(tables.tasks)
    first, second = tables.link_ends.T
    while (label[first] != label[second]).any():
        np.minimum.at(label, np.maximum(label[first], label[second]), np.minimum(label[first], label[second]))
        while (label != label[label]).any():
            label = label[label]
    cuts = max(0, processors - len(np.unique(label)))
    return int(np.sort(tables.link_cost)[:cuts].sum()) * int(nearest(tables).min())
