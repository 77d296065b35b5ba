"""`apart_zones`: groups of tasks of which no two may be in one zone.

`data["zone_of"]` numbers the zone of each type from 0, and `data["apart_zones"]` holds the groups. Entries without
a zone all share one, so no spread is claimed that may not be there.
"""

import math
from collections.abc import Iterator

import numpy as np

from jaxalloc.form import Conflicts
from jaxalloc.form.contraction import Groups
from jaxalloc.model import limits
from jaxalloc.model.errors import listed
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import Solution
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.groups import by_index, group_by_group, need_to_share, validate_groups
from jaxalloc.terms.term import Changes, Indices, Loosening, NamedDesign, Need, Term


def validate(problem: Problem) -> None:
    pairs = sum(math.comb(len(group), 2) for group in problem.apart_zones)
    limits.at_most(pairs, limits.APART_PAIRS, "pairs of tasks to keep in different zones")
    validate_groups(problem, "apart_zones", problem.apart_zones)


def tabulate(problem: Problem, indices: Indices, money: np.ndarray) -> Changes:
    numbers: dict[str | None, int] = {}
    zone_of = np.array([numbers.setdefault(entry.zone, len(numbers)) for entry in problem.processors])
    groups = by_index(problem.apart_zones, indices)
    return {"zone_of": zone_of, "apart_zones": groups} if groups else {}


def groups_of(tables: Tables) -> Groups:
    return tables.data.get("apart_zones", ())


def is_broken(tables: Tables, design: Design) -> bool:
    zone = tables.data["zone_of"][design.type_of[design.slot_of]].tolist()
    return any(len({zone[t] for t in group}) < len(group) for group in groups_of(tables))


def zone_phrase(zone: str | None) -> str:
    return "the one zone of the entries that name none" if zone is None else f'the zone "{zone}"'


def explain(named: NamedDesign) -> Iterator[str]:
    zone_of = {entry.name: entry.zone for entry in named.problem.processors}
    for group in named.problem.apart_zones:
        members: dict[str | None, list[str]] = {}
        for task in group:
            members.setdefault(zone_of[named.home[task].type], []).append(task)
        for zone, tasks in members.items():
            if len(tasks) > 1:
                yield f"tasks {listed(tasks)} must be in different zones, but share {zone_phrase(zone)}"


def need(problem: Problem, solution: Solution) -> Need:
    zones = {entry.name: entry.zone for entry in problem.processors}
    zone_of = {task: zones[processor.type] for processor in solution.processors for task in processor.tasks}
    return need_to_share("apart_zones", problem.apart_zones, zone_of, "zone")


TERM = Term(
    name="apart_zones",
    present=lambda tables: bool(groups_of(tables)),
    validate=validate,
    tabulate=tabulate,
    lower=lambda tables: [Conflicts.of("apart_zones", groups_of(tables), tables.data["zone_of"])],
    is_broken=is_broken,
    explain=explain,
    relaxation=group_by_group("apart_zones", groups_of, "in different zones", order=25),
    loosening=Loosening(limit=lambda problem: "the need to keep tasks in different zones", need=need),
)
