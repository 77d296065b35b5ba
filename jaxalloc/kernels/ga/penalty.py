"""The penalty's multipliers: the paper's oscillating λ (algorithm A2), and one for each processor and resource."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float32, Int32

from jaxalloc.kernels.ga.cost import Evaluation, ProblemArrays, conflicts
from jaxalloc.kernels.loops import indices

# Costs are below 2^30 and overloads at least 2^-30 mean demands, so these bounds never bind in earnest. They keep
# a long streak from reaching zero or infinity, from which no factor brings λ back.
SMALLEST_MULTIPLIER = 1e-6
LARGEST_MULTIPLIER = 1e27
EPSILON = 1e-3
"""The least first λ, as a share of the First-Fit cost per task."""


def first_multiplier(population: Evaluation, problem: ProblemArrays) -> Float32[Array, ""]:
    """The mean λ at which an infeasible member of the first generation would tie with the First-Fit design."""
    infeasible = population.violation > 0
    gain = problem.first_fit_cost - population.cost.astype(jnp.float32)
    ties = jnp.where(infeasible, gain / jnp.where(infeasible, population.violation, 1), 0)
    estimate = ties.sum() / jnp.maximum(infeasible.sum().astype(jnp.float32), 1)
    epsilon = EPSILON * problem.first_fit_cost / problem.tasks.astype(jnp.float32)
    return jnp.clip(jnp.maximum(estimate, epsilon), SMALLEST_MULTIPLIER, LARGEST_MULTIPLIER)


def next_multiplier(
    multiplier: Array, feasible_tops: Int32[Array, ""], period: Array, increase: Array, decrease: Array
) -> Float32[Array, ""]:
    """Raise λ if the top design was never feasible in the last period, lower it if it always was."""
    lowered = jnp.where(feasible_tops == period, multiplier / decrease, multiplier)
    changed = jnp.where(feasible_tops == 0, multiplier * increase, lowered)
    return jnp.clip(changed, SMALLEST_MULTIPLIER, LARGEST_MULTIPLIER)


def violated(genes: Int32[Array, " tasks"], problem: ProblemArrays) -> Bool[Array, "slots+1 resources"]:
    """Which capacities one design exceeds; the last row says whether it breaks an apart group."""
    placed = genes == indices(len(problem.price))[:, None]
    loads = jnp.where(placed[:, :, None], problem.demand, 0).sum(axis=1, dtype=jnp.int32)
    clash = jnp.broadcast_to(conflicts(genes[:, None], problem) > 0, (1, loads.shape[1]))
    return jnp.concatenate([loads > problem.capacity, clash])


def first_optimiser_state(log_weights: Array) -> Any:
    return _optimiser().init(log_weights)


def next_log_weights(log_weights: Array, state: Any, broken: Array, learning_rate: Array) -> tuple[Array, Any]:
    """One ascent step on the logarithms: up where the top design is in violation, down everywhere if nowhere."""
    ascent = jnp.where(broken.any(), broken.astype(jnp.float32), -1)
    with jax.numpy_dtype_promotion("standard"):  # Optax raises a float to an integer power.
        step, state = _optimiser().update(ascent, state)
    # Relative to the first λ. The range is narrower than λ's own, so that weighted sums stay finite.
    return jnp.clip(log_weights + learning_rate * step, -20, 40), state


def _optimiser() -> Any:
    import optax  # Slow to import, and only this option needs it.

    return optax.scale_by_adam(b1=0.5, b2=0.9)
