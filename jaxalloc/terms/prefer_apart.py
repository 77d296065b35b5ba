"""`prefer_apart`: a cost for each pair of a group that shares a processor. `data["prefer_apart"]` holds `Pairs`."""

import itertools
import math
from typing import NamedTuple

import numpy as np

from jaxalloc.form import SharingPairs
from jaxalloc.form.contraction import distinct_pairs
from jaxalloc.model import limits
from jaxalloc.model.numbers import exact
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.groups import validate_groups
from jaxalloc.terms.term import Changes, Indices, Term


class Pairs(NamedTuple):
    ends: np.ndarray
    """[pairs, 2] Each pair once, the lower index first."""
    cost: np.ndarray
    """[pairs] Positive. Paid when the ends share a processor."""


def validate(problem: Problem) -> None:
    groups = [wish.tasks for wish in problem.prefer_apart]
    limits.at_most(sum(math.comb(len(group), 2) for group in groups), limits.APART_PAIRS, "pairs in prefer_apart")
    validate_groups(problem, "prefer_apart", groups)


def tabulate(problem: Problem, indices: Indices, money: np.ndarray) -> Changes:
    if not problem.prefer_apart:
        return {}
    pairs = [
        (indices.task[first], indices.task[second], number)
        for number, wish in enumerate(problem.prefer_apart)
        for first, second in itertools.combinations(wish.tasks, 2)
    ]
    columns = np.array(pairs, np.int64).reshape(-1, 3)
    ends, amounts = distinct_pairs(columns[:, :2], money[columns[:, 2]])
    return {"prefer_apart": Pairs(ends, amounts)} if len(ends) else {}


def table(tables: Tables) -> Pairs:
    return tables.data["prefer_apart"]


def cost(tables: Tables, design: Design) -> int:
    pairs = table(tables)
    first, second = design.slot_of[pairs.ends.T]
    return int(pairs.cost[first == second].sum())


TERM = Term(
    name="prefer_apart",
    present=lambda tables: "prefer_apart" in tables.data,
    validate=validate,
    money=lambda problem: [exact(wish.cost) for wish in problem.prefer_apart],
    tabulate=tabulate,
    lower=lambda tables: [SharingPairs(name="prefer_apart", ends=table(tables).ends, weight=table(tables).cost)],
    line="separation",
    cost=cost,
)
