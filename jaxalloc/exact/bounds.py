"""A cheap lower bound on the cost. Floats may choose among valid bounds, but integers compute the one chosen."""

import numpy as np

from jaxalloc.exact.link_bound import cut_links, splitting
from jaxalloc.exact.purchase_bound import cheapest_cover, needs_of
from jaxalloc.exact.relaxation import in_basic_terms, purchase_for_zones, unavoidable_cost
from jaxalloc.model.tables import Tables, sum_by

PRICING_ROUNDS = 40
PRICING_WORK = 2_000_000


def lower_bound(tables: Tables) -> int:
    """No feasible design costs less, in money units. Tasks that must be together are already merged."""
    if not tables.fits.any(axis=1).all():
        return 0
    return _of_basic_terms(in_basic_terms(tables)) + unavoidable_cost(tables)


def _of_basic_terms(tables: Tables) -> int:
    needs, count = needs_of(tables), tables.count.tolist()
    purchase = cheapest_cover(needs, tables.price.tolist(), count) if tables.price.any() else 0
    purchase = max(purchase, purchase_for_zones(tables))
    if not len(tables.link_cost):
        return purchase if tables.execution is None else _with_placement(tables, purchase, 0)
    processors = cheapest_cover(needs, [1] * tables.types, count)
    execution = 0 if tables.execution is None else _cheapest(tables, tables.execution)
    return max(
        _with_placement(tables, purchase, cut_links(tables)),
        purchase + execution + splitting(tables, processors),
    )


def _with_placement(tables: Tables, purchase: int, links: np.ndarray | int) -> int:
    """Add what each task costs wherever it goes. Money is doubled here, as both ends of a link count it."""
    doubled = np.zeros((tables.tasks, tables.types), tables.price.dtype) + links
    if tables.execution is not None:
        doubled = doubled + 2 * tables.execution
    bound = 2 * purchase + _cheapest(tables, doubled)
    if (doubled != doubled[:, :1]).any():
        bound = max(bound, 2 * purchase + _priced_capacity(tables, doubled, 0 * tables.price))
        if purchase:
            bound = max(bound, _priced_capacity(tables, doubled, 2 * tables.price))
    return -(-bound // 2)


def _cheapest(tables: Tables, cost: np.ndarray) -> int:
    return sum(np.where(tables.fits, cost, cost.max()).min(axis=1).tolist())


def _priced_capacity(tables: Tables, cost: np.ndarray, price: np.ndarray) -> int:
    """The Lagrangian bound, for multipliers u[type, resource] >= 0 on the capacities:

    sum over tasks of the least (cost + u . demand)  -  sum over types of count x max(0, u . capacity - price)
    """
    rounds = min(PRICING_ROUNDS, PRICING_WORK // (cost.size * tables.resources))
    if rounds < 2:
        return 0
    multiplier = _multipliers(tables, np.where(tables.fits, cost.astype(float), np.inf), price.astype(float), rounds)
    demand, capacity = tables.demand, tables.capacity
    # Whole multipliers in a fine unit of money, in int64 if that is fine enough.
    top = max(int(cost.max()), int(price.max()), int((multiplier * (capacity.astype(float) + 1)).sum(axis=1).max()), 1)
    shift = int(capacity.max()).bit_length() + 14
    largest = (top * (2 + int(demand.max()) // max(1, int(capacity.min()))) * (tables.types + 1)) << shift
    dtype = np.int64 if largest < 2**62 else object
    whole = np.array([[int(each * 2.0**shift) for each in row] for row in multiplier.tolist()], dtype)
    paid = (cost.astype(dtype) << shift) + (demand.astype(dtype) * whole).sum(axis=2)
    profit = np.maximum((capacity.astype(dtype) * whole).sum(axis=1) - (price.astype(dtype) << shift), 0)
    earned = sum(each * number for each, number in zip(profit.tolist(), tables.count.tolist(), strict=True))
    return -((earned - _cheapest(tables, paid)) >> shift)


def _multipliers(tables: Tables, cost: np.ndarray, price: np.ndarray, rounds: int) -> np.ndarray:
    """[types, resources] Lagrange multipliers that give a high bound, by subgradient ascent."""
    capacity = np.maximum(tables.capacity.astype(float), 1)
    share, tasks = tables.demand.astype(float) / capacity, np.arange(tables.tasks)
    weight = share.mean(axis=(0, 1)) ** 4 + 1e-12
    multiplier = price[:, None] * weight / weight.sum()
    best, best_multiplier, step = -np.inf, multiplier, 0.3
    for _ in range(rounds):
        paid = cost + np.einsum("tpr,pr->tp", share, multiplier)
        choice = paid.argmin(axis=1)
        profit = multiplier.sum(axis=1) - price
        value = paid[tasks, choice].sum() - np.maximum(profit, 0) @ tables.count
        if value > best:
            best, best_multiplier, step = value, multiplier, step * 1.2
        else:
            step *= 0.6
        used = sum_by(choice, share[tasks, choice], tables.types)
        slope = used - (tables.count * (profit > 1e-9 * price - (price == 0)))[:, None]
        slope = np.where((multiplier <= 0) & (slope < 0), 0, slope)
        if not slope.any():
            break
        multiplier = np.maximum(multiplier + step * max(best, 1) * slope / max((slope**2).sum(), 1), 0)
        # A type that never runs out gains nothing from multipliers above its price.
        plenty = (tables.count >= tables.tasks) & (multiplier.sum(axis=1) > price)
        multiplier[plenty] *= (price[plenty] / multiplier[plenty].sum(axis=1))[:, None]
    return best_multiplier / capacity
