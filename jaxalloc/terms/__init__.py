"""One module for each cost or constraint, and the one list of them all. `term.py` says what each module provides."""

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
from jaxalloc.terms.term import Term

__all__ = ["TERMS", "Term", "present", "validate"]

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


def present(tables: Tables) -> list[Term]:
    return [term for term in TERMS if term.present(tables)]


def validate(problem: Problem) -> None:
    for term in TERMS:
        term.validate(problem)
    replicas.validate(problem)
