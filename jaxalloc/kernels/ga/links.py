"""The communication cost of a population, by either of two kernels. Both are exact.

    communication = Σ over links (i, j) of  cost[i, j] · distance[slot of i, slot of j]

Without distances, that between two different slots is 1.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int, Int8, Int32

from jaxalloc.kernels.ga.arrays import DIGIT_BITS, Genes, ProblemArrays
from jaxalloc.kernels.loops import indices, pick, take, total


def by_link_list(genes: Genes, problem: ProblemArrays) -> Int32[Array, " population"] | None:
    """Compare the two ends of each link, in all designs at once."""
    if (link_list := problem.link_list) is None:
        return None

    def link_cost(link: Array) -> Array:
        first, second, cost = pick(link_list, link)
        here, there = pick(genes, first), pick(genes, second)
        if problem.distance is None:
            return jnp.where(here != there, cost, 0)
        pair = here.astype(jnp.int32) * len(problem.distance) + there.astype(jnp.int32)
        return cost * take(problem.distance.ravel(), pair)

    zero = jnp.zeros(genes.shape[1], jnp.int32)
    return total(link_cost, problem.links, len(link_list), zero, serial=problem.serial)


def by_one_hot(genes: Genes, problem: ProblemArrays) -> Int32[Array, " population"] | None:
    """One matrix product for the whole population.

    placed[j, s]  = 1 if task j is on slot s, else 0
    traffic[i, s] = Σ_j cost[i, j] · placed[j, s]
    communication = Σ_i Σ_s traffic[i, s] · distance[slot of i, s]
    """
    if problem.link_digits is None:
        return None
    slot = indices(len(problem.price)).astype(genes.dtype)
    placed = genes[:, None, :] == slot[None, :, None]
    by_digit = digit_product(problem.link_digits, placed.astype(jnp.int8), serial=problem.serial)
    traffic = sum(part.astype(jnp.int32) << DIGIT_BITS * place for place, part in enumerate(by_digit))
    if problem.distance is None:
        costs = jnp.where(placed, 0, traffic)
    else:
        costs = traffic * take(problem.distance, genes.astype(jnp.int32)).transpose(0, 2, 1)
    return costs.sum(axis=(0, 1), dtype=jnp.int32)


def digit_product(
    digits: Int8[Array, "digits tasks tasks"], placed: Int8[Array, "tasks slots population"], *, serial: bool
) -> Int[Array, "digits tasks slots population"]:
    """`digits @ placed`, exactly."""
    largest_sum = len(placed) * (2**DIGIT_BITS - 1)
    if serial:
        # A CPU has a fast product for floats only. They are exact up to 2^24, which is 132,000 tasks.
        floats = digits.astype(jnp.float32), placed.astype(jnp.float32)
        return jnp.tensordot(*floats, axes=1, precision=lax.Precision.HIGHEST).astype(jnp.int32)
    product = jnp.tensordot(digits, placed, axes=1, preferred_element_type=jnp.int32)
    # This is the largest array of a generation, and moving it takes longer than computing it.
    return product.astype(jnp.int16) if largest_sum <= np.iinfo(np.int16).max else product
