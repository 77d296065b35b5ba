"""The plan of a study: the full factorial design that `vary` asks for, and each change on its own."""

import itertools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxalloc.experiments.engine.jobs import NO_CHANGE, Change
from jaxalloc.experiments.studies.axes import BY_RESOURCE, Choice, axes_of
from jaxalloc.experiments.studies.space import Variant
from jaxalloc.model import limits
from jaxalloc.model.problem import Problem

MOST_SCENARIOS = 10_000


class Row(NamedTuple):
    """A scenario: what was varied, by key, and the numbers that result."""

    values: dict[str, Any]
    variant: Variant


class StudyPlan:
    """Raises `InputError` for any mistake in `vary`."""

    def __init__(self, problem: Problem, vary: object, change: Change = NO_CHANGE) -> None:
        self.space, self.axes = axes_of(problem, vary, change)
        limits.at_most(math.prod(map(len, self.axes.values())), MOST_SCENARIOS, "scenarios")
        self.rows = [
            self._row(dict(zip(self.axes, choices, strict=True))) for choices in itertools.product(*self.axes.values())
        ]
        """Every combination, the last key changing fastest."""
        self.changes = [self._single_changes(number) for number in range(len(self.space.catalogs))]
        """For each catalog, every value that changes its baseline, on its own."""
        self.headroom = self._headroom_resources()

    def values(self) -> dict[str, tuple[Any, ...]]:
        """The values of each key, as checked."""
        return {key: tuple(choice.value for choice in choices) for key, choices in self.axes.items()}

    def covers(self, earlier: Mapping[str, list[Any]]) -> bool:
        """Whether it has every scenario of a study that varied these values, as JSON holds them."""
        if not earlier.keys() <= self.axes.keys():
            return False
        for key, choices in self.axes.items():
            if key in earlier:
                values = [list(each.value) if isinstance(each.value, tuple) else each.value for each in choices]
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
        for choice in itertools.chain(*self.axes.values()):
            paths = [path for path in choice.sets if path[0] in BY_RESOURCE]
            named.update(path[1] for path in paths if path[0] == "max_utilization" or len(paths) < len(resources))
        return [r for r, name in enumerate(resources) if name in named or not named]
