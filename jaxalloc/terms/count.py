"""`count`: how many processors of each catalog entry may be bought."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from jaxalloc.model.errors import counted, first_few, listed
from jaxalloc.model.expansion import catalog_of, named_types
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import BoughtProcessor, Solution
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.term import Changes, Indices, Loosening, Member, NamedDesign, Need, Relaxation, Term


def tabulate(problem: Problem, indices: Indices, money: np.ndarray) -> Changes:
    tasks = len(indices.task)
    return {"count": np.array([tasks if e.count == "unlimited" else min(e.count, tasks) for e in problem.processors])}


def is_broken(tables: Tables, design: Design) -> bool:
    bought = np.bincount(design.type_of[np.unique(design.slot_of)], minlength=tables.types)
    return bool((bought > tables.count).any())


def explain(named: NamedDesign) -> Iterator[str]:
    for name, count, bought in _exceeded(named.problem, named.bought.values()):
        yield f'{bought} of "{name}" are bought, but its count is {count}'


def need(problem: Problem, solution: Solution) -> Need:
    exceeded = list(_exceeded(problem, solution.processors))
    counts = [f'{bought} of "{name}" in place of {count}' for name, count, bought in exceeded]
    more = counted(sum(bought - count for _, count, bought in exceeded), "more processor")
    return Need(f"allowing {more} ({first_few(counts)})", {f"count.{name}": bought for name, _, bought in exceeded})


def _exceeded(problem: Problem, processors: Iterable[BoughtProcessor]) -> Iterator[tuple[str, int, int]]:
    """The name, the count and the number bought of each entry of which there are too many."""
    numbers = Counter(processor.type for processor in processors)
    for entry in catalog_of(problem):
        if entry.count != "unlimited" and numbers[entry.name] > entry.count:
            yield entry.name, entry.count, numbers[entry.name]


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
    loosening=Loosening(limit=lambda problem: "the number of processors on offer", need=need),
)
