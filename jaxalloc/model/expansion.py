"""The problem as the terms see it: each replica is a task, and each processor with an identity is a type.

A processor has an identity if a task is pinned to it, as by `allowed = ["ecu#2"]`, or if it is part of the current
design and moves matter. Its type has a count of 1, and comes after the catalog's entries, which keep their numbers.
"""

import dataclasses
import itertools
import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from jaxalloc.model import limits
from jaxalloc.model.entities import Processor, Task, altered, store
from jaxalloc.model.numbers import Number
from jaxalloc.model.problem import Problem
from jaxalloc.model.replicas import with_replicas


class Identity(NamedTuple):
    """What makes a processor the same one in two designs."""

    entry: str
    name: str


@dataclass(frozen=True, kw_only=True)
class Current:
    """A design that is in use, and what it takes to change it. Its entries may have left the catalog."""

    processors: Mapping[Identity, str]
    """The name of each as the user wrote it."""
    home: Mapping[str, Identity]
    """By task, for those that the problem still has."""
    unknown: tuple[str, ...] = ()
    """A sentence on its tasks that the problem lacks, and one on its entries: each may be a misspelling."""
    move_cost: Number = 0
    max_moves: int | None = None

    @property
    def binds(self) -> bool:
        """Whether moves have a cost or a limit."""
        return bool(self.move_cost) or self.max_moves is not None


@dataclass(frozen=True, init=False, repr=False, eq=False)
class ExpandedProblem(Problem):
    """Made by `expanded` alone, and never written to a file."""

    catalog: tuple[Processor, ...] = ()
    """The entries as the user gave them. In `processors`, their counts leave out the named ones."""
    named: Mapping[Identity, int] = dataclasses.field(default_factory=dict)
    """The type of each processor with an identity."""
    current: Current | None = None


def expanded(problem: Problem, current: Current | None = None) -> Problem:
    """The problem whose tasks and processors the tables are indexed by: `problem` itself if that needs no change."""
    if isinstance(problem, ExpandedProblem):
        assert current is None
        return problem
    if current is not None:
        return _expand(problem, current) or problem
    if "_expanded" not in vars(problem):
        vars(problem)["_expanded"] = _expand(problem, None)
    return vars(problem)["_expanded"] or problem


def current_of(problem: Problem) -> Current | None:
    return problem.current if isinstance(problem, ExpandedProblem) else None


def catalog_of(problem: Problem) -> tuple[Processor, ...]:
    return problem.catalog if isinstance(problem, ExpandedProblem) else problem.processors


def named_types(problem: Problem) -> Mapping[Identity, int]:
    """The type of each processor with an identity, in an expanded problem."""
    return problem.named if isinstance(problem, ExpandedProblem) else {}


def entry_names(problem: Problem) -> list[str]:
    """[types] The catalog entry of each type of an expanded problem."""
    return [*(entry.name for entry in catalog_of(problem)), *(identity.entry for identity in named_types(problem))]


def pin_of(name: str, catalog: Collection[str]) -> Identity | None:
    """The one processor that a name in `allowed` stands for, if it is not that of a whole entry."""
    entry, _, number = name.rpartition("#")
    is_pin = name not in catalog and entry in catalog and re.fullmatch("[1-9][0-9]{0,8}", number)
    return Identity(entry, name) if is_pin else None


def pins_of(problem: Problem) -> list[Identity]:
    catalog = {entry.name for entry in problem.processors}
    names = dict.fromkeys(name for task in problem.tasks for name in task.allowed or ())
    return [pin for name in names if (pin := pin_of(name, catalog))]


def _expand(given: Problem, current: Current | None) -> ExpandedProblem | None:
    problem, catalog = with_replicas(given), {entry.name: entry for entry in given.processors}
    identities = pins_of(given)
    if problem is given and not identities and current is None:
        return None
    if current is not None and current.binds:
        occupied = set(current.home.values())
        identities += [each for each in current.processors if each in occupied and each.entry in catalog]
    named = {identity: p for p, identity in enumerate(dict.fromkeys(identities), start=len(catalog))}
    whole = object.__new__(ExpandedProblem)
    store(whole, **{field.name: getattr(problem, field.name) for field in dataclasses.fields(Problem)})
    store(whole, catalog=given.processors, named=named, current=current)
    if named:
        cells = len(problem.tasks) * (len(catalog) + len(named)) * len(given.resources)
        limits.at_most(cells, limits.TABLE_CELLS, "combinations of a task, a named processor and a resource")
        store(whole, **_with_types(problem, catalog, list(named)))
    return whole


def _with_types(problem: Problem, catalog: Mapping[str, Processor], named: list[Identity]) -> dict[str, Any]:
    """The fields that change when each named processor gets a copy of its entry."""
    taken = Counter(identity.entry for identity in named)
    types = {
        name: entry if entry.count == "unlimited" else altered(entry, count=max(0, entry.count - taken[name]))
        for name, entry in catalog.items()
    }
    family = {name: [name] for name in catalog}
    for entry, name in named:
        while name in types:
            name += "'"
        types[name] = altered(catalog[entry], name=name, count=int(catalog[entry].count != 0))
        family[entry].append(name)

    def widened(task: Task) -> Task:
        return altered(
            task,
            allowed=task.allowed and tuple(each for name in task.allowed for each in family.get(name, [name])),
            cost_on={each: cost for name, cost in task.cost_on.items() for each in family[name]},
            demand_on={each: demand for name, demand in task.demand_on.items() for each in family[name]},
        )

    return {
        "processors": tuple(types.values()),
        "tasks": tuple(map(widened, problem.tasks)),
        "distances": tuple(
            altered(distance, between=pair)
            for distance in problem.distances
            for pair in itertools.product(*(family[name] for name in distance.between))
        ),
    }
