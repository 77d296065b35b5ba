"""What must be bought at least: conditions on the numbers of processors, and the cheapest way to meet them."""

import heapq
import itertools
import operator
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxalloc.exact.presolve import cliques
from jaxalloc.form import Form
from jaxalloc.form.memory import remembered
from jaxalloc.model.integers import ceil_div

MOST_SUBSETS = 24
"""Of allowed sets, and of groups in conflict, that give needs."""
MOST_NEEDS = 12
# A budget in steps, not in seconds, so that the bound is the same on every machine.
SEARCH_STEPS = 12_000
NODE_STEPS = 4
"""What a node costs, besides a step for each need."""
MOST_CLASHING_TASKS = 300

# How many dual feasible functions of each family are tried, and how many of all become needs for each resource.
MOST_THRESHOLDS = 48
MOST_PARTS = 8
MOST_DIVISORS = 16
PACKING_NEEDS = 2
INT64_CAPACITY = 2**36
"""Below this, their sums fit in 64 bits."""


class Need(NamedTuple):
    """Every feasible design has: the sum over its processors of `supply[type]` is at least `amount`."""

    amount: int
    supply: tuple[int, ...]


_Offer = tuple[int, int, int]
"""A type, its price, and what one processor of it supplies of a need."""


def least_demand(form: Form) -> np.ndarray:
    """[tasks, resources] What each task takes even on the type that suits it best."""
    if form.demand.shape[1] == 1:
        return form.demand[:, 0]
    return np.where(form.fits[:, :, None], form.demand, form.demand.max()).min(axis=1)


def confined_sets(fits: np.ndarray, most: int) -> Iterator[np.ndarray]:
    """Masks of the tasks that are confined to some set of types, the smallest sets of types first."""
    patterns = {row.tobytes(): row for row in fits[~fits.all(axis=1)]}
    for types in sorted(patterns.values(), key=np.count_nonzero)[:most]:
        fits_elsewhere = fits @ ~types
        yield ~fits_elsewhere


@remembered
def needs_of(form: Form) -> list[Need]:
    """The most demanding of the conditions that resources, large tasks, allowed sets and groups in conflict set."""
    demand, fits = least_demand(form), form.fits
    usable = fits.sum(axis=0) > 0
    capacity = form.capacity * usable[:, None]
    found = [_need(1, usable)]
    for chosen in (np.ones(form.tasks, bool), *confined_sets(fits, MOST_SUBSETS)):
        reach = fits[chosen].any(axis=0)
        found.append(_need(1, reach))
        found += [_need(total, capacity[:, r] * reach) for r, total in enumerate(demand[chosen].sum(axis=0))]
    for group in (
        *sorted(cliques(form), key=len)[-MOST_SUBSETS:],
        _clashing_tasks(form, demand, capacity),
    ):
        found.append(_need(len(group), fits[list(group)].sum(axis=0) > 0))
    for r in range(form.resources):
        found += _packing_needs(demand[:, r], capacity[:, r], usable, form.price)
    distinct = [need for need in dict.fromkeys(found) if need.amount]
    price, count = form.price.tolist(), form.count.tolist()
    distinct.sort(key=lambda need: -_fractional(need.amount, _offers(need, price), count, 0)[0])
    return distinct[:MOST_NEEDS]


def least_purchase(form: Form) -> int:
    """No feasible design spends less on processors."""
    return cheapest_cover(needs_of(form), form.price.tolist(), form.count.tolist()) if form.price.any() else 0


def cheapest_cover(needs: list[Need], price: list[int], count: list[int], most_steps: int = SEARCH_STEPS) -> int:
    """A bound on the price of meeting every need: the exact least price if a short best-first search finds it."""
    if not needs:
        return 0
    order = [p for p, _, _ in _offers(needs[0], price)]
    order += [p for p in range(len(price)) if p not in order]
    price, count = [price[p] for p in order], [count[p] for p in order]
    needs = [Need(need.amount, tuple([need.supply[p] for p in order])) for need in needs]
    supplies = list(zip(*(need.supply for need in needs), strict=True))
    offers = [_offers(need, price) for need in needs]
    # A node is (bound, -paid, first, left, short). It may buy `left` more of type `first`, and any of the later types,
    # to make up what each need is still `short` of. Among equal bounds, the one that has paid most comes first.
    heap = [(0, 0, 0, count[0], tuple(need.amount for need in needs))]
    steps = bound = 0
    while heap:
        bound, minus_paid, first, left, short = heapq.heappop(heap)
        if steps > most_steps or max(short) <= 0:
            break
        children = []
        if left and max(itertools.compress(short, supplies[first]), default=0) > 0:
            after = tuple(map(operator.sub, short, supplies[first]))
            children.append((price[first] - minus_paid, first, left - 1, after))
        if first + 1 < len(price):
            children.append((-minus_paid, first + 1, count[first + 1], short))
        for paid, first, left, short in children:
            stock = count.copy()
            stock[first] = left
            steps += len(needs) + NODE_STEPS
            least = bound
            for amount, of_need in zip(short, offers, strict=True):
                still_to_pay, met = _fractional(amount, of_need, stock, first)
                if not met:
                    break
                least = max(least, paid + still_to_pay)
            else:
                heapq.heappush(heap, (least, -paid, first, left, short))
    return bound


