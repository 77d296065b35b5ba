"""A problem's natural scales, which make temperatures and penalties independent of the user's units."""

import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float32

from jaxalloc.kernels.arithmetic import as_float, product
from jaxalloc.kernels.loops import indices
from jaxalloc.kernels.problem import Measure, PackedProblem
from jaxalloc.kernels.search.state import Candidate, SearchProblem

NOISE_DRAWS = 4096
PROHIBITIVE = 5
"""In setting the temperatures, no cost counts for more than this multiple of the usual ones."""
STEPS = 256
"""Squares are added up as integers, so that their order is of no account. The largest root has so many steps."""


def with_allowed_as_resource(packed: PackedProblem, allowed: Bool[Array, "types tasks"] | None) -> PackedProblem:
    """With one more resource, of which no type has any, and which a task needs wherever it is not allowed."""
    if allowed is None:
        return packed
    demand = jnp.broadcast_to(packed.demand, (len(allowed), *packed.demand.shape[1:]))
    return packed._replace(
        demand=jnp.concatenate([demand, (~allowed[:, None, :]).astype(jnp.int32)], axis=1),
        capacity=jnp.pad(packed.capacity, ((0, 1), (0, 0))),
        mean_demand=jnp.pad(packed.mean_demand, (0, 1), constant_values=np.float32(0.5)),
    )


def search_problem(packed: PackedProblem, start: Candidate, money_scale: Array) -> SearchProblem:
    """With no choice of purchases. It also lacks its noise, which a batch should not hold once for each problem."""
    return SearchProblem(
        packed=packed,
        start=start,
        market=None,
        by_price=None,
        typed=None,
        money_scale=money_scale,
        per_demand=1 / packed.mean_demand,
        unit_weight=money_scale / packed.mean_demand,
        per_weight=packed.mean_demand / money_scale,
        noise=None,  # type: ignore[arg-type]
    )


def with_noise(problem: SearchProblem) -> SearchProblem:
    return problem._replace(noise=jnp.asarray(noise(len(problem.start.type_of))))


def money_scale(packed: PackedProblem, purchase: Array) -> Float32[Array, ""]:
    """The standard deviation of what a task pays between one processor and another. Temperatures are multiples of it.

    The variances of the costs add up. If there are prices alone, it is a small share of the price for a task.
    `purchase` is one that a good design might make.
    """
    tasks, variance = as_float(packed.tasks), jnp.float32(0)
    processors, price = jnp.maximum(purchase.sum(dtype=jnp.int32), 1), (purchase * packed.price).sum(dtype=jnp.int32)
    for measure in packed.costs:
        for weights, ends in _ties(measure):
            mean_square, number = _mean_square(weights)
            per_slot = ends * number / tasks / (as_float(processors) if measure.distance is None else 1)
            variance += product(product(mean_square, jnp.maximum(per_slot, 1)), _spread(measure.distance))
        if measure.unary is not None:
            # A task's regret is what it would pay more on its second choice of type.
            above_least = measure.unary - measure.unary.min(axis=0)[None]
            regret = jnp.where(above_least > 0, above_least, above_least.max(axis=0)[None]).min(axis=0)
            variance += jnp.minimum(_mean_square(regret)[0] / 2, _mean_square(above_least)[0] / 64)
    return jnp.where(variance > 0, jnp.sqrt(variance), jnp.maximum(as_float(price) / tasks / 20, 0.1))


def _ties(measure: Measure) -> list[tuple[Any, int]]:
    """The weights that tie tasks to each other, and at how many tasks each of those counts."""
    nets = [] if measure.nets is None else [(measure.nets.weight, 2)]
    return nets if measure.pairs is None else [(measure.pairs, 1), *nets]


def _mean_square(amounts: Array) -> tuple[Float32[Array, ""], Float32[Array, ""]]:
    """Of those that are not 0, and their number. A few prohibitive ones, which stand for constraints, are capped."""
    sizes = jnp.abs(amounts).ravel()
    number = as_float(jnp.maximum((sizes > 0).sum(dtype=jnp.int32), 1))
    # The mean number of binary digits gives a geometric mean, which a few outliers hardly move.
    digits = as_float((32 - lax.clz(sizes)).sum(dtype=jnp.int32)) / number
    cap = jnp.minimum(as_float(sizes.max()), 2 * PROHIBITIVE * as_float(1 << jnp.minimum(digits.astype(jnp.int32), 30)))
    step = jnp.maximum(cap, 1) / STEPS
    squares = jnp.square((jnp.minimum(as_float(sizes), cap) / step).astype(jnp.int32)) // STEPS
    return product(as_float(squares.sum(dtype=jnp.int32)) * STEPS / number, product(step, step)), number


def _spread(distance: Array | None) -> Any:
    """The factor by which distances change the variance of what a link costs."""
    if distance is None:
        return 1.0
    other = indices(len(distance))[:, None] != indices(len(distance))[None, :]
    return _mean_square(jnp.where(other, distance, 0))[0] / 48 + 1e-3


@functools.cache
def noise(slots: int) -> np.ndarray:
    """Evenly spaced quantiles, so that every problem and seed sees the same distribution."""
    draws = NOISE_DRAWS + 2 * slots
    return np.log(-np.log((np.random.default_rng(0).permutation(draws) + 0.5) / draws)).astype(np.float32)
