"""The price of breaking a constraint. For an excess e > 0 over a capacity or a limit, under its weight w:

    penalty = w x (e + amount) + money

The last two are the fixed penalty. Without it a search settles on tiny overloads, which only huge weights remove.
As in the paper, the weights oscillate. Before each pass

    w <- w x (1 + min(rise x (1 + e / mean demand), 1))    where a constraint is broken,
    w <- w x fall                                          everywhere, if none is.

To meet a tight limit on traffic is to partition a graph, which takes slow cooling. A weight that rises fast acts as a
quench, and freezes the design above the limit. So such a weight only drifts, and a search under *pressure* begins with
all its weights and temperatures higher, which makes money count for less beside the limit.
"""

from collections.abc import Iterable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float32

from jaxalloc.form.nets import TIGHT_SHARE
from jaxalloc.kernels.arithmetic import as_float, product
from jaxalloc.kernels.problem import Limit
from jaxalloc.kernels.search.gains import traffic
from jaxalloc.kernels.search.state import ChainPlan, SearchProblem

FIXED_MONEY = 0.4
"""In money scales."""
FIXED_AMOUNT = 0.08
"""In mean demands."""
LEAST_WEIGHT = 0.1
"""In first temperatures, for an excess of one mean demand."""
LARGEST_WEIGHT = 1e15
DRIFT = 3
"""Over a whole search, the logarithm of the weight of a tight limit changes by no more than this."""
TIGHT_WEIGHT = 0.4
"""It begins at this share of the other limits' weights."""
FINE_STEPS = 2**20
"""A quotient is taken in whole numbers of so many steps, since devices round a division of floats differently."""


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


def drifted(weight: Array, excess: Array, least: Array, plan: ChainPlan, feasible: Array) -> Array:
    """The next weight of a tight limit. It changes when `oscillated` would, by a factor of only 1 ± DRIFT / passes."""
    fine_steps = lax.div(jnp.int32(DRIFT * FINE_STEPS), jnp.maximum(plan.passes, 2 * DRIFT))
    pace = product(as_float(fine_steps), 1 / FINE_STEPS)
    factor = jnp.where(excess > 0, 1 + pace, jnp.where(feasible, 1 - pace, 1))
    return jnp.clip(weight * factor, least, LARGEST_WEIGHT)


def is_tight(limit: Limit) -> Bool[Array, ""]:
    """Only a limit on traffic can be. One over tasks or processors, or a set of conflicts, has none."""
    whole = as_float(traffic(limit.measure))
    return (whole > 0) & (as_float(limit.most) < product(TIGHT_SHARE, whole))


def first_limit_weights(problem: SearchProblem, usual: Array) -> tuple[Array, ...]:
    return tuple(jnp.where(is_tight(limit), product(usual, TIGHT_WEIGHT), usual) for limit in problem.packed.limits)


def root_of_pressure(problem: SearchProblem, wanted: Array) -> Array:
    """The square root of a search's pressure. It is the `wanted` one if a limit is tight, and otherwise 1."""
    root = jnp.float32(1)
    for limit in problem.packed.limits:
        root = jnp.where(is_tight(limit), wanted, root)
    return root
