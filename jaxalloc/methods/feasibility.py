"""A search on a problem that may have no feasible design: do not spend all the time looking for one."""

import dataclasses

from jaxalloc.exact.feasibility import decide
from jaxalloc.form.request import Outcome, Request
from jaxalloc.methods.prove import Method
from jaxalloc.runtime.control import Control, Progress

# A search that has nothing feasible after this share of the time makes way for an exact one.
SEARCH_SHARE = 0.6
# Shorter limits go to the search alone, which may need them to compile.
SHORTEST_SHARED_LIMIT = 3.0
# When the user set no time limit.
DECISION_SECONDS = 10.0


def run(search: Method, request: Request, control: Control) -> Outcome:
    form = request.form
    if request.start is not None and not form.violation(request.start):
        return search(request, control)
    if decide(form, control.part(0.2), quickly=True).infeasible:
        return Outcome(None, "proved", infeasible=True)
    found = search(request, _until_hopeless(control))
    if control.must_stop() or (found.design is not None and not form.violation(found.design)):
        return found
    unlimited = control.time_limit is None
    limit = control.elapsed() + DECISION_SECONDS if unlimited else control.time_limit
    verdict = decide(form, dataclasses.replace(control, time_limit=limit))
    if verdict.infeasible:
        return dataclasses.replace(found, stop_reason="proved", infeasible=True)
    # A budget in generations promises the same answer on every call, which a design found against the clock breaks.
    # Time is left, and nothing decided, if the problem is too large for the exact methods.
    if request.generations is not None or (verdict.design is None and (unlimited or control.must_stop())):
        return dataclasses.replace(found, stop_reason=control.must_stop() or found.stop_reason)
    start = verdict.design or found.design
    again = search(dataclasses.replace(request, start=start), control)
    designs = filter(None, [again.design, start])
    return dataclasses.replace(again, design=min(designs, key=lambda design: form.merit(design)))


def _until_hopeless(control: Control) -> Control:
    """A control that ends early, unless the search reports a feasible design before."""
    if control.time_limit is None or control.remaining() < SHORTEST_SHARED_LIMIT:
        return control
    early = control.part(SEARCH_SHARE)

    def watch(progress: Progress) -> None:
        if progress.cost is not None:
            early.time_limit = control.time_limit
        control.report(progress.cost)

    early.on_progress = watch
    return early
