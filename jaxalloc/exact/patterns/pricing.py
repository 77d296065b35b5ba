"""The pricing subproblem: find patterns that pay at given duals, and prove how much any pattern can gain at most."""

from typing import NamedTuple

import numpy as np

from jaxalloc.exact.patterns import climbing, knapsack
from jaxalloc.exact.patterns.budget import Budget
from jaxalloc.exact.patterns.packing import SIZE_BITS, Packing, Pattern, Subproblem

# The work of each step, in nominal seconds.
SEARCH_STEP_WORK = 2.5e-9
CLIMB_STEP_WORK = 1.4e-9
CALL_WORK = 25e-6
PATTERN_WORK = 3e-6
TUNING_CELL_WORK = 40e-9

# A kernel cannot be interrupted, so one call is kept to a fraction of a second.
STEPS_A_CALL = 30_000_000
CLIMB_CELLS = 400_000
PATTERNS_A_SEARCH = 6
WEIGHT_BITS = 16
TUNING_ROUNDS = 8


class Priced(NamedTuple):
    patterns: list[Pattern]
    best: np.ndarray
    """[entries] The highest gain found, or the threshold if that is higher."""
    most: np.ndarray
    """[entries] No pattern gains more. It equals `best` where the search was not cut short."""


class Pricer:
    """Runs the kernels. A pattern's gain is the dual value of its tasks, less all its cost but the price."""

    def __init__(self, packing: Packing, rng: np.random.Generator) -> None:
        self.packing, self.rng, arrays = packing, rng, packing.arrays
        self.weights = np.ones(arrays.capacity.shape)
        """[entries, resources] What each resource's whole capacity counts for in the surrogate size."""
        self._space = knapsack.Workspace.of(arrays, packing.longest)
        self._width = 2 + packing.longest
        bits = np.array([[int(each).bit_length() for each in row] for row in arrays.capacity.tolist()])
        self._coarser = np.maximum(bits - SIZE_BITS, 0)
        self._sizes: dict[int, tuple[np.ndarray, int]] = {}

    def climb(
        self, starts: list[Pattern], subproblem: Subproblem, budget: Budget, *, keep_first: bool = False
    ) -> list[tuple[Pattern, int]]:
        """What hill climbing makes of each start, with its gain."""
        results: list[tuple[Pattern, int]] = []
        subproblem = self._within_conflicts(subproblem)
        batch = max(1, CLIMB_CELLS // int(np.count_nonzero(subproblem.stock) + 1))
        for first in range(0, len(starts), batch):
            some = starts[first : first + batch]
            rows = np.empty((len(some), self._width), np.int64)
            for row, start in zip(rows, some, strict=True):
                row[1 : 2 + len(start.members)] = len(start.members), *start.members
            entries = np.array([start.entry for start in some])
            space = climbing.Workspace.of(self.packing.arrays, subproblem.stock)
            steps = climbing.climb(self.packing.arrays, subproblem, entries, keep_first, rows, space)
            results += zip(self._patterns(entries, rows, subproblem.dual), rows[:, 0].tolist(), strict=True)
            budget.spend(3 * CALL_WORK + steps * CLIMB_STEP_WORK + 2 * PATTERN_WORK * len(some))
        return results

    def search(self, entries: list[int], subproblem: Subproblem, work: float, budget: Budget) -> Priced:
        """Branch and bound on each of `entries`, smallest first. Each gets an equal share of the `work` still left."""
        dual, stock, threshold = subproblem = self._within_conflicts(subproblem)
        best, most, patterns = threshold.copy(), threshold.copy(), []
        rows = np.empty((PATTERNS_A_SEARCH, self._width), np.int64)
        steps_left = work / SEARCH_STEP_WORK
        least_steps = 10.0 * len(stock) + 100.0 * np.count_nonzero(stock) + 2000
        state, capacity = self._space.state, self.packing.arrays.bulk_capacity.tolist()
        for done, entry in enumerate(sorted(entries, key=capacity.__getitem__)):
            allowed = max(steps_left / (len(entries) - done), least_steps)
            self._run(entry, subproblem, False, allowed, rows, budget)
            number, best[entry], most[entry] = state[knapsack.RECORDED], state[knapsack.BEST], state[knapsack.LEVEL]
            if number:
                patterns += self._patterns(np.full(len(rows), entry)[:number], rows[:number], dual)
                budget.spend(2 * CALL_WORK)
            steps_left -= state[knapsack.STEPS]
        return Priced(patterns, best, most)

    def list_all(
        self, entry: int, dual: np.ndarray, threshold: np.ndarray, most: int, budget: Budget
    ) -> np.ndarray | None:
        """All patterns above the threshold, as rows of gain, length and members. `None` if too many or too slow."""
        rows = np.empty((most, self._width), np.int64)
        subproblem = Subproblem(dual, self.packing.most, threshold)
        self._run(entry, subproblem, True, 2 * budget.left / SEARCH_STEP_WORK, rows, budget)
        state = self._space.state
        return rows[: state[knapsack.RECORDED]].copy() if state[knapsack.LEVEL] <= threshold[entry] else None

    def tune_surrogate(self, entries: list[int], dual: np.ndarray, stock: np.ndarray, budget: Budget) -> None:
        """Tighten the surrogate sizes: a resource gains weight while the fractional knapsack overfills it."""
        arrays, classes = self.packing.arrays, np.flatnonzero(stock)
        if arrays.capacity.shape[1] == 1 or not entries:
            return
        chosen = np.array(entries)
        capacity = np.maximum(arrays.capacity[chosen], 1)[:, None]
        share = arrays.demand[:, classes][chosen % len(arrays.demand)] / capacity
        profit = dual[classes] - arrays.alone[:, classes][chosen % len(arrays.alone)] * (not self.packing.linked)
        profit = np.maximum(profit, 0) * arrays.fits[np.ix_(chosen, classes)]
        most = np.minimum(stock, self.packing.most)[classes]
        copies = np.minimum(most, np.floor(1 / np.maximum(share.max(axis=2), 1e-9) + 1e-9)) * (profit > 0)
        weights, least = self.weights[chosen], np.full(len(chosen), np.inf)
        step, each = np.full(len(chosen), 0.5), np.arange(len(chosen))[:, None]
        for _ in range(TUNING_ROUNDS):
            weights = np.maximum(weights / weights.sum(axis=1, keepdims=True), 1e-3)
            size = np.maximum((share @ weights[:, :, None])[:, :, 0], 1e-12)
            order = np.argsort(-profit / size, axis=1)
            whole = (size * copies)[each, order]
            room = weights.sum(axis=1, keepdims=True) - (np.cumsum(whole, axis=1) - whole)
            taken = np.empty_like(size)
            taken[each, order] = np.clip(room, 0, whole)
            taken /= size
            bound = (taken * profit).sum(axis=1)
            better = bound < least
            self.weights[chosen[better]], least = weights[better], np.minimum(least, bound)
            step *= np.where(better, 1.2, 0.4)
            weights = weights * np.exp(step[:, None] * np.clip((taken[:, None] @ share)[:, 0] - 1, -1, 1) * 2)
            budget.spend(4 * CALL_WORK + size.size * TUNING_CELL_WORK)
        self._sizes.clear()

    def _within_conflicts(self, subproblem: Subproblem) -> Subproblem:
        """A pattern holds only one task of a class whose tasks conflict with each other."""
        return subproblem._replace(stock=np.minimum(subproblem.stock, self.packing.most))

    def _run(
        self, entry: int, subproblem: Subproblem, list_all: bool, steps: float, rows: np.ndarray, budget: Budget
    ) -> None:
        """Run one branch and bound, which leaves its results in the workspace's state."""
        dual, stock, threshold = subproblem
        if entry not in self._sizes:
            self._sizes[entry] = self._surrogate(entry)
        arrays, space, state = self.packing.arrays, self._space, self._space.state
        state[:] = 0
        size, state[knapsack.SURROGATE_ROOM] = self._sizes[entry]
        level, most_steps, ended = int(threshold[entry]), int(min(steps, 1e18)) + 1, False
        while not ended:
            before = int(state[knapsack.STEPS])
            ended = knapsack.branch_and_bound(
                arrays, space, entry, dual, stock, size, level, list_all, most_steps, before + STEPS_A_CALL, rows
            )
            budget.spend(CALL_WORK + (int(state[knapsack.STEPS]) - before) * SEARCH_STEP_WORK)

    def _surrogate(self, entry: int) -> tuple[np.ndarray, int]:
        """Surrogate relaxation: merge the resources into one by their weights. Every set that fitted still does."""
        arrays = self.packing.arrays
        capacity = arrays.capacity[entry] >> self._coarser[entry]
        demand = np.minimum(arrays.demand[entry % len(arrays.demand)] >> self._coarser[entry], capacity)
        share = self.weights[entry] / self.weights[entry].sum()
        weight = (share * 2.0 ** (SIZE_BITS + WEIGHT_BITS) / np.maximum(capacity, 1)).astype(np.int64)
        return demand @ weight >> WEIGHT_BITS, int(capacity @ weight) >> WEIGHT_BITS

    def _patterns(self, entries: np.ndarray, rows: np.ndarray, dual: np.ndarray) -> list[Pattern]:
        """The patterns in a kernel's rows, each of which holds a gain, a length and then the members."""
        lengths = rows[:, 1]
        members = rows[:, 2 : 2 + lengths.max()]
        inside = np.arange(members.shape[1]) < lengths[:, None]
        costs = self.packing.price[entries] + (dual[members * inside] * inside).sum(axis=1) - rows[:, 0]
        found = zip(entries.tolist(), members.tolist(), lengths.tolist(), costs.tolist(), strict=True)
        return [Pattern(entry, tuple(sorted(row[:length])), cost) for entry, row, length, cost in found]
