"""Find what is wrong with a problem's numbers. A traced function cannot raise, so it marks the problem instead."""

import functools
import operator
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float32, Int32

from jaxalloc.kernels.arithmetic import as_float
from jaxalloc.kernels.batch.arrays import Arrays, Fault, Nets, Sharing
from jaxalloc.kernels.loops import indices

LARGEST_INTEGER = 2**31 - 1
LARGEST_WHOLE_SUM = 0.999 * 2**31
"""Sums are estimated in floats, so this keeps clear of the limit itself."""
LARGEST_FLOAT_SUM = 1e37


def checked(given: Arrays) -> tuple[Arrays, Int32[Array, ""]]:
    """The problem in standard form, and its `Fault`. A faulty problem has zeros in place of all its amounts.

    In standard form, `mask` and `count` are present, and a masked task takes and costs nothing. The demand has an axis
    for the entries, of length 1 if they make no difference. Money is all integers or all floats, and so are loads.
    """
    unmasked = _without_masked_tasks(given)
    problem = _with_one_type(unmasked)
    (count,) = _alike(jnp.ones(len(problem.price), jnp.int32) if problem.count is None else problem.count)
    whole_count = jnp.where(count < len(problem.demand), count, len(problem.demand)).astype(jnp.int32)
    problem = problem._replace(count=whole_count)
    finite = [problem.demand, problem.price, problem.link_cost, problem.execution_cost, problem.distance]
    signless = [problem.demand, problem.capacity, problem.price, count, problem.distance]
    conditions = {
        Fault.NOT_A_NUMBER: _any(jnp.isnan(each) for each in (problem.capacity, count))
        | _any(~jnp.isfinite(each) for each in finite if each is not None),
        Fault.NEGATIVE: _any(each < 0 for each in signless if each is not None),
        Fault.TOO_LARGE: _may_be_clipped(unmasked) | _is_too_large(problem),
        Fault.ASYMMETRIC: _is_asymmetric(problem),
    }
    fault = jnp.int32(Fault.NONE)
    for kind, holds in reversed(conditions.items()):
        fault = jnp.where(holds, np.int32(kind), fault)
    return jax.tree.map(lambda leaf: jnp.where(fault == 0, leaf, jnp.zeros_like(leaf)), problem), fault


def is_whole(values: Array) -> bool:
    return not jnp.issubdtype(values.dtype, jnp.floating)


def weight_of(part: Sharing | Nets) -> Array:
    return part.pair_weight if isinstance(part, Sharing) else part.net_weight


def reweighted(part: Sharing | Nets, weight: Array, most: Array | None) -> Sharing | Nets:
    return Sharing(weight, part.zone, most) if isinstance(part, Sharing) else Nets(part.pins, weight, most, part.degree)


def highest_cost(problem: Arrays) -> Float32[Array, ""]:
    """No design's cost is further from 0, and no sum of some of its parts either."""

    def size(values: Any) -> Array:
        return jnp.abs(as_float(jax.lax.stop_gradient(values)))

    price = size(problem.price)
    total = jnp.minimum((price * size(problem.count)).sum(), price.max() * len(problem.demand))
    if problem.link_cost is not None:
        farthest = 1.0 if problem.distance is None else size(problem.distance).max()
        total += size(problem.link_cost).sum() / 2 * jnp.where(farthest > 0, farthest, 1.0)
    if problem.execution_cost is not None:
        total += size(problem.execution_cost).max(axis=1).sum()
    return sum((size(weight_of(part)).sum() for part in problem.terms.parts if part.most is None), total)


