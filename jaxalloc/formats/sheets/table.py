"""Find the header in a grid of cells, and read the rows under it by column."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager

from jaxalloc.formats.sheets import cells
from jaxalloc.formats.sheets.cells import Cell, Spelling
from jaxalloc.formats.sheets.faults import fault, has_faults
from jaxalloc.formats.sheets.grid import Grid, Row, cell_at, filled
from jaxalloc.formats.sheets.headings import MOST_TITLE_ROWS, Layout, is_identifier, is_never_resource, is_notes, key_of
from jaxalloc.model.caveats import caveat
from jaxalloc.model.errors import InputError, did_you_mean, listed, located, note, shown
from jaxalloc.model.numbers import Number

Record = dict[str, Cell]
"""A row's cells, by the key of their column."""

MOST_LISTED_COLUMNS = 40
_MARK_AS_IGNORED = "To have a column ignored, start its heading with #."
_UNIT_ROW_LABELS = ("", "-", "unit", "units", "einheit", "einheiten", "unité", "unidad")


class Table:
    """A grid with its header found. Later steps take rows and columns out of it, and convert its numbers.

    Args:
        file: Put before the table's place in notes. Errors get it from the caller.
        known_resources: The keys of headings that are resources, even if they read "ID" or "Total".

    Attributes:
        rows: Those under the header.
        columns: The index of each column that is read, by its key. A matrix has none.
        resources: The headings of the columns that are not fixed ones, by key.
        units: What a row of units under the header says, by the column's index.
        identifier: The index of a column such as "ID", if there is one beside the names.
        unknown: The row and the reason for each column that has no meaning and is not read, by its index.
    """

    def __init__(self, grid: Grid, layout: Layout, file: str = "", known_resources: Collection[str] = ()) -> None:
        self.known_resources = known_resources if layout.resources else ()
        self.grid, self.place, self.layout, self.file = grid, grid.place, layout, file
        self.spelling = Spelling()
        self.columns: dict[str, int] = {}
        self.resources: dict[str, str] = {}
        self.units: dict[int, str] = {}
        self.identifier: int | None = None
        self.unknown: dict[int, tuple[int, str]] = {}
        rows = [(number, row) for number, row in grid.rows if not _is_remark(row)]
        start, self.is_matrix = _find_header(rows, layout)
        self.header_number, self.headings = rows[start] if rows else (1, list[Cell](layout.columns))
        self.rows = rows[start + 1 :]
        if not self.is_matrix:
            with self.at(self.header_number):
                self._find_columns()
            self._find_unheaded()
            self._take_unit_row()
        for number, row in rows[:start]:
            if filled(row) >= max(2, len(self.columns) - 1) and any(cells.readings(str(cell)) for cell in row):
                self.warn(number, "it stands above the header, so it is taken for a title and ignored.")

    def at(self, number: int) -> AbstractContextManager[None]:
        """Errors raised inside name this row."""
        return located(self.position(number))

    @contextmanager
    def checking(self, number: int) -> Iterator[None]:
        """An error raised inside becomes a fault of this row, and reading goes on after the block."""
        try:
            yield
        except InputError as error:
            self.fault(number, str(error))

    def error(self, number: int, text: str) -> InputError:
        """An error that names this row."""
        return InputError(f"{self.position(number)}: {text}")

    def fault(self, number: int, text: str) -> None:
        """Note a fault of this row, and let reading go on."""
        fault(f"{self.position(number)}: {text}", rows_of=self.place)

    def _message(self, number: int, text: str) -> str:
        return ": ".join(filter(None, (self.file, self.position(number), text)))

    def name_file_in_errors(self) -> None:
        """For a table that is read along with those of another file."""
        self.place, self.file = ": ".join(filter(None, (self.file, self.place))), ""

    def note(self, number: int, text: str) -> None:
        """Warn of something in a row that does not shape the answer."""
        # After a fault, it may only follow from that.
        if not has_faults():
            note(self._message(number, text))

    def warn(self, number: int, text: str, **entries: Iterable[str]) -> None:
        """Warn of something in a row that may shape the answer, as `caveat` does."""
        if not has_faults():
            caveat(self._message(number, text), **entries)

    def records(self) -> Iterator[tuple[int, Record]]:
        """Each row's number and its cells, with every fixed column present."""
        absent = dict.fromkeys(self.layout.columns, "")
        for number, row in self.rows:
            record = {key: cell_at(row, index) for key, index in self.columns.items()}
            if any(cell != "" for cell in record.values()):
                yield number, {**absent, **record}

    def number(self, record: Record, column: str) -> Number:
        """The number in one column of a record."""
        return self.spelling.number(record[column], column)

    def cells(self, key: str) -> list[Cell]:
        """Those of one column, from top to bottom."""
        return [cell_at(row, self.columns[key]) for _, row in self.rows]

    def heading(self, index: int) -> str:
        """The heading of a column, on one line."""
        return " ".join(str(cell_at(self.headings, index)).split())

    def number_columns(self) -> list[int]:
        """The indices of the columns that hold numbers."""
        if self.is_matrix:
            first = self.label_column() + 1
            return [i for i, heading in enumerate(self.headings) if i >= first and not is_notes(heading)]
        return [index for key, index in self.columns.items() if key not in self.layout.names]

    def label_column(self) -> int:
        """The index of the column in which a matrix names its rows."""
        return min((_first_filled(row) for _, row in self.rows), default=0)

    def rename(self, key: str, column: str) -> None:
        """Read a column that was taken for a resource as `column` instead."""
        self.columns[column] = self.take_out(key)

    def take_out(self, key: str) -> int:
        """Stop reading a column, and return its index."""
        self.resources.pop(key, None)
        return self.columns.pop(key)

    def set_aside(self, key: str, hint: str) -> None:
        """Stop reading a column, as one that has no meaning."""
        index = self.take_out(key)
        self.unknown[index] = self.header_number, f"unknown column {shown(str(self.headings[index]))}.{hint}"

    def refuse_unknown(self) -> None:
        """Raise at the first column that has no meaning, in a table that is read outside `gathering_faults`."""
        for number, reason in self.unknown.values():
            raise self.error(number, f"{reason} {_MARK_AS_IGNORED}")

    def report_unknown(self, *, ignore: bool) -> None:
        """Make a fault of each column that has no meaning, or else one warning of them all."""
        unknown = dict(sorted(self.unknown.items()))
        if not ignore:
            advice = f"{_MARK_AS_IGNORED} --ignore-unknown-columns passes over all that are unknown, with a warning."
            for number, reason in unknown.values():
                fault(f"{self.position(number)}: {reason}", advice=advice)
            return
        if headings := [self.heading(index) for index in unknown if self.heading(index)]:
            text = f"unknown columns are ignored, with whatever they demand: {listed(headings, MOST_LISTED_COLUMNS)}."
            self.warn(self.header_number, text)
        for index, (number, _) in unknown.items():
            if not self.heading(index):
                advice = "Check that this row's cells are not shifted."
                self.warn(number, f"column {index + 1} has no heading, so it is ignored. {advice}")

    def warn_of_unseen(self) -> None:
        """Hiding may mean "leave this out" or only "not now", so all is read, and the result says so."""
        rows = [number for number, _ in self.rows if number in self.grid.unseen_rows]
        if rows:
            which = f"it and {len(rows) - 1:,} more, down to row {rows[-1]}, are" if rows[1:] else "it is"
            text = f"{which} hidden, filtered out or struck through, but read all the same. Delete what must not count."
            self.warn(rows[0], text)
        read = self.number_columns() if self.is_matrix else self.columns.values()
        if headings := [str(self.headings[index]) for index in read if index in self.grid.unseen_columns]:
            self.warn(self.header_number, f"hidden columns are read all the same: {listed(headings)}.")

    def warn_of_errors_as_names(self) -> None:
        """A failed look-up would otherwise make "#N/A" a zone, or put its tasks in one group."""
        for index in (index for key, index in self.columns.items() if key in self.layout.names):
            if rows := [number for number, row in self.rows if cells.is_error_text(cell_at(row, index))]:
                self.warn(rows[0], f'under "{self.heading(index)}", the error of a formula is read as a name.')

    def position(self, number: int) -> str:
        """The table and the row, as messages name them."""
        row = (f"entry {number}" if number else "its keys") if self.grid.is_json else f"row {number}"
        return f"{self.place}, {row}" if self.place else row

    def _find_columns(self) -> None:
        layout = self.layout
        for index, heading in enumerate(self.headings):
            is_resource = key_of(heading) in self.known_resources and not is_never_resource(heading)
            if heading == "" or (is_notes(heading) and not is_resource):
                continue
            if self.columns.setdefault(key_of(heading) if is_resource else layout.column(heading), index) != index:
                self.unknown[index] = self.header_number, f"there are two columns {shown(heading)}."
        for column in layout.columns[: layout.required]:
            if column not in self.columns:
                self.rename(self._stand_in(column), column)
        # Beside resources, the optional columns can be told only once the other tables are known.
        for column in () if layout.resources else layout.columns[layout.required :]:
            if column not in self.columns and (synonym := layout.stand_in(column, self._further_columns())):
                self.rename(synonym, column)
        for key, heading in self._further_columns().items():
            if is_identifier(heading) and key not in self.known_resources:
                index = self.columns.pop(key)
                self.identifier = index if self.identifier is None else self.identifier
                self.note(self.header_number, f"the column {shown(heading)} only labels the rows.")
            elif layout.resources:
                # People break a long heading over two lines.
                one_line = re.sub(r"\s*\n\s*", " ", heading) if isinstance(heading, str) else heading
                self.resources[key] = cells.name_in(one_line, "a heading")
            else:
                self.set_aside(key, did_you_mean(heading, layout.columns))

    def _further_columns(self) -> dict[str, Cell]:
        return {key: self.headings[index] for key, index in self.columns.items() if key not in self.layout.columns}

    def _stand_in(self, column: str) -> str:
        if key := self.layout.stand_in(column, self._further_columns()):
            return key
        headings = shown(", ".join(str(heading) for heading in self.headings if heading != ""))
        hint = " A matrix needs the same names above and to the left." if self.layout.is_square else ""
        if self.layout.resources and column == "name":
            hint = f" Say which it is with --{'' if 'price' in self.layout.columns else 'task-'}columns name=COLUMN."
        raise InputError(f'the header has no column "{column}". It reads {headings}.{hint}')

    def _find_unheaded(self) -> None:
        """A column without a heading is unknown, unless it is left of the table, like the index that pandas writes."""
        headed = {index for index, heading in enumerate(self.headings) if heading != ""}
        first, is_noted = min(headed), False
        for number, row in self.rows:
            for index, cell in enumerate(row):
                if cell == "" or index in headed or index in self.unknown:
                    continue
                if index > first:
                    hint = " Put quotes around a cell that holds a comma." if self.grid.separator == "," else ""
                    reason = f"{shown(cell)} stands in column {index + 1}, which has no heading.{hint}"
                    self.unknown[index] = number, reason
                elif not is_noted:
                    self.note(number, f"column {index + 1} has no heading, so it is ignored.")
                    is_noted = True

    def _take_unit_row(self) -> None:
        """The first row gives units if it has no name, and text but no number in the other columns."""
        if not self.rows or "setting" in self.columns:
            return
        row = self.rows[0][1]
        labels = [cell_at(row, index) for key, index in self.columns.items() if key in self.layout.names]
        units = {index: str(cell_at(row, index)).strip("()[] ") for index in self.number_columns()}
        has_name = any(key_of(label).strip("()[]:") not in _UNIT_ROW_LABELS for label in labels)
        has_number = any(
            cells.readings(cells.digits_and_unit(unit)[0]) and unit[0].isdigit() for unit in units.values()
        )
        has_error = any(isinstance(cell, cells.Unusable) for cell in row)
        if any(units.values()) and not has_error and not has_name and not has_number:
            self.units = {index: unit for index, unit in units.items() if not cells.is_blank(unit)}
            self.rows = self.rows[1:]


