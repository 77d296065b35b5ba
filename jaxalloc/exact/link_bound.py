"""Communication that no design avoids."""

import functools

import numpy as np

from jaxalloc.exact.purchase_bound import cheapest_cover, least_demand, needs_of
from jaxalloc.form import Form
from jaxalloc.model.tables import sum_by

# Links and demands are rounded down to this many bits: products then fit in int64, and floats sort ratios exactly.
BITS = 24
BOUNDING_RESOURCES = 2
"""Only this many of the scarcest resources limit which neighbours fit beside a task."""


def nearest(form: Form) -> np.ndarray:
    """[types] The least distance from a processor of each type to any other processor."""
    if form.distance is None:
        return np.ones(form.types, form.price.dtype)
    other = form.count > np.eye(form.types, dtype=int)
    return np.where(other, form.distance, form.distance.max()).min(axis=1)


def scarcest_first(form: Form) -> list[int]:
    """The resources, by how many of the largest processors they fill."""
    filled = least_demand(form).sum(axis=0).astype(float) / np.maximum(form.capacity.max(axis=0).astype(float), 1)
    return np.argsort(-filled, kind="stable").tolist()


def cut_links(form: Form) -> np.ndarray:
    """[tasks, types] The cost of the links that a task must pay for, as only some of its neighbours fit beside it."""
    first, second = form.link_ends.T
    may_share = ~np.isin(_pair_keys(form.link_ends), _pair_keys(form.conflict_pairs))
    if not form.fits.all():
        packed = np.packbits(form.fits, axis=1)
        may_share &= (packed[first] & packed[second]).any(axis=1)
    demand = least_demand(form)
    may_share &= (demand[first] + demand[second] <= form.capacity.max(axis=0)).all(axis=1)
    forced = sum_by(form.link_ends[~may_share].ravel(), form.link_cost[~may_share].repeat(2), form.tasks)
    ends, cost = form.link_ends[may_share], form.link_cost[may_share]
    lost = [
        crowded_out(ends, cost, demand[:, r], form.capacity[:, r] - form.demand[:, :, r])
        for r in scarcest_first(form)[:BOUNDING_RESOURCES]
    ]
    return (functools.reduce(np.maximum, lost) + forced[:, None]) * nearest(form)


def at_cheapest_types(form: Form, cost: np.ndarray) -> int:
    """The sum over tasks of the least `cost[task, type]` among the types that it fits."""
    return sum(np.where(form.fits, cost, cost.max()).min(axis=1).tolist())


def crowded_out(ends: np.ndarray, cost: np.ndarray, demand: np.ndarray, room: np.ndarray) -> np.ndarray:
    """[tasks, cases] The least cost of a task's links to the neighbours that do not fit in `room[task, case]`.

    Each is a fractional knapsack, whose items are the task's neighbours: a demand is a size, and a link's cost a
    value. The answer is the value of all the items, minus that of the densest ones that fill the room.
    """
    money_shift = max(0, int(cost.max(initial=0)).bit_length() - BITS)
    size_shift = max(0, int(max(room.max(), demand.max())).bit_length() - BITS)
    room = (np.maximum(room, 0) >> size_shift).astype(np.int64)

    # A link is an item for each of its ends. Sort them by task, and a task's by falling value for their size.
    task, neighbour = ends.ravel(), ends[:, ::-1].ravel()
    size = (demand >> size_shift).astype(np.int64)[neighbour]
    value = (cost >> money_shift).astype(np.int64).repeat(2)
    order = np.argsort(np.where(value > 0, size / np.maximum(value, 1), np.inf))
    order = order[np.argsort(task[order].astype(np.min_scalar_type(len(demand))), kind="stable")]

    # All knapsacks are read from the same running sums. A last item of no value keeps every index in range.
    size, value = np.append(size[order], 1), np.append(value[order], 0)
    size_before, value_before = np.cumsum(size) - size, np.cumsum(value) - value
    offsets = np.concatenate([[0], np.cumsum(np.bincount(task, minlength=len(demand)))])
    start, end = offsets[:-1, None], offsets[1:, None]

    # The critical item is the first that does not fit whole.
    full_at = size_before[start] + room
    critical = np.minimum(np.searchsorted(size_before, full_at, side="right") - 1, end)
    fitting_part = value[critical] * (full_at - size_before[critical]) // np.maximum(size[critical], 1)
    left_out = value_before[end] - value_before[critical] - fitting_part
    return np.maximum(left_out, 0).astype(cost.dtype) << money_shift


def splitting(form: Form) -> int:
    """Each processor beyond the number of connected components of the links cuts one more link."""
    fewest_processors = cheapest_cover(needs_of(form), [1] * form.types, form.count.tolist())
    cuts = max(0, fewest_processors - _components(form))
    return int(np.sort(form.link_cost)[:cuts].sum()) * int(nearest(form).min())


def _components(form: Form) -> int:
    """Count them by union-find, on all links at once."""
    root = np.arange(form.tasks)
    first, second = form.link_ends.T
    while (root[first] != root[second]).any():
        np.minimum.at(root, np.maximum(root[first], root[second]), np.minimum(root[first], root[second]))
        while (root != root[root]).any():
            root = root[root]
    return len(np.unique(root))


def _pair_keys(pairs: np.ndarray) -> np.ndarray:
    """One integer for each pair of tasks."""
    return (pairs[:, 0] << 32) | pairs[:, 1]
