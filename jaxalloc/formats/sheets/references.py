"""The names by which other tables refer to tasks and catalog entries."""

from collections.abc import Iterator, Mapping

from jaxalloc.formats.sheets.cells import Cell, names_in
from jaxalloc.formats.sheets.grid import cell_at
from jaxalloc.formats.sheets.table import Table

# For each table that lists names, the columns of other tables that refer to them.
_REFERRING = {
    "tasks": {
        "links": ("from", "to"),
        "signals": ("sender", "receivers"),
        **dict.fromkeys(
            ("together", "apart", "apart_zones", "prefer_apart", "cost_on", "demand_on", "allowed"), ("task",)
        ),
    },
    "processors": {"distances": ("from", "to"), **dict.fromkeys(("cost_on", "demand_on", "allowed"), ("processor",))},
}


def resolve_identifiers(tables: Mapping[str, Table], listing: str) -> None:
    """Where a cell holds the ID of a row of `listing` in place of its name, put the name there."""
    table = tables[listing]
    if table.identifier is None:
        return
    pairs = [(str(cell_at(row, table.identifier)), cell_at(row, table.columns["name"])) for _, row in table.rows]
    pairs = [(identifier, name) for identifier, name in pairs if identifier]
    names = dict(pairs)
    is_another_name = any(str(names.get(str(name), name)) != str(name) for _, name in pairs)
    if len(names) == len(pairs) and not is_another_name:
        for row, index in _referring_cells(tables, listing):
            row[index] = names.get(str(row[index]), row[index])


def referenced(tables: Mapping[str, Table], listing: str) -> set[str]:
    """The names of `listing` that are in use elsewhere, which shows that they are not labels of totals."""
    names = {str(row[index]) for row, index in _referring_cells(tables, listing)}
    if listing == "processors" and "allowed" in tables["tasks"].columns:
        texts = {cell for cell in tables["tasks"].cells("allowed") if isinstance(cell, str)}
        names.update(name for text in texts for name in names_in(text, (), "allowed"))
    return names - {""}


def _referring_cells(tables: Mapping[str, Table], listing: str) -> Iterator[tuple[list[Cell], int]]:
    """The row and the index of each such cell. A row that lacks a name may itself be a total, and is left out."""
    for name, columns in _REFERRING[listing].items():
        table = tables[name]
        if table.is_matrix:
            continue
        first, second = (table.columns[column] for column in table.layout.names[-2:])
        for _, row in table.rows:
            one, other = cell_at(row, first), cell_at(row, second)
            if "" not in (one, other) and one != other:
                yield from ((row, table.columns[column]) for column in columns)