def _need(amount: int, supply: np.ndarray) -> Need:
    """Supply beyond the amount is of no use, and cutting it off strengthens the fractional bound."""
    amount = int(amount)
    return Need(amount, tuple([min(int(each), amount) for each in supply.tolist()]))


def _offers(need: Need, price: list[int]) -> list[_Offer]:
    """The lowest price for its supply first."""
    offers = [(p, price[p], min(supply, need.amount)) for p, supply in enumerate(need.supply) if supply]
    # Unequal ratios differ by at least 1 / amount^2, so this integer key sorts them exactly.
    scale = need.amount**2
    return sorted(offers, key=lambda offer: (offer[1] * scale // offer[2], -offer[2]))


def _fractional(amount: int, offers: list[_Offer], count: list[int], first: int) -> tuple[int, bool]:
    """The price of `amount` if parts of the types from `first` on could be bought, and whether there is enough."""
    paid = 0
    if amount <= 0:
        return paid, True
    for p, price, supply in offers:
        if p >= first:
            if supply * count[p] >= amount:
                return paid + ceil_div(price * amount, supply), True
            paid, amount = paid + price * count[p], amount - supply * count[p]
    return paid, False


def _packing_needs(demand: np.ndarray, capacity: np.ndarray, usable: np.ndarray, price: np.ndarray) -> list[Need]:
    """Count the space that large tasks waste.

    For a superadditive rising function f, tasks that fit in a capacity c have sum f(demand) <= f(c). The functions
    are the dual feasible ones of the bin-packing bounds by Martello and Toth, and by Fekete and Schepers.
    """
    largest = int(capacity.max())
    if not largest or not demand.any():
        return []
    dtype = np.int64 if largest < INT64_CAPACITY else object
    values = np.concatenate([np.minimum(demand, largest), capacity]).astype(dtype)
    table = _dual_feasible(values, np.unique(values[: len(demand)]), largest)
    amounts, supplies = table[:, : len(demand)].sum(axis=1), table[:, len(demand) :]
    # No processor holds more tasks than the smallest ones that fit.
    amounts = np.append(amounts, len(demand))
    supplies = np.vstack([supplies, np.searchsorted(np.cumsum(np.sort(demand)), capacity, side="right") * usable])
    supply_per_price = (supplies.astype(float) / (price.astype(float) + 1e-9)).max(axis=1)
    least_price = amounts.astype(float) / np.maximum(supply_per_price, 1e-200)
    strongest = np.argsort(-least_price, kind="stable")[:PACKING_NEEDS]
    return [_need(amounts[row], supplies[row]) for row in strongest]


def _dual_feasible(values: np.ndarray, sizes: np.ndarray, largest: int) -> np.ndarray:
    """[functions, values] Three families of functions, for tasks of these `sizes` and capacities up to `largest`."""
    # With a threshold e: a value under e counts nothing, and one that leaves less than e counts as a whole capacity.
    thresholds = np.unique(np.minimum(sizes, largest + 1 - sizes))
    thresholds = thresholds[(thresholds > 0) & (2 * thresholds <= largest)]
    thresholds = _thinned(thresholds, MOST_THRESHOLDS)[:, None]
    by_threshold = np.where(values > largest - thresholds, largest, np.where(values < thresholds, 0, values))
    # With the capacity in k parts: only whole parts count, each as 1 / (k - 1) of it. An exact fit keeps its share.
    parts = np.arange(2, MOST_PARTS + 1)[:, None]
    by_parts = np.where(values * parts % largest == 0, values * (parts - 1), values * parts // largest * largest)
    # How many tasks of one size a value holds.
    by_divisor = values // np.maximum(_thinned(sizes, MOST_DIVISORS)[:, None], 1)
    return np.concatenate([by_threshold, by_parts, by_divisor])


def _thinned(values: np.ndarray, most: int) -> np.ndarray:
    """At most so many, evenly spaced."""
    return values[:: len(values) // most + 1]


def _clashing_tasks(form: Form, demand: np.ndarray, capacity: np.ndarray) -> list[int]:
    """A clique of tasks of which no two can share a processor, picked greedily among the largest."""
    largest = capacity.max(axis=0)
    share = demand.astype(float) / np.maximum(largest.astype(float), 1)
    tasks = np.argsort(-share.max(axis=1), kind="stable")[:MOST_CLASHING_TASKS]
    clash = np.zeros((len(tasks), len(tasks)), bool)
    for r in np.flatnonzero(share.max(axis=0) >= 0.5):
        clash |= demand[tasks, r, None] + demand[tasks, r] > largest[r]
    place = np.full(form.tasks, -1)
    place[tasks] = np.arange(len(tasks))
    pairs = place[form.conflict_pairs]
    first, second = pairs[(pairs >= 0).all(axis=1)].T
    clash[first, second] = clash[second, first] = True
    np.fill_diagonal(clash, False)
    chosen, candidate = [], np.ones(len(tasks), bool)
    for t in np.argsort(-clash.sum(axis=1), kind="stable").tolist():
        if candidate[t]:
            chosen.append(int(tasks[t]))
            candidate &= clash[t]
    return chosen
