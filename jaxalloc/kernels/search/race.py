"""A race between purchases, which is how the local search spends a short budget.

Moving one task never earns back a price, so the processors are chosen first. A heat is one local search: from a random
placement on one of the listed purchases, or from the best design so far. Each heat goes to the entrant with the
highest expected improvement,

    chance x (lead + sqrt(lead² + doubt²)) / 2.

`chance` is that of fitting all tasks in. `lead` is how far its expected cost lies below the best cost so far, and
`doubt` is the uncertainty of that cost, which shrinks with each heat. After a failure to fit, a purchase's spare
slots are on offer too, so that the search can buy more.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float32, Int32, UInt32

from jaxalloc.kernels.arithmetic import as_float, product
from jaxalloc.kernels.hashing import below, fold
from jaxalloc.kernels.loops import as_one_function, indices, pick, where
from jaxalloc.kernels.search import local_search, penalty
from jaxalloc.kernels.search.entrants import Entrants
from jaxalloc.kernels.search.state import NO_COST, ROUND, Candidate, Chain, ChainPlan, SearchProblem

HEAT_LENGTH = 0.115
"""A heat has HEAT_LENGTH x sqrt(all rounds x tasks) rounds: a larger budget buys longer heats, and more of them."""
FRESH_TEMPERATURE, REHEATED_TEMPERATURE, LAST_TEMPERATURE = 0.65, 0.5, 0.2
"""In money scales: at the start of a heat from a random placement or from the best design, and at the end of both."""
OVERLOAD_WEIGHT, LIMIT_WEIGHT = 6.0, 3.0
"""The first penalty weights, in money scales for a typical task's excess."""
URGENCY = 4.0
"""While no design is feasible, each heat adds this multiple to those weights."""
PRESSURE_STEPS = 3
"""Under a tight limit, each of the first so many failures quadruples the pressure of `penalty.py` instead."""
RISE, FALL, FIXED_PENALTY = 0.45, 0.24, 1.4
"""As in `penalty.py`, for a heat of one round. In a longer one the weights move more slowly."""
DOUBT = 0.5
"""doubt = DOUBT x money scale x sqrt(tasks) / (1 + fits), and twice that while only an estimate is known."""
HOPE = 0.1
"""While no design is feasible, the cost to beat lies this share above the least estimate, and in the last heat 100%."""
PATIENCE = 2
"""If so many heats or more have all failed to fit, the last one goes to the purchase with the most room."""
LEAST_SLACK = 0.003
"""In mean demands. A purchase with nothing to spare has half a chance, which falls as heats of any entrant fail."""


class Race(NamedTuple):
    """The figures by entrant have one more place, for the heats that go on from the best design."""

    key: UInt32[Array, ""]
    rounds_left: Int32[Array, ""]
    heat_rounds: Int32[Array, ""]
    temperature: Float32[Array, ""]
    """A factor on all temperatures."""
    heats: Int32[Array, " _"]
    fits: Int32[Array, " _"]
    """How many of its heats ended feasible without a spare slot."""
    cost: Int32[Array, " _"]
    """The least of those."""
    best: Candidate
    best_entrant: Int32[Array, ""]
    """The entrant whose slots the best design has."""


class Heat(NamedTuple):
    entrant: Int32[Array, ""]
    plan: ChainPlan
    chain: Chain


