"""Who survives, and what a run learns from a generation."""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float32, Int32, UInt32

from jaxalloc.kernels.arithmetic import as_float, exponential, logarithm, product
from jaxalloc.kernels.hashing import fold
from jaxalloc.kernels.loops import indices
from jaxalloc.kernels.search.state import Candidate, Population, SearchProblem, State

INFEASIBLE_PLACES = 2
"""For the least violating designs that are cheaper than the best: more search may yet make them fit."""
FAR = 2**30
WEIGHT_STEPS = 256
"""Weights are averaged as integers, in this many steps to a unit weight."""
LARGEST_MULTIPLIER = 4096
INERTIA = 4
"""The run's multipliers count for as much as so many immigrants' do."""


def survivors(
    population: Population, offspring: Candidate, size: Array, spacing: Array, tasks: Array, typed: Array | None
) -> tuple[Population, Int32[Array, " chains"]]:
    """`size` distinct designs among parents and offspring: only feasible ones, if there are any.

    First come the best of those that are more than `spacing` tasks from every better one, and then the farthest of the
    rest. That keeps one good design from crowding out all others. The idea is Carlos Segura's and his colleagues'.

    Also returns each offspring's gain: if it survives, by how much it is cheaper than the parent whose place it takes.
    That is the best parent near it, or else the worst of all.
    """
    places, chains = len(population.signature), len(offspring.cost)
    entrants = _order(offspring)[:places] if chains > places else indices(chains)
    offspring = _rows(offspring, entrants)
    # Offspring come first, so that they win ties and a population can drift over a plateau.
    everyone = jax.tree.map(lambda *both: jnp.concatenate(both), offspring, population.members)
    signature = jnp.concatenate([jax.vmap(_signature, (0, None))(offspring, tasks), population.signature])
    order = _order(everyone)
    cost, violation, signature = everyone.cost[order], everyone.violation[order], signature[order]
    place = indices(len(order))
    better = place[None, :] < place[:, None]
    repeated = ((signature[:, None] == signature[None, :]) & better).any(axis=1)
    distinct = ~repeated & (violation < jnp.inf)
    regular = distinct & ((violation == 0) | (violation[0] > 0))
    promising = distinct & ~regular & (cost < cost[0])
    apart = distances(_rows(everyone, order), tasks, typed)
    nearest = jnp.where(better, apart, FAR).min(axis=1)
    crowding = jnp.where(regular, jnp.maximum(spacing + 1 - nearest, 0), FAR)
    ahead = (crowding[None, :] < crowding[:, None]) | ((crowding[None, :] == crowding[:, None]) & better)
    kept = regular & (ahead.sum(axis=1, dtype=jnp.int32) < size)
    kept |= promising & (jnp.cumsum(promising, dtype=jnp.int32) <= INFEASIBLE_PLACES)
    chosen = jnp.argsort(~kept, stable=True)[:places]
    members = _rows(everyone, order[chosen])
    members = members._replace(violation=jnp.where(kept[chosen], members.violation, jnp.inf))

    is_parent = (order >= len(entrants)) & (violation == 0)
    worst = jnp.where(is_parent, cost, 0).max()
    rival = jnp.where(is_parent[None, :] & (apart <= spacing), cost[None, :], worst).min(axis=1)
    gain = jnp.where(kept & (violation == 0), jnp.maximum(rival - cost, 0), 0)
    gains = jnp.zeros(chains, jnp.int32).at[entrants].set(jnp.zeros_like(gain).at[order].set(gain)[: len(entrants)])
    return Population(members, signature[chosen], kept.sum(dtype=jnp.int32)), gains


def distances(designs: Candidate, tasks: Array, typed: Array | None) -> Int32[Array, "designs designs"]:
    """How many tasks two designs place differently, however their slots are numbered.

    Design a lists the tasks of each processor in turn, and p(a, b) counts those that b parts from the one before them.
    The distance is max(p(a, b), p(b, a)), or if `typed` the number of tasks on different types, where that is more.
    """
    slots = designs.type_of.shape[1]
    slot_of = jnp.where(indices(designs.slot_of.shape[1])[None, :] < tasks, designs.slot_of, slots)
    listed = jnp.argsort(slot_of, axis=1, stable=True)
    own_slot = jnp.take_along_axis(slot_of, listed, axis=1)
    follows = own_slot[:, 1:] == own_slot[:, :-1]
    # [a, tasks, b]
    other_slot = slot_of.T[listed]
    parted = (follows[:, :, None] & (other_slot[:, 1:] != other_slot[:, :-1])).sum(axis=1, dtype=jnp.int32)
    if typed is None:
        return jnp.maximum(parted, parted.T)
    type_of = jnp.where(slot_of < slots, jnp.take_along_axis(designs.type_of, designs.slot_of, axis=1), 0)
    retyped = (type_of[:, None, :] != type_of[None, :, :]).sum(axis=2, dtype=jnp.int32)
    return jnp.maximum(jnp.maximum(parted, parted.T), retyped)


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
