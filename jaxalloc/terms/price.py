"""`price`: paid once for each processor that holds a task."""

import numpy as np

from jaxalloc.model.numbers import exact
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.term import Term


def cost(tables: Tables, design: Design) -> int:
    return int(tables.price[design.type_of[np.unique(design.slot_of)]].sum())


TERM = Term(
    name="price",
    money=lambda problem: [exact(entry.price) for entry in problem.processors],
    tabulate=lambda problem, indices, money: {"price": money},
    line="purchase",
    cost=cost,
)
