"""Make the design that a chain starts from, and choose how it searches.

An offspring is a parent, crossed with another or given another purchase, and reheated a little. An immigrant is a
purchase with its tasks placed at random, cooled from a temperature at which they move freely.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxalloc.kernels.arithmetic import as_float, product
from jaxalloc.kernels.hashing import fold
from jaxalloc.kernels.loops import indices
from jaxalloc.kernels.search import learning, penalty, purchases
from jaxalloc.kernels.search.crossover import Crossed, crossover
from jaxalloc.kernels.search.placement import count_by_type
from jaxalloc.kernels.search.randomness import RandomNumbers
from jaxalloc.kernels.search.state import (
    NO_COST,
    WHOLE_NEED,
    Candidate,
    Chain,
    ChainPlan,
    Population,
    SearchProblem,
    Settings,
    State,
)

OFFSPRING_COOLING = 0.75

IMMIGRANT_FIRST_TEMPERATURE = 0.45, 1.35
IMMIGRANT_LAST_TEMPERATURE = 0.1, 0.25

INFEASIBLE_PARENT_PROBABILITY = 0.08
FILL_PROBABILITY_WHILE_INFEASIBLE = 0.5
LIMIT_WEIGHT = 2.0
"""In money scales, for a typical task's excess, before the initial multiplier."""
FULL_LENGTH = 300
"""In a search of fewer passes the weights move faster, so that they still find their level."""
OFFSPRING_PERIOD = 8
"""Even while the initial population is made, one chain in so many goes on from a member."""


class Schedule(NamedTuple):
    first_root: Array | float
    last_root: Array | float
    multiplier: Array | float
    rise: Array | float
    fall: Array | float
    fixed_penalty: Array | float


def breed(index: Array, state: State, problem: SearchProblem, settings: Settings) -> tuple[Chain, ChainPlan, Array]:
    """The chain at `index` of the next generation, and the options that it took.

    Its random numbers come from the seed and the generation only.
    """
    random, packed = RandomNumbers(fold(fold(fold(jnp.uint32(0), state.seed), state.generation), index)), problem.packed
    options = learning.draw(random, state.learning, settings)
    chosen = learning.values_of(options)
    initial = state.generation < settings.initial_generations
    immigrant = random.chance(settings.immigrant_fraction)
    immigrant |= initial & (index % OFFSPRING_PERIOD != OFFSPRING_PERIOD - 1)
    place = jnp.where(immigrant, 0, _parent(random, state.population))
    parent = jax.tree.map(lambda leaf: leaf[place], state.population.members)
    tasks, slots = len(parent.slot_of), len(parent.type_of)
    real = indices(tasks) < packed.tasks
    used = count_by_type(parent.slot_of, real, slots) > 0

    mixed, crossed = Crossed(parent.slot_of, parent.type_of, jnp.zeros(tasks, bool)), jnp.bool_(False)
    if problem.typed is not None:
        filled = state.population.filled
        mate_place = lax.rem(place + 1 + random.below(jnp.maximum(filled - 1, 1)), jnp.maximum(filled, 1))
        mate = jax.tree.map(lambda leaf: leaf[mate_place], state.population.members)
        crossed = ~immigrant & (chosen.crossover > 0) & (filled > 1)
        mixed = crossover(random, parent, mate, real, packed.stock, crossed)
    # The first immigrants all start from the host's cheapest covers.
    nearby = (chosen.new_purchase > 0) & ~crossed & (~immigrant | (state.generation > 1))
    turn = jnp.where(state.generation == 0, index, purchases.COVERS_IN_ORDER)
    purchase = _purchase(random, parent, mixed.type_of, used, immigrant, nearby, turn, problem)
    type_of, offered = purchases.rearranged(random, mixed.type_of, used, purchase)
    displaced = real & (immigrant | mixed.displaced | ~offered[mixed.slot_of])
    slot_of = jnp.where(displaced, purchases.random_members(random, offered, tasks), mixed.slot_of)

    both = _immigrant_schedule(random), _offspring_schedule(chosen)
    schedule = jax.tree.map(lambda *values: jnp.where(immigrant, *values), *both)
    passes = settings.passes[jnp.where(state.generation == 0, 0, jnp.where(initial, 1, 2))]
    haste = product(as_float(jnp.maximum(lax.div(jnp.int32(FULL_LENGTH * 16), passes), 16)), 1 / 16)
    root_of_pressure = penalty.root_of_pressure(problem, chosen.root_of_pressure)
    root_of_heat = product(settings.root_of_heat, root_of_pressure)
    multiplier = product(schedule.multiplier, product(root_of_pressure, root_of_pressure))
    plan = ChainPlan(
        key=random.bits(),
        passes=passes,
        offered=offered,
        displaced=displaced | ~displaced.any(),
        retype=chosen.retype > 0,
        first_root=product(schedule.first_root, root_of_heat),
        last_root=product(schedule.last_root, root_of_heat),
        rise=product(schedule.rise, haste),
        fall=1 - jnp.minimum(product(schedule.fall, haste), 0.5),
        fixed_penalty=schedule.fixed_penalty,
        immigrant=immigrant,
    )
    weight = product(product(multiplier, state.multiplier), problem.unit_weight)
    limit_weight = product(product(multiplier, LIMIT_WEIGHT), problem.money_scale)
    chain = Chain(
        age=jnp.int32(0),
        slot_of=slot_of,
        type_of=type_of,
        weight=jnp.repeat(weight[:, None], slots, axis=1),
        limit_weight=penalty.first_limit_weights(problem, limit_weight),
        best=Candidate(slot_of, type_of, jnp.int32(NO_COST), jnp.float32(jnp.inf)),
    )
    return chain, plan, options


