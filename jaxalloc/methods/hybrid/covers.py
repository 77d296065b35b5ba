"""The cheapest purchases that cover a problem, from which searches start. A purchase is a count for each type."""

import math

import numpy as np

from jaxalloc.exact.purchase_bound import least_demand, needs_of
from jaxalloc.form import Form

MARGINS = (0.0, 0.01, 0.02, 0.04, 0.08, 0.16, 0.32)
"""Shares by which a purchase may exceed the demand. The cheapest cover often cannot be packed."""
COVERS = 64
MOST_LISTED = 8192
"""If there are no more purchases than this, all are compared."""
MOST_TYPES = 64
"""Of a larger catalog, the beam search tries only the entries of best value."""
PLENTY = 2.0


class Covers:
    """A purchase covers the problem if its supply of every need is at least 1.

    Attributes:
        supply: [types, needs] The share of each need that one processor meets. The resources come first.
    """

    def __init__(self, form: Form, slots: int) -> None:
        self.slots = slots
        self.count = np.minimum(form.count * form.fits.any(axis=0), slots)
        self.price = form.price.astype(float)
        demand = least_demand(form).sum(axis=0)
        resources = np.where(demand > 0, (form.capacity / np.maximum(demand, 1)).astype(float), PLENTY)
        others = np.array([[supply / need.amount for supply in need.supply] for need in needs_of(form)])
        self.supply = np.column_stack([resources, *others]) * (1 + 1e-9)
        self._is_resource = np.arange(self.supply.shape[1]) < form.resources

    def cheapest(self, margins: tuple[float, ...] = MARGINS) -> list[np.ndarray]:
        """For each margin, [covers, types]: the cheapest purchases with so much to spare, in order. Perhaps none."""
        if len(self.count) > 32 or math.prod((self.count + 1).tolist()) > MOST_LISTED:
            return [self._beam_search(self.supply / (1 + margin * self._is_resource)) for margin in margins]
        every = np.indices(self.count + 1, dtype=float).reshape(len(self.count), -1)
        supplied = self.supply.T @ every
        covering = np.flatnonzero((supplied.min(axis=0) >= 1) & (every.sum(axis=0) <= self.slots))
        covering = covering[np.argsort((self.price @ every)[covering], kind="stable")]
        spare = supplied[self._is_resource].min(axis=0)[covering] - 1
        return [every.T[covering[spare >= margin][:COVERS]].astype(int) for margin in margins]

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
            keep = np.argsort(bound, kind="stable")[: min(COVERS, np.isfinite(bound).sum())]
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
