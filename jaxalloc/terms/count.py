"""`count`: how many processors of each catalog entry may be bought."""

from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from jaxalloc.model.errors import listed
from jaxalloc.model.expansion import catalog_of, named_types
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.program import Program
from jaxalloc.terms.term import EVERY_REDUCTION, Changes, Indices, Member, NamedDesign, Relaxation, Term


def tabulate(problem: Problem, indices: Indices, money: np.ndarray) -> Changes:
    tasks = len(indices.task)
    return {"count": np.array([tasks if e.count == "unlimited" else min(e.count, tasks) for e in problem.processors])}


def violation(tables: Tables, design: Design) -> float:
    bought = np.bincount(design.type_of[np.unique(design.slot_of)], minlength=tables.types)
    return float(np.maximum(bought - tables.count, 0).sum())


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


def rows(program: Program) -> None:
    count = program.tables.count
    for p in np.flatnonzero(count < len(program.buy)).tolist():
        if len(copies := [(types[p], 1) for types in program.buy if p in types]) > count[p]:
            program.model.at_most(("count", p), copies, int(count[p]))


TERM = Term(
    name="count",
    present=lambda tables: True,
    tabulate=tabulate,
    contract=lambda tables, label: {"count": np.minimum(tables.count, label.max() + 1)},
    violation=violation,
    explain=explain,
    relaxation=Relaxation(
        order=90,
        members=lambda tables: [(p,) for p in np.flatnonzero(tables.count < tables.tasks).tolist()],
        keep=keep,
        describe=describe,
    ),
    rows=rows,
    labels={"count": "p"},
    keeps=EVERY_REDUCTION,
)
