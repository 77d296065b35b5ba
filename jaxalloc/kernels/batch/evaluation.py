"""Judge one design from the user's own numbers. It shares the scaling of loads with the searches, and nothing else.

cost = Σ over entries of price x bought
     + Σ over tasks of execution_cost[task, its entry]
     + Σ over the pairs on different processors of the mean of their two link costs x distance[their entries]
     + Σ of the values of the parts that are costs
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float32, Int32

from jaxalloc.kernels.arithmetic import as_float, product
from jaxalloc.kernels.batch.arrays import Arrays, Fault, Found, Nets, Sharing
from jaxalloc.kernels.batch.checking import LARGEST_INTEGER, checked, is_whole, weight_of
from jaxalloc.kernels.batch.scaling import whole_loads
from jaxalloc.kernels.loops import indices, take


class Judged(NamedTuple):
    arrays: Arrays
    assignment: Int32[Array, " tasks"]


def evaluate(given: Judged, *, cut: bool) -> Found:
    (problem, fault), assignment = checked(given.arrays), given.assignment
    real, entries = problem.mask, len(problem.price)
    assert real is not None and problem.count is not None
    assignment = assignment.astype(jnp.int32)
    fault = jnp.where((fault == 0) & (real & (assignment < 0)).any(), np.int32(Fault.UNPLACED), fault)
    real &= fault == 0
    assignment = jnp.where(real, assignment, -1)
    entry = lax.rem(jnp.maximum(assignment, 0), np.int32(entries))
    pair = real[:, None] & real[None, :]
    shared = pair & (assignment[:, None] == assignment[None, :])
    # The first task of each processor stands for it.
    leads = real & ~(shared & (indices(len(real))[None, :] < indices(len(real))[:, None])).any(axis=1)
    bought = (leads[:, None] & (entry[:, None] == indices(entries)[None, :])).sum(axis=0, dtype=jnp.int32)

    cost = _cost(problem, entry, bought, pair & ~shared, shared)
    violation = _violation(problem, entry, leads, shared)
    violation += as_float(jnp.maximum(bought - problem.count, 0).sum(dtype=jnp.int32))
    return Found(
        assignment=assignment,
        entry=jnp.where(real, entry, -1),
        cost=jnp.where(fault == 0, cost, LARGEST_INTEGER if is_whole(cost) else jnp.nan),
        feasible=(fault == 0) & (violation == 0),
        violation=jnp.where(fault == 0, violation, jnp.inf),
        bought=bought,
        fault=fault,
        cut=pair & ~shared if cut else None,
    )


def loads_of(problem: Arrays) -> tuple[Int32[Array, "tasks #entries resources"], Int32[Array, "entries resources"]]:
    """The demands and the capacities as whole numbers."""
    demand, capacity = lax.stop_gradient((problem.demand, problem.capacity))
    return whole_loads(demand, capacity, as_float(demand).max(axis=1).sum(axis=0))


def limit_of(part: Sharing | Nets) -> tuple[Int32[Array, "..."], Int32[Array, ""], Float32[Array, ""]]:
    """A limit's weights and its `most` as whole numbers, and one over the mean of those weights that count."""
    assert part.most is not None
    weight, most = lax.stop_gradient((weight_of(part), part.most))
    weight, most = whole_loads(weight, most, as_float(weight).sum())
    number, total = (as_float(jnp.maximum(each.sum(dtype=jnp.int32), 1)) for each in (weight > 0, weight))
    return weight, most, number / total


def _cost(problem: Arrays, entry: Array, bought: Array, apart: Array, shared: Array) -> Array:
    money = problem.price.dtype
    cost = (problem.price * bought.astype(money)).sum(dtype=money)
    if problem.execution_cost is not None:
        cost += _at_own_entry(problem.execution_cost, entry).sum(dtype=money)
    if (links := problem.link_cost) is not None:
        # Whole cells differ by an even number, and so this mean cannot overflow.
        mean = (links >> 1) + (links.T >> 1) + (links & 1) if is_whole(links) else (links + links.T) / 2
        if problem.distance is not None:
            mean *= take(take(problem.distance, entry).T, entry)
        cost += jnp.where(jnp.triu(apart), mean, 0).sum(dtype=money)
    costs = (part for part in problem.terms.parts if part.most is None)
    return sum((_value(part, weight_of(part), entry, shared) for part in costs), cost)


def _violation(problem: Arrays, entry: Array, leads: Array, shared: Array) -> Float32[Array, ""]:
    """Overloads in mean demands, each limit's excess in mean weights, and 1 for each task that is in a wrong place."""
    real, (demand, capacity) = jnp.diagonal(shared), loads_of(problem)
    own = demand[:, 0] if demand.shape[1] == 1 else _at_own_entry(demand, entry)
    load = jnp.where(shared[:, :, None], own[None], 0).sum(axis=1, dtype=jnp.int32)
    overload = jnp.where(leads[:, None], jnp.maximum(load - take(capacity, entry), 0), 0).sum(axis=0, dtype=jnp.int32)
    total = as_float(jnp.maximum(own.sum(axis=0, dtype=jnp.int32), 1))
    amounts = [*product(as_float(overload) / total, as_float(real.sum(dtype=jnp.int32)))]
    misplaced = jnp.zeros_like(real)
    if problem.allowed is not None:
        misplaced |= ~_at_own_entry(problem.allowed, entry)
    if (group := problem.terms.together) is not None:
        misplaced |= (jnp.tril(group[:, None] == group[None, :]) & real[None, :] & ~shared).any(axis=1)
    for part in problem.terms.parts:
        if part.most is not None:
            weight, most, per_unit = limit_of(part)
            amounts.append(product(as_float(jnp.maximum(_value(part, weight, entry, shared) - most, 0)), per_unit))
    return sum(amounts, as_float((misplaced & real).sum(dtype=jnp.int32)))


def _value(part: Sharing | Nets, weight: Array, entry: Array, shared: Bool[Array, "tasks tasks"]) -> Array:
    if isinstance(part, Nets):
        with_first_pin = take(shared, lax.argmax(part.pins.astype(jnp.int32), 1, jnp.int32))
        counts = (part.pins & ~with_first_pin).any(axis=1)
    elif part.zone is None:
        counts = shared
    else:
        zone = take(part.zone, entry)
        counts = zone[:, None] == zone[None, :]
    return jnp.where(counts, weight, 0).sum(dtype=weight.dtype)


def _at_own_entry(table: Array, entry: Array) -> Array:
    """[tasks, ...] from [tasks, entries, ...]"""
    return take(table.reshape(-1, *table.shape[2:]), indices(len(entry)) * table.shape[1] + entry)
