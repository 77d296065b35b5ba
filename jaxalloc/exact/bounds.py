"""A cheap lower bound on the cost. Floats may choose among valid bounds, but integers compute the one chosen."""

import numpy as np

from jaxalloc.exact.link_bound import cut_links, splitting
from jaxalloc.exact.purchase_bound import cheapest_cover, needs_of
from jaxalloc.exact.relaxation import purchase_for_zones, unavoidable_cost, with_plain_stand_ins
from jaxalloc.form import Form
from jaxalloc.model.integers import ceil_div
from jaxalloc.model.tables import sum_by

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


def lower_bound(form: Form) -> int:
    """No feasible design costs less, in money units."""
    if not form.fits.any(axis=1).all():
        return 0
    return _of_plain(with_plain_stand_ins(form), purchase_for_zones(form)) + unavoidable_cost(form)


def _of_plain(form: Form, least_purchase: int) -> int:
    """The least purchase, plus the better of two bounds on links: by each task's room, or by connectivity."""
    needs, count = needs_of(form), form.count.tolist()
    purchase = cheapest_cover(needs, form.price.tolist(), count) if form.price.any() else 0
    purchase = max(purchase, least_purchase)
    if not len(form.link_cost):
        return purchase if form.placement_cost is None else _with_placement(form, purchase, 0)
    processors = cheapest_cover(needs, [1] * form.types, count)
    execution = 0 if form.placement_cost is None else _cheapest(form, form.placement_cost)
    return max(
        _with_placement(form, purchase, cut_links(form)),
        purchase + execution + splitting(form, processors),
    )


def _with_placement(form: Form, purchase: int, links: np.ndarray | int) -> int:
    """Add what each task costs wherever it goes. Money is doubled here, as both ends of a link count it."""
    doubled = np.zeros((form.tasks, form.types), form.price.dtype) + links
    if form.placement_cost is not None:
        doubled = doubled + 2 * form.placement_cost
    bound = 2 * purchase + _cheapest(form, doubled)
    depends_on_type = (doubled != doubled[:, :1]).any()
    if depends_on_type:
        bound = max(bound, 2 * purchase + _lagrangian_bound(form, doubled, np.zeros_like(form.price)))
        if purchase:
            bound = max(bound, _lagrangian_bound(form, doubled, 2 * form.price))
    return ceil_div(bound, 2)


def _cheapest(form: Form, cost: np.ndarray) -> int:
    """The sum over tasks of the least `cost[task, type]` among the types that it fits."""
    return sum(np.where(form.fits, cost, cost.max()).min(axis=1).tolist())


def _lagrangian_bound(form: Form, cost: np.ndarray, price: np.ndarray) -> int:
    """The Lagrangian bound, for multipliers u[type, resource] >= 0 on the capacities:

    sum over tasks of the least (cost + u . demand)  -  sum over types of count x max(0, u . capacity - price)
    """
    rounds = min(SUBGRADIENT_ROUNDS, SUBGRADIENT_WORK // (cost.size * form.resources))
    if rounds < 2:
        return 0
    multiplier = _multipliers(form, np.where(form.fits, cost.astype(float), np.inf), price.astype(float), rounds)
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
    return ceil_div(_cheapest(form, paid) - earned, 1 << shift)


def _multipliers(form: Form, cost: np.ndarray, price: np.ndarray, rounds: int) -> np.ndarray:
    """[types, resources] Lagrange multipliers that give a high bound, by subgradient ascent.

    Within the loop a multiplier is the value of a whole capacity, so that all resources are on one scale.
    """
    capacity = np.maximum(form.capacity.astype(float), 1)
    share, tasks = form.demand.astype(float) / capacity, np.arange(form.tasks)
    weight = share.mean(axis=(0, 1)) ** SCARCITY_POWER + 1e-12
    multiplier = price[:, None] * weight / weight.sum()
    best, best_multiplier, step = -np.inf, multiplier, FIRST_STEP
    for _ in range(rounds):
        paid = cost + np.einsum("tpr,pr->tp", share, multiplier)
        choice = paid.argmin(axis=1)
        profit = multiplier.sum(axis=1) - price
        value = paid[tasks, choice].sum() - np.maximum(profit, 0) @ form.count
        if value > best:
            best, best_multiplier, step = value, multiplier, step * STEP_GROWTH
        else:
            step *= STEP_DECAY
        used = sum_by(choice, share[tasks, choice], form.types)
        # The relaxation buys all of a type that is free or makes a profit, and none of the others.
        bought = form.count * ((price == 0) | (profit > 1e-9 * price))
        subgradient = used - bought[:, None]
        subgradient = np.where((multiplier <= 0) & (subgradient < 0), 0, subgradient)
        if not subgradient.any():
            break
        multiplier = np.maximum(multiplier + step * max(best, 1) * subgradient / max((subgradient**2).sum(), 1), 0)
        # A type that never runs out gains nothing from multipliers above its price.
        plenty = (form.count >= form.tasks) & (multiplier.sum(axis=1) > price)
        multiplier[plenty] *= (price[plenty] / multiplier[plenty].sum(axis=1))[:, None]
    return best_multiplier / capacity
