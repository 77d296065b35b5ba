"""What the links and signals of a design cost, between each pair of its processors."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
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
    """A link or a signal that is paid for.

    Attributes:
        tasks: A link's two ends. For a signal, its sender and then the receivers that are elsewhere.
        processors: Their processors, each once, by position in the design.
        signal: The signal's name, or the empty text for a link.
    """

    tasks: tuple[str, ...]
    processors: tuple[int, ...]
    cost: Number
    signal: str = ""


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
    return sorted([*found, *_signal_crossings(problem, solution)], key=lambda crossing: -crossing.cost)


def _signal_crossings(problem: Problem, solution: Solution) -> Iterator[Crossing]:
    home = {task: position for position, processor in enumerate(solution.processors) for task in processor.tasks}
    for signal in problem.signals:
        away = [task for task in signal.receivers if home[task] != home[signal.sender]]
        if away and signal.cost:
            tasks = (signal.sender, *away)
            yield Crossing(
                tasks, tuple(dict.fromkeys(map(home.__getitem__, tasks))), plain(exact(signal.cost)), signal.name
            )


def between_processors(cut: Iterable[Crossing]) -> dict[tuple[int, int], Number]:
    """The dearest pair first. A signal's cost is split equally among the processors that it goes to."""
    paid: dict[tuple[int, int], int | Fraction] = defaultdict(int)
    for crossing in cut:
        source, *targets = crossing.processors
        for target in targets:
            paid[min(source, target), max(source, target)] += Fraction(exact(crossing.cost), len(targets))
    return {pair: plain(cost) for pair, cost in sorted(paid.items(), key=lambda item: -item[1])}
