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
from jaxalloc.kernels.search import purchases
from jaxalloc.kernels.search.crossover import Crossed, crossover
from jaxalloc.kernels.search.dice import Dice
from jaxalloc.kernels.search.placement import count_by_type
from jaxalloc.kernels.search.state import (
    NO_COST,
    WHOLE_NEED,
    Candidate,
    Chain,
    Plan,
    Population,
    SearchProblem,
    Settings,
    State,
)


class Odds(NamedTuple):
    """An offspring draws one of each, by the odds after the colons. Temperatures are in money scales."""

    temperatures: dict[float, int]
    initial_multipliers: dict[float, int]
    rises: dict[float, int]
    falls: dict[float, int]
    fixed_penalties: dict[float, int]


ODDS = Odds(
    temperatures={0.06: 1, 0.11: 2, 0.2: 8, 0.32: 14, 0.5: 8},
    initial_multipliers={0.8: 7, 1.6: 10, 3.2: 9, 6.4: 4, 16: 1},
    rises={0.003: 2, 0.012: 9, 0.05: 14},
    falls={0.003: 10, 0.015: 10, 0.075: 6},
    fixed_penalties={0.7: 6, 1.4: 13, 3: 4},
)
CROSSOVER_ODDS = ODDS._replace(
    temperatures={0.06: 3, 0.11: 6, 0.2: 10, 0.32: 10, 0.5: 5},
    initial_multipliers={0.8: 5, 1.6: 10, 3.2: 10, 6.4: 7, 16: 3},
    rises={0.003: 5, 0.012: 10, 0.05: 10},
    fixed_penalties={0.7: 8, 1.4: 10, 3: 6},
)
"""Gentler, for problems whose offspring are crossed. Generalized assignment does better with these."""
OFFSPRING_COOLING = 0.75

IMMIGRANT_FIRST_TEMPERATURE = 0.45, 1.35
IMMIGRANT_LAST_TEMPERATURE = 0.1, 0.25

RETYPE_PROBABILITY = 0.5
NEIGHBOUR_PROBABILITY = 0.4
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


def breed(index: Array, state: State, problem: SearchProblem, settings: Settings) -> tuple[Chain, Plan]:
    """The chain at `index` of the next generation. Its random numbers come from the seed and the generation only."""
    dice, packed = Dice(fold(fold(fold(jnp.uint32(0), state.seed), state.generation), index)), problem.packed
    initial = state.generation < settings.initial_generations
    immigrant = dice.chance(settings.immigrant_fraction)
    immigrant |= initial & (index % OFFSPRING_PERIOD != OFFSPRING_PERIOD - 1)
    place = jnp.where(immigrant, 0, _parent(dice, state.population))
    parent = jax.tree.map(lambda leaf: leaf[place], state.population.members)
    tasks, slots = len(parent.slot_of), len(parent.type_of)
    real = indices(tasks) < packed.tasks
    used = count_by_type(parent.slot_of, real, slots) > 0

    mixed, crossed = Crossed(parent.slot_of, parent.type_of, jnp.zeros(tasks, bool)), jnp.bool_(False)
    if problem.crossover_probability is not None:
        filled = state.population.filled
        mate_place = lax.rem(place + 1 + dice.below(jnp.maximum(filled - 1, 1)), jnp.maximum(filled, 1))
        mate = jax.tree.map(lambda leaf: leaf[mate_place], state.population.members)
        crossed = ~immigrant & dice.chance(problem.crossover_probability) & (filled > 1)
        mixed = crossover(dice, parent, mate, real, packed.stock, crossed)
    purchase = _purchase(dice, parent, mixed.type_of, used, immigrant, crossed, state.generation, problem)
    type_of, offered = purchases.rearranged(dice, mixed.type_of, used, purchase)
    displaced = real & (immigrant | mixed.displaced | ~offered[mixed.slot_of])
    slot_of = jnp.where(displaced, purchases.random_members(dice, offered, tasks), mixed.slot_of)

    odds = ODDS if problem.crossover_probability is None else CROSSOVER_ODDS
    both = _immigrant_schedule(dice), _offspring_schedule(dice, odds)
    schedule = jax.tree.map(lambda *values: jnp.where(immigrant, *values), *both)
    passes = settings.passes[jnp.where(state.generation == 0, 0, jnp.where(initial, 1, 2))]
    haste = product(as_float(jnp.maximum(lax.div(FULL_LENGTH * 16, passes), 16)), 1 / 16)
    plan = Plan(
        key=dice.bits(),
        passes=passes,
        offered=offered,
        displaced=displaced | ~displaced.any(),
        retype=dice.chance(RETYPE_PROBABILITY),
        first_root=schedule.first_root,
        last_root=schedule.last_root,
        rise=product(schedule.rise, haste),
        fall=1 - jnp.minimum(product(schedule.fall, haste), 0.5),
        fixed_penalty=schedule.fixed_penalty,
        immigrant=immigrant,
    )
    weight = product(product(schedule.multiplier, state.multiplier), problem.unit_weight)
    limit_weight = product(product(schedule.multiplier, LIMIT_WEIGHT), problem.money_scale)
    chain = Chain(
        age=jnp.int32(0),
        slot_of=slot_of,
        type_of=type_of,
        weight=jnp.repeat(weight[:, None], slots, axis=1),
        limit_weight=(limit_weight,) * len(packed.limits),
        best=Candidate(slot_of, type_of, jnp.int32(NO_COST), jnp.float32(jnp.inf)),
    )
    return chain, plan


