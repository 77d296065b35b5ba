"""The genetic algorithm with a record of its convergence, kept on the device.

The record is taken at fixed generations, so it does not depend on where a run is cut into calls.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float32, Int32

from jaxalloc.kernels.ga import genetic
from jaxalloc.kernels.ga.arrays import ProblemArrays
from jaxalloc.kernels.loops import pick, put
from jaxalloc.model.result import History

# Every 16th generation up to 512, then 16 to each doubling. All are whole blocks of an accelerator's.
MARKS = np.array(
    [*range(0, 256, 16), *(part << shift for shift in range(4, 27) for part in range(16, 32)), 2**31 - 1], np.int32
)
_INFEASIBLE = -1


class Recorded(NamedTuple):
    """The entry of the next mark holds the latest figures, until the run passes that mark."""

    state: genetic.State
    costs: Int32[Array, " marks"]
    multipliers: Float32[Array, " marks"]


def init(seed: ArrayLike, problem: ProblemArrays, settings: genetic.Settings, *, population_size: int) -> Recorded:
    state = genetic.init(seed, problem, settings, population_size=population_size)
    return _noted(Recorded(state, jnp.zeros(len(MARKS), jnp.int32), jnp.zeros(len(MARKS), jnp.float32)), 0)


def run(recorded: Recorded, problem: ProblemArrays, settings: genetic.Settings, generations: ArrayLike) -> Recorded:
    """Breed `generations` more."""
    last = recorded.state.generation + jnp.int32(generations)

    def towards_next_mark(recorded: Recorded) -> Recorded:
        now, marks = recorded.state.generation, jnp.asarray(MARKS)
        mark = (marks <= now).sum(dtype=jnp.int32)
        state = genetic.advance(recorded.state, problem, settings, jnp.minimum(pick(marks, mark), last))
        return _noted(recorded._replace(state=state), mark)

    return lax.while_loop(lambda recorded: recorded.state.generation < last, towards_next_mark, recorded)


def history(costs: np.ndarray, multipliers: np.ndarray, generation: int, money_unit: float) -> History:
    """One run's record up to `generation`, in the user's money."""
    length = np.searchsorted(MARKS, generation) + 1
    return {
        "generation": np.minimum(MARKS[:length], generation).astype(np.int64),
        "cost": np.where(costs[:length] == _INFEASIBLE, np.nan, costs[:length] * money_unit),
        "multiplier": multipliers[:length].astype(float) * money_unit,
    }


def _noted(recorded: Recorded, mark: ArrayLike) -> Recorded:
    state = recorded.state
    cost = jnp.where(state.best.violation == 0, state.best.cost, _INFEASIBLE)
    # Of separate multipliers, the largest.
    multiplier = state.multiplier * (1 if state.log_weights is None else jnp.exp(state.log_weights.max()))
    return Recorded(state, put(recorded.costs, mark, cost), put(recorded.multipliers, mark, multiplier))
