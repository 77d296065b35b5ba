"""Coarsening: cluster tasks by size-constrained label propagation, and contract each cluster to one coarser task.

A tie is a link or a net. A coarse design costs exactly as much as the design that puts each task where its cluster is.
"""

import numpy as np

from jaxalloc.methods.hybrid.multilevel import rows
from jaxalloc.methods.hybrid.multilevel.level import Level, unit_of
from jaxalloc.methods.hybrid.multilevel.rows import Rows
from jaxalloc.methods.hybrid.multilevel.tactics import Rating
from jaxalloc.model.tables import sum_by
from jaxalloc.runtime.native import inlined, native, pasted
from jaxalloc.runtime.references import by_reference

SHRINKAGE = 0.45
"""Clustering ends when this share of the tasks is left."""
LARGEST_RATED_NET = 40
"""A larger net says little about which of its tasks belong together, and takes long to read."""
RATING_NOISE = 0.3
SHUFFLED_BLOCK = 256
"""Tasks are visited in random order within blocks, and the blocks in random order, to stay in the cache."""


def cluster(
    level: Level, side: np.ndarray, largest: np.ndarray, rating: Rating, rng: np.random.Generator
) -> np.ndarray:
    """[tasks] The cluster of each task, numbered from 0.

    Args:
        side: [tasks] Only tasks with the same number here are joined.
        largest: [resources] The most that a cluster may demand.
    """
    tasks = level.tasks
    blocks = -(-tasks // SHUFFLED_BLOCK)
    order = (rng.permutation(blocks)[:, None] * SHUFFLED_BLOCK + rng.permutation(SHUFFLED_BLOCK)).ravel()
    order, leader = order[order < tasks], np.arange(tasks)
    # The limit over nets is scaled so that, in all, it ties tasks as strongly as the costs do.
    load_price = max(level.net_cost.sum() + level.links.weight.sum() / 2, 1) / max(level.net_load.sum(), 1)
    net_weight = level.net_cost + load_price * level.net_load
    net_tie = net_weight / np.maximum(level.pins.sizes - 1, 1)
    if rating == "size, loosest first":
        order = order[np.argsort(level.ties(net_weight)[order], kind="stable")]
    if rating == "ties":
        bulk = level.ties(net_weight)
    else:
        bulk = np.ones(tasks) if rating == "members" else (level.size / level.unit).mean(axis=1) + 0.1
    clusters = (leader, level.size.copy(), bulk, level.forbidden.copy(), np.zeros(tasks, bool))
    scratch = (np.zeros(tasks), np.empty(tasks, np.int64), np.full(tasks, -1, np.int64))
    noise = 1 + RATING_NOISE * rng.random(tasks)
    _join(level, order, side, largest, net_tie, noise, clusters, scratch)
    return (np.cumsum(leader == np.arange(tasks), dtype=np.int64) - 1)[leader]


def contract(level: Level, label: np.ndarray) -> Level:
    """The level whose tasks are the clusters. Amounts add up, and a type is forbidden if it is to any member."""
    clusters = int(label.max()) + 1
    members = rows.transposed(rows.singletons(label), clusters)

    def gathered(values: np.ndarray, operation: np.ufunc = np.add) -> np.ndarray:
        if not values.size:
            return values[:clusters]
        return operation.reduceat(values[members.column], members.first[:-1], dtype=values.dtype)

    def pairs(relation: Rows) -> Rows:
        return rows.merged(relation, members, label, diagonal=False)

    demand = gathered(level.demand)
    size = demand.min(axis=1)
    pins = rows.merged(level.pins, rows.singletons(np.arange(len(level.net_cost))), label, diagonal=True)
    pins, net_cost, net_load = distinct_nets(pins, level.net_cost, level.net_load, len(label))
    return Level(
        demand=demand,
        size=size,
        unit=unit_of(size),
        forbidden=gathered(level.forbidden, np.logical_or),
        placement_cost=gathered(level.placement_cost),
        task_load=gathered(level.task_load),
        favourite=gathered(level.favourite, np.maximum),
        depends_on_type=gathered(level.depends_on_type, np.logical_or),
        depends_on_slot=gathered(level.depends_on_slot, np.logical_or),
        links=pairs(level.links),
        conflicts=rows.transposed(pairs(level.conflicts), clusters),
        zone_conflicts=pairs(level.zone_conflicts),
        sharing=pairs(level.sharing),
        pins=pins,
        nets=rows.transposed(pins, clusters),
        net_cost=net_cost,
        net_load=net_load,
    )


def distinct_nets(pins: Rows, cost: np.ndarray, load: np.ndarray, tasks: int) -> tuple[Rows, np.ndarray, np.ndarray]:
    """Drop the nets that cannot be cut, and merge those with the same pins. No net may repeat a pin."""
    if not len(cost):
        return pins, cost, load
    # A net's fingerprint is the sum of a random 64-bit number for each pin.
    marks = np.random.default_rng(0).integers(2**64, size=tasks, dtype=np.uint64)
    running = np.concatenate([np.zeros(1, np.uint64), np.cumsum(marks[pins.column])])
    live = np.flatnonzero(pins.sizes > 1)
    _, kept, same_as = np.unique(np.diff(running[pins.first])[live], return_index=True, return_inverse=True)
    pins = rows.merged(pins, rows.singletons(live[kept]), np.arange(tasks, dtype=np.int64), diagonal=True)
    return pins, sum_by(same_as, cost[live], len(kept)), sum_by(same_as, load[live], len(kept))


@native
def _join(
    level: Level,
    order: np.ndarray,
    side: np.ndarray,
    largest: np.ndarray,
    net_tie: np.ndarray,
    noise: np.ndarray,
    clusters: tuple[np.ndarray, ...],
    scratch: tuple[np.ndarray, ...],
) -> None:
    """Each task that is still alone joins the cluster with the best rating, tie / bulk, among those it may join.

    A cluster is known by one of its tasks, the leader, at whose index its size, bulk and forbidden types are kept.
    """
    level = by_reference(level)
    leader, size, bulk, forbidden, joined = clusters
    tie, candidates, barred_for = scratch
    left = len(order)
    for task in order:
        if joined[task] or left <= SHRINKAGE * len(order):
            continue
        for relation in (level.conflicts, level.zone_conflicts, level.sharing):
            for entry in range(relation.first[task], relation.first[task + 1]):
                barred_for[leader[relation.column[entry]]] = task
        best, best_rating = -1, 0.0
        for index in range(_add_up_ties(level, task, leader, net_tie, tie, candidates)):
            other = candidates[index]
            rating = tie[other] * noise[other] / bulk[other]
            tie[other] = 0
            better = rating > best_rating and other != task
            if better and side[other] == side[task] and barred_for[other] != task:
                fits = _share_a_type(forbidden, task, other)
                for resource in range(len(largest)):
                    fits &= size[task, resource] + size[other, resource] <= largest[resource]
                if fits:
                    best, best_rating = other, rating
        if best >= 0:
            leader[task] = best
            joined[task] = joined[best] = True
            bulk[best] += bulk[task]
            for resource in range(len(largest)):
                size[best, resource] += size[task, resource]
            for entry in range(forbidden.shape[1]):
                forbidden[best, entry] |= forbidden[task, entry]
            left -= 1


@pasted
def _add_up_ties(
    level: Level, task: int, leader: np.ndarray, net_tie: np.ndarray, tie: np.ndarray, candidates: np.ndarray
) -> int:
    """Fill in the task's `tie` to each cluster, list those clusters in `candidates`, and return their number."""
    found = 0
    for entry in range(level.links.first[task], level.links.first[task + 1]):
        found = _add_tie(leader[level.links.column[entry]], level.links.weight[entry], tie, candidates, found)
    for entry in range(level.nets.first[task], level.nets.first[task + 1]):
        net = level.nets.column[entry]
        if level.pins.first[net + 1] - level.pins.first[net] <= LARGEST_RATED_NET:
            for pin in range(level.pins.first[net], level.pins.first[net + 1]):
                found = _add_tie(leader[level.pins.column[pin]], net_tie[net], tie, candidates, found)
    return found


@inlined
def _add_tie(other: int, weight: float, tie: np.ndarray, candidates: np.ndarray, found: int) -> int:
    if tie[other] == 0 and weight > 0:
        candidates[found] = other
        found += 1
    tie[other] += weight
    return found


@inlined
def _share_a_type(forbidden: np.ndarray, task: int, other: int) -> bool:
    for entry in range(forbidden.shape[1]):
        if not (forbidden[task, entry] or forbidden[other, entry]):
            return True
    return forbidden.shape[1] == 0
