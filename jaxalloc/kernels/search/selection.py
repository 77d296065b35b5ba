"""Who survives, and what a run learns from a generation."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float32, UInt32

from jaxalloc.kernels.arithmetic import as_float, exponential, logarithm, product
from jaxalloc.kernels.hashing import fold
from jaxalloc.kernels.loops import indices
from jaxalloc.kernels.search.state import Candidate, Population, SearchProblem, State

INFEASIBLE_PLACES = 2
"""For the least violating designs that are cheaper than the best: more search may yet make them fit."""
WEIGHT_STEPS = 256
"""Weights are averaged as integers, in this many steps to a unit weight."""
LARGEST_MULTIPLIER = 4096
INERTIA = 4
"""The run's multipliers count for as much as so many immigrants' do."""


def survivors(population: Population, offspring: Candidate, size: Array, tasks: Array) -> Population:
    """The `size` best distinct designs among parents and offspring: only feasible ones, if there are any."""
    places = len(population.signature)
    if len(offspring.cost) > places:
        offspring = _rows(offspring, _order(offspring)[:places])
    # Offspring come first, so that they win ties and a population can drift over a plateau.
    everyone = jax.tree.map(lambda *both: jnp.concatenate(both), offspring, population.members)
    signature = jnp.concatenate([jax.vmap(_signature, (0, None))(offspring, tasks), population.signature])
    order = _order(everyone)
    cost, violation, signature = everyone.cost[order], everyone.violation[order], signature[order]
    place = indices(len(order))
    repeated = ((signature[:, None] == signature[None, :]) & (place[None, :] < place[:, None])).any(axis=1)
    distinct = ~repeated & (violation < jnp.inf)
    regular = distinct & ((violation == 0) | (violation[0] > 0))
    promising = distinct & ~regular & (cost < cost[0])

    def first(mask: Array, count: Array | int) -> Array:
        return mask & (jnp.cumsum(mask, dtype=jnp.int32) <= count)

    kept = first(regular, size) | first(promising, INFEASIBLE_PLACES)
    chosen = jnp.argsort(~kept, stable=True)[:places]
    members = _rows(everyone, order[chosen])
    members = members._replace(violation=jnp.where(kept[chosen], members.violation, jnp.inf))
    return Population(members, signature[chosen], kept.sum(dtype=jnp.int32))


def learnt_multiplier(state: State, problem: SearchProblem) -> Float32[Array, " resources"]:
    """Move towards the geometric mean of the weights at which this generation's feasible immigrants ended."""
    chains, offered = state.chains, state.plans.offered
    relative = product(chains.weight, problem.per_weight[None, :, None])
    steps = (jnp.minimum(relative, LARGEST_MULTIPLIER) * WEIGHT_STEPS).astype(jnp.int32)
    sums = jnp.where(offered[:, None, :], steps, 0).sum(axis=2, dtype=jnp.int32)
    means = sums // jnp.maximum(offered.sum(axis=1, dtype=jnp.int32), 1)[:, None]
    counted = state.plans.immigrant & (chains.best.violation == 0)
    number = counted.sum(dtype=jnp.int32)
    shares = jnp.maximum(number + jnp.where(state.generation < 2, 0, INERTIA), 1)
    pull = logarithm(product(as_float(jnp.maximum(means, 1)), 1 / WEIGHT_STEPS)) - logarithm(state.multiplier)[None, :]
    step = jnp.where(counted[:, None], pull // shares, 0).sum(axis=0, dtype=jnp.int32)
    return exponential(logarithm(state.multiplier) + step)


def _order(designs: Candidate) -> Array:
    return lax.sort((designs.violation, designs.cost, indices(len(designs.cost))), num_keys=3)[-1]


def _rows(designs: Candidate, chosen: Array) -> Candidate:
    return jax.tree.map(lambda leaf: leaf[chosen], designs)


def _signature(design: Candidate, tasks: Array) -> UInt32[Array, ""]:
    """A hash of the cost and of the sets of tasks that share a processor, however the slots are numbered."""
    task = indices(len(design.slot_of))
    marks = jnp.where(task < tasks, fold(jnp.uint32(1), task), 0)
    by_slot = jnp.zeros(len(design.type_of), jnp.uint32).at[design.slot_of].add(marks)
    return fold(fold(by_slot, 0).sum(dtype=jnp.uint32), design.cost)
