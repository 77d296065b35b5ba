"""A cheap lower bound on the cost. Floats may choose among valid bounds, but integers compute the one chosen."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from jaxalloc.exact.link_bound import at_cheapest_types, cut_links, splitting
from jaxalloc.exact.purchase_bound import least_purchase
from jaxalloc.exact.relaxation import purchase_for_zones, unavoidable_cost, with_plain_stand_ins
from jaxalloc.form import Form
from jaxalloc.model.integers import ceil_div

SUBGRADIENT_ROUNDS = 40
SUBGRADIENT_WORK = 2_000_000
"""Rounds times tasks times types times resources."""
FIRST_STEP = 0.3
STEP_GROWTH, STEP_DECAY = 1.2, 0.6
"""After a round that raised the bound, and after one that did not."""
SCARCITY_POWER = 4
"""The first multipliers share each price among the resources, by this power of their mean use."""
FRACTION_BITS = 14
"""Rounding a multiplier changes the value of a whole capacity by less than 2^-14 units of money."""
STACKED_CELLS = 50_000
"""Relaxations of one shape are stacked until they have this many cells, so that a stack stays in the cache."""


class _Relaxation(NamedTuple):
    """The capacities of a plain form, relaxed. Money is doubled here, as both ends of a link count it."""

    form: Form
    cost: np.ndarray
    """[tasks, types]"""
    price: np.ndarray
    constant: int
    """What is paid besides."""


def lower_bound(form: Form) -> int:
    """No feasible design costs less, in money units."""
    return lower_bounds([form])[0]


def lower_bounds(forms: Sequence[Form]) -> list[int]:
    """The `lower_bound` of each. Small forms of one shape share their subgradient ascent, which is most of the work."""
    bounds: list[int] = []
    stacks: dict[Hashable, list[tuple[int, _Relaxation]]] = defaultdict(list)

    def raise_bounds(stack: list[tuple[int, _Relaxation]]) -> None:
        multipliers = _multipliers([relaxation for _, relaxation in stack])
        for (place, relaxation), multiplier in zip(stack, multipliers, strict=True):
            bounds[place] = max(bounds[place], _lagrangian_bound(relaxation, multiplier))

    for place, form in enumerate(forms):
        bound, relaxations = _without_multipliers(form)
        bounds.append(bound)
        shape = form.tasks, form.types, form.resources
        for relaxation in relaxations:
            stacks[shape].append((place, relaxation))
            if len(stacks[shape]) * math.prod(shape) >= STACKED_CELLS:
                raise_bounds(stacks.pop(shape))
    for stack in stacks.values():
        raise_bounds(stack)
    return bounds


def _without_multipliers(whole: Form) -> tuple[int, list[_Relaxation]]:
    """A first bound, and the relaxations that may raise it.

    It is the least purchase, plus the better of two bounds on links: by each task's room, or by connectivity.
    """
    if not whole.fits.any(axis=1).all():
        return 0, []
    form, unavoidable = with_plain_stand_ins(whole), unavoidable_cost(whole)
    purchase = max(least_purchase(form), purchase_for_zones(whole))
    has_links = len(form.link_cost) > 0
    if not has_links and form.placement_cost is None:
        return unavoidable + purchase, []
    doubled = np.zeros((form.tasks, form.types), form.price.dtype) + (cut_links(form) if has_links else 0)
    execution = 0
    if form.placement_cost is not None:
        doubled, execution = doubled + 2 * form.placement_cost, at_cheapest_types(form, form.placement_cost)
    by_tasks = ceil_div(at_cheapest_types(form, doubled), 2)
    if has_links:
        by_tasks = max(by_tasks, execution + splitting(form))
    relaxations = []
    if (doubled != doubled[:, :1]).any() and _rounds(form) > 1:
        relaxations.append(_Relaxation(form, doubled, np.zeros_like(form.price), 2 * (unavoidable + purchase)))
        if purchase:
            relaxations.append(_Relaxation(form, doubled, 2 * form.price, 2 * unavoidable))
    return unavoidable + purchase + by_tasks, relaxations


def _rounds(form: Form) -> int:
    return min(SUBGRADIENT_ROUNDS, SUBGRADIENT_WORK // (form.tasks * form.types * form.resources))


def _lagrangian_bound(relaxation: _Relaxation, multiplier: np.ndarray) -> int:
    """The Lagrangian bound, for multipliers u[type, resource] >= 0 on the capacities:

    sum over tasks of the least (cost + u . demand)  -  sum over types of count x max(0, u . capacity - price)
    """
    form, cost, price, constant = relaxation
    demand, capacity = form.demand, form.capacity
    # Whole multipliers in a fine unit of money, in int64 if that is fine enough.
    shift = int(capacity.max()).bit_length() + FRACTION_BITS
    capacity_value = (multiplier * (capacity.astype(float) + 1)).sum(axis=1)
    dearest = max(int(cost.max()), int(price.max()), int(capacity_value.max()), 1)
    most_capacities = int(demand.max()) // max(1, int(capacity.min()))
    largest = (dearest * (2 + most_capacities) * (form.types + 1)) << shift
    dtype = np.int64 if largest < 2**62 else object
    whole = np.array([[int(each * 2.0**shift) for each in row] for row in multiplier.tolist()], dtype)
    paid = (cost.astype(dtype) << shift) + (demand.astype(dtype) * whole).sum(axis=2)
    profit = np.maximum((capacity.astype(dtype) * whole).sum(axis=1) - (price.astype(dtype) << shift), 0)
    earned = sum(each * number for each, number in zip(profit.tolist(), form.count.tolist(), strict=True))
    return ceil_div((constant << shift) + at_cheapest_types(form, paid) - earned, 2 << shift)


def _multipliers(relaxations: Sequence[_Relaxation]) -> np.ndarray:
    """[relaxations, types, resources] Lagrange multipliers that give a high bound, by subgradient ascent.

    Within the loop a multiplier is the value of a whole capacity, so that all resources are on one scale. Resources
    are the first axis there, and relaxations the second. No sum runs over the latter, so none depends on the others.
    """
    forms = [each.form for each in relaxations]
    cost = np.array([np.where(each.form.fits, each.cost.astype(float), np.inf) for each in relaxations])
    price, count = np.array([each.price for each in relaxations], float), np.array([form.count for form in forms])
    capacity = np.maximum(np.array([form.capacity for form in forms], float), 1)
    shares = np.array([form.demand.astype(float) / each for form, each in zip(forms, capacity, strict=True)])
    weights = [share.mean(axis=(0, 1)) ** SCARCITY_POWER + 1e-12 for share in shares]
    multiplier = np.array([each[:, None] * w / w.sum() for each, w in zip(price, weights, strict=True)])
    share, multiplier = (np.ascontiguousarray(np.moveaxis(each, -1, 0)) for each in (shares, multiplier))
    # Where the row of each task begins in the flattened `share`, and that of its relaxation in `multiplier`.
    resources, stacked, tasks, types = share.shape
    task_row = types * np.arange(resources * stacked * tasks).reshape(resources, stacked, tasks)
    multiplier_row = types * np.arange(resources * stacked).reshape(resources, stacked, 1)
    best, best_multiplier, step = np.full(stacked, -np.inf), multiplier, np.full(stacked, FIRST_STEP)
    for _ in range(_rounds(forms[0])):
        paid = cost + (share * multiplier[:, :, None]).sum(axis=0)
        choice = paid.argmin(axis=-1)
        profit = multiplier.sum(axis=0) - price
        value = paid.take(task_row[0] + choice).sum(axis=-1) - (np.maximum(profit, 0) * count).sum(axis=-1)
        rose, best = value > best, np.maximum(value, best)
        best_multiplier = np.where(rose[:, None], multiplier, best_multiplier)
        step *= np.where(rose, STEP_GROWTH, STEP_DECAY)
        used = np.bincount((multiplier_row + choice).ravel(), share.take(task_row + choice).ravel(), multiplier.size)
        # The relaxation buys all of a type that is free or makes a profit, and none of the others.
        subgradient = used.reshape(multiplier.shape) - count * ((price == 0) | (profit > 1e-9 * price))
        subgradient[(multiplier <= 0) & (subgradient < 0)] = 0
        length = np.maximum((subgradient**2).sum(axis=0).sum(axis=-1), 1)
        multiplier = np.maximum(multiplier + (step * np.maximum(best, 1))[:, None] * subgradient / length[:, None], 0)
        # A type that never runs out gains nothing from multipliers above its price.
        total = multiplier.sum(axis=0)
        multiplier *= np.divide(price, total, out=np.ones_like(total), where=(count >= tasks) & (total > price))
    return np.moveaxis(best_multiplier, 0, -1) / capacity
