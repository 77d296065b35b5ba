"""The last stage of the default method: a limited amount of work on the lower bound, which proves small problems."""

import dataclasses
import functools

from jaxalloc.exact import enumeration
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.form.request import Outcome, Request
from jaxalloc.methods.hybrid.construction import generate_patterns
from jaxalloc.methods.hybrid.plan import ENUMERATED_NODES, ENUMERATED_TASKS, Plan
from jaxalloc.runtime.control import Control


def raise_bound(request: Request, outcome: Outcome, plan: Plan, control: Control) -> Outcome:
    """The outcome with a higher bound, and perhaps a better design. Without a time limit it is the same every time."""
    bound = max(request.lower_bound, outcome.lower_bound)
    best = Incumbent(dataclasses.replace(request, start=outcome.design, lower_bound=bound), control)
    if "bound" not in plan.stages or best.design is None or best.proved or control.must_stop():
        return outcome
    if request.form.tasks <= ENUMERATED_TASKS:
        best.attempt(functools.partial(enumeration.search, most_nodes=ENUMERATED_NODES))
    if plan.bound_by_patterns:
        timed = control.time_limit is not None
        best.attempt(
            functools.partial(generate_patterns, work=control.remaining() if timed else plan.bound_work, timed=timed)
        )
    found = best.outcome()
    stages = ",".join(filter(None, [outcome.stats.get("stages"), "bound"]))
    return dataclasses.replace(
        outcome,
        design=found.design,
        stop_reason="proved" if best.proved else control.must_stop() or outcome.stop_reason,
        lower_bound=found.lower_bound,
        stats={**outcome.stats, "stages": stages, "bound_seconds": found.stats["search_seconds"]},
    )
