"""A study's table of scenarios: a row for each, and a column for each key that they set."""

from collections.abc import Iterator, Sequence
from typing import Any

from jaxalloc.formats.sheets.book import single_table
from jaxalloc.formats.sheets.cells import Cell, is_blank, name_in
from jaxalloc.formats.sheets.grid import Row
from jaxalloc.formats.sheets.headings import MOST_TITLE_ROWS, Layout, key_of
from jaxalloc.formats.sheets.totals import is_total
from jaxalloc.formats.source import Source

_TEXTS = ("name", "catalog", "without")


class _KeyedLayout(Layout):
    """A heading is one of the `columns`, which may be followed by a dot and names, as in "price.big"."""

    def column(self, heading: Cell) -> str:
        kind, dot, names = str(heading).partition(".")
        kind = "name" if key_of(heading) == "scenario" else key_of(kind)
        return kind + dot + names.strip() if kind in self.columns else str(heading)

    def header(self, rows: Sequence[Row]) -> tuple[int, int]:
        kinds = ([self.column(cell).partition(".")[0] for cell in row] for _, row in rows[:MOST_TITLE_ROWS])
        counts = [sum(kind in self.columns for kind in row) for row in kinds] or [0]
        return max(counts), counts.index(max(counts))


def read(source: Source, kinds: Sequence[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each row's place, and its values by key. That of an empty cell is `None`. A key begins with one of `kinds`."""
    table = single_table(source, _KeyedLayout(("name", *kinds), 0, _TEXTS, resources=True), ["scenarios"])
    table.refuse_unknown()
    if table.units:
        table.warn(table.header_number, "the next row holds no number, so it is taken for units and ignored.")
    table.warn_of_unseen()
    for number, record in table.records():
        # A scenario such as "mean" may well hold the means of the others, so no row is dropped as in other tables.
        if is_total(record["name"]):
            table.note(number, f'"{record["name"]}" is read as a scenario. If it only sums up the others, delete it.')
        values: dict[str, Any] = dict.fromkeys(table.columns)
        with table.at(number):
            for key in (key for key in table.columns if not is_blank(record[key])):
                values[key] = name_in(record[key], key) if key in _TEXTS else table.number(record, key)
        yield table.position(number), values
