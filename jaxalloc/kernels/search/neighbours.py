"""Score all the moves and swaps of one task at once."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float32

from jaxalloc.kernels.loops import pick, take
from jaxalloc.kernels.search import graph
from jaxalloc.kernels.search.graph import Graph
from jaxalloc.kernels.search.placement import Field, Placement, SearchArrays, demand_on, penalty


def move_scores(p: Placement, problem: SearchArrays, task: Array) -> Float32[Array, " slots"]:
    """The change in penalised cost if `task` went to each slot. Meaningless for its own."""
    source = pick(p.slot_of, task)
    price = take(problem.price, p.type_of)
    saved = jnp.where(pick(p.size, source) == 1, pick(price, source), 0)
    money = _pull(p.money, task) + jnp.where(p.size == 0, price, 0) - saved
    left = penalty(p.toll, pick(p.task_weight, task, axis=1), pick(p.excess_without, task, axis=1)) - pick(
        p.task_penalty, task
    )
    entered = penalty(p.toll, p.weight, p.excess + _demand_by_slot(p, problem, task)) - penalty(
        p.toll, p.weight, p.excess
    )
    scores = money.astype(jnp.float32) + (entered + left)
    return scores if p.clashes is None else scores + p.clash_weight * _pull(p.clashes, task).astype(jnp.float32)


def swap_scores(
    p: Placement, problem: SearchArrays, distance: Array | None, task: Array, start: Array, size: int
) -> Float32[Array, " size"]:
    """The same if `task` changed places with each of `size` tasks from `start` on. Meaningless within its slot."""

    def near(values: Array) -> Array:
        return lax.dynamic_slice_in_dim(values, start, size, axis=values.ndim - 1, allow_negative_indices=False)

    source, targets = pick(p.slot_of, task), near(p.slot_of)

    def change(field: Field, weights: Graph | None, factor: Array | int) -> Array:
        both = take(_pull(field, task), targets) + near(pick(field.table, source)) - near(field.own)
        if weights is not None:
            # Each table entry assumes that the other task stays where it is.
            both += 2 * factor * graph.window(weights, task, start, size)
        return both.astype(jnp.float32)

    by_slot = _demand_by_slot(p, problem, task)
    arriving = [take(row, targets) if len(problem.demand) > 1 else row[0] for row in by_slot]
    there = [without + demand for without, demand in zip(near(p.excess_without), arriving, strict=True)]
    coming = near(demand_on(problem, pick(p.type_of, source)))
    here = [without + demand for without, demand in zip(pick(p.excess_without, task, axis=1), coming, strict=True)]
    overload = penalty(p.toll, pick(p.task_weight, task, axis=1), here) - pick(p.task_penalty, task)
    overload += penalty(p.toll, near(p.task_weight), there) - near(p.task_penalty)
    scores = change(p.money, problem.links, 1 if distance is None else take(pick(distance, source), targets)) + overload
    return scores if p.clashes is None else scores + p.clash_weight * change(p.clashes, problem.apart, -1)


def _pull(field: Field, task: Array) -> Array:
    return pick(field.table, task, axis=1) - pick(field.own, task)


def _demand_by_slot(p: Placement, problem: SearchArrays, task: Array) -> Array:
    demand = pick(problem.demand, task, axis=2).T
    return demand if len(problem.demand) == 1 else jnp.stack([take(row, p.type_of) for row in demand])