def init(key: Array, problem: SearchProblem, entrants: Entrants, rounds: Array, temperature: Array) -> Race:
    """The problem's start has the slots of the first entrant."""
    length = product(HEAT_LENGTH, jnp.sqrt(as_float(rounds) * as_float(problem.packed.tasks)))
    # At least two heats, since the first may fail to fit.
    heat_rounds = jnp.maximum(jnp.minimum((length + 0.5).astype(jnp.int32), rounds // 2), 1)
    none = jnp.zeros(len(entrants.estimate) + 1, jnp.int32)
    return Race(key, rounds, heat_rounds, temperature, none, none, none + NO_COST, problem.start, jnp.int32(0))


def run_serially(race: Race, problem: SearchProblem, entrants: Entrants) -> Race:
    """For a CPU, and not under `vmap`: the whole race, in one native function."""

    def all_heats(race: Race, problem: SearchProblem, entrants: Entrants) -> Race:
        def one_heat(race: Race) -> Race:
            heat = next_heat(race, problem, entrants)
            chain = local_search.search_in_place(heat.chain, problem, heat.plan, heat.plan.passes)
            return _judged(race, heat._replace(chain=chain), problem, entrants)

        return lax.while_loop(lambda race: race.rounds_left > 0, one_heat, race)

    return as_one_function(all_heats, race, problem, entrants, serial=True)


def round_in_lockstep(race: Race, heat: Heat, problem: SearchProblem, entrants: Entrants) -> tuple[Race, Heat]:
    """For an accelerator, under `vmap`: one round of the same race. The heats of a batch need not end together."""
    heat = heat._replace(chain=local_search.search_round(heat.chain, problem, heat.plan))
    judged = _judged(race, heat, problem, entrants)
    has_ended = (race.rounds_left > 0) & (heat.chain.age >= heat.plan.passes)
    return where(has_ended, (judged, next_heat(judged, problem, entrants)), (race, heat))


def next_heat(race: Race, problem: SearchProblem, entrants: Entrants) -> Heat:
    entrant = lax.argmax(_promise(race, problem, entrants), 0, jnp.int32)
    fruitless = jnp.where(race.best.violation == 0, 0, race.heats.sum(dtype=jnp.int32))
    is_last_resort = (fruitless >= PATIENCE) & (race.rounds_left <= race.heat_rounds)
    roomiest = lax.argmax(jnp.where(entrants.estimate < jnp.inf, entrants.slack, -1), 0, jnp.int32)
    entrant = jnp.where(is_last_resort, roomiest, entrant)
    reheats = entrant == len(entrants.estimate)
    slots = jax.tree.map(lambda leaf: pick(leaf, jnp.where(reheats, race.best_entrant, entrant)), entrants.slots)
    task, slot, key = indices(len(race.best.slot_of)), indices(len(slots.type_of)), fold(race.key, race.rounds_left)
    slot_of = jnp.where(reheats, race.best.slot_of, below(fold(fold(key, 0), task), jnp.maximum(slots.planned, 1)))
    rounds = jnp.clip(race.rounds_left, 1, race.heat_rounds)
    first_temperature = jnp.where(reheats, jnp.float32(REHEATED_TEMPERATURE), FRESH_TEMPERATURE)
    has_spares = reheats | (fruitless > 0) | (pick(race.heats, entrant) > pick(race.fits, entrant))
    misses = jnp.maximum(fruitless, pick(race.heats - race.fits, entrant))
    root_of_pressure = penalty.root_of_pressure(problem, as_float(1 << jnp.minimum(misses, PRESSURE_STEPS)))
    pressure = product(root_of_pressure, root_of_pressure)
    plan = ChainPlan(
        key=fold(key, 1),
        passes=rounds * ROUND,
        offered=slot < jnp.where(has_spares, slots.offered, slots.planned),
        displaced=task >= 0,
        retype=jnp.bool_(False),
        first_root=product(root_of_pressure, jnp.sqrt(product(race.temperature, first_temperature))),
        last_root=product(root_of_pressure, jnp.sqrt(product(race.temperature, LAST_TEMPERATURE))),
        rise=RISE / as_float(rounds),
        fall=1 - FALL / as_float(rounds),
        fixed_penalty=jnp.float32(FIXED_PENALTY),
        immigrant=~reheats,
    )
    urgency = jnp.where(pressure > 1, pressure, 1 + product(URGENCY, as_float(fruitless)))
    chain = Chain(
        age=jnp.int32(0),
        slot_of=slot_of,
        type_of=slots.type_of,
        weight=jnp.repeat(product(product(urgency, OVERLOAD_WEIGHT), problem.unit_weight)[:, None], len(slot), axis=1),
        limit_weight=penalty.first_limit_weights(problem, product(product(urgency, LIMIT_WEIGHT), problem.money_scale)),
        best=Candidate(slot_of, slots.type_of, jnp.int32(NO_COST), jnp.float32(jnp.inf)),
    )
    return Heat(entrant, plan, chain)


def _promise(race: Race, problem: SearchProblem, entrants: Entrants) -> Float32[Array, " _"]:
    """Twice the expected improvement of each entrant, and last that of going on from the best design."""
    known, leader = race.cost[:-1] < NO_COST, lax.argmin(race.cost[:-1], 0, jnp.int32)
    # The estimates have most of their error in common, and the leader shows it.
    error = jnp.where(pick(known, leader), as_float(pick(race.cost, leader)) - pick(entrants.estimate, leader), 0)
    expected = jnp.where(known, as_float(race.cost[:-1]), entrants.estimate + error)
    first_doubt = product(product(DOUBT, problem.money_scale), jnp.sqrt(as_float(problem.packed.tasks)))
    lowest, is_feasible = entrants.estimate.min(), race.best.violation == 0
    hope = jnp.where(race.rounds_left > race.heat_rounds, jnp.float32(HOPE), 1)
    to_beat = jnp.where(is_feasible, as_float(race.best.cost), lowest + product(hope, jnp.abs(lowest)) + first_doubt)
    lead = jnp.append(to_beat - expected, jnp.where(is_feasible, jnp.float32(0), -jnp.inf))
    doubt = first_doubt / jnp.where(jnp.append(known, True), as_float(1 + race.fits), 0.5)
    variance = product(doubt, doubt)
    root = jnp.sqrt(product(lead, lead) + variance)
    # The second form is the same number, without the loss of digits.
    improvement = jnp.where(lead > 0, lead + root, variance / (root - lead))

    misses = as_float((race.heats - race.fits).sum(dtype=jnp.int32)) / as_float(1 + race.fits.sum(dtype=jnp.int32))
    slack = entrants.slack + LEAST_SLACK
    prior = jnp.append(slack / (slack + product(LEAST_SLACK, 1 + product(misses, misses))), jnp.float32(1))
    chance = (prior + as_float(race.fits)) / as_float(1 + race.heats)
    return jnp.where(lead > -jnp.inf, product(chance, improvement), -1)


def _judged(race: Race, heat: Heat, problem: SearchProblem, entrants: Entrants) -> Race:
    """Take in what a heat has found."""
    found, best, place = heat.chain.best, race.best, indices(len(race.heats))
    reheated = heat.entrant == len(entrants.estimate)
    owner = jnp.where(reheated, race.best_entrant, heat.entrant)
    last_slot = jnp.where(indices(len(found.slot_of)) < problem.packed.tasks, found.slot_of, 0).max()
    fitted = (found.violation == 0) & (reheated | (last_slot < pick(entrants.slots.planned, owner)))
    wins = (found.violation < best.violation) | ((found.violation == best.violation) & (found.cost <= best.cost))
    # A better design has not been reheated yet, so that count begins again.
    restarts = (place == len(entrants.estimate)) & wins & (found.cost < best.cost)
    return race._replace(
        rounds_left=race.rounds_left - heat.plan.passes // ROUND,
        heats=jnp.where(restarts, 0, race.heats + (place == heat.entrant).astype(jnp.int32)),
        fits=jnp.where(restarts, 0, race.fits + ((place == heat.entrant) & fitted).astype(jnp.int32)),
        cost=jnp.where((place == owner) & fitted, jnp.minimum(race.cost, found.cost), race.cost),
        best=where(wins, found, best),
        best_entrant=jnp.where(wins, owner, race.best_entrant),
    )
