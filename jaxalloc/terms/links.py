"""`links`: traffic between two tasks, paid for when they are on different processors."""

from collections.abc import Callable

import numpy as np

from jaxalloc.model.numbers import exact
from jaxalloc.model.problem import Problem
from jaxalloc.model.replicas import task_names
from jaxalloc.model.tables import Design, Rational, Tables
from jaxalloc.model.validation import require_known
from jaxalloc.terms import distances
from jaxalloc.terms.contraction import distinct_pairs
from jaxalloc.terms.program import TIGHT_SIZE, Program
from jaxalloc.terms.term import EVERY_REDUCTION, Changes, Indices, Term


def validate(problem: Problem) -> None:
    tasks = task_names(problem)
    for number, link in enumerate(problem.links, start=1):
        first, second = link.between
        if first not in tasks or second not in tasks:
            require_known(link.between, tasks, f"links, entry {number}: it joins", "a task")


def money(problem: Problem) -> list[Rational]:
    """The cost of each link over one unit of distance."""
    costs, unit = [exact(link.cost) for link in problem.links], distances.unit(problem)
    return costs if unit == 1 else [cost * unit for cost in costs]


def tabulate(problem: Problem, indices: Indices, money: np.ndarray) -> Changes:
    ends = np.array([indices.task[name] for link in problem.links for name in link.between], np.int64)
    return _links(ends.reshape(-1, 2), money)


def with_money(tables: Tables, change: Callable[[np.ndarray], np.ndarray]) -> Changes:
    return {"link_cost": change(tables.link_cost)}


def paid(ends: np.ndarray, cost: np.ndarray, distance: np.ndarray | None, design: Design) -> np.ndarray:
    """[links] What a design pays for each: cost x distance[type of one end, type of the other] if they are apart."""
    here, there = design.slot_of[ends[:, 0]], design.slot_of[ends[:, 1]]
    cut = cost * (here != there)
    return cut if distance is None else cut * distance[design.type_of[here], design.type_of[there]]


def most_cost(tables: Tables) -> int:
    farthest = 1 if tables.distance is None else max(1, int(tables.distance.max()))
    return sum(tables.link_cost.tolist()) * farthest


def rows(program: Program) -> None:
    """A variable for each link, which is 1 if its ends are apart. With distances, those write the rows instead.

    The tight form compares the ends slot by slot. The compact one compares the numbers of their slots.
    """
    model, put, tables, home = program.model, program.put, program.tables, program.home
    if tables.distance is not None:
        return
    last = len(program.buy) - 1
    tight = len(tables.link_cost) * len(program.buy) <= TIGHT_SIZE
    position = [] if tight else program.position
    for (a, b), cost in zip(tables.link_ends.tolist(), tables.link_cost.tolist(), strict=True):
        cut = model.variable(("cut", a, b), cost=cost, hint=home[a] != home[b])
        program.cuts.append(cut)
        for one, other in ((a, b), (b, a)):
            if not tight:
                model.at_most(("split", one, other), [(position[one], 1), (position[other], -1), (cut, -last)], 0)
                continue
            for s, here in put[one].items():
                beside = [(put[other][s], -1)] if s in put[other] else []
                model.at_most(("split", one, other, s), [(here, 1), (cut, -1), *beside], 0)


def _links(ends: np.ndarray, cost: np.ndarray) -> Changes:
    return dict(zip(("link_ends", "link_cost"), distinct_pairs(ends, cost), strict=True))


TERM = Term(
    name="links",
    present=lambda tables: True,
    validate=validate,
    money=money,
    tabulate=tabulate,
    contract=lambda tables, label: _links(label[tables.link_ends], tables.link_cost),
    with_money=with_money,
    part="communication",
    cost=lambda tables, design: int(paid(tables.link_ends, tables.link_cost, tables.distance, design).sum()),
    most_cost=most_cost,
    rows=rows,
    labels={"cut": "tt", "split": "tts"},
    keeps=EVERY_REDUCTION,
)
