"""`bus`: the loads of the links and signals that are cut add up to at most the capacity of one shared bus.

The problem's `background_load` is on the bus in every design, so the tables hold only the capacity that it leaves.
`data["bus"]` holds a `Bus`. Without a capacity there is no such key, and the load is only reported.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from jaxalloc.model.entities import Link, Signal
from jaxalloc.model.numbers import Number, common_unit, exact, plain, told_apart
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import LARGEST_SUM, Design, Rational, Tables, in_units
from jaxalloc.terms import nets
from jaxalloc.terms.nets import Nets
from jaxalloc.terms.program import Program
from jaxalloc.terms.term import Changes, Indices, Member, NamedDesign, Relaxation, Term

BACKGROUND = "(background load)"
# With one pin, this net is never cut. It keeps an overloaded bus in the tables when no other net is left.
_NEVER_CUT = Nets(first=np.array([0, 1]), pins=np.array([0]), weight=np.array([1]))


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
    if not (carried := loaded(problem)):
        return _bus(-1, None, Fraction(-free)) if free < 0 else {}
    loads = [exact(each.load) for each in carried]
    unit = common_unit(set(loads))
    weight = in_units(loads, unit)
    weight = weight.astype(np.int64) if weight.sum() < LARGEST_SUM else weight
    carried_nets = nets.by_name([each.ends for each in carried], indices, weight)
    return _bus(max(-1, free // unit), carried_nets, unit)


def table(tables: Tables) -> Bus:
    return tables.data["bus"]


def contract(tables: Tables, label: np.ndarray) -> Changes:
    bus = table(tables)
    return _bus(bus.capacity, bus.nets.contracted(label), bus.unit)


def scale(tables: Tables, largest: int) -> Changes:
    """Loads are rounded up and the capacity down."""
    bus = table(tables)
    total = int(bus.nets.weight.sum())
    step = max(1, -(-total // (largest - len(bus.nets.weight))))
    weight = (-(-bus.nets.weight // step)).astype(np.int64)
    # A capacity that can never bind must not start to because loads were rounded up.
    capacity = largest if bus.capacity >= total else bus.capacity // step
    return _bus(capacity, bus.nets.reweighted(weight), bus.unit * step)


def violation(tables: Tables, design: Design) -> float:
    """The overload, in mean loads."""
    bus = table(tables)
    return max(0, bus.nets.cut_weight(design.slot_of) - bus.capacity) / float(bus.nets.weight.mean())


def explain(named: NamedDesign) -> Iterator[str]:
    bus = table(named.tables)
    load, capacity = _figures(named.problem, bus.nets.cut_weight(named.design.slot_of) * bus.unit)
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
    assert problem.bus is not None
    return told_apart(cut_load + exact(problem.background_load), problem.bus["capacity"])


def describe(problem: Problem, tables: Tables, member: Member, names: Mapping[int, str]) -> str:
    assert problem.bus is not None
    return f"the bus carries a load of at most {problem.bus['capacity']}"


def rows(program: Program) -> None:
    bus = table(program.tables)
    load: Counter[int] = Counter()
    for cut, weight in zip(nets.cut_variables(program, bus.nets), bus.nets.weight.tolist(), strict=True):
        load[cut] += weight
    program.model.at_most(("bus",), load.items(), bus.capacity)


def _bus(capacity: int, carried: Nets | None, unit: Fraction) -> Changes:
    if carried is None and capacity < 0:
        carried = _NEVER_CUT
    return {"bus": None if carried is None else Bus(min(capacity, int(carried.weight.sum())), carried, unit)}


TERM = Term(
    name="bus",
    present=lambda tables: "bus" in tables.data,
    tabulate=tabulate,
    contract=contract,
    scale=scale,
    violation=violation,
    explain=explain,
    relaxation=Relaxation(
        order=40,
        members=lambda tables: [(0,)],
        keep=lambda tables, members: {} if members else {"bus": None},
        describe=describe,
    ),
    rows=rows,
    labels={**nets.LABELS, "bus": ""},
    keeps=nets.KEEPS,
)
