"""A search on a problem that may have no feasible design: do not spend all the time looking for one."""

import dataclasses
import math

from jaxalloc.exact.feasibility import decide
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.form.request import Outcome, Request
from jaxalloc.methods.probes import MOST_EXACT_TASKS
from jaxalloc.methods.prove import Method
from jaxalloc.runtime.control import Control, Progress

SEARCH_SHARE = 0.6
"""A search that has nothing feasible after this share of the time makes way for an exact one."""
DECISION_SHARE, LARGE_DECISION_SHARE = 0.6, 0.2
"""Of the time that is left then, on a small and a large problem. The rest is for finding out what would do."""
SHORTEST_SHARED_LIMIT = 3.0
"""Shorter limits go to the search alone, which may need them to compile."""
DECISION_SECONDS = 4.0
"""When the user set no time limit."""
PATIENCE_SECONDS, PAUSE_SECONDS = 2.0, 2.5
"""A search that has nothing feasible after the first of these pauses once, for an attempt at a proof."""
FRUITLESS_SECONDS, FRUITLESS_SECONDS_A_TASK = 12.0, 0.005
"""With no budget given, it is ended after so long."""
LONGEST_STEP_SECONDS = 2.0
"""A longer silence between two of its reports is a compilation, which is not held against it."""


class _Refuted(Exception):
    """Ends a search, since no design exists."""


def run(search: Method, request: Request, control: Control) -> Outcome:
    """If nothing is found and nothing proved, it may return before the time limit."""
    form = request.form
    if request.start is not None and not form.violation(request.start):
        return search(request, control)
    if decide(form, control.part(0.2), quickly=True).infeasible:
        return Outcome(None, "proved", infeasible=True)
    watch = _Watch(request, control)
    try:
        found = search(request, watch.control)
    except _Refuted:
        return Outcome(None, "proved", infeasible=True)
    if found.design is not None and not form.violation(found.design):
        return found
    if control.time_limit is None and found.stop_reason == "time_limit":
        found = dataclasses.replace(found, stop_reason="finished")
    verdict = watch.verdict
    if verdict is None or not verdict.proved:
        usual_share = DECISION_SHARE if form.tasks <= MOST_EXACT_TASKS else LARGE_DECISION_SHARE
        share = usual_share if request.generations is None else 1
        seconds = DECISION_SECONDS if control.time_limit is None else share * control.remaining()
        verdict = decide(form, control.within(seconds))
    if verdict.infeasible:
        return dataclasses.replace(found, stop_reason="proved", infeasible=True)
    # A budget in generations promises the same answer on every call, which a design found against the clock breaks.
    if request.generations is not None or verdict.design is None:
        return dataclasses.replace(found, stop_reason=control.must_stop() or found.stop_reason)
    return resumed(search, dataclasses.replace(request, start=verdict.design), found, control)


def resumed(search: Method, request: Request, earlier: Outcome, control: Control) -> Outcome:
    """Search again, from the request's start. The result is no worse than that, or than the earlier outcome."""
    stopped = control.must_stop()
    again = dataclasses.replace(earlier, stop_reason=stopped) if stopped else search(request, control)
    designs = [design for design in (again.design, request.start, earlier.design) if design is not None]
    return dataclasses.replace(again, design=min(designs, key=request.form.merit, default=None))


class _Watch:
    """Follows a search by its reports, until one of them has a feasible design.

    Attributes:
        control: The search's. It ends early, unless a design is reported before.
        verdict: What an exact method found out while the search paused.
    """

    def __init__(self, request: Request, whole: Control) -> None:
        self._form, self._whole = request.form, whole
        self._searched, self._last_report = 0.0, math.inf
        self._has_design, self._may_pause = False, request.form.tasks <= MOST_EXACT_TASKS
        has_budget = whole.time_limit is not None or request.generations is not None
        self._most = math.inf if has_budget else FRUITLESS_SECONDS + FRUITLESS_SECONDS_A_TASK * request.form.tasks
        self.verdict: Incumbent | None = None
        is_shared = whole.remaining() >= SHORTEST_SHARED_LIMIT
        self.control = whole.part(SEARCH_SHARE) if is_shared else dataclasses.replace(whole)
        self.control.on_progress = self._hear

    def _hear(self, progress: Progress) -> None:
        self._whole.report(progress.cost, progress.fraction if self._whole.time_limit is None else None)
        if progress.cost is not None:
            self.control.time_limit, self._has_design = self._whole.time_limit, True
        if self._has_design:
            return
        self._searched += min(max(progress.seconds - self._last_report, 0), LONGEST_STEP_SECONDS)
        if self._searched > self._most:
            self.control.time_limit = progress.seconds
        elif self._may_pause and self._searched > PATIENCE_SECONDS and self.control.remaining() > 2 * PAUSE_SECONDS:
            self._may_pause = False
            self.verdict = decide(self._form, self._whole.within(PAUSE_SECONDS))
            if self.verdict.infeasible:
                raise _Refuted
        self._last_report = self._whole.elapsed()
