"""One whole race from a given design, which is a generation of the engine "race"."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float32, Int32, UInt32

from jaxalloc.kernels.hashing import fold
from jaxalloc.kernels.loops import indices, take
from jaxalloc.kernels.problem import PackedProblem
from jaxalloc.kernels.search import preparation, race, scales
from jaxalloc.kernels.search.entrants import Entrants
from jaxalloc.kernels.search.race import Race
from jaxalloc.kernels.search.state import Candidate, SearchProblem


class Restart(NamedTuple):
    packed: PackedProblem
    start: Candidate
    seed: UInt32[Array, ""]
    generation: Int32[Array, ""]
    rounds: Int32[Array, ""]
    temperature: Float32[Array, ""]


def run_serially(restart: Restart) -> Candidate:
    """For a CPU."""
    return race.run_serially(*_begun(restart)).best


def run_in_lockstep(restart: Restart) -> Candidate:
    """For an accelerator, under `vmap`. It makes the same steps."""
    first, problem, entrants = _begun(restart)
    last, _ = lax.while_loop(
        lambda state: state[0].rounds_left > 0,
        lambda state: race.round_in_lockstep(*state, problem, entrants),
        (first, race.next_heat(first, problem, entrants)),
    )
    return last.best


def _begun(restart: Restart) -> tuple[Race, SearchProblem, Entrants]:
    packed, slots = restart.packed, len(restart.start.type_of)
    start = _as_purchase(restart.start, packed)
    problem, entrants, _ = preparation.prepared(packed, start, slots=slots, most_copies=slots)
    key = fold(fold(restart.seed, 0), restart.generation)
    return race.init(key, problem, entrants, restart.rounds, restart.temperature), scales.with_noise(problem), entrants


def _as_purchase(design: Candidate, packed: PackedProblem) -> tuple[Int32[Array, " types"], Int32[Array, " tasks"]]:
    """How many it buys of each type, and the slot of each task once those are listed in the order of their types."""
    slot, is_real = indices(len(design.type_of)), indices(len(design.slot_of)) < packed.tasks
    bought = ((design.slot_of[None, :] == slot[:, None]) & is_real[None, :]).any(axis=1)
    of_type = (design.type_of[None, :] == indices(len(packed.price))[:, None]) & bought[None, :]
    order = design.type_of * len(slot) + slot
    place = ((order[None, :] < order[:, None]) & bought[None, :]).sum(axis=1, dtype=jnp.int32)
    return of_type.sum(axis=1, dtype=jnp.int32), jnp.where(is_real, take(place, design.slot_of), 0)
