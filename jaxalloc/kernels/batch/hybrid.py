"""The default method on one problem of a batch: a race between purchases, or the engine's generations."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Int32

from jaxalloc.kernels.batch import lowering
from jaxalloc.kernels.batch.arrays import Arrays, Run
from jaxalloc.kernels.batch.checking import checked
from jaxalloc.kernels.batch.lowering import Lowered, Numbering, assignment_of
from jaxalloc.kernels.hashing import key_of
from jaxalloc.kernels.search import preparation, race, scales
from jaxalloc.kernels.search.entrants import Entrants
from jaxalloc.kernels.search.preparation import Prepared
from jaxalloc.kernels.search.race import Heat, Race
from jaxalloc.kernels.search.state import ROUND, SearchProblem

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
