"""Column generation: solve the master program, add the patterns that pay at its duals, and repeat."""

import math
from collections.abc import Callable

import numpy as np

from jaxalloc.exact.patterns.budget import Budget
from jaxalloc.exact.patterns.master import Duals, Master, Relaxed
from jaxalloc.exact.patterns.packing import Pattern
from jaxalloc.exact.patterns.pricing import Pricer

# The master's duals swing wildly, so patterns are priced this far towards the best duals so far (Wentges' smoothing).
SMOOTHING = 0.8
# A reduced cost below 2^-NOISE_BITS of the largest cost is the solver's rounding.
NOISE_BITS = 27
# Nominal seconds.
ROUND = 400e-6
FIRST_SEARCH = 2e-3
QUICK_SEARCH = 3e-4
WEIGH_EVERY = 8
# The search gets more work once the duals leave less than this share of the gap, and its cut-off the rest.
SETTLED = 0.3


class Generation:
    """Raises a bound on one master program.

    Attributes:
        bound: No design within the master's order costs less.
        proof: The duals that gave it, and for each entry a gain that no pattern exceeds at them.
        centre: The duals that would give the best bound, if the searches that were cut short missed nothing.
        relaxed: The master's last optimum.
    """

    def __init__(
        self, master: Master, pricer: Pricer, centre: Duals, on_bound: Callable[[int], None] = lambda bound: None
    ) -> None:
        self.master, self.pricer, self.centre, self.on_bound = master, pricer, centre, on_bound
        self.bound, self.search_work = 0, FIRST_SEARCH
        self.proof: tuple[Duals, np.ndarray] | None = None
        self.relaxed: Relaxed | None = None
        self._estimate, self._searches = -math.inf, 0

    def run(self, budget: Budget, tolerance: float, enough: float = math.inf) -> None:
        """Go on until the bound reaches `enough`, or the master's value to within a share `tolerance`."""
        master, idle = self.master, 0
        in_money = master.packing.in_money
        while budget.left and self.bound < enough:
            before = budget.spent
            if (relaxed := master.solve(budget)) is None:
                return
            self.relaxed, value = relaxed, relaxed.value
            if value - self.bound <= tolerance * value or in_money(int(value * (1 - 1e-9))) <= in_money(self.bound):
                return
            # Each round that finds nothing moves the pricing nearer to the master's own duals.
            smoothing = max(0.0, 1 - (1 - SMOOTHING) * 2**idle)
            duals = relaxed.duals.towards(self.centre, smoothing)
            found = _climbed(master, self.pricer, relaxed, duals, budget)
            searched, cut_short = self.search(duals, budget, max(self.search_work, (budget.spent - before) / 4), found)
            new = master.add(_paying(master, relaxed.duals, found + searched), budget)
            idle = 0 if new else idle + 1
            stuck = not new and not smoothing
            if stuck and not cut_short:
                return
            if cut_short and (stuck or value - self._estimate < SETTLED * (value - self.bound)):
                if stuck and self.search_work > budget.left:
                    return
                self.search_work, self._estimate = 2 * self.search_work, -math.inf
                self.search(self.centre, budget, self.search_work)
            budget.spend(ROUND)

    def search(
        self, duals: Duals, budget: Budget, work: float, known: list[Pattern] | None = None
    ) -> tuple[list[Pattern], bool]:
        """Take the bound that `duals` give. Returns the patterns found, and whether a search was cut short."""
        master, order = self.master, self.master.order
        entries = np.flatnonzero(order.most).tolist()
        if self._searches % WEIGH_EVERY == 0:
            self.pricer.weigh(entries, duals.task, order.stock, budget)
        self._searches += 1
        threshold = master.thresholds(duals)
        if known:
            # The search need only look for better patterns than these.
            entry, gain = _gains(master, duals, known)
            np.maximum.at(threshold, entry, gain)
        priced = self.pricer.search(entries, duals.task, order.stock, threshold, min(work, budget.left), budget)
        if (estimate := master.bound(duals, priced.best)) > self._estimate:
            self.centre, self._estimate = duals, estimate
        if (bound := master.bound(duals, priced.most)) > self.bound or self.proof is None:
            self.bound, self.proof = max(bound, self.bound), (duals, priced.most)
            self.on_bound(self.bound)
        return priced.patterns, bool((priced.most > priced.best).any())


def reoptimise(master: Master, pricer: Pricer, rounds: int, budget: Budget) -> Relaxed | None:
    """A few rounds that seek patterns but no bound. Returns the master's last optimum."""
    relaxed, order = master.solve(budget), master.order
    for _ in range(rounds):
        if relaxed is None:
            break
        duals = relaxed.duals
        new = master.add(_paying(master, duals, _climbed(master, pricer, relaxed, duals, budget)), budget)
        if not new:
            entries = np.flatnonzero(order.most).tolist()
            priced = pricer.search(entries, duals.task, order.stock, master.thresholds(duals), QUICK_SEARCH, budget)
            if not master.add(_paying(master, duals, priced.patterns), budget):
                break
        budget.spend(ROUND)
        relaxed = master.solve(budget) or relaxed
    return relaxed


def _climbed(master: Master, pricer: Pricer, relaxed: Relaxed, duals: Duals, budget: Budget) -> list[Pattern]:
    """Local search from the patterns in use, whose reduced cost is zero already, and from each empty processor."""
    order = master.order
    starts = [Pattern(entry, (), 0) for entry in np.flatnonzero(order.most).tolist()]
    starts += [pattern for pattern, _ in relaxed.used if order.most[pattern.entry]]
    climbed = pricer.climb(starts, duals.task, order.stock, master.thresholds(duals), budget)
    return [pattern for pattern, _ in climbed if pattern.members]


def _gains(master: Master, duals: Duals, patterns: list[Pattern]) -> tuple[np.ndarray, np.ndarray]:
    """Each pattern's entry and gain."""
    value = duals.task.tolist().__getitem__
    entry = np.array([pattern.entry for pattern in patterns], np.int64)
    profit = np.array([sum(map(value, pattern.members)) - pattern.cost for pattern in patterns], np.int64)
    return entry, profit + master.packing.price[entry]


def _paying(master: Master, duals: Duals, patterns: list[Pattern]) -> list[Pattern]:
    entry, gain = _gains(master, duals, patterns)
    pays = gain > master.thresholds(duals)[entry] + (master.packing.top >> NOISE_BITS)
    return [pattern for pattern, each in zip(patterns, pays.tolist(), strict=True) if each]
