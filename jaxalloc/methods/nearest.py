"""When no design exists: the one that comes nearest, and what it lacks. No JAX, and a fixed amount of work.

The nearest design breaks the fewest rules of placement: allowed types and conflicts. Of those it has the least
overload of processors and excess over other limits. It keeps to the counts.
"""

from collections.abc import Iterator

import numpy as np

from jaxalloc.form import Conflicts, Form
from jaxalloc.methods.descent import WORK, descend, work_of_a_design
from jaxalloc.methods.first_fit import constructive
from jaxalloc.methods.preparation import Prepared
from jaxalloc.model.numbers import exact, plain
from jaxalloc.model.problem import Problem
from jaxalloc.model.result import Lack, Nearest
from jaxalloc.model.solution import Solution
from jaxalloc.model.tables import Design, by_resource
from jaxalloc.runtime.control import Control
from jaxalloc.terms.capacity import usable_capacity

MOST_TASKS = 5000
MOST_BEAM_TASKS = 30
BROKEN_RULE = 1e6
"""In mean demands of overload."""
DIGITS = 9
"""Distances are rounded, so that the order of a sum does not pass for a gain."""


def nearest_design(prepared: Prepared, control: Control) -> Design | None:
    """`None` if nothing can be bought, or the problem is too large to answer at once."""
    form = prepared.form.with_quotas_settled().without_costs()
    if not form.count.any() or form.tasks > MOST_TASKS:
        return None
    start = _within_counts(form, prepared.kept or constructive(form))
    largest_first = np.argsort(-(form.demand / form.mean_demand).astype(float).sum(axis=(1, 2)), kind="stable")
    form = form.changed(capacity=_unrounded_capacity(prepared))
    design = descend(form, start, lambda designs: _distance(form, designs, form.mean_demand), largest_first.tolist())
    if form.tasks <= MOST_BEAM_TASKS and not control.must_stop():
        design = _beam_search(form, design, largest_first)
    return design


def with_lacks(prepared: Prepared, design: Design) -> Nearest:
    solution = prepared.solution(prepared.unmerged(design))
    return Nearest(**vars(solution), lacks=tuple(_lacks(prepared.problem, solution)))


def _unrounded_capacity(prepared: Prepared) -> np.ndarray:
    """The form drops the part of a capacity that no load can fill exactly, but it does lessen an overload."""
    problem, units = prepared.expanded, prepared.form.resource_unit
    entries = range(len(problem.processors))
    return np.array([[usable_capacity(problem, p, r) / unit for r, unit in enumerate(units)] for p in entries], float)


def _within_counts(form: Form, design: Design) -> Design:
    """The design in slots sorted by type, some of them empty. Tasks of a processor beyond its count go to the first."""
    used = np.unique(design.slot_of)
    spare = form.tasks if form.tasks * form.types <= MOST_BEAM_TASKS else 2
    numbers = np.minimum(form.count, np.bincount(design.type_of[used], minlength=form.types) + spare)
    type_of = np.repeat(np.arange(form.types), numbers)
    free = {p: iter(np.flatnonzero(type_of == p)) for p in set(design.type_of[used].tolist())}
    moved = np.zeros(len(design.type_of), int)
    moved[used] = [next(free[p], 0) for p in design.type_of[used].tolist()]
    return Design(moved[design.slot_of], type_of)


def _distance(form: Form, designs: Design, mean_demand: np.ndarray) -> np.ndarray:
    """[designs] How far each is from feasible."""
    distance = BROKEN_RULE * form.misplaced(designs) + (form.overload(designs) / mean_demand).sum(axis=-1)
    for part in form.limits:
        distance += part.violation(designs) * (BROKEN_RULE if isinstance(part, Conflicts) else 1)
    return distance.round(DIGITS)


def _beam_search(form: Form, known: Design, order: np.ndarray) -> Design:
    """Place the tasks in turn, and keep the partial designs that may beat the known one. Exact while they all fit."""
    type_of = known.type_of
    limit = _distance(form, Design(known.slot_of[:, None], type_of), form.mean_demand)[0]
    width = max(1, WORK // (form.tasks * len(type_of) * work_of_a_design(form, len(type_of))))
    first_of_type = np.append(True, type_of[1:] != type_of[:-1])
    beam = np.zeros((0, 1), int)
    for depth in range(1, form.tasks + 1):
        used = (beam == np.arange(len(type_of))[:, None, None]).any(axis=1)
        # The slots of one type are alike, so they are opened in order.
        slot, parent = np.nonzero(first_of_type[:, None] | np.roll(used, 1, axis=0))
        children = np.vstack([beam[:, parent], slot])
        distances = _distance(form.first_tasks(order, depth), Design(children, type_of), form.mean_demand)
        best = np.argsort(distances, kind="stable")[:width]
        beam = children[:, best[distances[best] < limit]]
        if not beam.size:
            return known
    return Design(beam[np.argsort(order), 0], type_of)


def _lacks(problem: Problem, solution: Solution) -> Iterator[Lack]:
    shares = by_resource(problem.max_utilization, problem.resources, default=1)
    capacities = {entry.name: by_resource(entry.capacity, problem.resources) for entry in problem.processors}
    for processor in solution.processors:
        for resource, capacity, share in zip(problem.resources, capacities[processor.type], shares, strict=True):
            if (amount := exact(processor.load[resource]) - capacity * share) > 0:
                yield {"processor": processor.name, "resource": resource, "amount": plain(amount)}
    if problem.bus and (amount := exact(solution.bus_load or 0) - exact(problem.bus["capacity"])) > 0:
        yield {"processor": None, "resource": "bus", "amount": plain(amount)}
