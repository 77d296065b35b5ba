"""Start a large design by growing each processor's group along the links.

Cooling from a random placement would leave every processor with many scattered patches, which single moves cannot join.
"""

import heapq
import itertools
import operator
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from jaxalloc.kernels.search.graph import Neighbours
from jaxalloc.kernels.search.placement import SearchArrays
from jaxalloc.model.tables import Design

MISFITS = 12
"""A processor counts as full once so many tasks have not fitted."""


def grown(problem: SearchArrays, type_of: np.ndarray, rng: np.random.Generator, pause: Callable[[], None]) -> Design:
    """Fill the slots in random order, and overload none. Tasks left over stay in slot -1.

    `pause` is called often, and may raise to end the work.
    """
    assert isinstance(problem.links, Neighbours)
    growth = _Growth(problem.links, int(problem.tasks), rng)
    demand, capacity = np.asarray(problem.demand), np.asarray(problem.capacity)
    for slot in rng.permutation(len(type_of)).tolist():
        needs, room = demand[type_of[slot] if len(demand) > 1 else 0].T, capacity[:, type_of[slot]].tolist()
        misfits = 0
        for task in growth.candidates():
            pause()
            left = list(map(operator.sub, room, needs[task].tolist()))
            if min(left) >= 0:
                growth.place(task, slot)
                room = left
            elif (misfits := misfits + 1) == MISFITS:
                break
    return Design(np.array(growth.slot_of), type_of)


class _Growth:
    """A group takes next the task that has the largest share of its open links to the group."""

    def __init__(self, links: Neighbours, tasks: int, rng: np.random.Generator) -> None:
        first, self._other, self._weight = map(np.asarray, links)
        self._first = first[: tasks + 1].tolist()
        self.slot_of = [-1] * tasks
        self._seeds = deque(rng.permutation(tasks).tolist())
        # By task: the weight of its links to tasks with no slot, and to the group that is growing.
        self._outside = np.diff(np.append(0, np.cumsum(self._weight, dtype=np.int64))[self._first]).tolist()
        self._inside: dict[int, int] = {}
        self._frontier: list[tuple[float, int, int]] = []
        self._arrivals = itertools.count()

    def candidates(self) -> Iterator[int]:
        """Begin a new group, and offer it tasks with no slot, each once."""
        self._inside, self._frontier, offered = {}, [], set()
        seeds_left = len(self._seeds)
        while self._frontier or seeds_left:
            if self._frontier:
                task = heapq.heappop(self._frontier)[2]
            else:
                task, seeds_left = self._seeds.popleft(), seeds_left - 1
                if self.slot_of[task] < 0:
                    self._seeds.append(task)
            if self.slot_of[task] < 0 and task not in offered:
                offered.add(task)
                yield task

    def place(self, task: int, slot: int) -> None:
        self.slot_of[task] = slot
        entries = slice(self._first[task], self._first[task + 1])
        for other, weight in zip(self._other[entries].tolist(), self._weight[entries].tolist(), strict=True):
            if weight and self.slot_of[other] < 0:
                inside = self._inside[other] = self._inside.get(other, 0) + weight
                self._outside[other] -= weight
                heapq.heappush(self._frontier, (-inside / (inside + self._outside[other]), next(self._arrivals), other))