def _parent(random: RandomNumbers, population: Population) -> Array:
    """The better of two random members, and now and then one of the infeasible ones at the end."""
    count = population.filled
    winner = jnp.minimum(random.below(count), random.below(count))
    last = count - 1 - random.below(jnp.minimum(count, 2))
    any_infeasible = population.members.violation[count - 1] > 0
    return jnp.where(any_infeasible & random.chance(INFEASIBLE_PARENT_PROBABILITY), last, winner)


def _purchase(
    random: RandomNumbers,
    parent: Candidate,
    mixed_types: Array,
    used: Array,
    immigrant: Array,
    nearby: Array,
    turn: Array,
    problem: SearchProblem,
) -> Array:
    """A count for each type: the parent's, one that is `nearby`, or for an immigrant a cheap cover."""
    packed, market, slots = problem.packed, problem.market, len(used)
    if market is None:
        return packed.stock
    purchase = jnp.minimum(count_by_type(parent.type_of, used, len(packed.price)), packed.stock)
    if problem.typed is not None:
        # A mix of two tight purchases is often too small.
        mixed = jnp.minimum(count_by_type(mixed_types, used, len(packed.price)), packed.stock)
        purchase = jnp.where(purchases.supplied(mixed, market).min() >= WHOLE_NEED, mixed, purchase)
    afresh = jnp.where(immigrant, purchases.cover(random, market, purchase, turn), purchase)
    purchase = jnp.where(nearby, purchases.neighbour(random, purchase, packed, market, slots), afresh)
    probability = jnp.where(parent.violation > 0, FILL_PROBABILITY_WHILE_INFEASIBLE, market.fill_probability)
    fill = (immigrant & (turn >= purchases.COVERS_IN_ORDER) & random.chance(probability)) | (purchase.sum() == 0)
    for_sale = jnp.where(fill | (packed.price == 0), packed.stock, 0)
    return purchases.topped_up(random, jnp.where(fill, 0, purchase), for_sale, slots)


def _immigrant_schedule(random: RandomNumbers) -> Schedule:
    first_root = random.log_uniform(*map(math.sqrt, IMMIGRANT_FIRST_TEMPERATURE))
    last_root = random.log_uniform(*map(math.sqrt, IMMIGRANT_LAST_TEMPERATURE))
    return Schedule(first_root, last_root, multiplier=1.5, rise=0.01, fall=0.04, fixed_penalty=1.4)


def _offspring_schedule(chosen: learning.Choices) -> Schedule:
    root = chosen.root_of_temperature
    last_root = product(root, math.sqrt(OFFSPRING_COOLING))
    return Schedule(root, last_root, chosen.multiplier, chosen.rise, chosen.fall, chosen.fixed_penalty)
