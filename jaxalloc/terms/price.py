"""`price`: paid once for each processor that holds a task."""

import numpy as np

from jaxalloc.model.numbers import exact
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.program import Program
from jaxalloc.terms.term import EVERY_REDUCTION, Term


def cost(tables: Tables, design: Design) -> int:
    return int(tables.price[design.type_of[np.unique(design.slot_of)]].sum())


def most_cost(tables: Tables) -> int:
    """The dearest processors that can be bought, one for each task, and one to spare for a search's trial moves."""
    left, total = tables.tasks, int(tables.price.max())
    for price, count in sorted(zip(tables.price.tolist(), tables.count.tolist(), strict=True), reverse=True):
        bought = min(count, left)
        left, total = left - bought, total + bought * price
    return total


def rows(program: Program) -> None:
    for types in program.buy:
        for p, buy in types.items():
            program.model.cost[buy] += int(program.tables.price[p])


TERM = Term(
    name="price",
    present=lambda tables: True,
    money=lambda problem: [exact(entry.price) for entry in problem.processors],
    tabulate=lambda problem, indices, money: {"price": money},
    contract=lambda tables, label: {},
    with_money=lambda tables, change: {"price": change(tables.price)},
    part="purchase",
    cost=cost,
    most_cost=most_cost,
    rows=rows,
    keeps=EVERY_REDUCTION,
)
