"""What must be bought at least: conditions on the numbers of processors, and the cheapest way to meet them."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxalloc.exact.presolve import with_cliques
from jaxalloc.model.tables import Tables

MOST_SUBSETS = 24
MOST_NEEDS = 12
# A budget in steps, not in seconds, so that the bound is the same on every machine.
SEARCH_STEPS = 12_000


class Need(NamedTuple):
    """Every feasible design has: the sum over its processors of `supply[type]` is at least `amount`."""

    amount: int
    supply: tuple[int, ...]


def least_demand(tables: Tables) -> np.ndarray:
    """[tasks, resources] What each task takes even on the type that suits it best."""
    if tables.demand.shape[1] == 1:
        return tables.demand[:, 0]
    return np.where(tables.fits[:, :, None], tables.demand, tables.demand.max()).min(axis=1)


def confined_sets(fits: np.ndarray, most: int) -> Iterator[np.ndarray]:
    """Masks of the tasks that are confined to some set of types, the smallest sets of types first."""
    patterns = {row.tobytes(): row for row in fits if not row.all()}
    for types in sorted(patterns.values(), key=np.count_nonzero)[:most]:
        yield fits @ ~types == 0


def needs_of(tables: Tables) -> list[Need]:
    """The most demanding of the conditions that resources, large tasks, allowed sets and apart groups set."""
    demand, fits = least_demand(tables), tables.fits
    usable = fits.sum(axis=0) > 0
    capacity = tables.capacity * usable[:, None]
    found = [_need(1, usable)]
    for chosen in (np.ones(tables.tasks, bool), *confined_sets(fits, MOST_SUBSETS)):
        reach = fits[chosen].any(axis=0)
        found.append(_need(1, reach))
        found += [_need(total, capacity[:, r] * reach) for r, total in enumerate(demand[chosen].sum(axis=0))]
    for group in (
        *sorted(with_cliques(tables).apart, key=len)[-MOST_SUBSETS:],
        _clashing_tasks(tables, demand, capacity),
    ):
        found.append(_need(len(group), fits[list(group)].sum(axis=0) > 0))
    for r in range(tables.resources):
        found += _packing_needs(demand[:, r], capacity[:, r], usable, tables.price)
    distinct = [need for need in dict.fromkeys(found) if need.amount]
    price, count = tables.price.tolist(), tables.count.tolist()
    distinct.sort(key=lambda need: -_fractional(need.amount, _offers(need, price), count, 0)[0])
    return distinct[:MOST_NEEDS]


def cheapest_cover(needs: list[Need], price: list[int], count: list[int], most_steps: int = SEARCH_STEPS) -> int:
    """A bound on the price of meeting every need: the exact least price if a short best-first search finds it."""
    if not needs:
        return 0
    order = [p for p, _, _ in _offers(needs[0], price)]
    order += [p for p in range(len(price)) if p not in order]
    price, count = [price[p] for p in order], [count[p] for p in order]
    needs = [Need(need.amount, tuple(need.supply[p] for p in order)) for need in needs]
    offers = [_offers(need, price) for need in needs]
    # A node may buy `left` more of type `first`, and any of the later types.
    heap = [(0, 0, 0, count[0], tuple(need.amount for need in needs))]
    steps = bound = 0
    while heap:
        bound, refund, first, left, short = heapq.heappop(heap)
        if steps > most_steps or max(short) <= 0:
            break
        children = []
        if left and any(amount > 0 and need.supply[first] for amount, need in zip(short, needs, strict=True)):
            after = tuple(amount - need.supply[first] for amount, need in zip(short, needs, strict=True))
            children.append((price[first] - refund, first, left - 1, after))
        if first + 1 < len(price):
            children.append((-refund, first + 1, count[first + 1], short))
        for paid, first, left, short in children:
            stock = [*count[:first], left, *count[first + 1 :]]
            rest = [_fractional(amount, offer, stock, first) for amount, offer in zip(short, offers, strict=True)]
            steps += len(needs) + 4
            if all(met for _, met in rest):
                heapq.heappush(heap, (max(bound, paid + max(rest)[0]), -paid, first, left, short))
    return bound


def _need(amount: int, supply: np.ndarray) -> Need:
    return Need(int(amount), tuple(min(int(each), int(amount)) for each in supply.tolist()))


def _offers(need: Need, price: list[int]) -> list[tuple[int, int, int]]:
    """Type, price and supply, the best value first."""
    offers = [(p, price[p], min(supply, need.amount)) for p, supply in enumerate(need.supply) if supply]
    # Unequal ratios differ by at least 1 / amount^2, so this integer key sorts them exactly.
    return sorted(offers, key=lambda offer: (offer[1] * need.amount**2 // offer[2], -offer[2]))


def _fractional(amount: int, offers: list[tuple[int, int, int]], count: list[int], first: int) -> tuple[int, bool]:
    """The price of `amount` if parts of the types from `first` on could be bought, and whether there is enough."""
    paid = 0
    if amount <= 0:
        return paid, True
    for p, price, supply in offers:
        if p >= first:
            if supply * count[p] >= amount:
                return paid - (-price * amount // supply), True
            paid, amount = paid + price * count[p], amount - supply * count[p]
    return paid, False


def _packing_needs(demand: np.ndarray, capacity: np.ndarray, usable: np.ndarray, price: np.ndarray) -> list[Need]:
    """Count the space that large tasks waste.

    For a superadditive rising function f, tasks that fit in a capacity c have sum f(demand) <= f(c). The functions
    are those of the bin-packing bounds by Martello and Toth, and by Fekete and Schepers.
    """
    largest = int(capacity.max())
    if not largest or not demand.any():
        return []
    values = np.concatenate([np.minimum(demand, largest), capacity]).astype(np.int64 if largest < 2**36 else object)
    sizes = np.unique(values[: len(demand)])
    cuts = np.unique(np.minimum(sizes, largest + 1 - sizes))
    cuts = cuts[(cuts > 0) & (2 * cuts <= largest)]
    cuts = cuts[:: len(cuts) // 48 + 1, None]
    parts = np.arange(2, 9)[:, None]
    mapped = [
        np.where(values > largest - cuts, largest, np.where(values < cuts, 0, values)),
        np.where(values * parts % largest == 0, values * (parts - 1), values * parts // largest * largest),
        values // np.maximum(sizes[:: len(sizes) // 16 + 1, None], 1),
    ]
    table = np.concatenate(mapped)
    amounts, supplies = table[:, : len(demand)].sum(axis=1), table[:, len(demand) :]
    # No processor holds more tasks than the smallest ones that fit.
    amounts = np.append(amounts, len(demand))
    supplies = np.vstack([supplies, np.searchsorted(np.cumsum(np.sort(demand)), capacity, side="right") * usable])
    value = (supplies.astype(float) / (price.astype(float) + 1e-9)).max(axis=1)
    strongest = np.argsort(-amounts.astype(float) / np.maximum(value, 1e-200), kind="stable")[:2]
    return [_need(amounts[row], supplies[row]) for row in strongest]


def _clashing_tasks(tables: Tables, demand: np.ndarray, capacity: np.ndarray) -> list[int]:
    """Tasks of which no two can share a processor, picked greedily among the largest."""
    largest = capacity.max(axis=0)
    share = demand.astype(float) / np.maximum(largest.astype(float), 1)
    tasks = np.argsort(-share.max(axis=1), kind="stable")[:300]
    clash = np.zeros((len(tasks), len(tasks)), bool)
    for r in np.flatnonzero(share.max(axis=0) >= 0.5):
        clash |= demand[tasks, r, None] + demand[tasks, r] > largest[r]
    place = np.full(tables.tasks, -1)
    place[tasks] = np.arange(len(tasks))
    pairs = place[tables.apart_pairs]
    first, second = pairs[(pairs >= 0).all(axis=1)].T
    clash[first, second] = clash[second, first] = True
    np.fill_diagonal(clash, False)
    chosen, open_ = [], np.ones(len(tasks), bool)
    for t in np.argsort(-clash.sum(axis=1), kind="stable"):
        if open_[t]:
            chosen.append(int(tasks[t]))
            open_ &= clash[t]
    return chosen
