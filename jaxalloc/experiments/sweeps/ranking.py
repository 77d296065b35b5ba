"""Which combination of settings is best, and how sure that is. A trial is one seed on one problem."""

import bisect
import math
import statistics
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import special

from jaxalloc.experiments.engine.records import Record
from jaxalloc.model.numbers import exact

Exact = int | Fraction
Records = Sequence[Record | None]

CONFIDENCE = 0.95
SIGNIFICANCE = 0.05


class Cell(NamedTuple):
    """The finished runs of one combination on one problem."""

    runs: int
    feasible: list[Record]
    costs: list[Exact]
    builds: set[str]

    @classmethod
    def of(cls, records: Iterable[Record | None]) -> "Cell":
        finished = [record for record in records if record is not None]
        feasible = [record for record in finished if record.cost is not None]
        costs = [exact(record.cost or 0) for record in feasible]
        return cls(len(finished), feasible, costs, {record.build for record in finished})

    def feasible_rate(self) -> Fraction:
        return Fraction(len(self.costs), self.runs)

    def success_rate(self, enough: Exact) -> float:
        return sum(cost <= enough for cost in self.costs) / self.runs

    def mean_cost(self) -> Fraction:
        """Of the feasible runs; 0 if there are none."""
        return Fraction(sum(self.costs), len(self.costs) or 1)


class Standing(NamedTuple):
    """How one combination did among its rivals. Each list has an item for each problem that counts."""

    combination: int
    problems: list[int]
    cells: list[Cell]
    ranks: list[float]
    wins: int

    @property
    def mean_rank(self) -> float:
        return statistics.fmean(self.ranks)


class Duel(NamedTuple):
    """One combination against another, trial by trial."""

    won: int
    tied: int
    lost: int

    def p_value(self) -> float:
        """Of the two-sided sign test; 1 unless it won more often than it lost."""
        return min(1.0, 2 * float(special.bdtr(self.lost, self.won + self.lost, 0.5))) if self.won > self.lost else 1.0


def standings(combinations: Sequence[int], cells: Mapping[int, Sequence[Cell]]) -> list[Standing]:
    """The best first. `cells` has, for each problem, a cell for each of the combinations.

    Only problems count on which every combination has run, and some run was feasible.
    """
    counted = {p: row for p, row in cells.items() if all(c.runs for c in row) and any(c.costs for c in row)}
    places = [_places(row) for row in counted.values()]
    found = [
        Standing(
            combination,
            list(counted),
            [row[column] for row in counted.values()],
            [row[column][0] for row in places],
            sum(row[column][1] for row in places),
        )
        for column, combination in enumerate(combinations if counted else ())
    ]
    return sorted(found, key=lambda standing: standing.mean_rank)


def _places(cells: Sequence[Cell]) -> list[tuple[float, bool]]:
    """Each rank on one problem, and whether none is better: by the share of feasible runs, then by mean cost."""
    merits = [(-cell.feasible_rate(), cell.mean_cost()) for cell in cells]
    order = sorted(merits)
    spans = [(bisect.bisect_left(order, merit), bisect.bisect_right(order, merit)) for merit in merits]
    return [((better + 1 + no_worse) / 2, better == 0) for better, no_worse in spans]


def duel(pairs: Iterable[tuple[Record | None, Record | None]]) -> Duel:
    """Over the trials that both have finished. Any feasible design beats none."""
    costs = [[math.inf if each.cost is None else each.cost for each in (a, b)] for a, b in pairs if a and b]
    won, lost = sum(a < b for a, b in costs), sum(a > b for a, b in costs)
    return Duel(won, len(costs) - won - lost, lost)


def holm(p_values: Sequence[float]) -> list[float]:
    """Adjusted for their number, by Holm's step-down method: among many settings, some differ by luck alone."""
    adjusted, highest = [1.0] * len(p_values), 0.0
    for smaller, place in enumerate(sorted(range(len(p_values)), key=p_values.__getitem__)):
        highest = adjusted[place] = max(highest, min(1.0, p_values[place] * (len(p_values) - smaller)))
    return adjusted


def margin(groups: Sequence[Sequence[float]]) -> float | None:
    """Half the width of the confidence interval of the mean of the groups' means.

    With k groups, group i having n_i values of variance s_i^2, and v_i = s_i^2 / n_i:

        margin = t(df) * sqrt(sum v_i) / k,    df = (sum v_i)^2 / sum(v_i^2 / (n_i - 1))    (Welch-Satterthwaite)

    A group of one value has no variance of its own. The groups' means are then taken as one sample.
    """
    if any(len(group) < 2 for group in groups):
        groups = [[statistics.fmean(group) for group in groups]]
    if not groups or len(groups[0]) < 2:
        return None
    sizes = np.array([len(group) for group in groups])
    variances = np.array([np.var(group, ddof=1) for group in groups]) / sizes
    if not variances.any():
        return 0.0
    shares = variances / variances.sum()
    freedom = 1 / (shares**2 / (sizes - 1)).sum()
    return float(special.stdtrit(freedom, (1 + CONFIDENCE) / 2) * math.sqrt(variances.sum()) / len(groups))
