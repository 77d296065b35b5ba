"""What to buy. Moving one task never earns back a price, so purchases get a search of their own."""

import numpy as np

from jaxalloc.exact.purchase_bound import least_demand, needs_of
from jaxalloc.model.tables import Tables

BEAM = 96
MOST_TYPES = 128
"""Of a larger catalog, the beam search tries only the entries of best value."""
MARGINS = (0.0, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32)


class Market:
    """A purchase is a count for each type. It covers the problem if its supply of every need is at least 1."""

    def __init__(self, tables: Tables, slots: int) -> None:
        self.slots = slots
        self.count = np.minimum(tables.count * tables.fits.any(axis=0), slots)
        self.price = tables.price.astype(float)
        demand = least_demand(tables).sum(axis=0)
        resources = np.where(demand > 0, (tables.capacity / np.maximum(demand, 1)).astype(float), 2.0)
        others = np.array([[supply / need.amount for supply in need.supply] for need in needs_of(tables)])
        self._supply = np.column_stack([resources, *others]) * (1 + 1e-9)
        self._is_resource = np.arange(self._supply.shape[1]) < tables.resources
        self._covers: dict[float, np.ndarray] = {}

    @property
    def has_choice(self) -> bool:
        """False if all that is for sale is free, and has a slot."""
        return bool((self.price * self.count).any() or self.count.sum() > self.slots)

    def slack(self, purchases: np.ndarray) -> np.ndarray:
        """The share by which the scarcest resource exceeds the demand; -1 if any need is not met."""
        supply = purchases @ self._supply
        return np.where(supply.min(axis=-1) >= 1, supply[..., self._is_resource].min(axis=-1) - 1, -1)

    def covers(self, margin: float) -> np.ndarray:
        """[k, types] The cheapest purchases with so much slack, in order. There may be none."""
        if margin not in self._covers:
            self._covers[margin] = self._beam_search(self._supply / (1 + margin * self._is_resource))
        return self._covers[margin]

    def neighbour(self, purchase: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The cheapest among some random ways to drop up to two processors and add up to two, or else the same.

        The cheapest covers often cannot be packed, so a random share of the present slack must remain.
        """
        least_slack = max(float(self.slack(purchase)), 0) * rng.uniform(0, 1.3)
        samples, types = int(2 ** rng.uniform(1, 11)), len(purchase)
        # The extra type stands for dropping or adding nothing.
        held, for_sale = np.repeat(np.arange(types), purchase), np.flatnonzero(purchase < self.count)
        dropped, added = (
            np.append(choices, [types] * (1 + len(choices) // 3)).astype(int) for choices in (held, for_sale)
        )
        dropped, added = rng.choice(dropped, (2, samples)), rng.choice(added, (2, samples))
        supply, price = np.pad(self._supply, ((0, 1), (0, 0))), np.append(self.price, 0)
        total = purchase @ self._supply + supply[added].sum(axis=0) - supply[dropped].sum(axis=0)
        valid = np.flatnonzero((total >= 1 + least_slack * self._is_resource).all(axis=1))
        change = price[added[:, valid]].sum(axis=0) - price[dropped[:, valid]].sum(axis=0)
        for sample in valid[np.argsort(change, kind="stable")[:16]]:
            edit = np.bincount(added[:, sample], minlength=types + 1)
            edit -= np.bincount(dropped[:, sample], minlength=types + 1)
            changed = purchase + edit[:types]
            if (
                edit[:types].any()
                and 0 < changed.sum() <= self.slots
                and ((changed >= 0) & (changed <= self.count)).all()
            ):
                return changed
        return purchase

    def topped_up(self, purchase: np.ndarray, rng: np.random.Generator, *, free_only: bool) -> np.ndarray:
        """`purchase` with more processors in the slots that are left, of as many different types as possible."""
        left = np.maximum(self.count - purchase, 0) * ((self.price == 0) | (not free_only))
        if left.sum() <= self.slots - purchase.sum():
            return purchase + left
        entries = np.repeat(np.arange(len(left)), left)
        copy = np.arange(len(entries)) - np.searchsorted(entries, entries) + purchase[entries]
        chosen = entries[np.argsort(copy + rng.random(len(entries)))[: self.slots - purchase.sum()]]
        return purchase + np.bincount(chosen, minlength=len(left))

    def _beam_search(self, supply: np.ndarray) -> np.ndarray:
        """Decide type after type, best value first, keeping the partial purchases with the lowest bound."""
        supply = np.minimum(supply, 1)
        order = np.argsort(self.price / np.maximum(supply[:, self._is_resource].min(axis=1), 1e-12), kind="stable")
        order = order[self.count[order] > 0][: max(MOST_TYPES, 2 * self.slots)]
        bought, short = np.zeros((1, len(self.price)), int), np.ones((1, supply.shape[1]))
        for done, entry in enumerate(order, 1):
            useful = np.ceil(short / np.maximum(supply[entry], 1e-12)).clip(0) * (supply[entry] > 0)
            most = np.minimum(useful.max(axis=1), np.minimum(self.count[entry], self.slots - bought.sum(axis=1)))
            parent, copies = np.nonzero(np.arange(int(most.max()) + 1) <= most[:, None])
            after = short[parent] - copies[:, None] * supply[entry]
            bound = (bought @ self.price)[parent] + copies * self.price[entry]
            bound += self._fractional_price(after, order[done:], supply)
            keep = np.argsort(bound, kind="stable")[: min(BEAM, np.isfinite(bound).sum())]
            bought, short = bought[parent[keep]], after[keep]
            bought[:, entry] = copies[keep]
            if not len(keep):
                break
        return bought

    def _fractional_price(self, short: np.ndarray, entries: np.ndarray, supply: np.ndarray) -> np.ndarray:
        """The price of what is still short if parts of processors could be bought, for the dearest need."""
        prices = np.zeros(len(short))
        for need in np.flatnonzero((short > 0).any(axis=0)):
            offers = entries[supply[entries, need] > 0]
            offers = offers[np.argsort(self.price[offers] / supply[offers, need], kind="stable")]
            amounts, paid = (
                np.append(0, np.cumsum(each[offers] * self.count[offers])) for each in (supply[:, need], self.price)
            )
            prices = np.maximum(prices, np.interp(short[:, need], amounts, paid, right=np.inf))
        return prices
