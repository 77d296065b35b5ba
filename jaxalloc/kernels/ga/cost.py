"""The cost and the violation of a whole population.

    cost      = Σ over costs of their measure  +  Σ over slots s that hold a task of price[s]
    violation = Σ over limits of max(0, measure - most) · per_unit
              + Σ over slots s and resources r of (max(0, load[s, r] - capacity[s, r]) / mean demand[r])²

Measures are whole numbers. Floats are added one by one in a fixed order, so rounding, and with it the course of a run,
does not depend on the kernel, the padding or the batch.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float32, Int32

from jaxalloc.kernels.arithmetic import product
from jaxalloc.kernels.ga import measures
from jaxalloc.kernels.ga.arrays import Genes, ProblemArrays
from jaxalloc.kernels.loops import indices, pick

Weights = Float32[Array, "slots_and_one resources"]
"""A weight for each capacity. The last row is for all the limits."""

_SLOTS_PER_LAUNCH = 32
"""How many slots an accelerator adds up in one kernel. More would be slow to compile."""


class Evaluation(NamedTuple):
    cost: Int32[Array, " population"]
    violation: Float32[Array, " population"]
    """Zero if feasible."""
    penalty: Float32[Array, " population"]
    """The violation with each part times its weight."""


def evaluate(genes: Genes, problem: ProblemArrays, weights: Weights | None) -> Evaluation:
    """Without `weights`, the penalty is the violation."""
    costs = [measures.value(measure, genes, problem) for measure in problem.packed.costs]
    if problem.link_digits is not None:
        costs.append(measures.pairs_by_one_hot(problem.link_digits, problem.packed.costs[0].distance, genes, problem))
    cost = sum(costs, jnp.zeros(genes.shape[1], jnp.int32))
    violation = limit_violation(genes, problem)
    penalty = violation if weights is None else violation * weights[-1, 0]
    sums = _add_processors(Evaluation(cost, violation, penalty), genes, problem, weights)
    return sums._replace(penalty=sums.violation) if weights is None else sums


def limit_violation(genes: Genes, problem: ProblemArrays) -> Float32[Array, " population"]:
    """The violation of everything but the capacities."""
    # Zero, but not known to be. The compiler would drop a known one from 0 + a² + b², and might then fuse the
    # addition with either product, which rounds differently.
    violation = jnp.broadcast_to((problem.slots < 0).astype(jnp.float32), genes.shape[1:])
    for limit in problem.packed.limits:
        excess = jnp.maximum(measures.value(limit.measure, genes, problem) - limit.most, 0)
        violation += product(excess.astype(jnp.float32), limit.per_unit)
    return violation


def loads(
    genes: Genes, problem: ProblemArrays
) -> tuple[Int32[Array, "slots resources population"], Bool[Array, "slots population"]]:
    """The load of every slot, and whether it holds a task."""
    holds = genes[None] == indices(problem.padded_slots).astype(genes.dtype)[:, None, None]
    load = jnp.where(holds[:, None], problem.packed.demand[..., None], 0).sum(axis=2, dtype=jnp.int32)
    if not problem.weightless:
        return load, load[:, 0] != 0
    is_task = indices(len(genes)) < problem.packed.tasks
    return load, (holds & is_task[None, :, None]).any(axis=1)


def _add_processors(sums: Evaluation, genes: Genes, problem: ProblemArrays, weights: Weights | None) -> Evaluation:
    """Add each slot's price and squared overloads. They share a pass, since both follow from its load."""

    def add_slot(sums: Evaluation, slot: Array, load: Array, bought: Array) -> Evaluation:
        cost, violation, penalty = sums
        overload = jnp.maximum(load - pick(problem.packed.capacity, slot, axis=1)[:, None], 0).astype(jnp.float32)
        overload *= problem.per_mean_demand[:, None]
        # A square that goes into two sums would be fused into them in some compiled forms, and not in others.
        for resource, squared in enumerate(jnp.square(overload) if weights is None else product(overload, overload)):
            violation += squared
            if weights is not None:
                penalty += squared * pick(weights, slot)[resource]
        return Evaluation(cost + jnp.where(bought, pick(problem.packed.price, slot), 0), violation, penalty)

    if problem.serial:
        return lax.fori_loop(
            jnp.int32(0),
            problem.slots,
            lambda slot, sums: add_slot(sums, slot, *_slot_load(genes, problem, slot)),
            sums,
        )
    slots = (indices(problem.padded_slots), *loads(genes, problem))
    return lax.scan(lambda sums, slot: (add_slot(sums, *slot), None), sums, slots, unroll=_SLOTS_PER_LAUNCH)[0]


def _slot_load(
    genes: Genes, problem: ProblemArrays, slot: Int32[Array, ""]
) -> tuple[Int32[Array, "resources population"], Bool[Array, " population"]]:
    """One slot of `loads`, as a loop for a CPU."""
    demands = problem.packed.demand
    demand = pick(demands, slot) if len(demands) > 1 else demands[0]

    def add_task(task: Array, load: Array) -> Array:
        more = pick(demand, task, axis=1)[:, None]
        # The lowest bit then records that there is a task; that saves a second pass.
        with_task = (load + 2 * more) | 1 if problem.weightless else load + more
        return jnp.where(pick(genes, task)[None] == slot, with_task, load)

    empty = jnp.zeros((len(demand), genes.shape[1]), jnp.int32)
    load = lax.fori_loop(jnp.int32(0), problem.packed.tasks, add_task, empty)
    return load >> 1 if problem.weightless else load, load[0] != 0
