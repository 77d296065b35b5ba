"""Fit a problem's exact integers into the 32-bit ones of a device."""

import dataclasses
import math
from fractions import Fraction

import numpy as np

from jaxalloc.model.tables import Design, Tables, sum_by
from jaxalloc.terms import costing

# The limits leave room to double a sum, as a swap's change of cost does.
LARGEST_COST = 2**29
LARGEST_LOAD = 2**29
LARGEST_IN_FLOAT = 2**24 - 1


def for_device(tables: Tables, known: Design | None = None) -> Tables:
    """The same tables where they fit. Otherwise money is rounded to nearest, demands up and capacities down.

    So what is feasible here is feasible for the user. Reported costs never come from these tables.
    """
    if known is not None and not costing.violation(tables, known):
        tables = _capped(tables, costing.cost(tables, known) + 1)
    load_step = [max(1, -(-int(most) // (LARGEST_LOAD - tables.tasks))) for most in tables.demand.max(1).sum(0)]
    demand = np.stack([-(-tables.demand[..., r] // step) for r, step in enumerate(load_step)], axis=-1)
    capacity = np.stack([tables.capacity[:, r] // step for r, step in enumerate(load_step)], axis=-1)
    # A capacity that can never bind must not start to because demands were rounded up.
    capacity = np.where(tables.capacity >= tables.demand.max(1).sum(0), demand.max(1).sum(0), capacity)

    far = 1 if tables.distance is None else max(1, int(tables.distance.max()))
    links = int(tables.link_cost.sum())
    purchase = sum(sorted(np.repeat(tables.price, tables.count).tolist())[-tables.tasks :]) + int(tables.price.max())
    execution = 0 if tables.execution is None else int(tables.execution.max(axis=1).sum())
    per_task = sum_by(tables.link_ends.ravel(), np.repeat(tables.link_cost, 2), tables.tasks)
    excess = Fraction(purchase + links * far + execution, LARGEST_COST)
    # Distances give up digits only while they have more of them than the links do.
    balanced = math.isqrt(int(excess * far * max(1, len(tables.link_cost)) / max(1, links)))
    distance_step = max(1, min(balanced, int(excess), far // 1024), -(-far // LARGEST_IN_FLOAT))
    link_step = max(1, math.ceil(excess / distance_step), -(-int(per_task.max()) // LARGEST_IN_FLOAT))
    money_step = link_step * distance_step
    return dataclasses.replace(
        tables,
        money_unit=tables.money_unit * money_step,
        resource_unit=tuple(unit * step for unit, step in zip(tables.resource_unit, load_step, strict=True)),
        price=_rounded(tables.price, money_step),
        link_cost=_rounded(tables.link_cost, link_step),
        distance=None if tables.distance is None else _rounded(tables.distance, distance_step),
        execution=None if tables.execution is None else _rounded(tables.execution, money_step),
        demand=demand.astype(np.int64),
        capacity=capacity.astype(np.int64),
    )


def _capped(tables: Tables, ceiling: int) -> Tables:
    """What costs more than a whole known design is never chosen, so its digits need not crowd out the others'."""
    return dataclasses.replace(
        tables,
        price=np.minimum(tables.price, ceiling),
        execution=None if tables.execution is None else np.minimum(tables.execution, ceiling),
        link_cost=np.minimum(tables.link_cost, ceiling),
    )


def _rounded(values: np.ndarray, step: int) -> np.ndarray:
    return values.astype(np.int64) if step == 1 else ((values.astype(object) + step // 2) // step).astype(np.int64)
