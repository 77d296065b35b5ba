"""The cost and the overloads of a whole population, by one-hot matmuls or from the list of links."""

from dataclasses import dataclass, field
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float32, Int32

from jaxalloc.kernels.loops import exact_matmul, indices, pick, take, total

# Population on the last axis: each link then compares two contiguous rows.
Genes = Int32[Array, "tasks population"]


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ProblemArrays:
    """A problem with one slot for each processor that could be bought. Padding is zero.

    A feature that the problem lacks is `None`, and compiles to nothing.
    """

    tasks: Int32[Array, ""]
    slots: Int32[Array, ""]
    links: Int32[Array, ""]
    price: Int32[Array, " slots"]
    capacity: Int32[Array, "slots resources"]
    demand: Int32[Array, "#slots tasks resources"]
    mean_demand: Float32[Array, " resources"]
    choices: Int32[Array, "tasks slots"]
    """The slots that each task is allowed on come first."""
    choice_count: Int32[Array, " tasks"]
    link_list: Int32[Array, "links 3"] | None
    """Both ends and the cost. Given for the link-list kernel."""
    link_matrix: Int32[Array, "tasks tasks"] | None
    """Upper triangular. Given for the one-hot kernel."""
    distance: Int32[Array, "slots slots"] | None
    execution: Int32[Array, "tasks slots"] | None
    apart: Int32[Array, "pairs 2"] | None
    first_fit_cost: Float32[Array, ""]
    weightless: bool = field(metadata={"static": True})
    """Whether a task may take none of the first resource, so that a load of zero does not show a slot to be empty."""
    serial: bool = field(metadata={"static": True})
    """Compile for a CPU, not an accelerator."""


class Evaluation(NamedTuple):
    cost: Int32[Array, " population"]
    violation: Float32[Array, " population"]
    """The sum of squared overloads, in mean demands, plus the pairs that should be apart. Zero if feasible."""
    penalty: Float32[Array, " population"]
    """The same sum, each term times its weight."""


def evaluate(genes: Genes, problem: ProblemArrays, weights: Float32[Array, "slots+1 resources"] | None) -> Evaluation:
    """`weights` has a row for each slot and a last one for the apart pairs; `None` weighs all alike."""
    if problem.link_matrix is not None:
        cost, loads, used = jax.vmap(_one_hot, in_axes=(1, None), out_axes=-1)(genes, problem)
    else:
        cost = _link_list_cost(genes, problem)

    def add_slot(slot: Array, sums: Evaluation) -> Evaluation:
        if problem.link_matrix is not None:
            load, bought = pick(loads, slot), pick(used, slot)
        else:
            load, bought = _slot_load(genes, problem, slot)
        cost, violation, penalty = sums
        overload = jnp.maximum(load - pick(problem.capacity, slot)[:, None], 0).astype(jnp.float32)
        # Added one by one, so that rounding does not depend on the padding or the batch.
        for r, squared in enumerate(jnp.square(overload / problem.mean_demand[:, None])):
            violation += squared
            if weights is not None:
                penalty += squared * pick(weights, slot)[r]
        return Evaluation(cost + jnp.where(bought, pick(problem.price, slot), 0), violation, penalty)

    clashes = conflicts(genes, problem).astype(jnp.float32)
    sums = Evaluation(cost, clashes, clashes if weights is None else clashes * weights[-1, 0])
    if problem.serial:
        sums = lax.fori_loop(jnp.int32(0), problem.slots, add_slot, sums)
    else:
        zero = jax.tree.map(jnp.zeros_like, sums)
        terms = jax.vmap(lambda slot: add_slot(slot, zero))(indices(len(problem.price)))
        sums = jax.tree.map(lambda first, rest: first + rest.sum(axis=0, dtype=first.dtype), sums, terms)
    return sums._replace(penalty=sums.violation) if weights is None else sums


def conflicts(genes: Genes, problem: ProblemArrays) -> Int32[Array, " population"]:
    """How many pairs that should be apart share a processor."""
    zero = jnp.zeros_like(genes[0])
    if (pairs := problem.apart) is None:
        return zero

    def shared(pair: Array) -> Array:
        first, second = pick(pairs, pair)
        return ((pick(genes, first) == pick(genes, second)) & (first != second)).astype(jnp.int32)

    return total(shared, jnp.int32(len(pairs)), len(pairs), zero, serial=problem.serial)


def _one_hot(genes: Int32[Array, " tasks"], problem: ProblemArrays) -> tuple[Array, Array, Array]:
    """One design's communication and execution cost, its loads, and which slots it uses."""
    assert problem.link_matrix is not None
    real = indices(len(genes)) < problem.tasks
    placed = ((genes[:, None] == indices(len(problem.price))) & real[:, None]).astype(jnp.int32)
    traffic_to = exact_matmul(problem.link_matrix, placed)
    distance_to = 1 - placed if problem.distance is None else exact_matmul(placed, problem.distance)
    cost = (traffic_to * distance_to).sum(dtype=jnp.int32)
    if problem.execution is not None:
        cost += (placed * problem.execution).sum(dtype=jnp.int32)
    # Loads may exceed 2^24, so they are summed as integers.
    loads = (placed.T[:, :, None] * problem.demand).sum(axis=1, dtype=jnp.int32)
    return cost, loads, placed.any(axis=0)


def _link_list_cost(genes: Genes, problem: ProblemArrays) -> Array:
    link_list, execution, zero = problem.link_list, problem.execution, jnp.zeros_like(genes[0])
    assert link_list is not None

    def link_cost(link: Array) -> Array:
        first, second, cost = pick(link_list, link)
        here, there = pick(genes, first), pick(genes, second)
        if problem.distance is None:
            return jnp.where(here != there, cost, 0)
        return cost * take(problem.distance.ravel(), here * len(problem.distance) + there)

    cost = total(link_cost, problem.links, len(link_list), zero, serial=problem.serial)
    if execution is None:
        return cost
    return cost + total(
        lambda task: take(pick(execution, task), pick(genes, task)),
        problem.tasks,
        len(genes),
        zero,
        serial=problem.serial,
    )


def _slot_load(genes: Genes, problem: ProblemArrays, slot: Array) -> tuple[Array, Array]:
    """[resources, population] loads of one slot, and whether it holds a task."""
    demand = pick(problem.demand, slot) if len(problem.demand) > 1 else problem.demand[0]
    if not problem.serial:
        holds = (genes == slot) & (indices(len(genes)) < problem.tasks)[:, None]
        return jnp.where(holds[:, None], demand[:, :, None], 0).sum(axis=0, dtype=jnp.int32), holds.any(axis=0)

    def add_task(task: Array, load: Array) -> Array:
        more = pick(demand, task)[:, None]
        # The lowest bit then records that there is a task; that saves a second pass.
        return jnp.where(pick(genes, task) == slot, (load + 2 * more) | 1 if problem.weightless else load + more, load)

    load = lax.fori_loop(jnp.int32(0), problem.tasks, add_task, jnp.zeros((demand.shape[1], genes.shape[1]), jnp.int32))
    return load >> 1 if problem.weightless else load, load[0] != 0
