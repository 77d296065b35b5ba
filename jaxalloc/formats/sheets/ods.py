"""Read what an OpenDocument spreadsheet (.ods) stores. Formulas and number formats are put in Excel's notation."""

import functools
import itertools
import re
import zipfile
from collections.abc import Iterator
from typing import NamedTuple
from xml.etree.ElementTree import Element

from defusedxml import ElementTree

from jaxalloc.formats.sheets.cells import Unusable
from jaxalloc.formats.sheets.stored import DATE, Appearance, Area, StoredBook, StoredCell, StoredSheet
from jaxalloc.model import limits

MEDIA_TYPE = b"application/vnd.oasis.opendocument.spreadsheet"
MANIFEST = "META-INF/manifest.xml"

_OFFICE, _TABLE, _TEXT, _STYLE, _NUMBER = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}"
    for name in ("office", "table", "text", "style", "datastyle")
)
_LIBREOFFICE_TYPE = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}value-type"
_NUMBER_STYLES = {f"{_NUMBER}{kind}-style" for kind in ("number", "currency", "percentage")}
_CELLS = (f"{_TABLE}table-cell", f"{_TABLE}covered-table-cell")
_CORNER = r"\$?(?:'((?:[^']|'')*)'|([^.'\[\]]*))\.([$\w]+)"
_REFERENCE = re.compile(rf"\[{_CORNER}(?::{_CORNER})?\]")
# In any language: a word that ends in ! or ? (#DIV/0!), one without small letters (#N/A), or a code (Err:502).
_ERROR = re.compile(r"#[^\s#]+[!?]|#[^\s\da-z#]+|#n/a|[^\W\d]+ ?:5\d\d")


class _Style(NamedTuple):
    number_format: str = ""
    is_struck: bool = False


def read(archive: zipfile.ZipFile) -> StoredBook:
    """The spreadsheet in an opened file."""
    content = ElementTree.fromstring(archive.read("content.xml"))
    shared = [ElementTree.fromstring(archive.read("styles.xml"))] if "styles.xml" in archive.namelist() else []
    styles = _cell_styles([*shared, content])
    hiding = {
        style.attrib[f"{_STYLE}name"]
        for style in content.iter(f"{_STYLE}style")
        if style.find(f"{_STYLE}table-properties[@{_TABLE}display='false']") is not None
    }
    sheets = {
        table.get(f"{_TABLE}name", ""): StoredSheet(
            functools.partial(_cells, table, styles), functools.partial(_appearance, table, hiding)
        )
        for table in content.iterfind(f"{_OFFICE}body/{_OFFICE}spreadsheet/{_TABLE}table")
    }
    return StoredBook(sheets)


def _numbered(elements: Iterator[Element], kind: str) -> Iterator[tuple[range, Element]]:
    """The numbers of the "rows" or "columns" that each element stands for: equal neighbours are stored once."""
    start = 1
    for element in elements:
        end = start + max(1, int(element.get(f"{_TABLE}number-{kind}-repeated", 1)))
        yield range(start, end), element
        start = end


def _filled_cells(table: Element) -> Iterator[tuple[Element, range, range, Element]]:
    """Each cell that holds something, after its row's element and the rows and columns that it stands for."""
    count = 0
    for rows, row in _numbered(table.iter(f"{_TABLE}table-row"), "rows"):
        for columns, cell in _numbered((child for child in row if child.tag in _CELLS), "columns"):
            if len(cell) or cell.get(f"{_OFFICE}value-type") or cell.get(f"{_TABLE}formula"):
                limits.at_most(rows.stop - 1, limits.SHEET_ROWS, "or more rows")
                limits.at_most(columns.stop - 1, limits.SHEET_COLUMNS, "or more columns")
                count += len(rows) * len(columns)
                limits.at_most(count, limits.SHEET_CELLS, "or more cells")
                yield row, rows, columns, cell


def _columns(table: Element) -> dict[int, Element]:
    numbered = _numbered(table.iter(f"{_TABLE}table-column"), "columns")
    return dict(itertools.islice(((n, column) for numbers, column in numbered for n in numbers), limits.SHEET_COLUMNS))


def _cells(table: Element, styles: dict[str, _Style]) -> Iterator[StoredCell]:
    default = f"{_TABLE}default-cell-style-name"
    column_styles = {number: column.get(default, "") for number, column in _columns(table).items()}
    for row_element, rows, columns, cell in _filled_cells(table):
        value, formula = _value(cell), _formula(cell.get(f"{_TABLE}formula", ""))
        own_style = cell.get(f"{_TABLE}style-name") or row_element.get(default)
        for row, column in itertools.product(rows, columns):
            style = styles.get(own_style or column_styles.get(column, ""), _Style())
            number_format = style.number_format or _implied_format(cell)
            yield StoredCell(row, column, value, number_format, formula, style.is_struck)


