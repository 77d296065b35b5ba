"""`moves`: a cost and a limit on the tasks that leave their processor of the current design.

Each such processor is a type of its own (`model/expansion.py`). `data["moves"]` holds `Moves`.
"""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from jaxalloc.model.expansion import current_of, named_types
from jaxalloc.model.numbers import exact
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design, Rational, Tables
from jaxalloc.terms.contraction import summed
from jaxalloc.terms.program import Program
from jaxalloc.terms.term import Changes, Indices, Member, NamedDesign, Reduction, Relaxation, Term


class Moves(NamedTuple):
    count: np.ndarray  # type: ignore[assignment]  # Hides `tuple.count`.
    """[tasks, types] How many moves it takes to put a task on a type. A contracted task can take several."""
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


def forced(tables: Tables) -> np.ndarray:
    """[tasks] The moves that no design can avoid: a task's processor is gone, or no longer suits it."""
    count = table(tables).count
    return np.where(tables.fits, count, count.max(axis=1, keepdims=True)).min(axis=1)


def staying(tables: Tables) -> Design:
    """The current design, with a slot for each type. A task that is new or cannot stay has the slot -1."""
    count = table(tables).count
    slot_of = np.where(count.min(axis=1) < count.max(axis=1), count.argmin(axis=1), -1)
    return Design(slot_of, np.arange(tables.types))


def contract(tables: Tables, label: np.ndarray) -> Changes:
    return _moves(table(tables)._replace(count=summed(table(tables).count, label)))


def with_money(tables: Tables, change: Callable[[np.ndarray], np.ndarray]) -> Changes:
    moves = table(tables)
    return _moves(moves._replace(cost=int(change(np.array([moves.cost], object))[0])))


def violation(tables: Tables, design: Design) -> float:
    moves = table(tables)
    return 0.0 if moves.most is None else float(max(0, moves.made(design) - moves.most))


def explain(named: NamedDesign) -> Iterator[str]:
    moves = table(named.tables)
    made = moves.made(named.design)
    yield f"{made} {'task moves' if made == 1 else 'tasks move'}, but max_moves is {moves.most}"


def keep(tables: Tables, members: list[Member]) -> Changes:
    return {} if members else _moves(table(tables)._replace(most=None))


def describe(problem: Problem, tables: Tables, member: Member, names: Mapping[int, str]) -> str:
    return f"at most {table(tables).most} of the tasks may leave their current processor (max_moves)"


def rows(program: Program) -> None:
    moves = table(program.tables)
    made = [(put, int(moves.count[t, p])) for s, (p,) in enumerate(program.slot_types) for t, put in program.guests(s)]
    for put, number in made:
        program.model.cost[put] += number * moves.cost
    if moves.most is not None:
        program.model.at_most(("max_moves",), made, moves.most)


def _moves(moves: Moves) -> Changes:
    return {"moves": moves if moves.cost or moves.most is not None else None}


TERM = Term(
    name="moves",
    present=lambda tables: "moves" in tables.data,
    money=money,
    tabulate=tabulate,
    contract=contract,
    with_money=with_money,
    part="migration",
    cost=lambda tables, design: table(tables).cost * table(tables).made(design),
    # One move at least, so that the cost of a move is itself in range.
    most_cost=lambda tables: table(tables).cost * max(1, int(table(tables).count.max(axis=1).sum())),
    violation=violation,
    explain=explain,
    relaxation=Relaxation(
        order=50, members=lambda tables: [] if table(tables).most is None else [(0,)], keep=keep, describe=describe
    ),
    rows=rows,
    labels={"max_moves": ""},
    keeps=frozenset({Reduction.MERGE_PROCESSORS, Reduction.DROP_TASKS}),
)
