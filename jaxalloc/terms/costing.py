"""The exact cost of a design and whether it is feasible, from the tables. No search reads these."""

from collections.abc import Iterable

from jaxalloc import terms
from jaxalloc.form import Part
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.term import Term

STANDING_LINES = ("purchase", "communication", "execution")
"""Every breakdown has these."""


def breakdown(tables: Tables, design: Design) -> dict[str, int]:
    lines = dict.fromkeys(STANDING_LINES, 0)
    for term in terms.present(tables):
        if term.cost is not None:
            amounts = [term.cost(tables, design)]
        else:
            amounts = [int(part.value(design)) for part in _judging_parts(term, tables) if not part.is_limit]
        for amount in amounts:
            lines[term.line or term.name] = lines.get(term.line or term.name, 0) + amount
    return lines


def cost(tables: Tables, design: Design) -> int | None:
    """`None` if the design is not feasible."""
    if any(is_broken(term, tables, design) for term in terms.present(tables)):
        return None
    return sum(breakdown(tables, design).values())


def is_broken(term: Term, tables: Tables, design: Design) -> bool:
    if term.is_broken is not None:
        return term.is_broken(tables, design)
    return any(part.violation(design) for part in _judging_parts(term, tables) if part.is_limit)


def _judging_parts(term: Term, tables: Tables) -> Iterable[Part]:
    """A term that has no evaluation of its own is judged by its lowering."""
    return term.lower(tables) if term.cost is None and term.is_broken is None else ()
