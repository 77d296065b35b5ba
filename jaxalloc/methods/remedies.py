"""When there is no design: find which limits stand in its way, and how far each would have to be loosened."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

from jaxalloc.diagnosis.limits import CountLimit, Limit, counts_are_plain, limits_of
from jaxalloc.diagnosis.reasons import lacks_room
from jaxalloc.diagnosis.remedies import leading_reasons, remedy_of
from jaxalloc.methods.preparation import Prepared
from jaxalloc.methods.probes import TINY_TASKS, Clock, Probe, minimise
from jaxalloc.model.result import Remedy
from jaxalloc.model.tables import Design
from jaxalloc.runtime.control import Control

SINGLE_SHARE = 0.65
"""Of the time, for the limits one by one. The rest is for all of them together, unless one alone would do."""
FINDING_GENERATIONS = 8
MOST_TASKS_OUT_OF_TIME = 5000
"""On more, even trying the starts would overrun a time limit noticeably."""


class Findings(NamedTuple):
    remedies: tuple[Remedy, ...] = ()
    reasons: Sequence[str] = ()
    """Which limits bind, and which do not. They are true only if no design exists."""
    infeasible: bool = False
    """Whether it is proved by now that none does."""
    design: Design | None = None
    """A feasible design, if one turned up after all."""


def find_remedies(
    prepared: Prepared, starts: Sequence[Design], clock: Clock, *, infeasible: bool, seed: int
) -> Findings:
    """Make each limit in turn the only cost, and minimise that. With no time, only the starts are tried.

    Args:
        starts: Designs of the form that came near to being feasible.
        infeasible: Whether it is proved that no design exists.
    """
    if prepared.form.tasks > MOST_TASKS_OUT_OF_TIME and clock.left() <= 0:
        return Findings(infeasible=infeasible)
    problem, form, limits = prepared.expanded, prepared.form, limits_of(prepared.expanded)
    plain = counts_are_plain(problem)
    hopeful = [limit for limit in limits if isinstance(limit, CountLimit)] if lacks_room(problem) else limits
    probes = [Probe(limit, form, starts, clock.control, infeasible=infeasible, seed=seed) for limit in hopeful]
    if not probes:
        return Findings(infeasible=infeasible)
    minimise(probes, clock, SINGLE_SHARE if len(limits) > 1 and not any(probe.design for probe in probes) else 1)
    if met := [probe.design for probe in probes if probe.meets_the_limit]:
        return Findings(design=met[0])
    infeasible |= any(probe.refutes_the_form for probe in probes)
    found, futile = [], []
    for probe in probes:
        trusted = plain or not isinstance(probe.limit, CountLimit)
        if probe.design is not None:
            at_least = probe.at_least if trusted else None
            found.append(
                remedy_of(problem, [probe.limit], probe.design, proved=trusted and probe.settled, at_least=at_least)
            )
        elif trusted and probe.settled:
            futile.append(probe.limit)
    if not any(found) and len(limits) > 1:
        design, steps = _together(prepared, limits, starts, clock, seed)
        if design is not None and not form.violation(design):
            return Findings(design=design)
        infeasible |= any(step.refutes_the_form for step in steps)
        if design is not None:
            found = [remedy_of(problem, limits, design, proved=plain and all(step.settled for step in steps))]
    checked = [each for each in found if each is not None]
    binding = [limit for _, exceeded in checked for limit in exceeded]
    reasons = leading_reasons(problem, binding, futile if checked else ())
    return Findings(tuple(remedy for remedy, _ in checked), reasons, infeasible)


def find_design(prepared: Prepared, miss: Design, control: Control, seed: int) -> Design | None:
    """Look only for a feasible design, by minimising what a near miss needs too much of. More room may help any."""
    if prepared.form.tasks <= TINY_TASKS:
        return None
    limits = [each for each in limits_of(prepared.expanded) if isinstance(each, CountLimit) or not each.is_met(miss)]
    probes = [Probe(limit, prepared.form, [miss], control, infeasible=False, seed=seed) for limit in limits]
    for probe in sorted(probes, key=lambda probe: -probe.weight):
        probe.search_by_multilevel(control, FINDING_GENERATIONS)
        if probe.meets_the_limit:
            return probe.design
    return None


def _together(
    prepared: Prepared, limits: Sequence[Limit], starts: Sequence[Design], clock: Clock, seed: int
) -> tuple[Design | None, list[Probe]]:
    """A design that exceeds several limits, and the probes that led to it.

    All limits are lifted, and then put back one by one, beginning with the one that the user would keep longest. Each
    comes back as tight as a design allows.
    """
    form, design, steps = prepared.form, None, []
    for place in reversed(range(len(limits))):
        limit, still_lifted = limits[place], limits[:place]
        loose = functools.reduce(lambda form, other: other.lifted(form), still_lifted, form)
        probe = Probe(limit, loose, [design] if design else starts, clock.control, infeasible=False, seed=seed)
        # A limit that is met takes little time, so each step may have half of what is left.
        minimise([probe], clock, 0.5 if still_lifted else 1)
        steps.append(probe)
        if (design := probe.design) is None:
            break
        form = limit.widened(form, design)
    return design, steps
