"""`links`: traffic between two tasks, paid for when they are on different processors."""

from collections.abc import Iterator

import numpy as np

from jaxalloc.form import CutPairs
from jaxalloc.form.contraction import distinct_pairs
from jaxalloc.model.numbers import exact
from jaxalloc.model.problem import Problem
from jaxalloc.model.replicas import task_names
from jaxalloc.model.tables import Design, Rational, Tables
from jaxalloc.model.validation import require_known
from jaxalloc.terms import distances
from jaxalloc.terms.term import Changes, Indices, Term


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
    link_ends, link_cost = distinct_pairs(ends.reshape(-1, 2), money)
    return {"link_ends": link_ends, "link_cost": link_cost}


def lower(tables: Tables) -> Iterator[CutPairs]:
    name = "links" if tables.distance is None else "distances"
    yield CutPairs(name=name, ends=tables.link_ends, weight=tables.link_cost, distance=tables.distance)


def paid(ends: np.ndarray, cost: np.ndarray, distance: np.ndarray | None, design: Design) -> np.ndarray:
    """[links] What a design pays for each: cost x distance[type of one end, type of the other] if they are apart."""
    here, there = design.slot_of[ends[:, 0]], design.slot_of[ends[:, 1]]
    cut = cost * (here != there)
    return cut if distance is None else cut * distance[design.type_of[here], design.type_of[there]]


TERM = Term(
    name="links",
    validate=validate,
    money=money,
    tabulate=tabulate,
    lower=lower,
    line="communication",
    cost=lambda tables, design: int(paid(tables.link_ends, tables.link_cost, tables.distance, design).sum()),
)
