"""The default method as `solve` runs it: a quick design, the search, then the bound. Sweeps run the search alone."""

import dataclasses
import sys

from jaxalloc.exact import patterns
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.methods.first_fit import constructive
from jaxalloc.methods.hybrid import closing, quick
from jaxalloc.methods.hybrid.opening import TINY, presolved
from jaxalloc.methods.hybrid.search import HybridSearch
from jaxalloc.methods.prove import part_of
from jaxalloc.methods.runs import best_of_runs
from jaxalloc.model.request import Outcome, Request
from jaxalloc.runtime.control import Control
from jaxalloc.terms import costing

QUICK_ITERATIONS = 300
QUICK_SECONDS = 0.2
QUICK_SHARE = 0.05
"""Of a time limit, once JAX is loaded."""
JAX_SECONDS = 1.2
"""Loading JAX and a cached program takes about this long, so a shorter limit goes to the quick search alone."""
FIRST_PROOF_SHARE = 0.1

BOUNDED_TASKS = 64
"""Against the clock, larger problems spend all their time on the design."""
BOUND_SHARE, BOUND_SECONDS = 0.45, 6.0
SETTLING_SECONDS, SETTLING_TASKS, DOUBLING_TASKS = 5.0, 40, 6
"""The search seldom improves after so many seconds on up to so many tasks. That doubles with so many tasks more."""


def run(request: Request, control: Control) -> Outcome:
    """A budget in generations is for the search and nothing else."""
    if request.generations is not None:
        return best_of_runs(HybridSearch, request, control)
    first = _before_jax(request, control)
    if first.proved:
        return _unsearched(request, first, control)
    if control.time_limit is None and closing.gains_from_patterns(request.tables):
        # The first time, Numba then compiles while XLA does.
        patterns.loading()
    reserve = _bound_seconds(request, control)
    found = best_of_runs(HybridSearch, request, _ending_early(control, reserve))
    designs = [design for design in (found.design, first.design) if design is not None]
    best = min(designs, key=lambda design: costing.merit(request.tables, design), default=None)
    found = dataclasses.replace(found, design=best, lower_bound=max(found.lower_bound, first.bound))
    if control.time_limit is None:
        return closing.close(request, found, control)
    return closing.close(request, found, control, work=control.remaining()) if reserve else found


def _before_jax(request: Request, control: Control) -> Incumbent:
    """A design in case the time runs out before the search starts, and on a small problem a try at proving it."""
    tables = request.tables
    best = Incumbent(request, control)
    small, timed = tables.tasks <= closing.ENUMERATED_TASKS, control.time_limit is not None
    if best.proved or tables.tasks <= TINY or not quick.applies(tables) or not (small or timed):
        return best
    seconds = min(QUICK_SECONDS, QUICK_SHARE * control.remaining()) if "jax" in sys.modules else QUICK_SECONDS
    if "jax" not in sys.modules and control.remaining() < JAX_SECONDS:
        seconds = control.remaining() / (2 if small else 1)
    until = control.elapsed() + seconds

    def go_on(iterations: int) -> bool:
        return not control.must_stop() and (control.elapsed() < until if timed else iterations < QUICK_ITERATIONS)

    catalog = presolved(tables)
    best.offer(catalog.restore(quick.quick_design(catalog.tables, constructive(catalog.tables), request.seed, go_on)))
    if best.design is not None:
        share = 1 if "jax" not in sys.modules and control.remaining() < JAX_SECONDS else FIRST_PROOF_SHARE
        with best.limited(share * control.remaining()):
            closing.enumerate_briefly(best)
    return best


def _unsearched(request: Request, proof: Incumbent, control: Control) -> Outcome:
    """The outcome of a search that needed no generation."""
    outcome = proof.outcome()
    done = dataclasses.replace(request, start=outcome.design, lower_bound=outcome.lower_bound)
    found = best_of_runs(HybridSearch, done, control)
    seconds = {key: outcome.stats.get(key, 0.0) for key in ("search_seconds", "seconds_to_best")}
    return dataclasses.replace(found, stop_reason="proved", stats={**found.stats, **seconds})


def _bound_seconds(request: Request, control: Control) -> float:
    """The end of a time limit that is kept for the bound. It is time that the search can spare."""
    if control.time_limit is None or control.time_limit <= SETTLING_SECONDS:
        return 0
    if request.tables.tasks > BOUNDED_TASKS or not closing.gains_from_patterns(request.tables):
        return 0
    settled = SETTLING_SECONDS * 2 ** (max(request.tables.tasks - SETTLING_TASKS, 0) / DOUBLING_TASKS)
    return max(0, min(BOUND_SHARE * control.remaining(), BOUND_SECONDS, control.time_limit - settled))


def _ending_early(control: Control, seconds: float) -> Control:
    return part_of(control, 1 - seconds / control.remaining()) if seconds > 0 else control
