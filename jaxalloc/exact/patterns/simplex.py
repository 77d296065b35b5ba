"""A linear program that grows by columns, and is solved by the simplex method from its last basis.

SciPy ships HiGHS's own interface in a private module. The `highspy` package would be public, but cannot be loaded
beside OR-Tools. If SciPy drops that module, `linprog` does the same from a cold start each time.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from jaxalloc.exact.patterns.budget import Budget

# The work of each step, in nominal seconds.
SOLVE_WORK = 150e-6
SOLVE_NONZERO_WORK = 60e-9
ITERATION_WORK = 4e-6
ITERATION_ROW_WORK = 120e-9
ITERATION_NONZERO_WORK = 2.5e-9
# HiGHS returns after about this much work, so that a time limit is kept.
WORK_A_CALL = 0.1
DUAL_SIMPLEX, PRIMAL_SIMPLEX = 1, 4


class Solved(NamedTuple):
    value: float
    amounts: np.ndarray
    """[columns]"""
    duals: np.ndarray
    """[rows]"""


class LinearProgram:
    """Minimise cost @ x, with lower <= matrix @ x <= upper and x >= 0."""

    def __init__(self, lower: np.ndarray, upper: np.ndarray) -> None:
        self.lower, self.upper = lower.astype(float), upper.astype(float)
        self.cost, self.allowed = np.zeros(0), np.zeros(0, bool)
        self.start, self.row, self.value = np.zeros(1, np.int32), np.zeros(0, np.int32), np.zeros(0)
        self._highs, self._strategy = _highs(), DUAL_SIMPLEX
        if self._highs is not None:
            rows = len(lower)
            self._highs.addRows(rows, self.lower, self.upper, 0, np.zeros(rows, np.int32), self.row, self.value)

    @property
    def column(self) -> np.ndarray:
        """The column of each nonzero of the matrix, beside `row` and `value`."""
        return np.arange(len(self.cost)).repeat(np.diff(self.start))

    def add(self, cost: np.ndarray, column: np.ndarray, row: np.ndarray, value: np.ndarray) -> None:
        """Append columns, numbered from 0 in `column`. Values at the same place add up."""
        places, index = np.unique(column * len(self.lower) + row, return_inverse=True)
        value, row = np.bincount(index, value), (places % len(self.lower)).astype(np.int32)
        start = np.searchsorted(places, np.arange(len(cost) + 1) * len(self.lower)).astype(np.int32)
        if self._highs is not None:
            bounds = np.zeros(len(cost)), np.full(len(cost), np.inf)
            self._highs.addCols(len(cost), cost, *bounds, len(row), start[:-1], row, value)
        self.start = np.concatenate([self.start, self.start[-1] + start[1:]])
        self.row, self.value = np.concatenate([self.row, row]), np.concatenate([self.value, value])
        self.cost, self.allowed = np.append(self.cost, cost), np.append(self.allowed, np.ones(len(cost), bool))

    def keep(self, kept: np.ndarray) -> None:
        """Delete the columns outside a mask."""
        if self._highs is not None:
            gone = np.flatnonzero(~kept).astype(np.int32)
            self._highs.deleteCols(len(gone), gone)
        nonzeros = kept[self.column]
        self.start = np.append(0, np.cumsum(np.diff(self.start)[kept])).astype(np.int32)
        self.row, self.value = self.row[nonzeros], self.value[nonzeros]
        self.cost, self.allowed = self.cost[kept], self.allowed[kept]

    def allow(self, allowed: np.ndarray) -> None:
        """Hold the columns outside a mask at zero. Unlike deleting them, this keeps the basis."""
        columns, self.allowed = np.flatnonzero(allowed != self.allowed), allowed
        if self._highs is not None and len(columns):
            upper = np.where(allowed[columns], np.inf, 0)
            self._highs.changeColsBounds(len(columns), columns.astype(np.int32), np.zeros(len(columns)), upper)
            self._strategy = DUAL_SIMPLEX

    def set_rows(self, lower: np.ndarray, upper: np.ndarray) -> None:
        if self._highs is not None:
            for row in np.flatnonzero((lower != self.lower) | (upper != self.upper)).tolist():
                self._highs.changeRowBounds(row, float(lower[row]), float(upper[row]))
        self.lower, self.upper, self._strategy = lower.astype(float), upper.astype(float), DUAL_SIMPLEX

    def reduced_costs(self, duals: np.ndarray) -> np.ndarray:
        return self.cost - np.bincount(self.column, self.value * duals[self.row], len(self.cost))

    def solve(self, budget: Budget) -> Solved | None:
        """The optimum, unless the budget runs out first or the solver fails."""
        iteration = ITERATION_WORK + ITERATION_ROW_WORK * len(self.lower) + ITERATION_NONZERO_WORK * len(self.row)
        setup = SOLVE_WORK + SOLVE_NONZERO_WORK * (len(self.row) + 8 * len(self.cost))
        if self._highs is None:
            return self._solve_cold(budget, setup, iteration)
        highs = self._highs
        highs.setOptionValue("simplex_strategy", self._strategy)
        highs.setOptionValue("simplex_iteration_limit", max(100, int(WORK_A_CALL / iteration)))
        while budget.left:
            highs.run()
            budget.spend(setup + iteration * max(0, highs.getInfo().simplex_iteration_count))
            status = highs.getModelStatus().name
            if status == "kOptimal":
                # New columns leave this basis feasible, which suits the primal method.
                self._strategy, solution = PRIMAL_SIMPLEX, highs.getSolution()
                return Solved(highs.getObjectiveValue(), np.array(solution.col_value), np.array(solution.row_dual))
            if status != "kIterationLimit":
                break
        return None

    def _solve_cold(self, budget: Budget, setup: float, iteration: float) -> Solved | None:
        from scipy.optimize import linprog

        matrix = sparse.csc_array((self.value, self.row, self.start), (len(self.lower), len(self.cost))).tocsr()
        above, below = np.flatnonzero(np.isfinite(self.upper)), np.flatnonzero(np.isfinite(self.lower))
        result = linprog(
            self.cost,
            sparse.vstack([matrix[above], -matrix[below]]),
            np.concatenate([self.upper[above], -self.lower[below]]),
            bounds=np.stack([0 * self.cost, np.where(self.allowed, np.inf, 0)], axis=1),
            method="highs-ds",
            options={"maxiter": int(min(budget.left / iteration, 1e9))},
        )
        budget.spend(10 * setup + iteration * result.nit)
        if result.status:
            return None
        duals = np.zeros(len(self.lower))
        duals[above] += result.ineqlin.marginals[: len(above)]
        duals[below] -= result.ineqlin.marginals[len(above) :]
        return Solved(result.fun, result.x, duals)


def _highs() -> Any:
    """A silent HiGHS, or `None` if this SciPy does not offer it."""
    try:
        from scipy.optimize._highspy._core import _Highs
    except ImportError:
        return None
    highs = _Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("presolve", "off")
    return highs
