"""One module for each cost or constraint, and the list of them all. `term.py` says what each module provides.

Whatever works on tables asks here first. A method that does not know a term refuses it by name. A bound or a
reduction stands aside, by `only` or `keeps`. None can ignore one.
"""

from collections.abc import Callable, Collection

import numpy as np

from jaxalloc.model import replicas
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Tables
from jaxalloc.terms import (
    allowed,
    apart,
    apart_zones,
    bus,
    capacity,
    count,
    distances,
    execution,
    links,
    moves,
    prefer_apart,
    price,
    signals,
    surplus,
    together,
)
from jaxalloc.terms.term import Changes, Reduction, Term

__all__ = ["TERMS", "Reduction", "Term", "contract", "keeps", "merge_together", "only", "present", "validate"]

# Violations are listed in this order.
TERMS: list[Term] = [
    price.TERM,
    capacity.TERM,
    count.TERM,
    allowed.TERM,
    execution.TERM,
    links.TERM,
    distances.TERM,
    together.TERM,
    apart.TERM,
    apart_zones.TERM,
    signals.TERM,
    bus.TERM,
    prefer_apart.TERM,
    moves.TERM,
    surplus.TERM,
]
BASIC = frozenset({"price", "capacity", "count", "allowed", "cost_on", "links", "distances", "together", "apart"})
"""The terms whose arrays are fields of `Tables`."""


def present(tables: Tables) -> list[Term]:
    return [term for term in TERMS if term.present(tables)]


def only(tables: Tables, names: Collection[str]) -> bool:
    """Whether the problem has no term but these."""
    return all(term.name in names for term in present(tables))


def keeps(tables: Tables, reduction: Reduction) -> bool:
    """Whether a reduction is valid under every term of the problem."""
    return all(reduction in term.keeps for term in present(tables))


def validate(problem: Problem) -> None:
    for term in TERMS:
        term.validate(problem)
    replicas.validate(problem)


def contract(tables: Tables, label: np.ndarray) -> Tables:
    """The problem in which task `t` is part of task `label[t]`, or is dropped if that is -1."""
    return _changed_by_each(tables, lambda term: term.contract(tables, label))


def merge_together(tables: Tables) -> tuple[Tables, np.ndarray]:
    """Make one task of each set that must share a processor. Also returns the new index of each old task."""
    if not tables.together:
        return tables, np.arange(tables.tasks)
    label = together.labels(tables)
    return contract(tables, label), label


def with_money(tables: Tables, change: Callable[[np.ndarray], np.ndarray]) -> Tables:
    """The problem with `change` applied to every array of money."""
    return _changed_by_each(tables, lambda term: term.with_money(tables, change))


def without_costs(tables: Tables) -> Tables:
    """The problem in which every feasible design is free."""
    free = with_money(tables, np.zeros_like)
    return free.changed(execution=None, distance=None, link_ends=free.link_ends[:0], link_cost=free.link_cost[:0])


def scaled(tables: Tables, largest: int) -> Tables:
    """The problem with all amounts but money rounded, so that none of their sums exceeds `largest`."""
    return _changed_by_each(tables, lambda term: term.scale(tables, largest))


def most_cost(tables: Tables) -> int:
    return sum(term.most_cost(tables) for term in present(tables))


def _changed_by_each(tables: Tables, changes_of: Callable[[Term], Changes]) -> Tables:
    return tables.changed(**{key: value for term in present(tables) for key, value in changes_of(term).items()})
