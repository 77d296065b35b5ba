"""A workbook as its file stores it, in the same terms for .xlsx and .ods."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from jaxalloc.formats.sheets.cells import Unusable

DATE = Unusable("a date or time. Format the cell as a number or as text, and type it again")


class StoredCell(NamedTuple):
    """A cell that is not empty. Rows and columns count from 1, and `value` is `None` if a formula has no result."""

    row: int
    column: int
    value: str | float | Unusable | None
    number_format: str = ""
    formula: str = ""
    is_struck: bool = False


class Area(NamedTuple):
    """A rectangle of cells, with both ends included."""

    left: int
    top: int
    right: int
    bottom: int


@dataclass
class Appearance:
    """What a sheet shows differently from how it is stored."""

    is_hidden: bool = False
    merged: list[Area] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)


class StoredSheet(NamedTuple):
    """Both parts are read on demand, so that a large sheet which is not needed costs nothing."""

    cells: Callable[[], Iterator[StoredCell]]
    appearance: Callable[[], Appearance]


class StoredBook(NamedTuple):
    """The sheets by title.

    Attributes:
        is_uncalculated: The writer asks for all formulas to be calculated on opening, as libraries do that cannot.
        is_manual: Automatic calculation is off, so results may be out of date.
    """

    sheets: dict[str, StoredSheet]
    is_uncalculated: bool = False
    is_manual: bool = False


def to_15_digits(number: float) -> int | float:
    """Spreadsheet programs keep 15 digits, so that =0.1+0.2 is 0.3."""
    rounded = float(f"{number:.15g}")
    return int(rounded) if rounded.is_integer() and abs(rounded) < 1e15 else rounded
