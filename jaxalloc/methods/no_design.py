"""What `solve` does when its method ends without a design: say what would do, and why none exists."""

import dataclasses
from typing import NamedTuple

from jaxalloc.diagnosis.conflicts import explanation
from jaxalloc.form.request import Outcome, Request
from jaxalloc.methods import feasibility
from jaxalloc.methods.nearest import nearest_design, with_lacks
from jaxalloc.methods.preparation import Prepared
from jaxalloc.methods.probes import TINY_TASKS, Clock
from jaxalloc.methods.remedies import Findings, find_remedies
from jaxalloc.methods.table import METHODS
from jaxalloc.model.result import Nearest, Remedy, StopReason
from jaxalloc.runtime.control import Control

WHOLE_SECONDS = 30.0
"""Without a time limit, a call that finds no design aims to end after so long."""
LEAST_SECONDS, MOST_SECONDS = 6.0, 12.0
"""For the remedies. A long time limit allows them more: this share of it."""
LIMIT_SHARE = 0.25
CONFLICT_SHARE = 1 / 8
"""A conflict gets as much time again, or only this share of it if the remedies have named the limits already."""


class Diagnosis(NamedTuple):
    """The fields of a `Result` that is proved infeasible."""

    reasons: tuple[str, ...]
    remedies: tuple[Remedy, ...]
    nearest: Nearest | None


def diagnose(prepared: Prepared, control: Control, seed: int, findings: Findings | None = None) -> Diagnosis:
    """For a problem that is proved infeasible. `findings` are given if the remedies have been looked for."""
    near = nearest_design(prepared, control)
    if findings is None:
        starts = [near or prepared.fallback]
        findings = find_remedies(prepared, starts, Clock(control, _seconds(control)), infeasible=True, seed=seed)
    # An evident reason names its limit already.
    if not (reasons := prepared.reasons):
        is_brief = findings.remedies and prepared.form.tasks > TINY_TASKS
        seconds = _seconds(control) * (CONFLICT_SHARE if is_brief else 1)
        reasons = [*findings.reasons, *explanation(prepared.expanded, control.within(seconds))]
    return Diagnosis(tuple(reasons), findings.remedies, None if near is None else with_lacks(prepared, near))


def look_further(
    prepared: Prepared, method: str, request: Request, outcome: Outcome, control: Control
) -> tuple[Outcome, Findings]:
    """For an outcome with neither a design nor a proof. Looking for remedies may turn up either.

    Only the default method is given that time, and only if its budget is not in generations. Otherwise the answer must
    be the method's own, so its nearest miss is the one design that a remedy can rest on.
    """
    is_free = method == "hybrid" and request.generations is None
    starts = [design for design in (outcome.design, request.start) if design is not None] or [prepared.fallback]
    clock = Clock(control, _seconds(control) if is_free else 0)
    findings = find_remedies(prepared, starts, clock, infeasible=False, seed=request.seed)
    if not is_free:
        return outcome, Findings(findings.remedies)
    if findings.infeasible:
        return dataclasses.replace(outcome, stop_reason="proved", infeasible=True), findings
    if findings.design is None and control.time_limit is None:
        return dataclasses.replace(outcome, stop_reason=control.must_stop() or outcome.stop_reason), findings
    start = findings.design or min(starts, key=prepared.form.merit)
    again = prepared.request(method, {key: getattr(request, key) for key in ("seed", "runs", "settings")}, start)
    return prepared.trusted(again, feasibility.resumed(METHODS[method].run, again, outcome, control)), findings


def what_to_try(method: str, stop_reason: StopReason) -> str:
    """For a search that has ended with neither a design nor a proof."""
    budget = {"generations": "more generations", "time_limit": "a longer time limit"}
    more = budget.get(stop_reason, "a time limit of some minutes")
    if method == "hybrid":
        tries = f'{more}, another seed, or a design to start from. The method "cpsat" can prove that none exists'
    else:
        tries = ("" if method == "first-fit" else f"{more}, or ") + 'the default method, "hybrid"'
    return f"the search gave up without a design. Try {tries}"


def _seconds(control: Control) -> float:
    if control.time_limit is not None:
        return max(MOST_SECONDS, LIMIT_SHARE * control.time_limit)
    return min(max(WHOLE_SECONDS - control.elapsed(), LEAST_SECONDS), MOST_SECONDS)
