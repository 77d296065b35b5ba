"""Fit a problem's exact integers into the 32-bit ones of a device."""

import math
from fractions import Fraction

import numpy as np

from jaxalloc import terms
from jaxalloc.model.tables import Design, Tables, sum_by
from jaxalloc.terms import costing

# The limits leave room to double a sum, as a swap's change of cost does.
LARGEST_COST = 2**29
LARGEST_LOAD = 2**29
LARGEST_IN_FLOAT = 2**24 - 1
LEAST_DISTANCE_STEPS = 1024


def for_device(tables: Tables, known: Design | None = None) -> Tables:
    """The same tables where they fit. Otherwise money is rounded to nearest, demands up and capacities down.

    So what is feasible here is feasible for the user. Reported costs never come from these tables.
    """
    if known is not None and not costing.violation(tables, known):
        # What costs more than a whole known design is never chosen, so its digits need not crowd out the others'.
        ceiling = costing.cost(tables, known) + 1
        tables = terms.with_money(tables, lambda money: np.minimum(money, ceiling))
    link_step, distance_step = _steps(tables)
    money_step = link_step * distance_step
    return terms.with_money(terms.scaled(tables, LARGEST_LOAD), lambda money: _rounded(money, money_step)).changed(
        money_unit=tables.money_unit * money_step,
        link_cost=_rounded(tables.link_cost, link_step),
        distance=None if tables.distance is None else _rounded(tables.distance, distance_step),
    )


def _steps(tables: Tables) -> tuple[int, int]:
    """What to divide link costs and distances by. All other money is divided by their product."""
    farthest = 1 if tables.distance is None else max(1, int(tables.distance.max()))
    mean_link = Fraction(max(1, int(tables.link_cost.sum())), max(1, len(tables.link_cost)))
    most_at_a_task = int(sum_by(tables.link_ends.ravel(), np.repeat(tables.link_cost, 2), tables.tasks).max())
    excess = Fraction(terms.most_cost(tables), LARGEST_COST)
    # Distances give up digits only while they have more of them than the links do.
    balanced = min(math.isqrt(int(excess * farthest / mean_link)), int(excess), farthest // LEAST_DISTANCE_STEPS)
    distance_step = max(1, balanced, -(-farthest // LARGEST_IN_FLOAT))
    return max(1, math.ceil(excess / distance_step), -(-most_at_a_task // LARGEST_IN_FLOAT)), distance_step


def _rounded(values: np.ndarray, step: int) -> np.ndarray:
    return values.astype(np.int64) if step == 1 else ((values.astype(object) + step // 2) // step).astype(np.int64)
