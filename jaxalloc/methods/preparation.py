"""What comes before and after a method. `solve` and sweeps share it, so a run gives the same answer in both."""

import dataclasses
from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jaxalloc.diagnosis.reasons import evident_reasons
from jaxalloc.exact.bounds import lower_bound, lower_bounds
from jaxalloc.form.request import Outcome, Request
from jaxalloc.methods.first_fit import completed, constructive
from jaxalloc.methods.needless_moves import taken_back
from jaxalloc.methods.table import METHODS, require_support
from jaxalloc.model.change import earlier_design, named_design, partial_design
from jaxalloc.model.errors import located
from jaxalloc.model.expansion import Current, expanded
from jaxalloc.model.numbers import Number, plain
from jaxalloc.model.problem import Problem
from jaxalloc.model.result import Status, StopReason
from jaxalloc.model.solution import Solution, SolutionLike
from jaxalloc.model.tables import Design
from jaxalloc.terms import costing, moves
from jaxalloc.terms.evaluation import evaluate
from jaxalloc.terms.lowering import lowered
from jaxalloc.terms.tabulation import tables_of

SURPLUS_SETTLED = (
    "The current design has more processors of an entry than its count, and this method fixed beforehand which may "
    'stay. The methods "cpsat" and "enumerate" weigh every choice.'
)


class Verdict(NamedTuple):
    """A run's answer, costed exactly but not yet named. The design is in terms of the expanded problem's tasks."""

    design: Design
    status: Status
    stop_reason: StopReason
    cost: Number | None
    lower_bound: Number


class Prepared:
    """What all runs on one problem have in common, each part computed when it is first needed.

    `current` comes from `model.change.current_design`. Designs index the tasks and the types of `expanded`.
    """

    def __init__(self, problem: Problem, current: Current | None = None) -> None:
        self.problem, self.current, self.expanded = problem, current, expanded(problem, current)
        self.form, self.merged_of = lowered(self.expanded)

    @cached_property
    def reasons(self) -> list[str]:
        """Why the problem is evidently infeasible. If there are any, no method need run."""
        return evident_reasons(self.expanded)

    @cached_property
    def fallback(self) -> Design:
        return constructive(self.form)

    @cached_property
    def lower_bound(self) -> int:
        return lower_bound(self.form)

    @cached_property
    def kept(self) -> Design | None:
        """What can stay of the current design, with the other tasks placed."""
        return None if self.current is None else completed(self.form, self._partial(self.current))

    def merged(self, start: SolutionLike | None) -> Design | None:
        """The user's design in terms of `form`. Tasks that are gone are left out, and missing ones are placed."""
        if start is None:
            return None
        with located("start"):
            design = self._partial(earlier_design(self.expanded, start))
        if (design.slot_of < 0).any():
            return completed(self.form, design)
        if self.current is not None:
            # Under the current design's names it has the fewest moves.
            renamed, _ = named_design(self.expanded, self.unmerged(design), self.current)
            design = design._replace(type_of=renamed.type_of)
        return design

    def unmerged(self, design: Design) -> Design:
        """A design of `form` in terms of the expanded problem's tasks."""
        return Design(design.slot_of[self.merged_of], design.type_of)

    def moves(self, design: Design) -> int:
        """How many tasks a design of `form` moves, if moves cost something or are limited. Otherwise 0."""
        tables = tables_of(self.expanded)
        return moves.table(tables).made(self.unmerged(design)) if moves.TERM.present(tables) else 0

    def request(self, method: str, options: Mapping[str, Any], start: Design | None) -> Request:
        """Its form is narrower than `form` if the method cannot choose which surplus processors to retire."""
        require_support(method, self.form)
        starts = [self.kept, start] if METHODS[method].baseline else [self.kept, start, self.fallback]
        best = self._ranked(starts)[1] if any(starts) else None
        form = self.form if METHODS[method].chooses_within_quotas else self.form.with_quotas_settled(best)
        return Request(form, **options, start=best, lower_bound=self.lower_bound)

    def trusted(self, request: Request, outcome: Outcome) -> Outcome:
        """The outcome without what it proves only for a narrower form."""
        if request.form is self.form:
            return outcome
        reason = "finished" if outcome.stop_reason == "proved" else outcome.stop_reason
        warnings = tuple(dict.fromkeys([*outcome.warnings, SURPLUS_SETTLED]))
        return dataclasses.replace(outcome, stop_reason=reason, lower_bound=0, infeasible=False, warnings=warnings)

    def solution(self, design: Design, start: SolutionLike | None = None) -> Solution:
        """A verdict's design, evaluated. Its processors keep their names in the current design, or else in `start`."""
        earlier = None if start is None else earlier_design(self.expanded, start)
        solution = evaluate(self.expanded, *named_design(self.expanded, design, self.current or earlier))
        unknown = [] if earlier is None else [f"The start design {words}" for words in earlier.unknown]
        return dataclasses.replace(solution, warnings=(*solution.warnings, *unknown))

    def verdict(self, request: Request, outcome: Outcome) -> Verdict:
        """The better of the start and the outcome. A quick packing stands in if the method was stopped empty-handed."""
        outcome = self.trusted(request, outcome)
        found = [outcome.design, request.start]
        (violation, _), design = self._ranked(found if any(found) else [self.fallback])
        if outcome.design is None or (violation and outcome.stop_reason in ("time_limit", "interrupted")):
            (violation, _), design = self._ranked([design, self.fallback])
        if self.current is not None and not violation and not outcome.balanced:
            design = taken_back(self.expanded, self.current, self.form, self.merged_of, design)
            # A design that is no cheaper than the current one is not worth a move.
            _, design = self._ranked([self.kept, design])
        bound, unit = max(request.lower_bound, outcome.lower_bound), self.form.money_unit
        # The tables have the last word, so a fault in a lowering cannot reach a result.
        cost = costing.cost(tables_of(self.expanded), design := self.unmerged(design))
        status: Status = "unknown" if cost is None else "optimal" if cost <= bound else "feasible"
        # A search that has found nothing has not converged on anything. It has spent its budget.
        gave_up = cost is None and outcome.stop_reason == "converged"
        return Verdict(
            design,
            status,
            "proved" if status == "optimal" else "finished" if gave_up else outcome.stop_reason,
            None if cost is None else plain(cost * unit),
            plain(bound * unit),
        )

    def _partial(self, earlier: Current) -> Design:
        """Tasks that must be together go where the first of them was that had a place."""
        design, slot_of = partial_design(self.expanded, earlier), np.full(self.form.tasks, -1)
        placed = design.slot_of >= 0
        merged, first = np.unique(self.merged_of[placed], return_index=True)
        slot_of[merged] = design.slot_of[placed][first]
        return Design(slot_of, design.type_of)

    def _ranked(self, designs: Iterable[Design | None]) -> tuple[tuple[float, int], Design]:
        """The first of the best, and its merit."""
        return min(((self.form.merit(design), design) for design in designs if design), key=lambda x: x[0])


def bound_together(problems: Iterable[Prepared]) -> None:
    """Work out the `lower_bound` of many at once, which is quicker than one by one and gives the same."""
    lacking = [each for each in dict.fromkeys(problems) if "lower_bound" not in vars(each)]
    for each, bound in zip(lacking, lower_bounds([each.form for each in lacking]), strict=True):
        each.lower_bound = bound