def _parent(dice: Dice, population: Population) -> Array:
    """The better of two random members, and now and then one of the infeasible ones at the end."""
    count = population.filled
    winner = jnp.minimum(dice.below(count), dice.below(count))
    last = count - 1 - dice.below(jnp.minimum(count, 2))
    any_infeasible = population.members.violation[count - 1] > 0
    return jnp.where(any_infeasible & dice.chance(INFEASIBLE_PARENT_PROBABILITY), last, winner)


def _purchase(
    dice: Dice,
    parent: Candidate,
    mixed_types: Array,
    used: Array,
    immigrant: Array,
    crossed: Array,
    generation: Array,
    problem: SearchProblem,
) -> Array:
    packed, market, slots = problem.packed, problem.market, len(used)
    if market is None:
        return packed.stock
    purchase = jnp.minimum(count_by_type(parent.type_of, used, len(packed.price)), packed.stock)
    if problem.crossover_probability is not None:
        # A mix of two tight purchases is often too small.
        mixed = jnp.minimum(count_by_type(mixed_types, used, len(packed.price)), packed.stock)
        purchase = jnp.where(purchases.supplied(mixed, market).min() >= WHOLE_NEED, mixed, purchase)
    nearby = dice.chance(NEIGHBOUR_PROBABILITY) & ~crossed & (~immigrant | (generation > 1))
    afresh = jnp.where(immigrant, purchases.cover(dice, market, purchase), purchase)
    purchase = jnp.where(nearby, purchases.neighbour(dice, purchase, packed, market, slots), afresh)
    probability = jnp.where(parent.violation > 0, FILL_PROBABILITY_WHILE_INFEASIBLE, market.fill_probability)
    fill = (immigrant & dice.chance(probability)) | (purchase.sum() == 0)
    for_sale = jnp.where(fill | (packed.price == 0), packed.stock, 0)
    return purchases.topped_up(dice, jnp.where(fill, 0, purchase), for_sale, slots)


def _immigrant_schedule(dice: Dice) -> Schedule:
    first_root = dice.log_uniform(*map(math.sqrt, IMMIGRANT_FIRST_TEMPERATURE))
    last_root = dice.log_uniform(*map(math.sqrt, IMMIGRANT_LAST_TEMPERATURE))
    return Schedule(first_root, last_root, multiplier=1.5, rise=0.01, fall=0.04, fixed_penalty=1.4)


def _offspring_schedule(dice: Dice, odds: Odds) -> Schedule:
    root = dice.one_of({math.sqrt(temperature): each for temperature, each in odds.temperatures.items()})
    drawn = map(dice.one_of, (odds.initial_multipliers, odds.rises, odds.falls, odds.fixed_penalties))
    return Schedule(root, product(root, math.sqrt(OFFSPRING_COOLING)), *drawn)
