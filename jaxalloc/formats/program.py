"""An integer program in the user's units and names, as the LP and MPS writers take it."""

from typing import NamedTuple

LINE_WIDTH = 118
"""CBC refuses much longer lines."""


class Variable(NamedTuple):
    name: str
    cost: str
    upper: int


class Constraint(NamedTuple):
    name: str
    terms: list[tuple[int, str]]
    limit: str
    equal: bool


class Export(NamedTuple):
    """Numbers are already text, with the user's digits."""

    name: str
    notes: list[str]
    variables: list[Variable]
    constraints: list[Constraint]
