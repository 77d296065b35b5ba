"""What `solve` does around a search, for a run: decide whether any design is feasible, and balance the one found."""

import dataclasses

from jaxalloc.diagnosis.conflicts import explanation
from jaxalloc.exact.feasibility import decide
from jaxalloc.experiments.engine.jobs import Run
from jaxalloc.experiments.engine.records import Record, infeasible_record, record_of
from jaxalloc.form.request import Outcome, Request
from jaxalloc.methods import feasibility
from jaxalloc.methods.solve import with_balance
from jaxalloc.model.tables import Design
from jaxalloc.runtime.control import Control


def request_of(run: Run) -> Request:
    """What the run asks of its method."""
    return dataclasses.replace(run.case.request, seed=run.seed)


def proved_infeasible(run: Run, control: Control) -> bool:
    """A quick attempt, made once for each problem."""
    subject = run.case.subject
    if run.case.method != "hybrid":
        return False
    if not subject.screened and _violates(run, run.case.request.start):
        if decide(subject.form, _afresh(control), quickly=True).infeasible:
            subject.conflict = explanation(subject.expanded, _afresh(control))
        subject.screened = True
    return bool(subject.conflict)


def conclude(run: Run, outcome: Outcome, control: Control, *, shared_by: float) -> Record:
    """The record of a run whose search has ended. It is worthless if the control was stopped meanwhile."""
    subject = run.case.subject
    if run.case.method == "hybrid" and _violates(run, outcome.design):
        if subject.conflict:
            return infeasible_record(run, subject.conflict)
        outcome = _decided(request_of(run), outcome, _afresh(control))
    outcome = subject.trusted(run.case.request, outcome)
    if outcome.infeasible:
        subject.conflict = subject.conflict or explanation(subject.expanded, _afresh(control))
        return infeasible_record(run, subject.conflict)
    if subject.change.balance:
        outcome = with_balance(subject, run.case.method, request_of(run), outcome, _afresh(control), prove=False)
    return record_of(run, outcome, shared_by=shared_by)


def _decided(request: Request, found: Outcome, control: Control) -> Outcome:
    """What `solve` goes on to do when the search has found nothing feasible."""
    from jaxalloc.methods import hybrid

    def search(asked: Request, control: Control) -> Outcome:
        return found if asked is request else hybrid.run(asked, control)

    outcome = feasibility.run(search, request, control)
    return outcome if found.history else dataclasses.replace(outcome, history=None)


def _violates(run: Run, design: Design | None) -> bool:
    return design is None or run.case.subject.form.merit(design).violation > 0


def _afresh(control: Control) -> Control:
    """The same stop signal, with a clock that starts now."""
    return Control(stop=control.stop)
