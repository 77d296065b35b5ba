"""When no design exists: the one that comes nearest, and what it lacks. No JAX, and a fixed amount of work.

The nearest design breaks the fewest rules of placement (`allowed`, `apart`, `apart_zones`). Of those it has the least
overload of processors, of the bus and of the limit on moves. It keeps to the counts and to `together`.
"""

from collections.abc import Iterator

import numpy as np

from jaxalloc.exact.prefixes import Prefixes
from jaxalloc.methods.first_fit import constructive
from jaxalloc.methods.preparation import Prepared
from jaxalloc.model.numbers import exact, plain
from jaxalloc.model.problem import Problem
from jaxalloc.model.result import Lack, Nearest
from jaxalloc.model.solution import Solution
from jaxalloc.model.tables import Design, Tables, by_resource
from jaxalloc.runtime.control import Control
from jaxalloc.terms import bus, surplus
from jaxalloc.terms.capacity import usable_capacity

MOST_TASKS = 5000
MOST_BEAM_TASKS = 30
WORK = 5_000_000
"""The array cells that the descent may evaluate, and the beam search too."""
WORK_OF_A_CALL = 5000
BROKEN_RULE = 1e6
"""In mean demands of overload."""
TOLERANCE = 1e-9


def nearest(prepared: Prepared, control: Control) -> Nearest | None:
    """`None` if nothing can be bought, or the problem is too large to answer at once."""
    tables = surplus.settled(prepared.tables)
    if not tables.count.any() or tables.tasks > MOST_TASKS:
        return None
    start = _within_counts(tables, prepared.kept or constructive(tables))
    largest_first = np.argsort(-(tables.demand / tables.mean_demand).astype(float).sum(axis=(1, 2)), kind="stable")
    prefixes = Prefixes(tables.changed(capacity=_unrounded_capacity(prepared)), largest_first, start.type_of)
    slots = _descend(prefixes, start.slot_of[largest_first], control)
    if tables.tasks <= MOST_BEAM_TASKS and not control.must_stop():
        slots = _beam_search(prefixes, slots)
    slot_of = slots[np.argsort(largest_first)][prepared.merged_of]
    solution = prepared.solution(Design(slot_of, start.type_of))
    return Nearest(**vars(solution), lacks=tuple(_lacks(prepared.problem, solution)))


def _unrounded_capacity(prepared: Prepared) -> np.ndarray:
    """The tables drop the part of a capacity that no load can fill exactly, but it does lessen an overload."""
    problem, units = prepared.expanded, prepared.tables.resource_unit
    entries = range(len(problem.processors))
    return np.array([[usable_capacity(problem, p, r) / unit for r, unit in enumerate(units)] for p in entries], float)


def _within_counts(tables: Tables, design: Design) -> Design:
    """The design in slots sorted by type, some of them empty. Tasks of a processor beyond its count go to the first."""
    used = np.unique(design.slot_of)
    spare = tables.tasks if tables.tasks * tables.types <= MOST_BEAM_TASKS else 2
    numbers = np.minimum(tables.count, np.bincount(design.type_of[used], minlength=tables.types) + spare)
    type_of = np.repeat(np.arange(tables.types), numbers)
    free = {p: iter(np.flatnonzero(type_of == p)) for p in set(design.type_of[used].tolist())}
    moved = np.zeros(len(design.type_of), int)
    moved[used] = [next(free[p], 0) for p in design.type_of[used].tolist()]
    return Design(moved[design.slot_of], type_of)


def _distance(prefixes: Prefixes, slots: np.ndarray) -> np.ndarray:
    """[designs] How far each is from feasible."""
    broken = prefixes.misplaced(slots) + prefixes.zone_clashes(slots)
    return BROKEN_RULE * broken + prefixes.overload(slots) + prefixes.excess(slots)


def _work_of_a_design(prefixes: Prefixes) -> int:
    tables = prefixes.tables
    pins = len(bus.table(tables).nets.pins) if bus.TERM.present(tables) else 0
    return (tables.tasks + len(prefixes.type_of)) * tables.resources + len(tables.apart_pairs) + pins


def _descend(prefixes: Prefixes, slots: np.ndarray, control: Control) -> np.ndarray:
    """Give each task in turn its best move or swap, until none helps or the work is spent."""
    tasks, places = len(slots), len(prefixes.type_of)
    steps = WORK // ((tasks + places) * _work_of_a_design(prefixes) + WORK_OF_A_CALL)
    distance, unchanged = _distance(prefixes, slots[:, None])[0], 0
    for step in range(steps):
        if unchanged == tasks or control.must_stop():
            break
        task, neighbours = step % tasks, slots[:, None].repeat(tasks + places, axis=1)
        np.fill_diagonal(neighbours, slots[task])
        neighbours[task] = np.append(slots, np.arange(places))
        distances, unchanged = _distance(prefixes, neighbours), unchanged + 1
        if distances.min() < distance - TOLERANCE:
            slots, distance, unchanged = neighbours[:, distances.argmin()], distances.min(), 0
    return slots


def _beam_search(prefixes: Prefixes, known: np.ndarray) -> np.ndarray:
    """Place the tasks in turn, and keep the partial designs that may beat the known one. Exact while they all fit."""
    type_of, limit = prefixes.type_of, _distance(prefixes, known[:, None])[0] - TOLERANCE
    width = max(1, WORK // (len(known) * len(type_of) * _work_of_a_design(prefixes)))
    first_of_type = np.append(True, type_of[1:] != type_of[:-1])
    beam = np.zeros((0, 1), int)
    for _ in known:
        used = (beam == np.arange(len(type_of))[:, None, None]).any(axis=1)
        # The slots of one type are alike, so they are opened in order.
        slot, parent = np.nonzero(first_of_type[:, None] | np.roll(used, 1, axis=0))
        children = np.vstack([beam[:, parent], slot])
        distances = _distance(prefixes, children)
        best = np.argsort(distances, kind="stable")[:width]
        beam = children[:, best[distances[best] < limit]]
        if not beam.size:
            return known
    return beam[:, 0]


def _lacks(problem: Problem, solution: Solution) -> Iterator[Lack]:
    shares = by_resource(problem.max_utilization, problem.resources, default=1)
    capacities = {entry.name: by_resource(entry.capacity, problem.resources) for entry in problem.processors}
    for processor in solution.processors:
        for resource, capacity, share in zip(problem.resources, capacities[processor.type], shares, strict=True):
            if (amount := exact(processor.load[resource]) - capacity * share) > 0:
                yield {"processor": processor.name, "resource": resource, "amount": plain(amount)}
    if problem.bus and (amount := exact(solution.bus_load or 0) - exact(problem.bus["capacity"])) > 0:
        yield {"processor": None, "resource": "bus", "amount": plain(amount)}
