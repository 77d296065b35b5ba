"""One level of the hierarchy: the problem's tasks, or clusters of them, as arrays for the compiled loops."""

from typing import NamedTuple

import numpy as np

from jaxalloc.methods.hybrid.multilevel.rows import Rows


class Level(NamedTuple):
    """Loads are integers, so what fits is decided exactly. Money is in floats: it only steers the search.

    A table over tasks and types has no columns if the problem lacks that part.
    """

    demand: np.ndarray
    """[tasks, types or 1, resources]"""
    size: np.ndarray
    """[tasks, resources] The least demand on any type."""
    unit: np.ndarray
    """[resources] The mean of `size`, and at least 1. Overloads are measured in it."""
    forbidden: np.ndarray
    """[tasks, types]"""
    placement_cost: np.ndarray
    """[tasks, types]"""
    task_load: np.ndarray
    """[tasks, types] What the task adds there to the limit over tasks."""
    favourite: np.ndarray
    """[tasks] The one type that the task is pinned to, or that spares it a fixed amount, as for a move. Or else -1."""
    depends_on_type: np.ndarray
    """[tasks] Whether the task's demand, costs or limits depend on the type of its processor."""
    depends_on_slot: np.ndarray
    """[tasks] Whether it depends on the type, or on its companions through `conflicts` or `sharing`."""
    links: Rows
    conflicts: Rows
    """The tasks that may not share a processor with each task, in rising order."""
    zone_conflicts: Rows
    sharing: Rows
    """The pairs that cost something if they share a processor."""
    pins: Rows
    """The tasks of each net. A net is cut unless they all share a processor."""
    nets: Rows
    """The nets of each task."""
    net_cost: np.ndarray
    net_load: np.ndarray
    """[nets] What it adds to the limit over nets, if it is cut."""

    @property
    def tasks(self) -> int:
        return len(self.size)

    @property
    def entries(self) -> int:
        """The size of the level, as a measure of time. Arrays that are read in order count for less."""
        sparse = (self.links, self.zone_conflicts, self.sharing, self.pins, self.nets)
        dense = self.demand.size + self.forbidden.size + self.placement_cost.size + self.task_load.size
        return self.tasks + sum(len(rows.column) for rows in sparse) + (dense + len(self.conflicts.column)) // 8

    def ties(self, net_weight: np.ndarray) -> np.ndarray:
        """[tasks] The weight of each task's links and nets."""
        in_nets = np.bincount(self.pins.column, np.repeat(net_weight, self.pins.sizes), self.tasks)
        return np.bincount(self.links.row, self.links.weight, self.tasks) + in_nets


def unit_of(size: np.ndarray) -> np.ndarray:
    return np.maximum(size.mean(axis=0), 1.0)
