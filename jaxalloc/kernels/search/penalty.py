"""The price of breaking a constraint. For an excess e > 0 over a capacity or a limit, under its weight w:

    penalty = w x (e + amount) + money

The last two are the fixed penalty. Without it a search settles on tiny overloads, which only huge weights remove.
As in the paper, the weights oscillate. Before each pass

    w <- w x (1 + min(rise x (1 + e / mean demand), 1))    where a constraint is broken,
    w <- w x fall                                          everywhere, if none is.
"""

from collections.abc import Iterable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float32

from jaxalloc.kernels.arithmetic import as_float, product
from jaxalloc.kernels.problem import Limit
from jaxalloc.kernels.search.state import ChainPlan, SearchProblem

FIXED_MONEY = 0.4
"""In money scales."""
FIXED_AMOUNT = 0.08
"""In mean demands."""
LEAST_WEIGHT = 0.1
"""In first temperatures, for an excess of one mean demand."""
LARGEST_WEIGHT = 1e15


class FixedPenalty(NamedTuple):
    money: Float32[Array, ""]
    amount: Float32[Array, " resources"]
    share: Float32[Array, ""]
    """The amount for a limit, in typical tasks."""


def fixed_penalty(problem: SearchProblem, plan: ChainPlan) -> FixedPenalty:
    share = product(plan.fixed_penalty, FIXED_AMOUNT)
    money = product(product(plan.fixed_penalty, FIXED_MONEY), problem.money_scale)
    return FixedPenalty(money, product(share, problem.packed.mean_demand), share)


def overload_penalty(fixed: FixedPenalty, weight: Iterable[Array], excess: Iterable[Array]) -> Array:
    """Summed over the resources, which are on the first axis, in a fixed order, and less a constant.

    Only differences matter. So the fixed money is credited where there is room, which spares two operations: the
    choice also keeps the product from being fused into the sum.
    """
    terms = [
        jnp.where(e > 0, w * (as_float(e) + amount), -fixed.money)
        for w, e, amount in zip(weight, excess, fixed.amount, strict=True)
    ]
    return sum(terms[1:], terms[0])


def limit_penalty(fixed: FixedPenalty, limit: Limit, weight: Array, excess: Array) -> Array:
    tasks_over = product(as_float(excess), limit.per_unit)
    return jnp.where(excess > 0, product(weight, tasks_over + fixed.share) + fixed.money, 0)


def oscillated(weight: Array, excess: Array, per_unit: Array, least: Array, plan: ChainPlan, feasible: Array) -> Array:
    """The next weights. `per_unit` turns an excess into mean demands."""
    rise = 1 + jnp.minimum(plan.rise * (1 + product(as_float(excess), per_unit)), 1)
    factor = jnp.where(excess > 0, rise, jnp.where(feasible, plan.fall, 1))
    return jnp.clip(weight * factor, least, LARGEST_WEIGHT)
