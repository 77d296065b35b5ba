"""What a cost or constraint tells the rest of the package. docs/architecture.md walks through adding one."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxalloc.form import Part
from jaxalloc.model.numbers import Number
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import BoughtProcessor, Solution
from jaxalloc.model.tables import Design, Rational, Tables

Changes = Mapping[str, Any]
"""New values for `Tables.changed`."""
Member = tuple[int, ...]
"""The indices that pick one constraint among a term's, such as a type and a resource."""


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


class Need(NamedTuple):
    """How a limit would have to change for some design."""

    words: str
    """Such as "raising max_moves from 5 to 7"."""
    values: dict[str, Number]
    """As in `Remedy.needs`."""


@dataclass(frozen=True, kw_only=True)
class Loosening:
    """The words and the units in which a remedy speaks of a limit."""

    limit: Callable[[Problem], str]
    """The limit as it stands, such as "max_moves of 5"."""
    need: Callable[[Problem, Solution], Need]
    """For a design that exceeds it."""
    amount: Callable[[Problem, int], Number] = lambda problem, value: value
    """A value of its part in the user's unit, rounded down if need be."""


@dataclass(frozen=True, kw_only=True)
class Term:
    """A new term needs only `name` and `lower`, and `tabulate` if it has numbers of its own."""

    name: str
    """Its key in problem files."""
    validate: Callable[[Problem], None] = lambda problem: None
    """Raise `InputError` for a name that is unknown, or a contradiction."""
    money: Callable[[Problem], list[Rational]] = lambda problem: []
    """Its amounts of money, exactly. The tables' unit of money divides them all."""
    tabulate: Callable[[Problem, Indices, np.ndarray], Changes] = lambda problem, indices, money: {}
    """Its arrays. The last argument is `money`, counted in that unit."""
    present: Callable[[Tables], bool] = lambda tables: True
    """The functions below are called only if so."""

    lower: Callable[[Tables], Iterable[Part]] = lambda tables: ()
    """Its parts of the form, which is all that a search sees of it."""

    line: str | None = None
    """The line of the breakdown that its cost adds to. By default that has the term's name."""
    cost: Callable[[Tables, Design], int] | None = None
    is_broken: Callable[[Tables, Design], bool] | None = None
    """These two judge every result from the tables, and so check the lowering. With neither, its parts do that."""
    explain: Callable[[NamedDesign], Iterable[str]] = lambda named: ()
    """A sentence for each way in which a design breaks it."""
    relaxation: Relaxation | None = None
    loosening: Loosening | None = None
    """Without it, a remedy gives the name and the value of its part."""
