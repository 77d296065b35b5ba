"""What the links of a design cost, between each pair of its processors."""

from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from jaxalloc.model.expansion import expanded
from jaxalloc.model.numbers import Number, exact, plain
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import Solution, design_of
from jaxalloc.terms import links
from jaxalloc.terms.tabulation import tables_of


class Crossing(NamedTuple):
    """A link that is paid for: its two tasks, their processors by position in the design, and its cost."""

    tasks: tuple[str, str]
    processors: tuple[int, int]
    cost: Number


def crossings(problem: Problem, solution: Solution) -> list[Crossing]:
    """The dearest first. Repeated pairs are added up."""
    problem = expanded(problem)
    tables, (design, _) = tables_of(problem), design_of(problem, solution)
    paid, home = links.paid(tables.link_ends, tables.link_cost, tables.distance, design), design.slot_of.tolist()
    found = []
    for link in np.flatnonzero(paid):
        first, second = sorted(tables.link_ends[link].tolist(), key=home.__getitem__)
        tasks = problem.tasks[first].name, problem.tasks[second].name
        found.append(Crossing(tasks, (home[first], home[second]), plain(int(paid[link]) * tables.money_unit)))
    return sorted(found, key=lambda crossing: -crossing.cost)


def between_processors(cut: Iterable[Crossing]) -> dict[tuple[int, int], Number]:
    """The dearest pair first."""
    paid: dict[tuple[int, int], int | Fraction] = defaultdict(int)
    for link in cut:
        paid[link.processors] += exact(link.cost)
    return {pair: plain(cost) for pair, cost in sorted(paid.items(), key=lambda item: -item[1])}
