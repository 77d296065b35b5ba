"""The stages before the search: tabu search, enumeration and patterns. They give it a start, or a proof."""

import dataclasses
import functools
import importlib
import math
import threading
from collections.abc import Hashable
from typing import NamedTuple

from jaxalloc.exact import enumeration, patterns
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.form import Form
from jaxalloc.form.memory import Same, remembered
from jaxalloc.form.request import Request
from jaxalloc.methods.first_fit import constructive
from jaxalloc.methods.hybrid.plan import Plan
from jaxalloc.methods.hybrid.tabu import tabu_search
from jaxalloc.model.tables import Design
from jaxalloc.runtime.control import Control, in_background

TABU_ITERATIONS, LEAST_TABU_ITERATIONS = 300, 60
"""Without a time limit, and under one. On a large catalog, choosing the purchases may take all of the stage's time."""
MOST_REMEMBERED = 32
"""For one form. Each call under a time limit has a plan of its own, which is never asked for again."""
WHOLE_WORK = 18.0
"""Without a budget, the nominal seconds of patterns and search together."""
SMALL_GAP, LEAST_EFFORT = 0.01, 0.05
"""Within this gap to the bound little is left to gain, and the search does only this share of its usual work."""


class Construction(NamedTuple):
    design: Design | None
    lower_bound: int
    proved: bool = False
    stages: tuple[str, ...] = ()
    """Those that ran."""
    effort: float = 1.0
    """The share of its usual work that a search without a budget should still do."""


def construct(request: Request, plan: Plan, control: Control) -> Construction:
    """Worked out once for all the seeds that share a plan. If the control stops it, it is the best so far."""
    lock, known = _constructions(request.form)
    key = Same(request.start), request.lower_bound, plan
    with lock:
        if (found := known.get(key)) is None:
            found = _run_stages(dataclasses.replace(request, seed=0), plan, control)
        if len(known) > MOST_REMEMBERED:
            known.clear()
        if not control.must_stop():
            known[key] = found
        return found


@remembered
def _constructions(form: Form) -> tuple[threading.Lock, dict[Hashable, Construction]]:
    return threading.Lock(), {}


def _run_stages(request: Request, plan: Plan, control: Control) -> Construction:
    best, ran = Incumbent(request, control), []
    timed = request.generations is None and control.time_limit is not None
    stages = {
        "tabu": (functools.partial(_tabu, plan=plan), math.inf),
        "enumeration": (
            functools.partial(enumeration.search, most_nodes=plan.enumeration_nodes),
            plan.enumeration_seconds,
        ),
        "patterns": (functools.partial(generate_patterns, work=plan.pattern_work, timed=timed), math.inf),
    }
    for name, (stage, seconds) in stages.items():
        if name in plan.stages and not best.proved and not control.must_stop():
            best.attempt(stage, seconds)
            ran.append(name)
    bound = best.bound if best.cost is None else min(best.bound, best.cost)
    close = "patterns" in ran and best.cost is not None and best.cost - bound <= SMALL_GAP * best.cost
    effort = LEAST_EFFORT if close else max(LEAST_EFFORT, 1 - plan.pattern_work / WHOLE_WORK)
    return Construction(best.design or request.start, bound, best.proved and not best.infeasible, tuple(ran), effort)


def _tabu(best: Incumbent, plan: Plan) -> None:
    control, began = best.control, best.control.elapsed()
    loading = in_background(lambda: importlib.import_module("jax")) if plan.tabu_while_loading else None

    def go_on(iterations: int) -> bool:
        if control.must_stop() or plan.tabu_seconds is None:
            return not control.must_stop() and iterations < TABU_ITERATIONS
        has_time = control.elapsed() < began + plan.tabu_seconds or (loading is not None and not loading.done())
        return has_time or iterations < LEAST_TABU_ITERATIONS

    best.offer(tabu_search(best.form, constructive(best.form), best.seed, go_on))


def generate_patterns(best: Incumbent, work: float, *, timed: bool) -> None:
    """If `timed`, the work is seconds on the clock, and loading the compiled loops takes some of them."""
    with best.limited(work if timed else best.control.remaining()):
        best.control.wait_for(patterns.loading())
        patterns.improve(best, best.control.remaining() if timed else work)
