"""CSV files, with any separator."""

import csv
import io
import itertools
import re
import statistics
from collections.abc import Iterable, Iterator, Sequence

from jaxalloc.formats.sheets.cells import Cell
from jaxalloc.formats.sheets.grid import Grid, Row
from jaxalloc.formats.sheets.headings import MOST_TITLE_ROWS, Layout
from jaxalloc.model import limits
from jaxalloc.model.entities import tidy
from jaxalloc.model.errors import InputError

_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_SAMPLE_LENGTH = 2**20
# No decoded text holds a lone surrogate.
_END_MARK = "\ud800"


def safe_cell(value: object) -> object:
    """Put an apostrophe before text that a spreadsheet program would run as a formula. The reader takes it off."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def to_csv(rows: Iterable[Sequence[object]]) -> str:
    """Comma-separated text that spreadsheet programs open rightly."""
    out = io.StringIO()
    csv.writer(out, lineterminator="\n").writerows(map(safe_cell, row) for row in rows)
    # Without the mark, Excel reads UTF-8 in the local code page.
    return out.getvalue() if out.getvalue().isascii() else "\ufeff" + out.getvalue()


def grid_of(text: str, layout: Layout, place: str = "") -> Grid:
    """Split at the separator under which the header of `layout` appears."""

    def fitness(separator: str) -> tuple[int, int, float]:
        try:
            rows = list(itertools.islice(_rows(text[:_SAMPLE_LENGTH], separator, strict=False), MOST_TITLE_ROWS))
        except InputError:
            return -1, 0, 0
        found, start = layout.header(rows)
        return found, -start, statistics.median_low([len(row) for _, row in rows] or [0])

    if declared := re.match(r'"?sep=(.)"?[,;\t]*\n', text):
        separator, text = declared[1], text[declared.end() - 1 :]
    else:
        separator = max("\t;|,", key=fitness)
    limits.at_most(text.count(separator) + text.count("\n"), limits.SHEET_CELLS, "cells")
    return Grid(place, list(_rows(text, separator, strict=True)), separator)


def _rows(text: str, separator: str, *, strict: bool) -> Iterator[Row]:
    # The mark at the end shows whether a quote was left open, which would swallow the rows after it.
    lines = itertools.chain(io.StringIO(text), [_END_MARK])
    number = 0
    try:
        for number, row in enumerate(csv.reader(lines, delimiter=separator, skipinitialspace=True), start=1):
            if row and row[-1].endswith(_END_MARK):
                if strict and row != [_END_MARK]:
                    raise InputError(f"row {number}: a quote opens here and never closes.")
            elif any(cells := [_cell(tidy(cell)) for cell in row]):
                yield number, cells
    except (csv.Error, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"row {number + 1}: not valid CSV: {error}. Is a quote left open?") from None


def _cell(text: str) -> Cell:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text
