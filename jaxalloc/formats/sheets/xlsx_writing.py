"""Write tables as an .xlsx workbook."""

import io
import re
from collections.abc import Mapping, Sequence
from typing import Any

from jaxalloc.formats.sheets.stored import to_15_digits
from jaxalloc.model import limits
from jaxalloc.model.errors import InputError, shown

_LONGEST_TEXT = 32_767
# Column widths, in characters.
_NARROWEST, _WIDEST = 10, 60
_ROWS_TO_MEASURE = 200


def to_xlsx(sheets: Mapping[str, Sequence[Sequence[object]]]) -> bytes:
    """A workbook with a bold, frozen first row on each sheet."""
    import openpyxl
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        limits.at_most(len(rows), limits.SHEET_ROWS, f'rows for the sheet "{title}" of a workbook')
        sheet = book.create_sheet(title)
        sheet.freeze_panes = "A2"
        for r, row in enumerate(rows, start=1):
            for c, value in enumerate(row, start=1):
                if value not in ("", None):
                    _put(sheet.cell(r, c), value)
        for c in range(len(rows[0])):
            sheet.cell(1, c + 1).font = Font(bold=True)
            width = max(len(str(row[c])) for row in rows[:_ROWS_TO_MEASURE])
            sheet.column_dimensions[get_column_letter(c + 1)].width = min(_WIDEST, max(_NARROWEST, width + 2))
    out = io.BytesIO()
    book.save(out)
    return out.getvalue()


def _put(cell: Any, value: object) -> None:
    """Store a value so that it reads back the same: never as a formula, and as text if it needs over 15 digits."""
    if isinstance(value, int | float) and to_15_digits(value) == value:
        cell.value = value
        return
    text = str(value)
    if len(text) > _LONGEST_TEXT or re.search("[\ufffe\uffff]|x005F_", text):
        raise InputError(f"a workbook's cell cannot hold {shown(text)}. Write CSV or JSON instead.")
    cell.value = text
    if cell.data_type != "s":
        cell.data_type, cell.quotePrefix = "s", True
