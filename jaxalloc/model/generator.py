"""Made-up problems with the shapes of the paper's, at any size."""

import itertools
import random
from collections.abc import Iterable
from typing import Literal, get_args

from jaxalloc.model.entities import Link, Processor, Task
from jaxalloc.model.errors import InputError, did_you_mean, shown
from jaxalloc.model.integers import ceil_div
from jaxalloc.model.numbers import quantity, whole
from jaxalloc.model.problem import Problem

Shape = Literal["automotive", "symmetric", "pinned"]
Pair = tuple[int, int]
Parts = tuple[list[Task], list[Processor], list[Link]]

MOST_TASKS = 100_000
MOST_PROCESSORS = 10_000
MOST_LINKS = 2_000_000

# A seed must give the same problem in every version, so neither these nor the order of the draws may change.
# Each pair of numbers is a range to draw from.
LARGEST_DENSE = 50
"""Up to this many tasks, `automotive` links a share of all pairs. Beyond, its links grow with the tasks."""
DENSE_SHARE = 0.3
AUTOMOTIVE_LINKS_PER_TASK, OTHER_LINKS_PER_TASK = 4, 2
"""A link has two ends, so a task has twice as many neighbours."""
CLUSTER_SIZE = 20
ONE_LINK_ANYWHERE_IN = 5
DEMAND_WEIGHTS = (20, 100)

NEEDED_SHARE = 0.6
"""Of an `automotive` catalog."""
ROOM_PER_TASK = (60, 180)
FILL_PERCENT = (88, 98)
BASE_PRICE, PRICE_PER_ROOM = 500, 26
PRICE_PERCENT = (88, 112)
AUTOMOTIVE_LINK_COST = (10, 60)

PINNED_ROOM_PER_TASK = 100
PINNED_FILL_PERCENT = 85
PINS_PER_PROCESSOR = 2
PINNED_LINK_COST = (1, 4)


class _Random:
    """Draws through `random.random` alone: it is the only stream that Python promises never to change."""

    def __init__(self, seed: int) -> None:
        self._next = random.Random(seed).random

    def between(self, low: int, high: int) -> int:
        """Both ends included."""
        return low + int(self._next() * (high - low + 1))

    def shuffled(self, items: Iterable[int]) -> list[int]:
        return sorted(items, key=lambda _: self._next())


def generate(
    tasks: int, processors: int, *, seed: int = 0, shape: Shape = "automotive", density: float | None = None
) -> Problem:
    """Make up a feasible problem with one resource and one of each processor.

    The same arguments give the same problem on every machine.

    Args:
        shape: `automotive` has prices of about 100 times a link's cost, and needs about 60% of the catalog (the
            paper's 20 x 6 and 40 x 12). `symmetric` has equal tasks, equal free processors, and links that look the
            same from every task and form no triangle (15 x 5). `pinned` has free processors with two tasks pinned
            to each (41 x 4).
        density: The share of pairs of tasks that are linked; at most that for `symmetric`. By default `automotive`
            links 30% up to 50 tasks and has 8 links a task beyond, and the other shapes have 4 links a task.

    Example:
        >>> generate(20, 6, seed=1)
        <Problem 'automotive-20x6-seed1': 20 tasks, 6 catalog entries, 57 links, resources load>
    """
    tasks = whole(tasks, "the number of tasks", 1, MOST_TASKS)
    processors = whole(processors, "the number of processors", 1, MOST_PROCESSORS)
    seed = whole(seed, "seed", 0)
    if shape not in get_args(Shape):
        raise InputError(f"unknown shape {shown(shape)}.{did_you_mean(shape, get_args(Shape))}")
    build = {"automotive": _automotive, "symmetric": _symmetric, "pinned": _pinned}[shape]
    task_list, catalog, links = build(_Random(seed), tasks, processors, _number_of_links(tasks, shape, density))
    return Problem(tasks=task_list, processors=catalog, links=links, name=f"{shape}-{tasks}x{processors}-seed{seed}")


def _number_of_links(tasks: int, shape: Shape, density: float | None) -> int:
    pairs = tasks * (tasks - 1) // 2
    if density is None:
        if shape != "automotive":
            return min(pairs, OTHER_LINKS_PER_TASK * tasks)
        return round(DENSE_SHARE * pairs) if tasks <= LARGEST_DENSE else AUTOMOTIVE_LINKS_PER_TASK * tasks
    if (density := quantity(density, "density")) > 1:
        raise InputError(f"density must be at most 1 (0.3 links 30% of the pairs), but is {density}.")
    if (links := round(density * pairs)) > MOST_LINKS:
        raise InputError(f"density {density} makes {links:,} links, and the most is {MOST_LINKS:,}. Lower it.")
    return links


