"""The loop of column generation: solve the master program, add the patterns that pay at its duals, and repeat.

A pattern pays if its reduced cost is negative. Any duals give a Lagrangian bound, so the loop may stop at any time.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from jaxalloc.exact.patterns.budget import Budget
from jaxalloc.exact.patterns.grid import best_patterns
from jaxalloc.exact.patterns.master import Duals, Master, Optimum
from jaxalloc.exact.patterns.packing import Pattern, Subproblem
from jaxalloc.exact.patterns.pricing import Pricer

# The master's duals swing wildly, so patterns are priced this far towards the best duals so far (Wentges' smoothing).
SMOOTHING = 0.8
# A reduced cost below 2^-NOISE_BITS of the largest cost is the solver's rounding.
NOISE_BITS = 27
# The work of one round, and of exact pricing, in nominal seconds. Each round has a quick search for patterns, which may
# be cut short. Thorough searches follow the rounds to prove the bound, and each is longer than the last.
ROUND_WORK = 400e-6
QUICK_SEARCH = 1e-3
FIRST_THOROUGH_SEARCH = 0.02
SEARCH_GROWTH = 4
# The share of the budget that is kept for a thorough search, in case the master does not converge.
THOROUGH_SHARE = 0.2
# Without links, a search that takes much of the work and closes less than this share of its gap is the last.
LEAST_PROGRESS = 0.25
# The surrogate sizes are tuned once in so many searches.
TUNE_EVERY = 8
# A bound is tight if it is within this share of the master's value.
TIGHT = 0.005
UNKNOWN_GAIN = 1 << 62
# After a step of a dive, so many rounds may bring the master's value back to within this share of what it was.
REOPTIMISING_ROUNDS, REOPTIMISING_TOLERANCE = 3, 2e-4
# With links, hill climbing is tried again so often with noisy duals. The noise is in mean link costs.
KICKS, KICK_NOISE = 4, 1.5


class ColumnGeneration:
    """Solves one master program, and proves a lower bound on it.

    Attributes:
        bound: No design within the master's order costs less.
        proof: The duals that gave it, and for each entry a gain that no pattern exceeds at them.
        centre: The duals that smoothing pulls towards. They give the best bound, if pricing missed nothing.
        relaxed: The master's last optimum.
        search_work: The work that the last thorough search was given.
    """

    def __init__(
        self, master: Master, pricer: Pricer, centre: Duals, on_bound: Callable[[int], None] = lambda bound: None
    ) -> None:
        self.master, self.pricer, self.centre, self.on_bound = master, pricer, centre, on_bound
        self.bound, self.search_work = 0, FIRST_THOROUGH_SEARCH
        self.proof: tuple[Duals, np.ndarray] | None = None
        self.relaxed: Optimum | None = None
        # The estimate is the bound that the centre would give if no pattern gained more than the best that were found.
        self._estimate, self._searches = -math.inf, 0
        self._centre_gain = master.thresholds(centre)
        # The entries on which the last search could not rule out a pattern that pays.
        self._promising = master.order.most > 0

    def run(self, budget: Budget, tolerance: float, enough: float = math.inf) -> None:
        """Go on until the bound reaches `enough`, or the master's value to within a share `tolerance`."""
        rounds = budget.share(1 - THOROUGH_SHARE)
        while budget.left:
            converged = self.converge(rounds, tolerance, enough)
            if self._reached(tolerance, enough):
                return
            if not self._search_thoroughly(budget, tolerance, enough) or not converged:
                return
            rounds = budget.share(1 - THOROUGH_SHARE)

    def is_tight(self) -> bool:
        """Whether the bound has come near the master's value. If not, pricing is too hard for more of it to pay."""
        return self.relaxed is not None and self._reached(TIGHT, math.inf)

    def converge(self, budget: Budget, tolerance: float, enough: float = math.inf, rounds: float = math.inf) -> bool:
        """Add patterns until quick searches find none that matter. Returns false if the budget ran out first."""
        master, idle = self.master, 0
        self._estimate = -math.inf
        master.add(self.search(self.centre, budget), budget)
        while budget.left and rounds > 0:
            before, rounds = budget.spent, rounds - 1
            if (relaxed := master.solve(budget)) is None:
                break
            self.relaxed = relaxed
            if self._reached(tolerance, enough):
                return True
            self._revise([pattern for pattern, _ in relaxed.used])
            # Each round that finds nothing moves the pricing nearer to the master's own duals.
            near = relaxed.value - self._estimate <= tolerance * relaxed.value
            smoothing = 0 if near else max(0.0, 1 - (1 - SMOOTHING) * 2**idle)
            duals = relaxed.duals.towards(self.centre, smoothing)
            found = _climbed(master, self.pricer, relaxed, duals, self._promising, budget)
            found += self.search(duals, budget, max(QUICK_SEARCH, (budget.spent - before) / 4), found)
            new = master.add(_paying(master, relaxed.duals, found), budget)
            budget.spend(ROUND_WORK)
            if near and not master.packing.linked:
                self._revise(found)
                if relaxed.value - self._estimate <= tolerance * relaxed.value:
                    return True
            if not new and not smoothing:
                self.centre = duals
                return True
            idle = 0 if new else idle + 1
        return False

    def search(
        self, duals: Duals, budget: Budget, work: float = QUICK_SEARCH, known: list[Pattern] | None = None
    ) -> list[Pattern]:
        """Price exactly at `duals`, and keep the bound that this gives. Returns patterns that beat the `known` ones."""
        master, subproblem = self.master, self.master.subproblem(duals)
        entries = np.flatnonzero(master.order.most).tolist()
        self._searches += 1
        if self._searches % TUNE_EVERY == 0:
            self.pricer.tune_surrogate(entries, duals.task, subproblem.stock, budget)
        if known:
            np.maximum.at(subproblem.threshold, *_gains(master, duals, known))
        priced = self.pricer.search(entries, subproblem, work, budget)
        if (estimate := master.bound(duals, priced.best)) > self._estimate:
            self.centre, self._centre_gain, self._estimate = duals, priced.best, estimate
        self._keep_bound(duals, priced.most)
        self._promising = priced.most > master.thresholds(duals)
        return priced.patterns

    def _search_thoroughly(self, budget: Budget, tolerance: float, enough: float) -> bool:
        """Prove the centre's bound by ever longer searches. Returns whether they found new patterns instead."""
        master, order, duals = self.master, self.master.order, self.centre
        entries, threshold = np.flatnonzero(order.most), master.thresholds(duals)
        self.pricer.tune_surrogate(entries.tolist(), duals.task, order.stock, budget)
        hoped = master.bound(duals, threshold)
        if self.relaxed is not None:
            # The bound may fall short by the tolerance, so each threshold is raised a little, which speeds pricing.
            spare = max(hoped - enough, tolerance * hoped)
            threshold = threshold + int(spare / (2 * self.relaxed.bought.sum() + 1))
        gain, before = np.where(order.most > 0, UNKNOWN_GAIN, threshold), self.bound
        new = 0
        if not master.packing.linked:
            limits, patterns = best_patterns(master.packing, entries.tolist(), duals.task, order.stock, budget)
            for entry, limit in limits.items():
                gain[entry] = max(limit, threshold[entry])
            np.maximum.at(threshold, *_gains(master, duals, [each for each in patterns if each.members]))
            new = master.add(_paying(master, duals, patterns), budget)
            entries = entries[(gain > threshold)[entries]]
        while budget.left:
            work = min(self.search_work, budget.left)
            priced = self.pricer.search(entries.tolist(), Subproblem(duals.task, order.stock, threshold), work, budget)
            gain[entries] = np.minimum(gain, priced.most)[entries]
            self._keep_bound(duals, gain.copy())
            new += master.add(priced.patterns, budget)
            entries, threshold = entries[(priced.most > priced.best)[entries]], priced.best
            if self._reached(tolerance, enough):
                break
            if new or not len(entries):
                return new > 0
            stalled = self.bound - before < LEAST_PROGRESS * (hoped - before)
            if stalled and not master.packing.linked and work > budget.spent / SEARCH_GROWTH:
                break
            self.search_work, before = SEARCH_GROWTH * self.search_work, self.bound
        return False

    def _revise(self, patterns: list[Pattern]) -> None:
        """Lower the centre's estimate if its search missed one of these patterns."""
        np.maximum.at(self._centre_gain, *_gains(self.master, self.centre, patterns))
        self._estimate = self.master.bound(self.centre, self._centre_gain)

    def _keep_bound(self, duals: Duals, gain: np.ndarray) -> None:
        """Keep the bound of these duals if it is the highest so far. No pattern of entry p gains over `gain[p]`."""
        if (bound := self.master.bound(duals, gain)) > self.bound or self.proof is None:
            self.bound, self.proof = max(bound, self.bound), (duals, gain)
            self.on_bound(self.bound)

    def _reached(self, tolerance: float, enough: float) -> bool:
        """Whether the bound is `enough`, or so near the master's value that more patterns could hardly raise it."""
        bound = self.bound
        if bound >= enough or self.relaxed is None:
            return bound >= enough
        value, in_money = self.relaxed.value, self.master.packing.in_money
        return value - bound <= tolerance * value or in_money(int(value * (1 - 1e-9))) <= in_money(bound)


