"""Fit a problem's exact integers into the 32-bit ones of a device."""

import math
from fractions import Fraction

import numpy as np

from jaxalloc.form import CutPairs, Form, Part
from jaxalloc.form.part import rounded
from jaxalloc.model.integers import ceil_div
from jaxalloc.model.tables import Design, sum_by

# The limits leave room to double a sum, as a swap's change of cost does.
LARGEST_COST = 2**29
LARGEST_LOAD = 2**29
LARGEST_IN_FLOAT = 2**24 - 1
LEAST_DISTANCE_STEPS = 1024


def for_device(form: Form, known: Design | None = None) -> Form:
    """The same form where it fits. Otherwise money is rounded to nearest, demands up and capacities down.

    So what is feasible here is feasible for the user. Reported costs never come from this form.
    """
    if known is not None and not (merit := form.merit(known)).violation:
        # What costs more than a whole known design is never chosen, so its digits need not crowd out the others'.
        form = form.with_money(lambda money: np.minimum(money, merit.cost + 1))
    link_step, distance_step = _steps(form)
    money_step = link_step * distance_step

    def coarse(part: Part) -> Part:
        if isinstance(part, CutPairs) and part.distance is not None and not part.is_limit:
            return part.divided(link_step).changed(distance=rounded(part.distance, distance_step))
        return part if part.is_limit else part.divided(money_step)

    form = form.changed(money_unit=form.money_unit * money_step, price=rounded(form.price, money_step))
    return with_short_loads(form.with_parts(map(coarse, form.parts)), LARGEST_LOAD)


def with_short_loads(form: Form, largest: int) -> Form:
    """With demands and limits rounded so that no sum exceeds `largest`, and no design becomes feasible by it."""
    most = form.demand.max(axis=1).sum(axis=0)
    steps = [max(1, ceil_div(int(load), largest - form.tasks)) for load in most]
    divisors = np.array(steps, form.demand.dtype)
    demand, capacity = ceil_div(form.demand, divisors), form.capacity // divisors
    # A capacity that can never bind must not start to because demands were rounded up.
    capacity = np.where(form.capacity >= most, demand.max(axis=1).sum(axis=0), capacity)
    return form.changed(
        resource_unit=tuple(unit * step for unit, step in zip(form.resource_unit, steps, strict=True)),
        demand=demand.astype(np.int64),
        capacity=capacity.astype(np.int64),
    ).with_parts(
        part.divided(max(1, ceil_div(part.highest, largest - len(part.weight)))) if part.is_limit else part
        for part in form.parts
    )


def _steps(form: Form) -> tuple[int, int]:
    """What to divide link costs and distances by. All other money is divided by their product."""
    farthest = 1 if form.distance is None else max(1, int(form.distance.max()))
    mean_link = Fraction(max(1, int(form.link_cost.sum())), max(1, len(form.link_cost)))
    most_at_a_task = int(sum_by(form.link_ends.ravel(), np.repeat(form.link_cost, 2), form.tasks).max())
    excess = Fraction(form.highest_cost, LARGEST_COST)
    # Distances give up digits only while they have more of them than the links do.
    balanced = min(math.isqrt(int(excess * farthest / mean_link)), int(excess), farthest // LEAST_DISTANCE_STEPS)
    distance_step = max(1, balanced, ceil_div(farthest, LARGEST_IN_FLOAT))
    return max(1, math.ceil(excess / distance_step), ceil_div(most_at_a_task, LARGEST_IN_FLOAT)), distance_step