def _appearance(table: Element, hiding: set[str]) -> Appearance:
    """`hiding` has the names of the styles that hide a sheet."""

    def is_hidden(element: Element) -> bool:
        return element.get(f"{_TABLE}visibility", "visible") != "visible"

    appearance = Appearance(is_hidden=table.get(f"{_TABLE}style-name") in hiding)
    appearance.hidden_columns = {number for number, column in _columns(table).items() if is_hidden(column)}
    for row, rows, columns, cell in _filled_cells(table):
        if is_hidden(row):
            appearance.hidden_rows.update(rows)
        height, width = (int(cell.get(f"{_TABLE}number-{kind}-spanned", 1)) for kind in ("rows", "columns"))
        if height * width > 1:
            appearance.merged += [Area(columns[0], top, columns[0] + width - 1, top + height - 1) for top in rows]
    return appearance


def _value(cell: Element) -> str | float | Unusable | None:
    kind = cell.get(f"{_OFFICE}value-type")
    text = "\n".join(map(_text, cell.iterfind(f"{_TEXT}p")))
    # The standard has no type for errors. Most programs store 0 or the empty text, and only show the error.
    is_typed_text = kind == "string" and not cell.get(f"{_TABLE}formula")
    if cell.get(_LIBREOFFICE_TYPE) == "error" or (not is_typed_text and _ERROR.fullmatch(text.strip())):
        return Unusable(f"the error {text}")
    if kind in ("float", "percentage", "currency"):
        return float(cell.attrib[f"{_OFFICE}value"])
    if kind in ("date", "time"):
        return DATE
    if kind == "boolean":
        return cell.attrib[f"{_OFFICE}boolean-value"].title()
    return None if kind is None and not len(cell) else text or cell.get(f"{_OFFICE}string-value", "")


def _text(element: Element) -> str:
    if element.tag == f"{_TEXT}s":
        return " " * min(int(element.get(f"{_TEXT}c", 1)), limits.NAME_LENGTH)
    if element.tag in (f"{_TEXT}tab", f"{_TEXT}line-break"):
        return "\t" if element.tag == f"{_TEXT}tab" else "\n"
    return (element.text or "") + "".join(_text(child) + (child.tail or "") for child in element)


def _formula(text: str) -> str:
    """`of:=SUM([$tasks.B2:.B4];1)` becomes `=SUM('tasks'!B2:B4,1)`, and `[$a.B2:$c.B2]` `'a:c'!B2:B2`."""

    def reference(match: re.Match[str]) -> str:
        quoted, bare, first, last_quoted, last_bare, last = match.groups("")
        sheets = f"{quoted or bare}:{last_quoted or last_bare}".removesuffix(":")
        return (f"'{sheets}'!" if sheets else "") + first + (f":{last}" if last else "")

    return _REFERENCE.sub(reference, re.sub(r"^\w+:=", "=", text)).replace(";", ",")


def _implied_format(cell: Element) -> str:
    """The format of a cell that has a type but no style."""
    if cell.get(f"{_OFFICE}value-type") == "percentage":
        return "0%"
    return f'0"{currency}"' if (currency := cell.get(f"{_OFFICE}currency")) else ""


def _cell_styles(documents: list[Element]) -> dict[str, _Style]:
    elements = [element for document in documents for element in document.iter() if element.get(f"{_STYLE}name")]
    number_styles = {e.attrib[f"{_STYLE}name"]: e for e in elements if e.tag in _NUMBER_STYLES}
    styles: dict[str, _Style] = {}
    for element in elements:
        if element.get(f"{_STYLE}family") == "table-cell":
            style = styles.get(element.get(f"{_STYLE}parent-style-name", ""), _Style())
            if (name := element.get(f"{_STYLE}data-style-name", "")) in number_styles:
                style = style._replace(number_format=_number_format(number_styles[name], number_styles))
            for font in element.iterfind(f"{_STYLE}text-properties[@{_STYLE}text-line-through-style]"):
                style = style._replace(is_struck=font.get(f"{_STYLE}text-line-through-style") != "none")
            styles[element.attrib[f"{_STYLE}name"]] = style
    return styles


def _number_format(style: Element, number_styles: dict[str, Element]) -> str:
    """A section for each condition of the style, and then its own."""
    sections = []
    for rule in style.iterfind(f"{_STYLE}map"):
        condition = rule.get(f"{_STYLE}condition", "").removeprefix("value()")
        sections.append(f"[{condition}]{_section(number_styles.get(rule.get(f'{_STYLE}apply-style-name', ''), style))}")
    return ";".join([*sections, _section(style)])


def _section(style: Element) -> str:
    code = ""
    for part in style:
        if part.tag == f"{_NUMBER}number":
            thousands = (len(str(int(float(part.get(f"{_NUMBER}display-factor", 1))))) - 1) // 3
            code += "0" + "," * thousands
        elif part.tag in (f"{_NUMBER}text", f"{_NUMBER}currency-symbol"):
            text = (part.text or "").replace('"', "")
            code += "%" if "%" in text and style.tag == f"{_NUMBER}percentage-style" else f'"{text}"'
    return code
