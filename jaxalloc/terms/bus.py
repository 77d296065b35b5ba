"""`bus`: the loads of the links and signals that are cut add up to at most the capacity of one shared bus.

The problem's `background_load` is on the bus in every design, so the tables hold only the capacity that it leaves.
`data["bus"]` holds a `Bus`. Without a capacity there is no such key, and the load is only reported.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from jaxalloc.form import Nets, OverNets
from jaxalloc.model.entities import Link, Signal
from jaxalloc.model.numbers import Number, common_unit, exact, plain, told_apart
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import Solution
from jaxalloc.model.tables import LARGEST_SUM, Rational, Tables, in_units
from jaxalloc.terms.groups import cut_weight, nets_by_index
from jaxalloc.terms.term import Changes, Indices, Loosening, Member, NamedDesign, Need, Relaxation, Term

BACKGROUND = "(background load)"
DIGITS = 6
"""Of a capacity that has no last digit, as a load shared among three replicas may not."""


class Bus(NamedTuple):
    capacity: int
    """At most the weight of all nets. It is negative if the background load alone overloads the bus."""
    nets: Nets
    """The links and signals that have a load, weighted by it."""
    unit: Fraction
    """The load that a weight of 1 stands for."""


def loaded(problem: Problem) -> list[Link | Signal]:
    return [*(link for link in problem.links if link.load), *(signal for signal in problem.signals if signal.load)]


def traffic(problem: Problem, assignment: Mapping[str, str]) -> dict[str, Rational]:
    """What is on the bus, the heaviest first: each signal by its name, and each link by its ends.

    Args:
        problem: With its replicas expanded.
        assignment: The name of each task's processor.
    """
    loads: dict[str, Rational] = defaultdict(int)
    if problem.background_load:
        loads[BACKGROUND] = exact(problem.background_load)
    for each in loaded(problem):
        if len({assignment[task] for task in each.ends}) > 1:
            loads[each.name if isinstance(each, Signal) else " - ".join(sorted(each.ends))] += exact(each.load)
    return dict(sorted(loads.items(), key=lambda item: -item[1]))


def load_of(problem: Problem, assignment: Mapping[str, str]) -> Number | None:
    """`None` if the problem has neither a bus nor any load."""
    has_bus = problem.bus or problem.background_load or loaded(problem)
    return plain(sum(traffic(problem, assignment).values())) if has_bus else None


def tabulate(problem: Problem, indices: Indices, money: np.ndarray) -> Changes:
    if problem.bus is None:
        return {}
    free = exact(problem.bus["capacity"]) - exact(problem.background_load)
    carried = loaded(problem)
    loads = [exact(each.load) for each in carried]
    unit = common_unit({0, *loads})
    weight = in_units(loads, unit)
    weight = weight.astype(np.int64) if weight.sum() < LARGEST_SUM else weight
    nets = nets_by_index([each.ends for each in carried], indices, weight)
    capacity = max(-1, min(free // unit, sum(nets.weight.tolist())))
    return {"bus": Bus(capacity, nets, unit)} if len(nets.weight) or capacity < 0 else {}


def table(tables: Tables) -> Bus:
    return tables.data["bus"]


def lower(tables: Tables) -> Iterator[OverNets]:
    capacity, nets, _ = table(tables)
    mean_load = float(nets.weight.mean()) if len(nets.weight) else 1.0
    yield OverNets(name="bus", **nets._asdict(), most=capacity, unit=mean_load)


def explain(named: NamedDesign) -> Iterator[str]:
    bus = table(named.tables)
    load, capacity = _figures(named.problem, cut_weight(bus.nets, named.design) * bus.unit)
    yield f"the bus is overloaded: its load is {load}, and its capacity is {capacity}"


def shortage(problem: Problem, unavoidable: Fraction) -> str:
    """Why no design fits the bus, given the load of the links and signals that every design cuts."""
    load, capacity = _figures(problem, unavoidable)
    cause = "tasks that cannot share a processor put"
    if problem.background_load:
        cause = f"the background traffic and {cause}" if unavoidable else "the background traffic puts"
    return f"the bus is short: {cause} a load of {load} on it, and its capacity is {capacity}"


def _figures(problem: Problem, cut_load: Fraction) -> tuple[str, str]:
    """The whole load and the capacity, for a message."""
    return told_apart(cut_load + exact(problem.background_load), _capacity(problem))


def _capacity(problem: Problem) -> Number:
    assert problem.bus is not None
    return problem.bus["capacity"]


def describe(problem: Problem, tables: Tables, member: Member, names: Mapping[int, str]) -> str:
    return f"the bus carries a load of at most {_capacity(problem)}"


def need(problem: Problem, solution: Solution) -> Need:
    capacity = _writable(sum(traffic(problem, solution.assignment).values()), math.ceil)
    return Need(f"raising the bus capacity from {_capacity(problem)} to {capacity}", {"bus.capacity": capacity})


def amount(problem: Problem, weight: int) -> Number:
    unit = common_unit({0, *(exact(each.load) for each in loaded(problem))})
    return _writable(weight * unit + exact(problem.background_load), math.floor)


def _writable(load: Rational, rounded: Callable[[Fraction], int]) -> Number:
    """The load itself if a user can write it down exactly, and otherwise a number next to it."""
    if exact(plain(load)) == load:
        return plain(load)
    step = Fraction(10) ** (math.floor(math.log10(load)) + 1 - DIGITS)
    return plain(rounded(load / step) * step)


TERM = Term(
    name="bus",
    present=lambda tables: "bus" in tables.data,
    tabulate=tabulate,
    lower=lower,
    is_broken=lambda tables, design: cut_weight(table(tables).nets, design) > table(tables).capacity,
    explain=explain,
    relaxation=Relaxation(
        order=40,
        members=lambda tables: [(0,)],
        keep=lambda tables, members: {} if members else {"bus": None},
        describe=describe,
    ),
    loosening=Loosening(limit=lambda problem: f"the bus capacity of {_capacity(problem)}", need=need, amount=amount),
)
