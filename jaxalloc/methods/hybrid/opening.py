"""What the default method does once for each problem, before any run: presolve, then enumeration or patterns."""

import dataclasses
import functools
import threading
import weakref
from collections.abc import Callable, Hashable
from typing import NamedTuple

from jaxalloc.exact import enumeration, patterns
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.exact.presolve import SmallerCatalog, drop_dominated
from jaxalloc.methods.first_fit import constructive
from jaxalloc.model.request import Request
from jaxalloc.model.tables import Design, Tables
from jaxalloc.runtime.control import Control
from jaxalloc.terms import costing

TINY = 12
TINY_NODES = 20_000
"""A tiny problem is usually solved and proved sooner than a program compiles."""

MOST_TASKS_A_PROCESSOR = 16
"""With more, packing is easy, and the search finds a good purchase by itself."""
LARGE_CATALOG = 64
# Nominal seconds of one core.
WORK_A_TASK, LEAST_WORK, MOST_WORK = 0.02, 1.0, 14.0
WHOLE_WORK = 18.0
"""Patterns and search together."""
SMALL_GAP, LEAST_EFFORT = 0.01, 0.05
TIME_SHARE = 0.75
LINKED_SHARE = 0.3
"""Of the work or time, if the patterns leave out links or other terms, and so give only a start."""
WORK_A_GENERATION = 0.1
"""With a budget in generations, the share of the work that each adds to `LEAST_SHARE`."""
LEAST_SHARE = 0.2


class Opening(NamedTuple):
    design: Design | None
    lower_bound: int
    proved: bool
    effort: float = 1.0
    """The share of its usual work that a search without a budget should still do."""


@functools.lru_cache(maxsize=64)
def presolved(tables: Tables) -> SmallerCatalog:
    return drop_dominated(tables)


def reduced(request: Request) -> Request:
    """The request without the catalog's dominated entries."""
    catalog = presolved(request.tables)
    if catalog.tables is request.tables:
        return request
    return dataclasses.replace(
        request, tables=catalog.tables, start=_reduced_start(request.tables, _Same(request.start))
    )


def opening(request: Request, control: Control) -> Opening:
    """The same for all seeds, and worked out once. If the control ends it early, it is the best so far."""
    if request.start is not None and costing.merit(request.tables, request.start) <= (0, request.lower_bound):
        return Opening(request.start, request.lower_bound, proved=True)
    timed = request.generations is None and control.time_limit is not None
    if request.generations is None and request.tables.tasks <= TINY:
        stage: Callable[[Incumbent], None] = functools.partial(enumeration.search, most_nodes=TINY_NODES)
        work = 0.0
    elif is_a_packing_problem(request.tables):
        work = _work(request, control.remaining() if timed else None)
        stage = functools.partial(_generate_patterns, work=work, seconds=work if timed else None)
    else:
        return Opening(request.start, request.lower_bound, proved=False)
    lock, known = _known.setdefault(request.tables, (threading.Lock(), {}))
    key = _Same(request.start), request.lower_bound, work
    with lock:
        if key in known:
            return known[key]
        quiet = dataclasses.replace(control, on_progress=control.on_progress if work else None)
        best = Incumbent(dataclasses.replace(request, seed=0), quiet)
        best.attempt(stage)
        bound = best.bound if best.cost is None else min(best.bound, best.cost)
        found = Opening(best.design or request.start, bound, best.proved and not best.infeasible, _effort(best, work))
        if not control.must_stop() and not (timed and work):
            known[key] = found
        return found


def is_a_packing_problem(tables: Tables) -> bool:
    """Whether it buys many processors, and either has no links or is too large for patterns to price them."""
    if not tables.price.any() or tables.tasks <= TINY or not patterns.applies(tables):
        return False
    if not len(tables.link_cost):
        return True
    few_tasks_each = tables.tasks <= MOST_TASKS_A_PROCESSOR * len(constructive(tables).type_of)
    return few_tasks_each and tables.types > LARGE_CATALOG and not patterns.prices_links(tables)


def _work(request: Request, seconds: float | None) -> float:
    tables = request.tables
    share = LINKED_SHARE if len(tables.link_cost) or tables.data else 1
    if seconds is not None:
        return share * TIME_SHARE * max(seconds, 0)
    if request.generations is not None:
        share *= min(1, LEAST_SHARE + WORK_A_GENERATION * request.generations)
    return share * min(max(WORK_A_TASK * tables.tasks, LEAST_WORK), MOST_WORK)


def _effort(best: Incumbent, work: float) -> float:
    """Patterns and search share one budget. Where little is left to gain, the search takes only a look."""
    if best.cost is not None and best.cost - best.bound <= SMALL_GAP * best.cost:
        return LEAST_EFFORT
    return max(LEAST_EFFORT, 1 - work / WHOLE_WORK)


def _generate_patterns(best: Incumbent, work: float, seconds: float | None) -> None:
    with best.limited(best.control.remaining() if seconds is None else seconds):
        best.control.wait_for(patterns.loading())
        patterns.improve(best, work if seconds is None else best.control.remaining())


class _Same:
    """A design as a key: equal only to the very same object, which it keeps alive."""

    def __init__(self, design: Design | None) -> None:
        self.design = design

    def __hash__(self) -> int:
        return id(self.design)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Same) and other.design is self.design


@functools.lru_cache(maxsize=64)
def _reduced_start(tables: Tables, start: _Same) -> Design | None:
    return None if start.design is None else presolved(tables).reduce(start.design)


_known: "weakref.WeakKeyDictionary[Tables, tuple[threading.Lock, dict[Hashable, Opening]]]" = (
    weakref.WeakKeyDictionary()
)
