"""`balance=True`: among designs of the same cost, the one of least peak utilisation.

The peak is the largest load / capacity of any processor and resource. After the main search, the same method is asked
again and again for a design of that cost under a lower limit on utilisation. Only the capacities change between those
probes. They take turns: just below the best peak, which settles the matter if it fails, and halfway down to the
highest limit that has failed, which keeps their number logarithmic.
"""

import dataclasses
import itertools
from fractions import Fraction

import numpy as np

from jaxalloc.exact import enumeration
from jaxalloc.exact.bounds import lower_bound
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.exact.purchase_bound import least_demand
from jaxalloc.form import Form
from jaxalloc.form.request import Outcome, Request
from jaxalloc.methods.first_fit import completed, constructive
from jaxalloc.methods.prove import Method
from jaxalloc.model.numbers import plain
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design, by_resource
from jaxalloc.runtime.control import Control

SEARCH_SHARE = 0.6
"""Of a time limit, for the main search."""
PROBE_SHARE = 0.3
"""Of the time left, for one probe of a method that cannot prove that it fails."""
MOST_PROBES = 12
"""For such a method."""
SOLVER_MARGIN = 0.1
"""A solver may give up this many seconds before the limit, which is no proof."""
TINY = 12
TINY_NODES = 50_000
"""Up to `TINY` tasks, this much enumeration comes first. It usually settles a probe, and compiles nothing."""
UNFINISHED = "The search ended before the balance was settled, so a design of this cost may have a lower peak."


def balanced(
    problem: Problem, search: Method, request: Request, found: Outcome, control: Control, *, exact: bool
) -> Outcome:
    """The outcome with a design that costs no more, and has the least peak that `search` can reach.

    Args:
        problem: Expanded.
        found: Its design is feasible.
        exact: Whether `search` ends only with a proof.
    """
    assert found.design is not None
    form, design = request.form, found.design
    full = np.array([by_resource(entry.capacity, problem.resources) for entry in problem.processors], object)
    full = full / np.array(form.resource_unit, object)
    peak, failed, unfinished = _peak(form, full, design), Fraction(0), False
    failed_capacity = np.full_like(form.capacity, -1)
    for probe in itertools.count() if exact else range(MOST_PROBES):
        just_below = _capacities(form, -(-peak * full // 1) - 1)
        if not peak or (just_below <= failed_capacity).all():
            break
        limit = (failed + peak) / 2 if probe % 2 else peak
        tight = form.changed(capacity=_capacities(form, limit * full // 1) if probe % 2 else just_below)
        aim = dataclasses.replace(request, form=tight, start=design, lower_bound=form.cost(design))
        better = None
        if not control.must_stop():
            better = _probe(search, aim, control if exact else control.part(PROBE_SHARE))
        if better is not None:
            design, peak = better, _peak(form, full, better)
        elif control.must_stop() or (exact and control.remaining() < SOLVER_MARGIN):
            unfinished = True
            break
        else:
            failed, failed_capacity = limit, tight.capacity
    return dataclasses.replace(
        found,
        design=design,
        balanced=True,
        stats={**found.stats, "peak_utilization": float(peak)},
        warnings=found.warnings + (UNFINISHED,) * unfinished,
    )


def _peak(form: Form, full: np.ndarray, design: Design) -> Fraction:
    loads = zip(form.loads(design).ravel().tolist(), full[design.type_of].ravel(), strict=True)
    return max((load / offered for load, offered in loads if load), default=Fraction(0))


def _capacities(form: Form, most: np.ndarray) -> np.ndarray:
    return np.minimum(form.capacity, np.maximum(most, 0)).astype(form.capacity.dtype)


def _probe(search: Method, request: Request, control: Control) -> Design | None:
    """A feasible design that costs at most `request.lower_bound`, at which every method stops."""
    form, target = request.form, request.lower_bound
    assert request.start is not None

    def on_target(design: Design | None) -> bool:
        return design is not None and form.merit(design) <= (0, target)

    if not form.fits.any(axis=1).all() or _is_short(form) or lower_bound(form) > target:
        return None
    starts = [completed(form, request.start), constructive(form)]
    if hits := list(filter(on_target, starts)):
        return hits[0]
    if form.tasks <= TINY:
        best = Incumbent(dataclasses.replace(request, start=starts[0]), control)
        best.attempt(lambda best: enumeration.search(best, TINY_NODES))
        if best.proved:
            return best.design if on_target(best.design) else None
    # The repaired design if it is feasible. If not, the overloaded one is the closer to the target.
    start = request.start if form.violation(starts[0]) else starts[0]
    design = search(dataclasses.replace(request, start=start), _quiet(control, form, target)).design
    return design if on_target(design) else None


def _is_short(form: Form) -> bool:
    """Whether the whole catalog offers less than the tasks need."""
    offered = form.count.astype(object) @ form.capacity.astype(object)
    return bool((least_demand(form).sum(axis=0) > offered).any())


def _quiet(control: Control, form: Form, cost: int) -> Control:
    """A control that shows the cost of the design in hand, and not that of a probe."""
    shown = plain(cost * form.money_unit)
    return dataclasses.replace(control, on_progress=control.on_progress and (lambda _: control.report(shown)))