def settle_numbers(tables: Sequence[Table], decimal: str | None) -> None:
    """Tell each table how its numbers are spelt: by its own cells, or else by those of the tables saved like it."""
    styles = [cells.decimal_styles(_number_cells(table)) for table in tables]
    for table, own in zip(tables, styles, strict=True):
        separator = table.grid.separator
        alike = (found for other, found in zip(tables, styles, strict=True) if other.grid.separator == separator)
        shown_styles = own or set().union(*alike)
        evident = next(iter(shown_styles)) if len(shown_styles) == 1 else None
        is_plain = table.grid.is_json or (separator == "," and not shown_styles)
        table.spelling = Spelling(decimal, evident, is_plain)


def _number_cells(table: Table) -> Iterator[Cell]:
    columns = table.number_columns()
    return (row[index] for _, row in table.rows for index in columns if index < len(row))


def _is_remark(row: Sequence[Cell]) -> bool:
    return filled(row) == 1 and str(cell := row[_first_filled(row)]).startswith("#") and not cells.is_error_text(cell)


def _first_filled(row: Sequence[Cell]) -> int:
    return next(index for index, cell in enumerate(row) if cell != "")


def _find_header(rows: Sequence[Row], layout: Layout) -> tuple[int, bool]:
    """The index of the header among the rows, and whether it is that of a matrix."""
    found, start = layout.header(rows)
    is_complete = found >= layout.required
    if layout.is_square:
        by_own_names = is_complete and {*map(layout.column, rows[start][1])} >= {*layout.columns[: layout.required]}
        matrix_start = None if by_own_names else _square_matrix_header(rows)
        # Under a header of synonyms, a row of a list can look like the header of a matrix.
        if matrix_start is not None and (not is_complete or matrix_start <= start):
            return matrix_start, True
    elif layout.matrix and not is_complete and found <= 1 and len(rows) > 1:
        # The one fixed column that may have been found is the corner, as in "task".
        left = min(_first_filled(row) for _, row in rows)
        return next((index for index, (_, row) in enumerate(rows) if filled(row[left + 1 :])), 0), True
    if not found:
        start = next((index for index, (_, row) in enumerate(rows) if filled(row) > 1), 0)
    return start, False


def _square_matrix_header(rows: Sequence[Row]) -> int | None:
    """The index of the first row whose cells, after the corner, are mostly the names that begin the rows below."""
    labels_below = Counter(str(row[_first_filled(row)]) for _, row in rows)
    for index, (_, row) in enumerate(rows[:MOST_TITLE_ROWS]):
        labels_below[str(row[_first_filled(row)])] -= 1
        names = [str(cell) for cell in row if cell != "" and not is_notes(cell)]
        known = sum(labels_below[name] > 0 for name in set(names))
        if known and 2 * known >= len(names) - 1 and len(row) > 1:
            return index
    return None
