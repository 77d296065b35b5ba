"""What `sweep` returns."""

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from jaxalloc.experiments.engine.records import Results, runs_by_build
from jaxalloc.experiments.sweeps import tables
from jaxalloc.experiments.sweeps.halving import Schedule
from jaxalloc.experiments.sweeps.histories import HISTORY_COLUMNS, histories
from jaxalloc.experiments.sweeps.plan import SweepPlan
from jaxalloc.experiments.sweeps.tables import Table
from jaxalloc.model import hooks
from jaxalloc.model.errors import InputError, shown
from jaxalloc.model.expansion import catalog_of, entry_names
from jaxalloc.model.numbers import Number, whole
from jaxalloc.model.problem import Problem
from jaxalloc.model.result import Result
from jaxalloc.model.tables import Design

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
        """How each run converged, with its problem, its seed and its keys of the grid. Needs `history=True`."""
        import pandas as pd

        kept = dict(histories(self._results))
        if not kept and any(record and record.stats.get("generations") for record in self._records):
            raise InputError("this sweep kept no histories. Run it with history=True.")
        runs = np.repeat(np.array(list(kept), int), [len(history["cost"]) for history in kept.values()])
        columns = {
            key: np.concatenate([each[key] for each in kept.values()] or [np.zeros(0)]) for key in HISTORY_COLUMNS
        }
        labels = self.to_dataframe().set_index("run")[["problem", "seed", *self.keys]]
        return pd.DataFrame({"run": runs, **columns}).join(labels, on="run")

    def assignments(self, of: Literal["processor", "entry"] = "processor") -> np.ndarray:
        """[runs, tasks] Where each run puts each task, as 32-bit integers. Row `i` is the run with the number `i`.

        The columns follow the problem's tasks, with one for each replica. A run that is unfinished or found nothing
        feasible has -1 throughout, and so have the last columns of a problem with fewer tasks than the largest.

        Args:
            of: "entry" gives the index in `problem.processors` of the catalog entry that the task runs on. "processor"
                also tells processors of one entry apart: the first has the entry's index, and further ones count on
                from the size of the catalog. So both are equal where no entry is bought twice.
        """
        if of not in ("processor", "entry"):
            raise InputError(f'of must be "processor" or "entry", but is {shown(of)}.')
        problems = [run.case.subject.expanded for run in self._results.runs]
        table = np.full((len(problems), max(len(problem.tasks) for problem in problems)), -1, np.int32)
        for row, problem, record in zip(table, problems, self._records, strict=True):
            if record and record.design and record.cost is not None:
                row[: len(problem.tasks)] = _numbered(problem, record.design, of)
        return table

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


def _numbered(problem: Problem, design: Design, of: str) -> list[int]:
    """A row of `Sweep.assignments`, for an expanded problem. Processors are counted in the order of their tasks."""
    index = {entry.name: p for p, entry in enumerate(catalog_of(problem))}
    names, slot_of, further = entry_names(problem), design.slot_of.tolist(), itertools.count(len(index))
    numbers: dict[int, int] = {}
    bought: set[int] = set()
    for slot in dict.fromkeys(slot_of):
        entry = index[names[design.type_of[slot]]]
        numbers[slot] = next(further) if of == "processor" and entry in bought else entry
        bought.add(entry)
    return [numbers[slot] for slot in slot_of]


def _frame(table: Table) -> "pd.DataFrame":
    import pandas as pd

    def series(values: tuple[Any, ...]) -> pd.Series:
        if any(type(value) is int and value > LARGEST_EXACT_FLOAT for value in values):
            return pd.Series(values, dtype=object)
        return pd.Series(values, dtype=float if all(value is None for value in values) else None)

    columns = zip(*table.rows, strict=True) if table.rows else [()] * len(table.columns)
    return pd.DataFrame(dict(zip(table.columns, map(series, columns), strict=True)))
