"""`count`: how many processors of each catalog entry may be bought."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from jaxalloc.model.errors import listed
from jaxalloc.model.expansion import catalog_of, named_types
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.term import Changes, Indices, Member, NamedDesign, Relaxation, Term


def tabulate(problem: Problem, indices: Indices, money: np.ndarray) -> Changes:
    tasks = len(indices.task)
    return {"count": np.array([tasks if e.count == "unlimited" else min(e.count, tasks) for e in problem.processors])}


def is_broken(tables: Tables, design: Design) -> bool:
    bought = np.bincount(design.type_of[np.unique(design.slot_of)], minlength=tables.types)
    return bool((bought > tables.count).any())


def explain(named: NamedDesign) -> Iterator[str]:
    numbers = Counter(processor.type for processor in named.bought.values())
    for entry in catalog_of(named.problem):
        if entry.count != "unlimited" and numbers[entry.name] > entry.count:
            yield f'{numbers[entry.name]} of "{entry.name}" are bought, but its count is {entry.count}'


def keep(tables: Tables, members: list[Member]) -> Changes:
    limited = np.isin(np.arange(tables.types), [p for (p,) in members])
    return {"count": np.where(limited, tables.count, tables.tasks)}


def describe(problem: Problem, tables: Tables, member: Member, names: Mapping[int, str]) -> str:
    (p,) = member
    name = problem.processors[p].name
    if p >= len(catalog_of(problem)):
        return f'there is {"only one" if tables.count[p] else "no"} "{name}"'
    named = [identity.name for identity in named_types(problem) if identity.entry == name]
    return f'at most {tables.count[p]} of "{name}" can be bought' + (f" besides {listed(named)}" if named else "")


TERM = Term(
    name="count",
    tabulate=tabulate,
    is_broken=is_broken,
    explain=explain,
    relaxation=Relaxation(
        order=90,
        members=lambda tables: [(p,) for p in np.flatnonzero(tables.count < tables.tasks).tolist()],
        keep=keep,
        describe=describe,
    ),
)
