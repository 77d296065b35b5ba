"""The penalty's multipliers: the paper's oscillating λ (algorithm A2), and one for each processor and resource."""

from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Bool, Float32, Int

from jaxalloc.kernels.ga.arrays import ProblemArrays
from jaxalloc.kernels.ga.cost import Evaluation, limit_violation, loads

# Costs are below 2^30 and overloads at least 2^-30 mean demands, so these bounds never bind in earnest. They keep
# a long streak from reaching zero or infinity, from which no factor brings λ back.
SMALLEST_MULTIPLIER = 1e-6
LARGEST_MULTIPLIER = 1e27
EPSILON = 1e-3
"""The least first λ, as a share of the First-Fit cost per task."""
LOG_WEIGHT_RANGE = (-20, 40)
"""Of a separate multiplier over the first λ. It is narrower than λ's own, so that weighted sums stay finite."""
ADAM_DECAYS = {"b1": 0.5, "b2": 0.9}


def first_multiplier(population: Evaluation, problem: ProblemArrays) -> Float32[Array, ""]:
    """The mean λ at which an infeasible member of the first generation would tie with the First-Fit design.

    λ = mean over infeasible designs of (First-Fit cost - cost) / violation
    """
    infeasible = population.violation > 0
    gain = problem.first_fit_cost - population.cost.astype(jnp.float32)
    ties = jnp.where(infeasible, gain / jnp.where(infeasible, population.violation, 1), 0)
    estimate = _sum_in_fixed_order(ties) / jnp.maximum(infeasible.sum().astype(jnp.float32), 1)
    epsilon = EPSILON * problem.first_fit_cost / problem.packed.tasks.astype(jnp.float32)
    return jnp.clip(jnp.maximum(estimate, epsilon), SMALLEST_MULTIPLIER, LARGEST_MULTIPLIER)


def _sum_in_fixed_order(values: Array) -> Array:
    """`values.sum()` would round as the device and the batch have it.

    Any fixed order would do. This one is that of an AVX2 loop, in which stored runs were computed: vectors of 8, four
    abreast, and then what is left over by 8, by 4 and singly.
    """
    result = jnp.zeros(1, values.dtype)
    for abreast, width in ((4, 8), (1, 8), (1, 4), (1, 1)):
        whole = len(values) - len(values) % (abreast * width)
        if whole == 0:
            continue
        blocks, values = values[:whole].reshape(-1, abreast * width), values[whole:]
        first = jnp.pad(result, (0, abreast * width - 1))
        vectors = jax.lax.scan(lambda sums, block: (sums + block, None), first, blocks)[0].reshape(abreast, width)
        result = sum(vectors[1:], vectors[0])
        while len(result) > 1:
            result = jnp.add(*jnp.split(result, 2))
    return result[0]


def next_multiplier(
    multiplier: ArrayLike, feasible_tops: ArrayLike, period: ArrayLike, increase: ArrayLike, decrease: ArrayLike
) -> Float32[Array, ""]:
    """Raise λ if the top design was never feasible in the last period, lower it if it always was."""
    lowered = jnp.where(feasible_tops == period, jnp.divide(multiplier, decrease), multiplier)
    changed = jnp.where(feasible_tops == 0, jnp.multiply(multiplier, increase), lowered)
    return jnp.clip(changed, SMALLEST_MULTIPLIER, LARGEST_MULTIPLIER)


def violated(genes: Int[Array, " tasks"], problem: ProblemArrays) -> Bool[Array, "slots+1 resources"]:
    """Which capacities one design exceeds; the last row says whether it breaks any limit."""
    population = genes[:, None]
    overloaded = loads(population, problem)[0][..., 0] > problem.packed.capacity.T
    others = jnp.broadcast_to(limit_violation(population, problem) > 0, (1, overloaded.shape[1]))
    return jnp.concatenate([overloaded, others])


def first_optimiser_state(log_weights: Array) -> Any:
    return _optimiser().init(log_weights)


def next_log_weights(log_weights: Array, state: Any, broken: Array, learning_rate: Array) -> tuple[Array, Any]:
    """One ascent step on the logarithms: up where the top design is in violation, down everywhere if nowhere."""
    ascent = jnp.where(broken.any(), broken.astype(jnp.float32), -1)
    with jax.numpy_dtype_promotion("standard"):  # Optax raises a float to an integer power.
        step, state = _optimiser().update(ascent, state)
    return jnp.clip(log_weights + learning_rate * step, *LOG_WEIGHT_RANGE), state


def _optimiser() -> Any:
    import optax  # Slow to import, and only this option needs it.

    return optax.scale_by_adam(**ADAM_DECAYS)
