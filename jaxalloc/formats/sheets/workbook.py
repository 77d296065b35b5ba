"""A workbook's sheets as grids that hold what a person sees: results of formulas, units, merged cells."""

import bisect
import io
import math
import warnings
import zipfile
from collections.abc import Callable, Iterable

from jaxalloc.formats.sheets import formulas, ods, xlsx
from jaxalloc.formats.sheets.cells import Cell, Unusable
from jaxalloc.formats.sheets.grid import Grid, cell_at, filled
from jaxalloc.formats.sheets.number_formats import formatted
from jaxalloc.formats.sheets.stored import Area, StoredBook, StoredCell, to_15_digits
from jaxalloc.model import limits
from jaxalloc.model.entities import tidy
from jaxalloc.model.errors import InputError, located, shown

_ZIP_SIGNATURE = b"PK\x03\x04"
_OLD_EXCEL_SIGNATURE = b"\xd0\xcf\x11\xe0"
_ALWAYS_UNPACKED_BYTES = 2**22
# A smaller result of a formula may be a rounding error in place of 0.
_RESIDUE = 1e-9
_RECALCULATE = "Open the workbook, recalculate it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 in LibreOffice) and save it"

Value = str | float | Unusable


def is_workbook(data: bytes) -> bool:
    """Whether a file starts as a workbook does."""
    return data.startswith((_ZIP_SIGNATURE, _OLD_EXCEL_SIGNATURE))


def read_grids(data: bytes, choose: Callable[[list[str], list[str]], Iterable[str]]) -> dict[str, Grid]:
    """The sheets that `choose` picks, by title. It is given all titles, and those of the sheets that are not empty."""
    if data.startswith(_OLD_EXCEL_SIGNATURE):
        raise InputError("this is an old .xls workbook, or one with a password. Save it as a plain .xlsx.")
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            _check_archive(archive, len(data))
            book = _stored_book(archive, data)
            in_use = [title for title, sheet in book.sheets.items() if any(cell.value != "" for cell in sheet.cells())]
            values = _Values(book)
            return {title: _grid(book, title, values) for title in choose(list(book.sheets), in_use)}
    except (InputError, Warning):
        raise
    except Exception as error:  # A damaged workbook can fail anywhere in zipfile, the XML parser or openpyxl.
        raise InputError(f"this is not a readable workbook: {shown(str(error))}.") from None


def place_of(title: str) -> str:
    """What messages call a sheet."""
    return f'sheet "{title}"'


def _check_archive(archive: zipfile.ZipFile, packed: int) -> None:
    # zipfile never yields more than the size that a member declares, so the declared sizes can be trusted.
    unpacked = sum(member.file_size for member in archive.infolist())
    if unpacked > min(limits.FILE_BYTES, max(_ALWAYS_UNPACKED_BYTES, limits.ZIP_RATIO * packed)):
        raise InputError(
            f"it unpacks from {packed:,} to {unpacked:,} bytes, and the limit is {limits.FILE_BYTES // 2**20} MiB or "
            f"{limits.ZIP_RATIO} times its size."
        )
    for name in archive.namelist():
        # An .ods file's manifest, which old writers give a document type, is never parsed.
        if name.endswith((".xml", ".rels")) and name != ods.MANIFEST and b"<!DOCTYPE" in archive.read(name):
            raise InputError(f"its part {shown(name)} declares a document type, which no workbook does.")


def _stored_book(archive: zipfile.ZipFile, data: bytes) -> StoredBook:
    names = archive.namelist()
    if "mimetype" in names and archive.read("mimetype").startswith(ods.MEDIA_TYPE):
        return ods.read(archive)
    if "xl/workbook.bin" in names:
        raise InputError("this is a binary .xlsb workbook. Save it as .xlsx.")
    if "[Content_Types].xml" not in names:
        raise InputError("this is a zip archive, but not an .xlsx or .ods workbook. Unpack it, or save it as .xlsx.")
    return xlsx.read(archive, data)


