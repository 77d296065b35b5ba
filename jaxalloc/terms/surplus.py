"""`surplus`: an entry has more named processors than its count, so some of the current design must be retired.

Each is a type of its own, and `count` limits only one type at a time. `data["surplus"]` holds a `Surplus` per entry.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from jaxalloc.model.expansion import catalog_of, named_types
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms import count
from jaxalloc.terms.program import Program
from jaxalloc.terms.term import Changes, Indices, Member, Reduction, Relaxation, Term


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


def settled(tables: Tables, design: Design | None = None) -> Tables:
    """The problem without this term, and with a choice made of the processors that may stay.

    First come those that a task cannot do without, then those of `design`, then those that hold the most tasks today.
    """
    if not table(tables):
        return tables
    needed = tables.fits[tables.fits.sum(axis=1) == 1].any(axis=0)
    used = np.isin(np.arange(tables.types), [] if design is None else design.type_of[design.slot_of])
    moves = tables.data["moves"].count.sum(axis=0) if "moves" in tables.data else np.zeros(tables.types)
    stock = tables.count.copy()
    for each in table(tables):
        stock[sorted(each.types, key=lambda p: (not needed[p], not used[p], moves[p]))[each.most :]] = 0
    return tables.changed(count=stock, surplus=None)


def violation(tables: Tables, design: Design) -> float:
    bought = design.type_of[np.unique(design.slot_of)]
    return float(sum(max(0, np.isin(bought, each.types).sum() - each.most) for each in table(tables)))


def describe(problem: Problem, tables: Tables, member: Member, names: Mapping[int, str]) -> str:
    each = table(tables)[member[0]]
    return f'at most {each.most} of the current processors of "{problem.processors[each.entry].name}" can stay'


def rows(program: Program) -> None:
    for each in table(program.tables):
        bought = [(buy, 1) for types in program.buy for p, buy in types.items() if p in each.types]
        program.model.at_most(("surplus", each.entry), bought, each.most)


TERM = Term(
    name="surplus",
    present=lambda tables: bool(table(tables)),
    tabulate=tabulate,
    contract=lambda tables, label: {},
    violation=violation,
    explain=count.explain,
    relaxation=Relaxation(
        order=85,
        members=lambda tables: [(number,) for number in range(len(table(tables)))],
        keep=lambda tables, members: {"surplus": tuple(table(tables)[number] for (number,) in members) or None},
        describe=describe,
    ),
    rows=rows,
    labels={"surplus": "p"},
    keeps=frozenset({Reduction.MERGE_PROCESSORS, Reduction.EQUAL_TASKS, Reduction.DROP_TASKS}),
)
