"""The plan of a study: each row of its table under every combination of `vary`, and each change on its own."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxalloc.experiments.engine.jobs import NO_CHANGE, Change
from jaxalloc.experiments.studies.axes import BY_RESOURCE, NAME, Choice, axes_of
from jaxalloc.experiments.studies.space import Variant
from jaxalloc.experiments.studies.table import table_from
from jaxalloc.model import limits
from jaxalloc.model.problem import Problem

MOST_SCENARIOS = 10_000


class Row(NamedTuple):
    """A scenario: what was varied, by key, and the numbers that result."""

    values: dict[str, Any]
    variant: Variant


class StudyPlan:
    """Raises `InputError` for any mistake in `vary` or `scenarios`."""

    def __init__(self, problem: Problem, vary: object, change: Change = NO_CHANGE, scenarios: object = None) -> None:
        self.space, self.axes, self._table = axes_of(problem, vary, table_from(scenarios).rows, change)
        # A row that names a catalog is tried with that one alone.
        grids = [self.axes | {key: [choice] for key, choice in row.items()} for row in self._table.values() or [{}]]
        limits.at_most(sum(math.prod(map(len, grid.values())) for grid in grids), MOST_SCENARIOS, "scenarios")
        columns = dict.fromkeys(key for row in self._table.values() for key in row)
        labels = [{NAME: name, **columns} for name in self._table] or [{}]
        self.rows: list[Row] = []
        """Every combination, the last key changing fastest."""
        for label, grid in zip(labels, grids, strict=True):
            for choices in itertools.product(*grid.values()):
                row = self._row(dict(zip(grid, choices, strict=True)))
                self.rows.append(Row(label | row.values, row.variant))
        self.changes = [self._single_changes(number) for number in range(len(self.space.catalogs))]
        """For each catalog, every value that changes its baseline, on its own."""
        self.headroom = self._headroom_resources()

    def values(self) -> dict[str, tuple[Any, ...]]:
        """The values of each key, as checked."""
        return {key: tuple(choice.value for choice in choices) for key, choices in self.axes.items()}

    def dimensions(self) -> dict[str, tuple[Any, ...]]:
        """The `values`, after the names of the table's rows if there is one."""
        return ({NAME: tuple(self._table)} if self._table else {}) | self.values()

    def table(self) -> list[dict[str, Any]]:
        """The rows of the table as checked, and as JSON holds them."""
        return [{NAME: name, **{key: _stored(each) for key, each in row.items()}} for name, row in self._table.items()]

    def covers(self, earlier: Mapping[str, list[Any]], earlier_table: list[dict[str, Any]]) -> bool:
        """Whether it has every scenario of a study that had these `values` and this `table`. Names do not count."""
        rows, earlier_rows = ([row | {NAME: None} for row in table or [{}]] for table in (self.table(), earlier_table))
        if not earlier.keys() <= self.axes.keys() or any(row not in rows for row in earlier_rows):
            return False
        for key, choices in self.axes.items():
            if key in earlier:
                values = list(map(_stored, choices))
                if any(value not in values for value in earlier[key]):
                    return False
            elif key == "catalog" or not any(map(self._changes_nothing, choices)):
                return False
        return True

    def _changes_nothing(self, choice: Choice) -> bool:
        return all(choice.apply(baseline) == baseline for baseline in self.space.baselines)

    def baseline_values(self, baseline: Variant) -> dict[str, Any]:
        """What tells a baseline from the others: its catalog, if that is varied."""
        label = self.space.labels[baseline.catalog]
        return {} if label is None else {"catalog": label}

    def _row(self, choices: Mapping[str, Choice]) -> Row:
        space = self.space
        baseline = space.baselines[space.labels.index(choices["catalog"].value) if "catalog" in choices else 0]
        variant = baseline
        # A factor also applies to a price that another key sets, whichever stands first.
        for key in sorted(choices, key=lambda key: key.partition(".")[0] == "price_scale"):
            variant = choices[key].apply(variant)
        # The price and capacity of an entry that cannot be bought make no new problem.
        gone = [p for p, count in enumerate(variant.counts) if not count]
        for field in ("prices", "capacities"):
            variant = variant.with_items(field, {p: getattr(baseline, field)[p] for p in gone})
        return Row({key: choice.value for key, choice in choices.items()}, variant)

    def _single_changes(self, catalog: int) -> list[Row]:
        fixed = {"catalog": self.axes["catalog"][catalog]} if "catalog" in self.axes else {}
        rows = [
            Row({key: choice.value}, self._row({**fixed, key: choice}).variant)
            for key, choices in self.axes.items()
            if key != "catalog"
            for choice in choices
        ]
        return [row for row in rows if row.variant != self.space.baselines[catalog]]

    def _headroom_resources(self) -> list[int]:
        """The resources that the problem or the study limits or scales. Others, such as pins, may well be used up."""
        resources = self.space.given.resources
        named = {resources[r] for r, share in enumerate(self.space.baselines[0].max_utilization) if share < 1}
        for choice in itertools.chain(*self.axes.values(), *(row.values() for row in self._table.values())):
            paths = [path for path in choice.sets if path[0] in BY_RESOURCE]
            named.update(path[1] for path in paths if path[0] == "max_utilization" or len(paths) < len(resources))
        return [r for r, name in enumerate(resources) if name in named or not named]


def _stored(choice: Choice) -> Any:
    return list(choice.value) if isinstance(choice.value, tuple) else choice.value
