"""What `solve` does around a search, for a run: decide whether any design is feasible, and balance the one found."""

import dataclasses

from jaxalloc.diagnosis.conflicts import UNEXPLAINED, explanation
from jaxalloc.exact import cp_sat
from jaxalloc.exact.feasibility import decide
from jaxalloc.experiments.engine.jobs import Run, Subject
from jaxalloc.experiments.engine.records import Record, infeasible_record, record_of
from jaxalloc.form.request import Outcome, Request
from jaxalloc.methods import feasibility
from jaxalloc.methods.probes import MOST_EXACT_TASKS
from jaxalloc.methods.remedies import find_design
from jaxalloc.methods.solve import with_balance
from jaxalloc.methods.table import METHODS
from jaxalloc.model.tables import Design
from jaxalloc.runtime.control import Control

DECISION_SECONDS = 1.5
"""For an exact method before a search, and after one of a study. After any other it has as long as in `solve`."""
MOST_EXPLAINED_TASKS, EXPLANATION_SECONDS = 20, 5.0


def request_of(run: Run) -> Request:
    """What the run asks of its method."""
    return dataclasses.replace(run.case.request, seed=run.seed)


def proved_infeasible(run: Run, control: Control) -> bool:
    """An attempt before the search, made once for each problem. It is brief if the search is."""
    subject = run.case.subject
    if run.case.method != "hybrid":
        return False
    if not subject.screened and _violates(run, run.case.request.start):
        _decide(subject, _afresh(control), quickly=True)
        is_worth_more = run.case.generations is None and subject.form.tasks <= MOST_EXACT_TASKS
        if is_worth_more and not _is_decided(subject) and cp_sat.usable():
            _decide(subject, _afresh(control, DECISION_SECONDS))
        subject.screened = True
    return bool(subject.conflict)


def conclude(run: Run, outcome: Outcome, control: Control, *, shared_by: float) -> Record:
    """The record of a run whose search has ended. It is worthless if the control was stopped meanwhile."""
    subject = run.case.subject
    if run.case.method == "hybrid" and _violates(run, outcome.design):
        _examine(run, outcome, control)
        if subject.conflict:
            return infeasible_record(run, subject.conflict)
        if subject.witness is not None and run.case.takes_any_design:
            outcome = _from_witness(run, outcome, _afresh(control))
    outcome = subject.trusted(run.case.request, outcome)
    if outcome.infeasible:
        subject.conflict = subject.conflict or _reasons(subject, control)
        return infeasible_record(run, subject.conflict)
    if subject.change.balance:
        outcome = with_balance(subject, run.case.method, request_of(run), outcome, _afresh(control), prove=False)
    return record_of(run, outcome, shared_by=shared_by)


def _examine(run: Run, found: Outcome, control: Control) -> None:
    """After a search that found nothing feasible, look for any design or a proof. This is done once for a problem."""
    subject = run.case.subject
    if subject.examined or _is_decided(subject):
        return
    if run.case.takes_any_design:
        subject.witness = find_design(subject, found.design or subject.fallback, _afresh(control), run.seed)
    if subject.witness is None:
        seconds = DECISION_SECONDS if run.case.budget_is_free else feasibility.DECISION_SECONDS
        _decide(subject, _afresh(control, seconds))
    subject.examined = not control.must_stop()


def _decide(subject: Subject, control: Control, *, quickly: bool = False) -> None:
    verdict = decide(subject.form, control, quickly=quickly)
    subject.witness = subject.witness or verdict.design
    if verdict.infeasible:
        subject.conflict = _reasons(subject, control)


def _is_decided(subject: Subject) -> bool:
    return bool(subject.conflict) or subject.witness is not None


def _reasons(subject: Subject, control: Control) -> list[str]:
    """There may be thousands of problems, so only a small one is explained."""
    if subject.form.tasks > MOST_EXPLAINED_TASKS:
        return [f"{UNEXPLAINED}. Solve this problem by itself to learn what would do"]
    return explanation(subject.expanded, _afresh(control, EXPLANATION_SECONDS))


def _from_witness(run: Run, found: Outcome, control: Control) -> Outcome:
    options = {"seed": run.seed, "generations": run.case.generations, "settings": run.case.settings}
    request = run.case.subject.request("hybrid", options, run.case.subject.witness)
    outcome = feasibility.resumed(METHODS["hybrid"].run, request, found, control)
    return run.case.subject.trusted(request, outcome if found.history else dataclasses.replace(outcome, history=None))


def _violates(run: Run, design: Design | None) -> bool:
    return design is None or run.case.subject.form.merit(design).violation > 0


def _afresh(control: Control, seconds: float | None = None) -> Control:
    """The same stop signal, with a clock that starts now."""
    return Control(seconds, control.stop)
