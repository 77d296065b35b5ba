"""Read what an .xlsx workbook stores, in the usual or the Strict dialect."""

import datetime
import functools
import io
import itertools
import re
import zipfile
from collections.abc import Iterator
from typing import Any

from jaxalloc.formats.sheets.cells import Unusable
from jaxalloc.formats.sheets.stored import DATE, Appearance, Area, StoredBook, StoredCell, StoredSheet
from jaxalloc.model import limits

# Strict workbooks differ, for our purpose, only in their namespaces. openpyxl knows the usual ones.
_STRICT = b"http://purl.oclc.org/ooxml/"
_STRICT_NAMESPACE = re.compile(re.escape(_STRICT) + rb"(\w+)/")
_USUAL_NAMESPACE = rb"http://schemas.openxmlformats.org/\1/2006/"

# openpyxl's streaming reader reports none of these, so they are taken from the XML. Any tag may have a prefix.
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})["']""")
_HIDDEN = re.compile(rb"""<(?:\w+:)?(row|col)(\s[^<>]*?\bhidden=["'](?:1|true)["'][^<>]*)>""")
_CALCULATION = re.compile(rb"<(?:\w+:)?calcPr(\s[^<>]*)>")
_ATTRIBUTE = re.compile(rb"""(\w+)=["']([^"']*)["']""")


def read(archive: zipfile.ZipFile, data: bytes) -> StoredBook:
    """The workbook in `data`, of which `archive` is the opened form."""
    import openpyxl

    if _STRICT in archive.read("_rels/.rels"):
        data = _with_usual_namespaces(archive)

    @functools.cache
    def load(*, results: bool) -> Any:
        # openpyxl gives either the formulas or their results, so a workbook with formulas is loaded twice.
        return openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results, keep_links=False)

    def stored(sheet: Any) -> StoredSheet:
        def cells() -> Iterator[StoredCell]:
            has_formulas = _FORMULA.search(archive.read(sheet._worksheet_path))
            formulas = _formulas(load(results=False)[sheet.title]) if has_formulas else itertools.repeat("")
            return _cells(sheet, formulas)

        return StoredSheet(cells, lambda: _appearance(sheet, archive.read(sheet._worksheet_path)))

    calculation = _calculation_settings(archive)
    return StoredBook(
        {sheet.title: stored(sheet) for sheet in load(results=True).worksheets},
        is_uncalculated=calculation.get(b"fullCalcOnLoad") in (b"1", b"true"),
        is_manual=calculation.get(b"calcMode") == b"manual",
    )


def _with_usual_namespaces(archive: zipfile.ZipFile) -> bytes:
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as copy:
        for name in archive.namelist():
            copy.writestr(name, _STRICT_NAMESPACE.sub(_USUAL_NAMESPACE, archive.read(name)))
    return packed.getvalue()


def _calculation_settings(archive: zipfile.ZipFile) -> dict[bytes, bytes]:
    """The attributes as written: openpyxl would put its own defaults in place of those that are absent."""
    for name in archive.namelist():
        if name.endswith("workbook.xml") and (match := _CALCULATION.search(archive.read(name))):
            return dict(_ATTRIBUTE.findall(match[1]))
    return {}


def _each_cell(sheet: Any) -> Iterator[tuple[int, int, Any]]:
    # The stated dimensions are often wrong.
    sheet.reset_dimensions()
    count = 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        count += len(row)
        limits.at_most(number, limits.SHEET_ROWS, "or more rows")
        limits.at_most(count, limits.SHEET_CELLS, "or more cells")
        for column, cell in enumerate(row, start=1):
            yield number, column, cell


def _formulas(sheet: Any) -> Iterator[str]:
    """The formula of each cell, or the empty text."""
    for _, _, cell in _each_cell(sheet):
        if cell.data_type != "f":
            yield ""
        else:
            # An array formula is an object with a text. A data table has none.
            yield cell.value if isinstance(cell.value, str) else getattr(cell.value, "text", None) or "="


def _cells(sheet: Any, formulas: Iterator[str]) -> Iterator[StoredCell]:
    for (row, column, cell), formula in zip(_each_cell(sheet), formulas, strict=False):
        if cell.value is not None or formula:
            yield StoredCell(row, column, _value(cell), cell.number_format, formula, bool(cell.font.strike))


def _value(cell: Any) -> str | float | Unusable | None:
    value = cell.value
    if value is None:
        # "str" marks a formula whose result is the empty text.
        return "" if cell.data_type == "str" else None
    if cell.data_type == "e":
        return Unusable(f"the error {value}")
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        return DATE
    return str(value) if isinstance(value, bool) else value


def _appearance(sheet: Any, xml: bytes) -> Appearance:
    from openpyxl.utils import range_boundaries

    appearance = Appearance(is_hidden=sheet.sheet_state != "visible")
    appearance.merged = [Area(*range_boundaries(area.decode())) for area in _MERGED.findall(xml)]
    for tag, text in _HIDDEN.findall(xml):
        attributes = dict(_ATTRIBUTE.findall(text))
        if tag == b"col":
            last = min(int(attributes[b"max"]), limits.SHEET_COLUMNS)
            appearance.hidden_columns.update(range(max(1, int(attributes[b"min"])), last + 1))
        elif b"r" in attributes:
            appearance.hidden_rows.add(int(attributes[b"r"]))
    return appearance
