"""`surplus`: an entry has more named processors than its count, so some of the current design must be retired.

Each is a type of its own, and `count` limits only one type at a time. `data["surplus"]` holds a `Surplus` per entry.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from jaxalloc.form import Quota
from jaxalloc.model.expansion import catalog_of, named_types
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms import count
from jaxalloc.terms.term import Changes, Indices, Member, Relaxation, Term


class Surplus(NamedTuple):
    entry: int
    types: list[int]
    """Those of the entry's named processors."""
    most: int
    """How many of them may be bought."""


def tabulate(problem: Problem, indices: Indices, money: np.ndarray) -> Changes:
    types: dict[str, list[int]] = {}
    for identity, p in named_types(problem).items():
        types.setdefault(identity.entry, []).append(p)
    found = tuple(
        Surplus(p, types[entry.name], entry.count)
        for p, entry in enumerate(catalog_of(problem))
        if entry.count != "unlimited" and 0 < entry.count < len(types.get(entry.name, ()))
    )
    return {"surplus": found or None}


def table(tables: Tables) -> tuple[Surplus, ...]:
    return tables.data.get("surplus", ())


def lower(tables: Tables) -> Iterator[Quota]:
    for each in table(tables):
        counted = np.isin(np.arange(tables.types), each.types).astype(np.int64)
        yield Quota(name="surplus", entry=each.entry, weight=counted, most=each.most)


def is_broken(tables: Tables, design: Design) -> bool:
    bought = design.type_of[np.unique(design.slot_of)]
    return any(np.isin(bought, each.types).sum() > each.most for each in table(tables))


def describe(problem: Problem, tables: Tables, member: Member, names: Mapping[int, str]) -> str:
    each = table(tables)[member[0]]
    return f'at most {each.most} of the current processors of "{problem.processors[each.entry].name}" can stay'


TERM = Term(
    name="surplus",
    present=lambda tables: bool(table(tables)),
    tabulate=tabulate,
    lower=lower,
    is_broken=is_broken,
    explain=count.explain,
    relaxation=Relaxation(
        order=85,
        members=lambda tables: [(number,) for number in range(len(table(tables)))],
        keep=lambda tables, members: {"surplus": tuple(table(tables)[number] for (number,) in members) or None},
        describe=describe,
    ),
)
