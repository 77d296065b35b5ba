"""Tables of marks, in which an x says that its row and its column go together."""

from collections.abc import Sequence

from jaxalloc.formats.sheets.cells import Cell, Unusable
from jaxalloc.formats.sheets.table import Table
from jaxalloc.model.errors import shown

_TICKS = frozenset("✓✔☑✅√")
_CROSSES = frozenset("x×✗✘✕☒")
_YES = _TICKS | _CROSSES | {"1", "1.0", "yes", "y", "true", "ok", "+", "●", "•", "ja", "j", "wahr", "oui", "sí", "si"}
_NO = frozenset(("0", "0.0", "no", "n", "false", "-", "\u2013", "\u2014", "☐", "❌", "nein", "falsch", "non", "n/a"))

Mark = tuple[int, str, str, Cell]
"""The number of the row that it stands in, the names of its row and its column, and the cell."""


def marked_pairs(table: Table, marks: Sequence[Mark]) -> list[tuple[str, str]]:
    """The names of the row and the column of each mark that says yes. Beside ticks, a cross says no."""
    used = {str(cell).casefold() for *_, cell in marks}
    yes = _YES - _CROSSES if used & _TICKS else _YES
    for number, _, column, cell in marks:
        if cell != "" and str(cell).casefold() not in _YES | _NO:
            found = cell.reason if isinstance(cell, Unusable) else shown(str(cell))
            table.fault(number, f'column "{column}" holds {found}. Write x for yes, and leave it empty for no.')
        elif used & _TICKS and str(cell).casefold() == "x":
            table.fault(number, "among ticks, an x could mean yes or no. Write a tick, or leave it empty.")
    if used - {""} and not used & yes:
        raise table.error(table.header_number, "no mark says yes. Write x for yes, and leave a cell empty for no.")
    return [(row, column) for _, row, column, cell in marks if str(cell).casefold() in yes]