def reoptimise(master: Master, pricer: Pricer, before: float, budget: Budget) -> Optimum | None:
    """After a restriction, run a few rounds that try to bring the master's value back to what it was `before`."""
    relaxed, order = master.solve(budget), master.order
    for _ in range(REOPTIMISING_ROUNDS):
        if relaxed is None or relaxed.value <= before * (1 + REOPTIMISING_TOLERANCE):
            break
        duals = relaxed.duals
        climbed = _climbed(master, pricer, relaxed, duals, relaxed.bought > 0, budget)
        if not master.add(_paying(master, duals, climbed), budget):
            priced = pricer.search(np.flatnonzero(order.most).tolist(), master.subproblem(duals), QUICK_SEARCH, budget)
            if not master.add(_paying(master, duals, priced.patterns), budget):
                break
        budget.spend(ROUND_WORK)
        relaxed = master.solve(budget) or relaxed
    return relaxed


def _climbed(
    master: Master, pricer: Pricer, relaxed: Optimum, duals: Duals, entries: np.ndarray, budget: Budget
) -> list[Pattern]:
    """Climb from the patterns in use, which nearly pay, and from an empty one of each entry in the mask `entries`."""
    order, subproblem = master.order, master.subproblem(duals)
    starts = [Pattern(entry, (), 0) for entry in np.flatnonzero(order.most * entries).tolist()]
    starts += [pattern for pattern, _ in relaxed.used if order.most[pattern.entry]]
    climbed = pricer.climb(starts, subproblem, budget)
    for _ in range(KICKS if master.packing.linked else 0):
        if any(gain - subproblem.threshold[each.entry] > master.packing.top >> NOISE_BITS for each, gain in climbed):
            break
        # Links make many local optima. To escape, climb on random entries with noisy duals, then with the true ones.
        others = pricer.rng.choice(np.flatnonzero(order.most), len(starts)).tolist()
        spread = KICK_NOISE * master.packing.arrays.link_cost.mean()
        noise = pricer.rng.normal(0, spread, len(duals.task)).astype(np.int64)
        moved = [start._replace(entry=entry) for start, entry in zip(starts, others, strict=True)]
        shaken = pricer.climb(moved, subproblem._replace(dual=duals.task + noise), budget)
        climbed = pricer.climb([pattern for pattern, _ in shaken], subproblem, budget)
    return [pattern for pattern, _ in climbed if pattern.members]


def _gains(master: Master, duals: Duals, patterns: list[Pattern]) -> tuple[np.ndarray, np.ndarray]:
    """Each pattern's entry, and its gain: the duals of its tasks, less all of its cost but the price."""
    value = duals.task.tolist().__getitem__
    entry = np.array([pattern.entry for pattern in patterns], np.int64)
    profit = np.array([sum(map(value, pattern.members)) - pattern.cost for pattern in patterns], np.int64)
    return entry, profit + master.packing.price[entry]


def reduced_costs(master: Master, duals: Duals, patterns: list[Pattern]) -> np.ndarray:
    entry, gain = _gains(master, duals, patterns)
    return master.thresholds(duals)[entry] - gain


def _paying(master: Master, duals: Duals, patterns: list[Pattern]) -> list[Pattern]:
    pays = reduced_costs(master, duals, patterns) < -(master.packing.top >> NOISE_BITS)
    return list(itertools.compress(patterns, pays.tolist()))
