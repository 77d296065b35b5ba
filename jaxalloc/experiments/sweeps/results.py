"""What `sweep` returns."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxalloc.experiments.engine.records import Results, runs_by_build
from jaxalloc.experiments.sweeps import tables
from jaxalloc.experiments.sweeps.halving import Schedule
from jaxalloc.experiments.sweeps.histories import HISTORY_COLUMNS, histories
from jaxalloc.experiments.sweeps.plan import SweepPlan
from jaxalloc.experiments.sweeps.tables import Table
from jaxalloc.model import hooks
from jaxalloc.model.errors import InputError
from jaxalloc.model.numbers import Number, whole
from jaxalloc.model.problem import Problem
from jaxalloc.model.result import Result

if TYPE_CHECKING:
    import pandas as pd

LARGEST_EXACT_FLOAT = 2**53


class Sweep:
    """The finished runs of a sweep. docs/sweeps.md describes the columns of its tables."""

    def __init__(self, plan: SweepPlan, results: Results) -> None:
        self._plan, self._results, self._records = plan, results, results.records

    @property
    def problems(self) -> dict[str, Problem]:
        """By the names that the tables use."""
        return dict(self._plan.problems)

    @property
    def keys(self) -> tuple[str, ...]:
        """The keys of the grid."""
        return self._plan.keys

    @property
    def complete(self) -> bool:
        """False if the sweep was stopped before its last run."""
        return not Schedule(self._plan).due(self._records)

    @property
    def versions(self) -> dict[str, int]:
        """How many of the finished runs each version of jaxalloc made."""
        return dict(runs_by_build(self._records))

    def __len__(self) -> int:
        """The number of finished runs."""
        return sum(record is not None for record in self._records)

    def to_dataframe(self) -> "pd.DataFrame":
        """A row for each finished run, as in runs.csv."""
        return _frame(tables.runs_table(self._plan, self._records))

    def summary(self, *, targets: Mapping[str, Number] | None = None, tolerance: float = 0) -> "pd.DataFrame":
        """A row for each problem and combination of settings, over the seeds.

        Args:
            targets: Costs that count as a success, by problem. The default is the least that this sweep found.
            tolerance: The share by which a success may cost more than its target.
        """
        return _frame(tables.summary_table(self._plan, self._records, targets, tolerance))

    def ranking(
        self, *, targets: Mapping[str, Number] | None = None, tolerance: float = 0, seconds: float | str | None = None
    ) -> "pd.DataFrame":
        """A row for each combination of settings, over all problems, the best first. Other arguments as for `summary`.

        Args:
            seconds: Compare what each run had found after this much search. "equal" is, on each problem, the time
                that the quickest combination took. Needs `history=True`.
        """
        return _frame(tables.ranking_table(self._plan, self._records, targets, tolerance, seconds))

    @property
    def has_history(self) -> bool:
        """Whether any run kept how it converged."""
        return any(record and record.history for record in self._records)

    def history(self) -> "pd.DataFrame":
        """How each run converged, by generation, work and seconds. Needs `history=True`."""
        import pandas as pd

        kept = dict(histories(self._results))
        if not kept and any(record and record.stats.get("generations") for record in self._records):
            raise InputError("this sweep kept no histories. Run it with history=True.")
        runs = np.repeat(np.array(list(kept), int), [len(history["cost"]) for history in kept.values()])
        columns = {
            key: np.concatenate([each[key] for each in kept.values()] or [np.zeros(0)]) for key in HISTORY_COLUMNS
        }
        return pd.DataFrame({"run": runs, **columns})

    def result(self, run: int) -> Result:
        """The design and the figures of the run that has this number in the column `run`."""
        if (result := self._results[whole(run, "run", 0, len(self._records) - 1)]) is None:
            if self.complete:
                raise InputError(f"run {run} was not made, because halving dropped its setting.")
            raise InputError(f"run {run} is not finished. Resume the sweep first.")
        return result

    def best(self) -> dict[str, Result]:
        """The cheapest result for each problem that has a finished run."""
        return {name: self.result(run) for name, run in tables.best_runs(self._plan, self._records).items()}

    def __repr__(self) -> str:
        return f"<Sweep of {self._plan.describe()}; {len(self):,} finished>"

    def _repr_html_(self) -> str:
        return hooks.as_html(self)


def _frame(table: Table) -> "pd.DataFrame":
    import pandas as pd

    def series(values: tuple[Any, ...]) -> pd.Series:
        if any(type(value) is int and value > LARGEST_EXACT_FLOAT for value in values):
            return pd.Series(values, dtype=object)
        return pd.Series(values, dtype=float if all(value is None for value in values) else None)

    columns = zip(*table.rows, strict=True) if table.rows else [()] * len(table.columns)
    return pd.DataFrame(dict(zip(table.columns, map(series, columns), strict=True)))