class _Values:
    """The value of each cell. A formula is calculated only where its stored result is in doubt."""

    def __init__(self, book: StoredBook) -> None:
        self._book = book
        self._positions = {title.casefold(): position for position, title in enumerate(book.sheets)}
        self._cells: dict[str, dict[tuple[int, int], StoredCell]] = {}
        self._results: dict[tuple[str, int, int], Value] = {}

    def cells(self, title: str) -> dict[tuple[int, int], StoredCell]:
        if title not in self._cells:
            self._cells[title] = {(cell.row, cell.column): cell for cell in self._book.sheets[title].cells()}
        return self._cells[title]

    def of(self, title: str, cell: StoredCell) -> Value:
        # Libraries store 0 for a formula, and LibreOffice keeps that 0 when it converts their files.
        in_doubt = (
            cell.value is None or _is_about_zero(cell.value) or self._book.is_uncalculated or self._book.is_manual
        )
        if not (cell.formula and in_doubt):
            return "" if cell.value is None else cell.value
        key = (title, cell.row, cell.column)
        if key not in self._results:
            self._results[key] = Unusable("a formula that refers to itself")
            self._results[key] = self._result(title, cell)
        return self._results[key]

    def _result(self, title: str, cell: StoredCell) -> Value:
        stored = cell.value
        try:
            result = formulas.calculate(cell.formula, lambda sheet, area: self._across(sheet or "", title, area))
        except formulas.NotCalculable:
            if stored is None or (stored in (0, "") and self._book.is_uncalculated):
                return Unusable(f"a formula with no stored result, {shown(cell.formula)}. {_RECALCULATE}")
            return stored
        if not isinstance(stored, int | float) or _is_about_zero(stored):
            return result
        if math.isclose(stored, result):
            return stored
        return Unusable(f"a formula that was saved as {stored:g} but gives {result:g}. {_RECALCULATE}")

    def _across(self, sheets: str, own: str, area: Area) -> list[float | str]:
        """The values in an area of one sheet, or of each sheet in a range such as "Jan:Mar"."""
        titles = list(self._book.sheets)
        ends = [self._positions.get((title or own).casefold(), -1) for title in sheets.split(":")]
        if min(ends) < 0:
            raise formulas.NotCalculable
        return [value for title in titles[min(ends) : max(ends) + 1] for value in self._within(title, area)]

    def _within(self, title: str, area: Area) -> list[float | str]:
        cells = self.cells(title)
        rows, columns = range(area.top, area.bottom + 1), range(area.left, area.right + 1)
        if len(rows) * len(columns) <= len(cells):
            inside = [cells[row, column] for row in rows for column in columns if (row, column) in cells]
        else:
            inside = [cell for cell in cells.values() if cell.row in rows and cell.column in columns]
        values = []
        for cell in inside:
            if isinstance(value := self.of(title, cell), Unusable):
                raise formulas.NotCalculable
            values.append(value)
        return values


def _is_about_zero(value: Value) -> bool:
    return isinstance(value, int | float) and abs(value) < _RESIDUE


def _grid(book: StoredBook, title: str, values: _Values) -> Grid:
    with located(place_of(title)):
        cells = values.cells(title).values()
        rows: dict[int, list[Cell]] = {}
        size = 0
        for cell in cells:
            if (content := _as_seen(values.of(title, cell), cell.number_format)) != "":
                size += _put(rows.setdefault(cell.row, []), cell.column, cell.column, content)
                limits.at_most(size, limits.SHEET_CELLS, "or more cells")
        appearance = book.sheets[title].appearance()
        _spread_merged(rows, appearance.merged)
    first_cells = {cell.row: cell for cell in reversed(cells)}
    struck_rows = {row for row, cell in first_cells.items() if cell.is_struck}
    return Grid(
        place_of(title),
        sorted(rows.items()),
        formulas={(cell.row, cell.column - 1): cell.formula for cell in cells if cell.formula},
        unseen_rows=frozenset(rows if appearance.is_hidden else appearance.hidden_rows | struck_rows),
        unseen_columns=frozenset(column - 1 for column in appearance.hidden_columns),
    )


def _as_seen(value: Value, number_format: str) -> Cell:
    if isinstance(value, Unusable):
        return value
    return tidy(value) if isinstance(value, str) else formatted(to_15_digits(value), number_format)


def _put(row: list[Cell], first: int, last: int, content: Cell) -> int:
    """Fill the columns `first` to `last`, and return how many cells that took."""
    added = max(last - first + 1, last - len(row))
    row.extend([""] * (last - len(row)))
    row[first - 1 : last] = [content] * (last - first + 1)
    return added


def _spread_merged(rows: dict[int, list[Cell]], merged: list[Area]) -> None:
    """Give each cell of a merged area the content of its corner. A title merged across the table stays one cell."""
    numbers = sorted(rows)
    size = 0
    for left, top, right, bottom in merged:
        corner = cell_at(rows.get(top, []), left - 1)
        if corner != "" and filled(rows[top]) > 1:
            for number in numbers[bisect.bisect_left(numbers, top) : bisect.bisect_right(numbers, bottom)]:
                size += right - min(left - 1, len(rows[number]))
                limits.at_most(size, limits.SHEET_CELLS, "or more merged cells")
                _put(rows[number], left, right, corner)
