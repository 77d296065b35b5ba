"""The last stage of the default method: a bounded amount of work on the lower bound, which proves small problems."""

import dataclasses
import functools

from jaxalloc.exact import enumeration, patterns
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.methods.hybrid.opening import is_a_packing_problem, presolved
from jaxalloc.model.request import Outcome, Request
from jaxalloc.model.tables import Tables
from jaxalloc.runtime.control import Control

ENUMERATED_TASKS = 28
ENUMERATED_NODES = 100_000
PATTERN_WORK = 4.5
"""In nominal seconds of one core."""
LARGEST_TASKS = 5000


def close(request: Request, outcome: Outcome, control: Control, work: float = PATTERN_WORK) -> Outcome:
    """The outcome with a higher bound, and perhaps a better design. Without a time limit it is the same every time."""
    if outcome.design is None or outcome.infeasible:
        return outcome
    bound = max(request.lower_bound, outcome.lower_bound)
    best = Incumbent(dataclasses.replace(request, start=outcome.design, lower_bound=bound), control)
    if best.design is None or best.proved:
        return outcome
    enumerate_briefly(best)
    if gains_from_patterns(request.tables):
        best.attempt(functools.partial(_generate_patterns, work=work))
    found = best.outcome()
    return dataclasses.replace(
        outcome,
        design=found.design,
        stop_reason="proved" if best.proved else control.must_stop() or outcome.stop_reason,
        lower_bound=found.lower_bound,
        stats={**outcome.stats, "bound_seconds": found.stats["search_seconds"]},
    )


def enumerate_briefly(best: Incumbent) -> None:
    if best.tables.tasks <= ENUMERATED_TASKS:
        best.attempt(functools.partial(enumeration.search, most_nodes=ENUMERATED_NODES))


def gains_from_patterns(tables: Tables) -> bool:
    """Patterns that leave the links out add little to the default bound, and the opening has had packing problems."""
    if tables.tasks > LARGEST_TASKS or is_a_packing_problem(presolved(tables).tables):
        return False
    return patterns.prices_links(tables) or (not len(tables.link_cost) and patterns.applies(tables))


def _generate_patterns(best: Incumbent, work: float) -> None:
    best.control.wait_for(patterns.loading())
    patterns.improve(best, work)
