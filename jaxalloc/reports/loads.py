"""What a design buys, and how full its processors and its bus are."""

from collections import Counter
from typing import NamedTuple

from jaxalloc.model.entities import Processor
from jaxalloc.model.numbers import Number, exact, plain
from jaxalloc.model.problem import Problem
from jaxalloc.model.replicas import with_replicas
from jaxalloc.model.solution import Solution
from jaxalloc.model.tables import by_resource
from jaxalloc.terms import bus


class Use(NamedTuple):
    """One resource of one processor. `share` and `limit` are parts of the full capacity."""

    load: Number
    capacity: Number
    share: float | None
    limit: float
    over: bool


def uses(problem: Problem, solution: Solution) -> list[list[Use]]:
    """[processors][resources]"""
    limits = by_resource(problem.max_utilization, problem.resources, default=1)
    capacities = {entry.name: by_resource(entry.capacity, problem.resources) for entry in problem.processors}
    rows = []
    for processor in solution.processors:
        row = []
        for resource, capacity, limit in zip(problem.resources, capacities[processor.type], limits, strict=True):
            load = exact(processor.load[resource])
            share = float(load / capacity) if capacity else None
            row.append(Use(plain(load), plain(capacity), share, float(limit), load > capacity * limit))
        rows.append(row)
    return rows


def bill_of_materials(problem: Problem, solution: Solution) -> list[tuple[Processor, int, Number]]:
    """Each entry that is bought, how many of it, and what they cost together."""
    counts = Counter(processor.type for processor in solution.processors)
    bought = [entry for entry in problem.processors if counts[entry.name]]
    return [(entry, counts[entry.name], plain(exact(entry.price) * counts[entry.name])) for entry in bought]


def on_bus(problem: Problem, solution: Solution, most: int) -> list[tuple[str, Number]]:
    """The heaviest signals and links with their loads, and then all the others as one."""
    loads = list(bus.traffic(with_replicas(problem), solution.assignment).items())
    if len(rest := loads[most:]) > 1:
        loads[most:] = [(f"{len(rest):,} more", sum(load for _, load in rest))]
    return [(name, plain(load)) for name, load in loads]
