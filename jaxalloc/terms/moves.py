"""`moves`: a cost and a limit on the tasks that leave their processor of the current design.

Each such processor is a type of its own (`model/expansion.py`). `data["moves"]` holds `Moves`.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from jaxalloc.form import OverTasks
from jaxalloc.model.expansion import current_of, named_types
from jaxalloc.model.numbers import exact
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import Solution
from jaxalloc.model.tables import Design, Rational, Tables
from jaxalloc.terms.term import Changes, Indices, Loosening, Member, NamedDesign, Need, Relaxation, Term


class Moves(NamedTuple):
    count: np.ndarray  # type: ignore[assignment]  # Hides `tuple.count`.
    """[tasks, types] 1 where putting the task on the type is a move."""
    cost: int
    """Of one move."""
    most: int | None
    """The limit, if there is one."""

    def made(self, design: Design) -> int:
        return int(self.count[np.arange(len(self.count)), design.type_of[design.slot_of]].sum())


def money(problem: Problem) -> list[Rational]:
    current = current_of(problem)
    return [] if current is None else [exact(current.move_cost)]


def tabulate(problem: Problem, indices: Indices, money: np.ndarray) -> Changes:
    current, named = current_of(problem), named_types(problem)
    if current is None or not current.binds:
        return {}
    count = np.zeros((len(indices.task), len(indices.type)), np.int64)
    for task, home in current.home.items():
        count[indices.task[task]] = 1
        # A processor whose entry has left the catalog has no type, so its tasks move wherever they go.
        if home in named:
            count[indices.task[task], named[home]] = 0
    most = None if current.max_moves is None else min(current.max_moves, len(current.home))
    return _moves(Moves(count, int(money[0]), most))


def table(tables: Tables) -> Moves:
    return tables.data["moves"]


def lower(tables: Tables) -> Iterator[OverTasks]:
    count, cost, most = table(tables)
    if cost:
        yield OverTasks(name="move_cost", weight=count.astype(tables.price.dtype) * cost)
    if most is not None:
        yield OverTasks(name="max_moves", weight=count, most=most)


def is_broken(tables: Tables, design: Design) -> bool:
    moves = table(tables)
    return moves.most is not None and moves.made(design) > moves.most


def explain(named: NamedDesign) -> Iterator[str]:
    moves = table(named.tables)
    made = moves.made(named.design)
    yield f"{made} {'task moves' if made == 1 else 'tasks move'}, but max_moves is {moves.most}"


def keep(tables: Tables, members: list[Member]) -> Changes:
    return {} if members else _moves(table(tables)._replace(most=None))


def describe(problem: Problem, tables: Tables, member: Member, names: Mapping[int, str]) -> str:
    return f"at most {table(tables).most} of the tasks may leave their current processor (max_moves)"


def need(problem: Problem, solution: Solution) -> Need:
    made = len(solution.moves)
    return Need(f"raising max_moves from {_most(problem)} to {made}", {"max_moves": made})


def _most(problem: Problem) -> int | None:
    current = current_of(problem)
    return None if current is None else current.max_moves


def _moves(moves: Moves) -> Changes:
    return {"moves": moves if moves.cost or moves.most is not None else None}


TERM = Term(
    name="moves",
    present=lambda tables: "moves" in tables.data,
    money=money,
    tabulate=tabulate,
    lower=lower,
    line="migration",
    cost=lambda tables, design: table(tables).cost * table(tables).made(design),
    is_broken=is_broken,
    explain=explain,
    relaxation=Relaxation(
        order=50, members=lambda tables: [] if table(tables).most is None else [(0,)], keep=keep, describe=describe
    ),
    loosening=Loosening(limit=lambda problem: f"max_moves of {_most(problem)}", need=need),
)
