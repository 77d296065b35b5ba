"""`prefer_apart`: a cost for each pair of a group that shares a processor. `data["prefer_apart"]` holds `Pairs`."""

import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxalloc.model import limits
from jaxalloc.model.numbers import exact
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.contraction import distinct_pairs
from jaxalloc.terms.groups import validate_groups
from jaxalloc.terms.program import Program
from jaxalloc.terms.term import Changes, Indices, Reduction, Term


class Pairs(NamedTuple):
    ends: np.ndarray
    """[pairs, 2] Each pair once, the lower index first. There may be none if `constant` is positive."""
    cost: np.ndarray
    """[pairs] Positive. Paid when the ends share a processor."""
    constant: int
    """What every design pays, for the pairs that a contraction has joined."""


def validate(problem: Problem) -> None:
    groups = [wish.tasks for wish in problem.prefer_apart]
    limits.at_most(sum(math.comb(len(group), 2) for group in groups), limits.APART_PAIRS, "pairs in prefer_apart")
    validate_groups(problem, "prefer_apart", groups)


def tabulate(problem: Problem, indices: Indices, money: np.ndarray) -> Changes:
    pairs = [
        (indices.task[first], indices.task[second], number)
        for number, wish in enumerate(problem.prefer_apart)
        for first, second in itertools.combinations(wish.tasks, 2)
    ]
    columns = np.array(pairs, np.int64).reshape(-1, 3)
    return _pairs(columns[:, :2], money[columns[:, 2]], 0)


def table(tables: Tables) -> Pairs:
    return tables.data["prefer_apart"]


def contract(tables: Tables, label: np.ndarray) -> Changes:
    pairs = table(tables)
    ends = label[pairs.ends]
    joined = (ends[:, 0] == ends[:, 1]) & (ends[:, 0] >= 0)
    return _pairs(ends, pairs.cost, pairs.constant + int(pairs.cost[joined].sum()))


def with_money(tables: Tables, change: Callable[[np.ndarray], np.ndarray]) -> Changes:
    pairs = table(tables)
    return _pairs(pairs.ends, change(pairs.cost), int(change(np.array([pairs.constant], object))[0]))


def cost(tables: Tables, design: Design) -> int:
    pairs = table(tables)
    first, second = design.slot_of[pairs.ends.T]
    return pairs.constant + int(pairs.cost[first == second].sum())


def rows(program: Program) -> None:
    """A variable for each pair, which must be 1 if both are in one slot."""
    model, put, home, pairs = program.model, program.put, program.home, table(program.tables)
    model.expect(3 * len(pairs.cost) * len(program.buy))
    for (a, b), amount in zip(pairs.ends.tolist(), pairs.cost.tolist(), strict=True):
        shared = model.variable(("share", a, b), cost=amount, hint=home[a] == home[b])
        for s in sorted(put[a].keys() & put[b].keys()):
            model.at_most(("meet", a, b, s), [(put[a][s], 1), (put[b][s], 1), (shared, -1)], 1)
    if pairs.constant:
        # A variable, since readers of LP and MPS files disagree on a constant in the objective.
        always = model.variable(("share_always",), cost=pairs.constant, hint=1)
        model.equal(("meet_always",), [(always, 1)], 1)


def _pairs(ends: np.ndarray, amounts: np.ndarray, constant: int) -> Changes:
    pairs = Pairs(*distinct_pairs(ends, amounts), constant)
    return {"prefer_apart": pairs if len(pairs.cost) or constant else None}


TERM = Term(
    name="prefer_apart",
    present=lambda tables: "prefer_apart" in tables.data,
    validate=validate,
    money=lambda problem: [exact(wish.cost) for wish in problem.prefer_apart],
    tabulate=tabulate,
    contract=contract,
    with_money=with_money,
    part="separation",
    cost=cost,
    most_cost=lambda tables: table(tables).constant + sum(table(tables).cost.tolist()),
    rows=rows,
    labels={"share": "tt", "meet": "tts", "share_always": "", "meet_always": ""},
    keeps=frozenset(Reduction) - {Reduction.MERGE_PROCESSORS, Reduction.EQUAL_TASKS},
)
