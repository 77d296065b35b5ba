"""Turn a problem into tables of exact integers."""

import itertools
from typing import Any

import numpy as np

from jaxalloc import terms
from jaxalloc.model.expansion import expanded
from jaxalloc.model.numbers import common_unit
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import LARGEST_SUM, Tables, in_units
from jaxalloc.terms.term import Indices


def tables_of(problem: Problem) -> Tables:
    """The tables of `expanded(problem)`, built once and kept with it."""
    problem = expanded(problem)
    if "_tables" not in vars(problem):
        vars(problem)["_tables"] = _build(problem)
    return vars(problem)["_tables"]


def _build(problem: Problem) -> Tables:
    indices = Indices(
        task={task.name: t for t, task in enumerate(problem.tasks)},
        type={entry.name: p for p, entry in enumerate(problem.processors)},
    )
    money = [term.money(problem) for term in terms.TERMS]
    money_unit = common_unit(set().union(*money))
    arrays: dict[str, Any] = {"money_unit": money_unit}
    counted = in_units([amount for amounts in money for amount in amounts], money_unit)
    # No term pays one of its amounts more often than once for each pair of tasks.
    if counted.sum() * len(problem.tasks) ** 2 < LARGEST_SUM:
        counted = counted.astype(np.int64)
    ends = itertools.accumulate(map(len, money), initial=0)
    for term, (first, end) in zip(terms.TERMS, itertools.pairwise(ends), strict=True):
        arrays |= term.tabulate(problem, indices, counted[first:end])
    return Tables.of(**arrays)
