"""Weights between tasks, read one task's row at a time: a matrix when small, lists of neighbours when large."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int32

from jaxalloc.kernels.loops import add_row, pick, put


class Neighbours(NamedTuple):
    """Compressed rows: the entries of task t are those from `first[t]` up to `first[t + 1]`."""

    first: Int32[Array, " tasks+1"]
    task: Int32[Array, " entries"]
    weight: Int32[Array, " entries"]


Graph = Int32[Array, "tasks tasks"] | Neighbours


def row(graph: Graph, task: Array) -> Int32[Array, " tasks"]:
    size = len(graph.first) - 1 if isinstance(graph, Neighbours) else len(graph)
    return window(graph, task, jnp.int32(0), size)


def by_slot(graph: Graph, slot_of: Array, tasks: Array, slots: int) -> Int32[Array, "slots tasks"]:
    """The weights from each task to the tasks on each slot."""
    sums = jnp.zeros((slots, len(slot_of)), jnp.int32)
    if isinstance(graph, Neighbours):
        starts = jnp.zeros_like(graph.task).at[graph.first[1:-1]].add(1, mode="drop")
        return sums.at[slot_of[jnp.cumsum(starts, dtype=jnp.int32)], graph.task].add(graph.weight)
    return lax.fori_loop(jnp.int32(0), tasks, lambda t, sums: add_row(sums, pick(slot_of, t), row(graph, t)), sums)


def window(graph: Graph, task: Array, start: Array, size: int) -> Int32[Array, " size"]:
    """The weights from `task` to the tasks from `start` on."""
    if not isinstance(graph, Neighbours):
        return lax.dynamic_slice(graph, (task, start), (1, size), allow_negative_indices=False)[0]

    # Neighbours outside the window land on a spare place at either end.
    def enter(entry: Array, weights: Array) -> Array:
        return put(weights, jnp.clip(pick(graph.task, entry) - start + 1, 0, size + 1), pick(graph.weight, entry))

    entries = pick(graph.first, task), pick(graph.first, task + 1)
    return lax.fori_loop(*entries, enter, jnp.zeros(size + 2, jnp.int32))[1:-1]
