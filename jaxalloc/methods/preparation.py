"""What comes before and after a method. `solve` and sweeps share it, so a run gives the same answer in both."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxalloc.exact.bounds import lower_bound
from jaxalloc.exact.reasons import evident_reasons
from jaxalloc.methods.first_fit import constructive
from jaxalloc.methods.table import METHODS, require_terms
from jaxalloc.model.errors import InputError, located
from jaxalloc.model.expansion import Current, expanded
from jaxalloc.model.numbers import Number, plain
from jaxalloc.model.problem import Problem
from jaxalloc.model.request import Outcome, Request
from jaxalloc.model.result import Status, StopReason
from jaxalloc.model.solution import SolutionLike, design_of
from jaxalloc.model.tables import Design
from jaxalloc.terms import costing, merge_together
from jaxalloc.terms.tabulation import tables_of


class Verdict(NamedTuple):
    """A run's answer, costed exactly but not yet named. The design is in terms of the problem's own tasks."""

    design: Design
    status: Status
    stop_reason: StopReason
    cost: Number | None
    lower_bound: Number


class Prepared:
    """What all runs on one problem have in common, each part computed when it is first needed."""

    def __init__(self, problem: Problem, current: Current | None = None) -> None:
        self.problem, self.expanded = problem, expanded(problem, current)
        self.tables, self.merged_of = merge_together(tables_of(self.expanded))

    @cached_property
    def reasons(self) -> list[str]:
        """Why the problem is evidently infeasible. If there are any, no method need run."""
        return evident_reasons(self.expanded)

    @cached_property
    def fallback(self) -> Design:
        return constructive(self.tables)

    @cached_property
    def lower_bound(self) -> int:
        return lower_bound(self.tables)

    def merged(self, start: SolutionLike | None) -> Design | None:
        """The user's design in terms of `tables`."""
        if start is None:
            return None
        with located("start"):
            design, _ = design_of(self.expanded, start)
            for task in np.flatnonzero(design.slot_of < 0)[:1]:
                raise InputError(f'task "{self.expanded.tasks[task].name}" is on no processor.')
        return Design(design.slot_of[np.unique(self.merged_of, return_index=True)[1]], design.type_of)

    def request(self, method: str, options: Mapping[str, Any], start: Design | None) -> Request:
        require_terms(method, self.tables)
        starts = [start] if METHODS[method].baseline else [start, self.fallback]
        best = self._ranked(starts)[1] if any(starts) else None
        return Request(self.tables, **options, start=best, lower_bound=self.lower_bound)

    def verdict(self, request: Request, outcome: Outcome) -> Verdict:
        """The better of the start and the outcome. A quick packing stands in if the method was stopped empty-handed."""
        found = [outcome.design, request.start]
        (violation, cost), design = self._ranked(found if any(found) else [self.fallback])
        if outcome.design is None or (violation and outcome.stop_reason in ("time_limit", "interrupted")):
            (violation, cost), design = self._ranked([design, self.fallback])
        bound, unit = max(request.lower_bound, outcome.lower_bound), self.tables.money_unit
        status: Status = "unknown" if violation else "optimal" if cost <= bound else "feasible"
        return Verdict(
            Design(design.slot_of[self.merged_of], design.type_of),
            status,
            "proved" if status == "optimal" else outcome.stop_reason,
            None if violation else plain(cost * unit),
            plain(bound * unit),
        )

    def _ranked(self, designs: Iterable[Design | None]) -> tuple[tuple[float, int], Design]:
        """The first of the best, and its merit."""
        return min(((costing.merit(self.tables, design), design) for design in designs if design), key=lambda x: x[0])
