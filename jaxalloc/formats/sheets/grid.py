"""The cells of one sheet or CSV file, before anything is known of their meaning."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from jaxalloc.formats.sheets.cells import Cell

Row = tuple[int, list[Cell]]
"""A row's number as a spreadsheet program shows it, and its cells."""


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty.

    Attributes:
        place: What messages call it.
        separator: That of a CSV file.
        formulas: Each formula in A1 notation, by the number of its row and the index of its column.
        unseen_rows: The numbers of the rows that are hidden, filtered out or struck through.
        unseen_columns: The indices of the columns that are hidden.
        is_json: Whether the rows are the objects of a JSON array.
    """

    place: str
    rows: list[Row]
    separator: str | None = None
    formulas: dict[tuple[int, int], str] = field(default_factory=dict)
    unseen_rows: frozenset[int] = frozenset()
    unseen_columns: frozenset[int] = frozenset()
    is_json: bool = False


def filled(row: Sequence[Cell]) -> int:
    """How many cells are not empty."""
    return len(row) - row.count("")


def cell_at(row: Sequence[Cell], index: int) -> Cell:
    """A row's cell. Rows end at their last filled cell, so it may lie beyond the end."""
    return row[index] if index < len(row) else ""
