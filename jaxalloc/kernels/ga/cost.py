"""The cost and the violation of a whole population, as sums over the terms of the model.

    cost      = Σ COSTS       + Σ over slots that hold a task of  price[s]
    violation = Σ CONSTRAINTS + Σ over slots and resources of  (max(0, load[s, r] - capacity[s, r]) / mean demand[r])²

A term is a function of the genes and the problem that gives a value for each design, or `None` if the problem lacks
it. To add one, write it and list it in `COSTS` or `CONSTRAINTS`.

Floats are added one by one in a fixed order. So rounding, and with it the course of a run, does not depend on the
kernel, the padding or the batch. A term must keep to that: sum integers, and convert the total.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float32, Int32

from jaxalloc.kernels.ga import links
from jaxalloc.kernels.ga.arrays import Genes, ProblemArrays
from jaxalloc.kernels.loops import indices, pick, take, total

Weights = Float32[Array, "slots+1 resources"]
"""A weight for each capacity. The last row is for all of `CONSTRAINTS`."""

_SLOTS_PER_LAUNCH = 32
"""How many slots an accelerator adds up in one kernel. More would be slow to compile."""


class Evaluation(NamedTuple):
    cost: Int32[Array, " population"]
    violation: Float32[Array, " population"]
    """Zero if feasible."""
    penalty: Float32[Array, " population"]
    """The violation with each part times its weight."""


def execution_cost(genes: Genes, problem: ProblemArrays) -> Int32[Array, " population"] | None:
    """Σ over tasks of execution[task, its slot]."""
    if (execution := problem.execution) is None:
        return None

    def of_task(task: Array) -> Array:
        return take(pick(execution, task), pick(genes, task).astype(jnp.int32))

    return total(of_task, problem.tasks, len(genes), _zeros(genes), serial=problem.serial)


def apart_conflicts(genes: Genes, problem: ProblemArrays) -> Float32[Array, " population"] | None:
    """How many pairs that should be apart share a processor."""
    if (pairs := problem.apart) is None:
        return None

    def conflict(pair: Array) -> Array:
        first, second = pick(pairs, pair)
        return ((pick(genes, first) == pick(genes, second)) & (first != second)).astype(jnp.int32)

    return total(conflict, jnp.int32(len(pairs)), len(pairs), _zeros(genes), serial=problem.serial).astype(jnp.float32)


COSTS = (links.by_link_list, links.by_one_hot, execution_cost)
CONSTRAINTS = (apart_conflicts,)


def evaluate(genes: Genes, problem: ProblemArrays, weights: Weights | None) -> Evaluation:
    """Without `weights`, the penalty is the violation."""
    costs = [value for term in COSTS if (value := term(genes, problem)) is not None]
    violation = constraint_violation(genes, problem)
    penalty = violation if weights is None else violation * weights[-1, 0]
    sums = _add_processors(Evaluation(sum(costs, _zeros(genes)), violation, penalty), genes, problem, weights)
    return sums._replace(penalty=sums.violation) if weights is None else sums


def constraint_violation(genes: Genes, problem: ProblemArrays) -> Float32[Array, " population"]:
    """The violation of everything but the capacities."""
    parts = [value for term in CONSTRAINTS if (value := term(genes, problem)) is not None]
    # Zero, but not known to be. The compiler would drop a known one from 0 + a² + b², and might then fuse the
    # addition with either product, which rounds differently.
    zero = jnp.broadcast_to((problem.tasks < 0).astype(jnp.float32), genes.shape[1:])
    return sum(parts, zero)


def loads(
    genes: Genes, problem: ProblemArrays
) -> tuple[Int32[Array, "slots resources population"], Bool[Array, "slots population"]]:
    """The load of every slot, and whether it holds a task."""
    holds = genes[None] == indices(len(problem.price)).astype(genes.dtype)[:, None, None]
    load = jnp.where(holds[:, :, None, :], problem.demand[..., None], 0).sum(axis=1, dtype=jnp.int32)
    if not problem.weightless:
        return load, load[:, 0] != 0
    is_task = indices(len(genes)) < problem.tasks
    return load, (holds & is_task[None, :, None]).any(axis=1)


def _add_processors(sums: Evaluation, genes: Genes, problem: ProblemArrays, weights: Weights | None) -> Evaluation:
    """Add each slot's price and squared overloads. They share a pass, since both follow from its load."""

    def add_slot(sums: Evaluation, slot: Array, load: Array, bought: Array) -> Evaluation:
        cost, violation, penalty = sums
        overload = jnp.maximum(load - pick(problem.capacity, slot)[:, None], 0).astype(jnp.float32)
        for resource, squared in enumerate(jnp.square(overload * problem.per_mean_demand[:, None])):
            violation += squared
            if weights is not None:
                penalty += squared * pick(weights, slot)[resource]
        return Evaluation(cost + jnp.where(bought, pick(problem.price, slot), 0), violation, penalty)

    if problem.serial:
        return lax.fori_loop(
            jnp.int32(0),
            problem.slots,
            lambda slot, sums: add_slot(sums, slot, *_slot_load(genes, problem, slot)),
            sums,
        )
    slots = (indices(len(problem.price)), *loads(genes, problem))
    return lax.scan(lambda sums, slot: (add_slot(sums, *slot), None), sums, slots, unroll=_SLOTS_PER_LAUNCH)[0]


def _slot_load(
    genes: Genes, problem: ProblemArrays, slot: Int32[Array, ""]
) -> tuple[Int32[Array, "resources population"], Bool[Array, " population"]]:
    """One slot of `loads`, as a loop for a CPU."""
    demand = pick(problem.demand, slot) if len(problem.demand) > 1 else problem.demand[0]

    def add_task(task: Array, load: Array) -> Array:
        more = pick(demand, task)[:, None]
        # The lowest bit then records that there is a task; that saves a second pass.
        with_task = (load + 2 * more) | 1 if problem.weightless else load + more
        return jnp.where(pick(genes, task)[None] == slot, with_task, load)

    load = lax.fori_loop(jnp.int32(0), problem.tasks, add_task, jnp.zeros((demand.shape[1], genes.shape[1]), jnp.int32))
    return load >> 1 if problem.weightless else load, load[0] != 0


def _zeros(genes: Array) -> Array:
    return jnp.zeros(genes.shape[1], jnp.int32)
