"""The default method: presolve, construction, search and bound. `plan.py` chooses, and docs/hybrid.md describes."""

import functools

from jaxalloc.form.request import Outcome, Request
from jaxalloc.methods.hybrid.bound import raise_bound
from jaxalloc.methods.hybrid.multilevel.search import compile_ahead
from jaxalloc.methods.hybrid.presolving import presolved, restored
from jaxalloc.methods.hybrid.search import HybridSearch, plan_for
from jaxalloc.methods.runs import best_of_runs
from jaxalloc.runtime.control import Control, in_background

__all__ = ["HybridSearch", "run", "run_bound"]


def run(request: Request, control: Control) -> Outcome:
    """All stages, as `solve` runs them."""
    smaller = presolved(request)
    plan = plan_for(smaller, control, single_solve=True)
    if plan.engine == "multilevel" and {"patterns", "search"} <= set(plan.stages):
        in_background(compile_ahead)
    search_control = control
    if "bound" in plan.stages and control.time_limit is not None:
        search_control = control.part(1 - plan.bound_work / max(control.remaining(), 1e-9))
    found = best_of_runs(functools.partial(HybridSearch, plan=plan), smaller, search_control)
    return restored(request, raise_bound(smaller, found, plan, control))


def run_bound(request: Request, control: Control) -> Outcome:
    """Only the last stage, from the request's start."""
    smaller = presolved(request)
    begun = Outcome(smaller.start, "converged", smaller.lower_bound)
    return restored(request, raise_bound(smaller, begun, plan_for(smaller, control, single_solve=True), control))
