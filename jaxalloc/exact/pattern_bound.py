"""A lower bound by column generation, for problems of up to 64 tasks without distances.

The cost of a design is a sum over its processors: the price, execution, and half of each link that leaves it. So a
design is a choice of patterns (a type with a set of tasks) that holds each task once. A linear program over the
patterns met so far proposes a worth for each task; whatever it proposes, the bound is then computed in integers.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxalloc import terms
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.exact.pattern_search import PatternSearch
from jaxalloc.exact.purchase_bound import Need, cheapest_cover, needs_of
from jaxalloc.exact.slots import typed_slots
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms import costing

MOST_TASKS = 64
MONEY_BITS = 34
FIRST_WIDTH = 32
LARGEST_WIDTH = 32 * 4**6
MOST_PATTERNS = 1500
PULL = 0.8
SETTLED = 0.3


def applies(tables: Tables) -> bool:
    return tables.tasks <= MOST_TASKS and terms.only(tables, terms.BASIC - {"distances"})


def raise_bound(best: Incumbent) -> None:
    """Raise `best.bound` until no pattern improves the linear program. `best` must hold a design."""
    assert best.design is not None and best.cost is not None
    master = _Master(best.tables, best.design, best.cost, best)
    width, centre, centre_value, idle = FIRST_WIDTH, master.first_guess, -math.inf, 0
    while not best.proved and width <= LARGEST_WIDTH:
        best.checkpoint()
        if (solved := master.duals()) is None:
            return
        proposed, value = solved
        # The program's own proposals swing wildly, so they are pulled towards the best so far (Wentges' smoothing).
        pull = max(0.0, 1 - (1 - PULL) * 2**idle)
        duals = pull * centre + (1 - pull) * proposed
        priced = master.priced(duals, width)
        best.bound = max(best.bound, master.in_money(priced.bound))
        if (priced.complete and not priced.new and not pull) or master.in_money(int(value)) <= best.bound:
            return
        if priced.estimate > centre_value:
            centre, centre_value = duals, priced.estimate
        idle = 0 if priced.new else idle + 1
        # Once the proposals have nearly settled, it is the narrow beam that holds the bound back.
        settled = value - centre_value < SETTLED * (value - priced.bound) or (not pull and not priced.new)
        if settled and not priced.complete:
            width, centre_value = 4 * width, -math.inf


class _Priced(NamedTuple):
    bound: int
    estimate: int
    """What the bound would be if the beam had missed no better pattern."""
    new: int
    complete: bool


class _Master:
    """The patterns met so far. Money is in a unit of its own, rounded down, in which a design costs about 2^34."""

    def __init__(self, tables: Tables, design: Design, cost: int, best: Incumbent) -> None:
        self.tasks, self.control, self.shift = tables.tasks, best.control, MONEY_BITS - cost.bit_length()
        self.ceiling, self.slack = cost, 1 << (MONEY_BITS - 26)
        half = self._scaled(tables.link_cost) // 2
        self.search = search = PatternSearch(tables, 2 * half, best.checkpoint)
        self.price = self._scaled(tables.price)
        execution = np.zeros(tables.fits.shape, int) if tables.execution is None else tables.execution
        leaving = (search.links.sum(axis=0) + search.links.sum(axis=1)) // 2
        self.alone = self._scaled(execution)[search.order] + leaving[:, None]
        self.count = np.bincount([p for (p,) in typed_slots(tables, design).types], minlength=tables.types).tolist()
        needs, price = needs_of(tables), tables.price.tolist()
        if least := cheapest_cover(needs, price, self.count):
            needs.append(Need(least, tuple(min(each, least) for each in price)))
        # Rounded up, as shares of the amount.
        self.supply = np.array([[-((-each << 20) // need.amount) for each in need.supply] for need in needs])
        self.columns: dict[tuple[int, int], tuple[np.ndarray, int]] = {}
        for slot in np.unique(design.slot_of):
            members = np.flatnonzero(design.slot_of[search.order] == slot).tolist()
            self.add(int(design.type_of[slot]), sum(1 << t for t in members))
        # The known design's cost, shared out: purchases by size, and communication by each task's links.
        purchase, communication, _ = (part * 2.0**self.shift for part in costing.breakdown(tables, design).values())
        size = (search.demand / np.maximum(search.capacity.max(axis=0), 1)).mean(axis=1).sum(axis=1)
        worth = purchase * size / (size.sum() or 1) + communication * leaving / (leaving.sum() or 1)
        worth += self.alone[np.arange(self.tasks), design.type_of[design.slot_of[search.order]]] - leaving
        self.first_guess = np.concatenate([worth, np.zeros(len(self.count) + len(self.supply))])

    def add(self, p: int, pattern: int) -> bool:
        if (p, pattern) in self.columns:
            return False
        holds = np.array([pattern >> t & 1 for t in range(self.tasks)])
        cost = self.price[p] + holds @ self.alone[:, p] - holds @ self.search.links @ holds
        self.columns[p, pattern] = holds, int(cost)
        return True

    def duals(self) -> tuple[np.ndarray, float] | None:
        """Each task's worth, each type's scarcity and each need's reward, in one array; and the program's optimum."""
        from scipy.optimize import linprog

        unit = 2.0 ** (MONEY_BITS - 10)
        holds, cost = map(np.array, zip(*self.columns.values(), strict=True))
        types = np.array([p for p, _ in self.columns])
        limits = np.vstack([np.arange(len(self.count))[:, None] == types, -self.supply[:, types] / 2**20])
        most = np.array(self.count + [-1] * len(self.supply))
        options = {"time_limit": max(0.01, self.control.remaining()), "presolve": False}
        result = linprog(cost / unit, limits, most, holds.T, np.ones(self.tasks), options=options)
        if result.status:
            return None
        if len(cost) > MOST_PATTERNS:
            useful = np.argsort(result.lower.marginals - result.x, kind="stable")[: MOST_PATTERNS // 2]
            items = list(self.columns.items())
            self.columns = dict(items[i] for i in useful)
        return np.concatenate([result.eqlin.marginals, -result.ineqlin.marginals]) * unit, result.fun * unit

    def priced(self, duals: np.ndarray, width: int) -> _Priced:
        """The bound that any `duals` give. The patterns that they make look profitable are added."""
        worth = np.clip(duals[: self.tasks], -(2.0**38), 2.0**38).astype(np.int64)
        weights = [max(0, int(each)) for each in duals[self.tasks :]]
        scarcity, rewards = weights[: len(self.count)], weights[len(self.count) :]
        earned = (np.array(rewards, object) @ self.supply.astype(object)).tolist()
        thresholds = [int(self.price[p]) + scarcity[p] + (-earned[p] >> 20) for p in range(len(self.count))]
        bound = int(worth.sum()) + sum(rewards) - sum(a * b for a, b in zip(scarcity, self.count, strict=True))
        estimate, new, complete = bound, 0, True
        for p in np.flatnonzero(self.count).tolist():
            found = self.search.run(p, worth - self.alone[:, p], thresholds[p] + self.slack, width)
            bound -= self.count[p] * (found.most - thresholds[p])
            estimate -= self.count[p] * (found.best - thresholds[p])
            new += sum(self.add(p, pattern) for pattern in found.patterns)
            complete &= found.most == found.best
        return _Priced(bound, estimate, new, complete)

    def in_money(self, amount: int) -> int:
        return -(-amount >> self.shift) if self.shift >= 0 else amount << -self.shift

    def _scaled(self, money: np.ndarray) -> np.ndarray:
        """No single cost needs to count for more than the known design."""
        capped = np.minimum(money.astype(object), self.ceiling)
        return (capped << self.shift if self.shift >= 0 else capped >> -self.shift).astype(np.int64)
