"""The default method on one problem of a batch: a race between purchases, or the engine's generations."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float32, Int32

from jaxalloc.kernels.batch import lowering
from jaxalloc.kernels.batch.arrays import Arrays, Overview, Run
from jaxalloc.kernels.batch.checking import checked
from jaxalloc.kernels.batch.lowering import Lowered, Numbering, assignment_of
from jaxalloc.kernels.hashing import key_of
from jaxalloc.kernels.search import engine, local_search, placement, preparation, race, scales
from jaxalloc.kernels.search.entrants import Entrants
from jaxalloc.kernels.search.preparation import Prepared
from jaxalloc.kernels.search.race import Heat, Race
from jaxalloc.kernels.search.state import ROUND, SearchProblem, Settings, State

LEAST_ROUNDS = 2
"""One heat may fail on the tightest purchase, and then there must be another."""


class Racing(NamedTuple):
    assignment: Int32[Array, " tasks"]
    """The best so far."""
    numbering: Numbering
    problem: SearchProblem
    entrants: Entrants
    race: Race
    heat: Heat | None
    """The one that is under way, in lockstep."""


class Evolving(NamedTuple):
    assignment: Int32[Array, " tasks"]
    """The best so far."""
    numbering: Numbering
    money_unit: Float32[Array, ""]
    problem: SearchProblem
    settings: Settings
    state: State


def rounds_for(steps: Array, tasks: int) -> Array:
    """A budget is rounded to whole rounds. It takes the arrays of NumPy or of JAX."""
    a_round = ROUND * lowering.padded_size(tasks)
    rounds = steps // a_round + (steps % a_round >= a_round // 2).astype(steps.dtype)
    return (rounds.clip(LEAST_ROUNDS) * (steps > 0).astype(steps.dtype)).astype("int32")


def begin(run: Run, *, serial: bool) -> Racing:
    (searched, listed, _), lowered, fault = prepared(run.arrays, run.start)
    rounds, temperature = jnp.where(fault == 0, run.budget, 0), run.settings["temperature"].astype(jnp.float32)
    first = race.init(key_of(run.key, run.number), searched, listed, rounds, temperature)
    heat = None if serial else race.next_heat(first, scales.with_noise(searched), listed)
    return Racing(jnp.zeros_like(lowered.numbering.label), lowered.numbering, searched, listed, first, heat)


def advance(state: Racing) -> Racing:
    """To the end on a CPU, and by one round in lockstep."""
    problem, heat = scales.with_noise(state.problem), state.heat
    if heat is None:
        now = race.run_serially(state.race, problem, state.entrants)
    else:
        now, heat = race.round_in_lockstep(state.race, heat, problem, state.entrants)
    assignment = assignment_of(now.best.slot_of, now.best.type_of, state.numbering)
    return state._replace(assignment=assignment, race=now, heat=heat)


def begin_generations(run: Run, settings: Settings, *, population_size: int, chains: int) -> Evolving:
    """The engine's first state. Its only design has all tasks on one processor."""
    (problem, _, market), lowered, _ = prepared(run.arrays, None)
    packed, by_price = problem.packed, jnp.argsort(problem.packed.price, stable=True)
    has_distances = any(measure.distance is not None for measure in problem.measures)
    is_typed = has_distances or len(packed.demand) > 1 or placement.unary_costs(problem) is not None
    problem = problem._replace(
        start=local_search.rated(problem.start, problem),
        market=market,
        by_price=None if has_distances else jnp.stack([by_price, jnp.argsort(by_price)]).astype(jnp.int32),
        typed=jnp.bool_(True) if is_typed else None,
    )
    state = engine.init(key_of(run.key, run.number), problem, settings, population_size=population_size, chains=chains)
    assignment = assignment_of(problem.start.slot_of, problem.start.type_of, lowered.numbering)
    return Evolving(assignment, lowered.numbering, lowered.money_unit, problem, settings, state)


def run_generations(run: Evolving, settings: Settings | None, generations: Array) -> Evolving:
    run = run._replace(settings=settings or run.settings)
    state = engine.run(run.state, scales.with_noise(run.problem), run.settings, generations)
    members = state.population.members
    return run._replace(assignment=assignment_of(members.slot_of[0], members.type_of[0], run.numbering), state=state)


def overview(run: Evolving) -> Overview:
    members, multiplier = run.state.population.members, run.state.multiplier.max() * run.problem.money_scale
    assignments = jax.vmap(assignment_of, (0, 0, None))(members.slot_of, members.type_of, run.numbering)
    return Overview(jnp.maximum(run.state.generation, 0), multiplier, assignments, members.cost, members.violation)


def prepared(given: Arrays, start: Array | None) -> tuple[Prepared, Lowered, Array]:
    """Also returns the problem's fault.

    The number of slots follows from the shapes alone, so that no problem's answer depends on the rest of its batch.
    """
    problem, fault = checked(given)
    lowered = lowering.lower(problem)
    tasks, types = len(given.demand), len(given.price)
    most_copies = 1 if given.count is None else tasks
    slots = lowering.padded_size(min(tasks, types * most_copies))
    packed = scales.with_allowed_as_resource(lowered.packed, lowered.allowed)
    design = None if start is None else lowering.design_of(start, problem, lowered)
    return preparation.prepared(packed, design, slots=slots, most_copies=most_copies), lowered, fault
