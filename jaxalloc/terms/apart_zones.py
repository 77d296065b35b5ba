"""`apart_zones`: groups of tasks of which no two may be in one zone.

`data["zone_of"]` numbers the zone of each type from 0, and `data["apart_zones"]` holds the groups. As with `apart`, a
contraction may list a task twice. Entries without a zone all share one, so no spread is claimed that may not be there.
"""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from jaxalloc.model import limits
from jaxalloc.model.errors import listed
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.contraction import Groups, relabelled
from jaxalloc.terms.groups import by_index, group_by_group, validate_groups
from jaxalloc.terms.program import Program
from jaxalloc.terms.term import Changes, Indices, NamedDesign, Reduction, Term


def validate(problem: Problem) -> None:
    pairs = sum(math.comb(len(group), 2) for group in problem.apart_zones)
    limits.at_most(pairs, limits.APART_PAIRS, "pairs of tasks to keep in different zones")
    validate_groups(problem, "apart_zones", problem.apart_zones)


def tabulate(problem: Problem, indices: Indices, money: np.ndarray) -> Changes:
    numbers: dict[str | None, int] = {}
    zone_of = np.array([numbers.setdefault(entry.zone, len(numbers)) for entry in problem.processors])
    return _zones(zone_of, by_index(problem.apart_zones, indices))


def groups_of(tables: Tables) -> Groups:
    return tables.data.get("apart_zones", ())


def violation(tables: Tables, design: Design) -> float:
    zone = tables.data["zone_of"][design.type_of[design.slot_of]].tolist()
    return float(sum(len(group) - len({zone[t] for t in group}) for group in groups_of(tables)))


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


def rows(program: Program) -> None:
    """In each zone, a group has at most one task."""
    zone_of = program.tables.data["zone_of"].tolist()
    for number, group in enumerate(groups_of(program.tables)):
        in_zone: dict[int, list[tuple[int, int]]] = {}
        for t, times in Counter(group).items():
            for s, put in program.put[t].items():
                (p,) = program.slot_types[s]
                in_zone.setdefault(zone_of[p], []).append((put, times))
        for zone, members in sorted(in_zone.items()):
            program.model.at_most(("apart_zones", number, zone), members, 1)


def _zones(zone_of: np.ndarray, groups: Groups) -> Changes:
    return {"zone_of": zone_of if groups else None, "apart_zones": groups or None}


TERM = Term(
    name="apart_zones",
    present=lambda tables: bool(groups_of(tables)),
    validate=validate,
    tabulate=tabulate,
    contract=lambda tables, label: _zones(tables.data["zone_of"], relabelled(groups_of(tables), label)),
    violation=violation,
    explain=explain,
    relaxation=group_by_group("apart_zones", groups_of, "in different zones", order=25),
    rows=rows,
    labels={"apart_zones": "nn"},
    keeps=frozenset({Reduction.MERGE_PROCESSORS, Reduction.DROP_TASKS}),
)
