"""The cells of a column of numbers, each with the unit that is written in it or above it."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from typing import NamedTuple

from jaxalloc.formats.sheets.cells import Cell, Formatted, Unusable, digits_and_unit, is_blank, readings
from jaxalloc.formats.sheets.table import Table
from jaxalloc.model.errors import InputError
from jaxalloc.model.numbers import exact, plain


class Amount(NamedTuple):
    """A cell that holds a number.

    Attributes:
        digits: The cell without its unit.
        unit: What the cell shows beside the number, or the empty text.
        factor: A number format shows the stored number times this.
    """

    table: Table
    row_number: int
    row: list[Cell]
    column: int
    digits: Cell
    unit: str = ""
    factor: Fraction = Fraction(1)

    def value(self) -> int | Fraction:
        """The number as stored."""
        with self.table.at(self.row_number):
            return exact(self.table.spelling.number(self.digits, str(self.table.headings[self.column])))

    def warn(self, text: str) -> None:
        self.table.warn(self.row_number, text)

    def error(self, text: str) -> InputError:
        return self.table.error(self.row_number, text)

    def multiply(self, factor: Fraction) -> None:
        """Replace the cell by a plain number, `factor` times its own."""
        self.row[self.column] = self.digits if factor == 1 else plain(self.value() * factor)


def amounts_in(table: Table, column: int, is_unit: Callable[[str], object]) -> Iterator[Amount]:
    """The numbers in a column. Text that is not a number with a unit is left out, to be refused where it is read."""
    for number, row in table.rows:
        if column >= len(row) or is_blank(cell := row[column]) or isinstance(cell, Unusable):
            continue
        if isinstance(cell, Formatted):
            yield Amount(table, number, row, column, cell.value, cell.unit, cell.factor)
        elif not isinstance(cell, str) or cell.isdigit():
            yield Amount(table, number, row, column, cell)
        else:
            digits, unit = digits_and_unit(cell)
            if readings(digits) and (not unit or is_unit(unit)):
                yield Amount(table, number, row, column, digits, unit)