def _automotive(rng: _Random, tasks: int, processors: int, links: int) -> Parts:
    """The tasks nearly fill a part of the catalog. A price is a base plus a rate for the room, with some noise."""
    needed = rng.shuffled(range(processors))[: min(tasks, round(NEEDED_SHARE * processors))]
    rooms = [rng.between(*ROOM_PER_TASK) for _ in range(processors)]
    capacities = [room * ceil_div(tasks, len(needed)) for room in rooms]
    filled = {p: capacities[p] * rng.between(*FILL_PERCENT) // 100 for p in needed}
    demands, _ = _packed_demands(rng, tasks, filled)
    prices = [(BASE_PRICE + PRICE_PER_ROOM * room) * rng.between(*PRICE_PERCENT) // 100 for room in rooms]
    catalog = [Processor(f"p{p + 1}", capacities[p], price=prices[p]) for p in range(processors)]
    pairs = _random_pairs(rng, tasks, links, CLUSTER_SIZE if tasks > LARGEST_DENSE else tasks)
    task_list = [Task(f"t{t + 1}", demand) for t, demand in enumerate(demands)]
    return task_list, catalog, [_link(pair, rng.between(*AUTOMOTIVE_LINK_COST)) for pair in pairs]


def _symmetric(rng: _Random, tasks: int, processors: int, links: int) -> Parts:
    """A circulant graph: tasks stand in a ring, and each is linked to those a few fixed steps away."""
    steps: set[int] = set()
    for step in rng.shuffled(range(1, tasks // 2 + 1)):
        wider = steps | {step, tasks - step}
        few_enough = len(wider) * tasks <= 2 * links
        # A triangle is two steps that add up to a third.
        if few_enough and not any((step + other) % tasks in wider for other in wider):
            steps = wider
    ring = rng.shuffled(range(tasks))
    both_ways = ((ring[t], ring[(t + step) % tasks]) for t in range(tasks) for step in steps)
    pairs = sorted((a, b) for a, b in both_ways if a < b)
    catalog = [Processor(f"p{p + 1}", ceil_div(tasks, processors)) for p in range(processors)]
    return [Task(f"t{t + 1}", 1) for t in range(tasks)], catalog, [_link(pair, 1) for pair in pairs]


def _pinned(rng: _Random, tasks: int, processors: int, links: int) -> Parts:
    """Equal free processors, each with some tasks that may run nowhere else."""
    capacity = PINNED_ROOM_PER_TASK * ceil_div(tasks, processors)
    filled = dict.fromkeys(range(min(tasks, processors)), capacity * PINNED_FILL_PERCENT // 100)
    demands, groups = _packed_demands(rng, tasks, filled)
    pins = {t: [f"p{p + 1}"] for p, group in groups.items() for t in group[:PINS_PER_PROCESSOR]}
    task_list = [Task(f"t{t + 1}", demand, allowed=pins.get(t)) for t, demand in enumerate(demands)]
    catalog = [Processor(f"p{p + 1}", capacity) for p in range(processors)]
    pairs = _random_pairs(rng, tasks, links, min(CLUSTER_SIZE, max(2, tasks // processors)))
    return task_list, catalog, [_link(pair, rng.between(*PINNED_LINK_COST)) for pair in pairs]


def _packed_demands(rng: _Random, tasks: int, room: dict[int, int]) -> tuple[list[int], dict[int, list[int]]]:
    """Demands made by cutting up each processor's room, so that they are known to fit, and the tasks cut from each."""
    order = rng.shuffled(range(tasks))
    groups = {p: order[first :: len(room)] for first, p in enumerate(room)}
    demands = [0] * tasks
    for p, group in groups.items():
        weights = [rng.between(*DEMAND_WEIGHTS) for _ in group]
        total = sum(weights)
        for t, weight in zip(group, weights, strict=True):
            demands[t] = room[p] * weight // total
    return demands, groups


def _random_pairs(rng: _Random, tasks: int, links: int, cluster_size: int) -> list[Pair]:
    """Distinct pairs, of which about three in four lie within a cluster while the clusters have pairs to spare."""
    if links > tasks * (tasks - 1) // 4:
        # Drawing until nearly every pair has come up would take long.
        every = list(itertools.combinations(range(tasks), 2))
        return sorted(every[index] for index in rng.shuffled(range(len(every)))[:links])
    # Shuffled, so that a task's number does not give its cluster away.
    order = rng.shuffled(range(tasks))
    pairs: set[Pair] = set()
    while len(pairs) < links:
        first = rng.between(0, tasks - 1)
        anywhere = rng.between(1, ONE_LINK_ANYWHERE_IN) == 1
        start, size = (0, tasks) if anywhere else (first - first % cluster_size, cluster_size)
        second = rng.between(start, min(start + size, tasks) - 1)
        a, b = sorted((order[first], order[second]))
        if a != b:
            pairs.add((a, b))
    return sorted(pairs)


def _link(pair: Pair, cost: int) -> Link:
    return Link((f"t{pair[0] + 1}", f"t{pair[1] + 1}"), cost)
