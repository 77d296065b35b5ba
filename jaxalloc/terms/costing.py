"""The exact cost of a design and how far it is from feasible, in the units of its tables."""

from typing import NamedTuple

from jaxalloc import terms
from jaxalloc.model.tables import Design, Tables

STANDING_PARTS = ("purchase", "communication", "execution")
"""Every breakdown has these lines."""


class Merit(NamedTuple):
    """Sorts designs: the feasible ones first, by cost, then the others by how much they violate."""

    violation: float
    cost: int


def breakdown(tables: Tables, design: Design) -> dict[str, int]:
    parts = dict.fromkeys(STANDING_PARTS, 0)
    for term in terms.present(tables):
        if term.part is not None:
            parts[term.part] = parts.get(term.part, 0) + term.cost(tables, design)
    return parts


def cost(tables: Tables, design: Design) -> int:
    return sum(breakdown(tables, design).values())


def violation(tables: Tables, design: Design) -> float:
    """Zero exactly when the design is feasible. Overload counts in mean demands, any other breach as one."""
    return sum(term.violation(tables, design) for term in terms.present(tables) if term.violation)


def merit(tables: Tables, design: Design) -> Merit:
    return Merit(violation(tables, design), cost(tables, design))