def _without_masked_tasks(given: Arrays) -> Arrays:
    """Whatever stands in the place of a masked task, even NaN, becomes 0. So does a task's link to itself."""
    tasks, terms = len(given.demand), given.terms
    real = jnp.ones(tasks, bool) if given.mask is None else given.mask.astype(bool)
    real_pair = real[:, None] & real[None, :] & (indices(tasks)[:, None] != indices(tasks)[None, :])

    def only(kept: Array, values: Array | None) -> Any:
        return None if values is None else jnp.where(kept, values, jnp.zeros_like(values))

    def of_part(part: Sharing | Nets) -> Sharing | Nets:
        if isinstance(part, Sharing):
            return part._replace(pair_weight=only(real_pair, part.pair_weight))
        return Nets(part.pins & real[None, :], part.net_weight, part.most, part.degree)

    demand = given.demand[:, None, :]
    if terms.demand_on is not None:
        demand, demand_on = _alike(demand, terms.demand_on)
        demand = jnp.where(demand_on < 0, demand, demand_on)
    return given._replace(
        demand=only(real[:, None, None], demand),
        link_cost=only(real_pair, given.link_cost),
        execution_cost=only(real[:, None], given.execution_cost),
        allowed=None if given.allowed is None else given.allowed.astype(bool) | ~real[:, None],
        distance=None if given.link_cost is None else given.distance,
        mask=real,
        terms=terms._replace(demand_on=None, parts=tuple(map(of_part, terms.parts))),
    )


def _with_one_type(problem: Arrays) -> Arrays:
    parts = problem.terms.parts
    costs = [weight_of(part) if part.most is None else None for part in parts]
    price, link_cost, execution_cost, distance, *costs = _alike(
        problem.price, problem.link_cost, problem.execution_cost, problem.distance, *costs
    )
    demand, capacity = _alike(problem.demand, problem.capacity, whole=jax.dtypes.canonicalize_dtype(int))
    parts = tuple(
        reweighted(part, cost, None) if cost is not None else reweighted(part, *_alike(weight_of(part), part.most))
        for part, cost in zip(parts, costs, strict=True)
    )
    money = {"price": price, "link_cost": link_cost, "execution_cost": execution_cost, "distance": distance}
    return problem._replace(demand=demand, capacity=capacity, terms=problem.terms._replace(parts=parts), **money)


def _alike(*arrays: Array | None, whole: Any = jnp.int32) -> list[Any]:
    """All in the type `whole` if all are whole, where one that does not fit is clipped. Otherwise all as floats."""
    floats = [each.dtype for each in arrays if each is not None and not is_whole(each)]

    def converted(values: Array) -> Array:
        if floats:
            return values.astype(jnp.float64 if np.dtype(np.float64) in floats else jnp.float32)
        if not np.can_cast(values.dtype, whole):
            largest = np.iinfo(whole).max
            lowest = max(np.iinfo(values.dtype).min, -largest)
            values = jnp.clip(values, values.dtype.type(lowest), values.dtype.type(largest))
        return values.astype(whole)

    return [None if each is None else converted(each) for each in arrays]


def _may_be_clipped(problem: Arrays) -> Array:
    """Whole money near the limit of 32 bits, even where floats stand beside it."""
    money = (problem.price, problem.link_cost, problem.execution_cost, problem.distance)
    return _any(jnp.abs(as_float(each)) >= LARGEST_WHOLE_SUM for each in money if each is not None and is_whole(each))


def _is_too_large(problem: Arrays) -> Array:
    """A whole demand at the very limit may have been clipped. A clipped capacity is merely on the safe side."""
    money = ~(highest_cost(problem) < (LARGEST_WHOLE_SUM if is_whole(problem.price) else LARGEST_FLOAT_SUM))
    if is_whole(problem.demand):
        return money | (problem.demand == np.iinfo(problem.demand.dtype).max).any()
    return money | ~(problem.demand.max(axis=1).sum() < LARGEST_FLOAT_SUM)


def _is_asymmetric(problem: Arrays) -> Array:
    links, distance = problem.link_cost, problem.distance
    found = [] if distance is None else [distance != distance.T]
    if links is not None and is_whole(links):
        found.append((links ^ links.T) & 1 == 1)
    return _any(found)


def _any(masks: Iterable[Array]) -> Array:
    return functools.reduce(operator.or_, (mask.any() for mask in masks), jnp.bool_(False))
