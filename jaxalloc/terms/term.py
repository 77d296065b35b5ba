"""What a cost or constraint tells the rest of the package. docs/architecture.md walks through adding one.

A term sees which tasks share a processor, and the type of each processor. Slot numbers mean nothing. Its cost is
never negative, so a bound that leaves a term out stays valid.
"""

import enum
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import BoughtProcessor
from jaxalloc.model.tables import Design, Rational, Tables
from jaxalloc.terms.program import Program

Changes = Mapping[str, Any]
"""New values for `Tables.changed`."""
Member = tuple[int, ...]
"""The indices that pick one constraint among a term's, such as a type and a resource."""


class Reduction(enum.Enum):
    """Shortcuts that lose no optimal design under some terms, and would under others."""

    MERGE_PROCESSORS = enum.auto()
    """Two processors of one type whose loads fit on one, and that hold no task of an apart group, can become one."""
    RENUMBER_SLOTS = enum.auto()
    """Types that agree in price, capacity, demands, allowed tasks and execution costs can trade places."""
    DROP_DOMINATED = enum.auto()
    """A processor can be replaced by one that is no dearer and no smaller, and suits each of its tasks as well."""
    EQUAL_TASKS = enum.auto()
    """Tasks that agree in demands, allowed types, execution costs, links and apart pairs can trade places."""
    DROP_TASKS = enum.auto()
    """What is left of a feasible design when tasks are taken out is feasible."""


EVERY_REDUCTION = frozenset(Reduction)


class Indices(NamedTuple):
    """The numbers of a problem's tasks and catalog entries, by name."""

    task: Mapping[str, int]
    type: Mapping[str, int]


class NamedDesign(NamedTuple):
    """A design with the user's names."""

    problem: Problem
    tables: Tables
    design: Design
    bought: Mapping[int, BoughtProcessor]
    """By slot."""
    home: Mapping[str, BoughtProcessor]
    """By task."""


@dataclass(frozen=True, kw_only=True)
class Relaxation:
    """How a constraint comes apart, so that a conflict can name the few members that matter."""

    order: int
    """Members of a lower order are dropped first."""
    members: Callable[[Tables], Iterable[Member]]
    keep: Callable[[Tables, list[Member]], Changes]
    """Lift all members but these."""
    describe: Callable[[Problem, Tables, Member, Mapping[int, str]], str]
    """One member as a sentence, given the names of the tasks that are left."""
    binds: Callable[[Tables, Member, Collection[int]], bool] = lambda tables, member, tasks: True
    """Whether a member still means anything when only these tasks are left."""


@dataclass(frozen=True, kw_only=True)
class Term:
    """Leave out what does not apply. Every default is the safe one: no reduction holds, and no program can be built."""

    name: str
    """Its key in problem files, by which a method refuses it."""
    present: Callable[[Tables], bool]
    """The functions from `contract` on are called only if so."""

    validate: Callable[[Problem], None] = lambda problem: None
    """Raise `InputError` for a name that is unknown, or a contradiction."""
    money: Callable[[Problem], list[Rational]] = lambda problem: []
    """Its amounts of money, exactly. The tables' unit of money divides them all."""
    tabulate: Callable[[Problem, Indices, np.ndarray], Changes]
    """Its arrays. The last argument is `money`, counted in that unit."""

    contract: Callable[[Tables, np.ndarray], Changes]
    """Its arrays once task `t` has become task `label[t]`. Tasks of one label share a processor; -1 drops a task."""
    with_money: Callable[[Tables, Callable[[np.ndarray], np.ndarray]], Changes] = lambda tables, change: {}
    """Its arrays with `change` applied to each that holds money."""
    scale: Callable[[Tables, int], Changes] = lambda tables, largest: {}
    """Its other amounts, rounded so that no sum exceeds `largest`, and no infeasible design becomes feasible."""

    part: str | None = None
    """The line of the breakdown that its cost adds to. `None` for a mere constraint."""
    cost: Callable[[Tables, Design], int] = lambda tables, design: 0
    most_cost: Callable[[Tables], int] = lambda tables: 0
    """No design's `cost` is higher."""
    violation: Callable[[Tables, Design], float] | None = None
    """Zero exactly when it is met, and about 1 for each task that would have to move. `None` for a mere cost."""
    explain: Callable[[NamedDesign], Iterable[str]] = lambda named: ()
    """A sentence for each way in which a design breaks it."""
    relaxation: Relaxation | None = None

    rows: Callable[[Program], None] | None = None
    """Add its variables and rows to an integer program."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """What each index of those stands for: t a task, s a slot, p a type, r a resource, n a plain number."""
    keeps: frozenset[Reduction] = frozenset()
