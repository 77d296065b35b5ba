"""Read names and amounts from the records of a table."""

from collections.abc import Iterator, Mapping

from jaxalloc.formats.sheets.cells import Cell, is_blank, name_in
from jaxalloc.formats.sheets.matrix import Names
from jaxalloc.formats.sheets.table import Record, Table
from jaxalloc.model.entities import Amounts
from jaxalloc.model.errors import InputError
from jaxalloc.model.validation import UNNAMED_RESOURCE, require_known


def new_name(cell: Cell, number: int, rows: dict[str, int], hint: str = "") -> str:
    """The name in a row, which is added to `rows` and must not be there yet."""
    name = name_in(cell, "name")
    if rows.setdefault(name, number) != number:
        raise InputError(f'the name "{name}" is already that of row {rows[name]}.{hint}')
    return name


def reference(record: Record, column: str, names: Names) -> str:
    """The name in a column that refers to a task or a catalog entry."""
    name = name_in(record[column], f'"{column}"')
    require_known([name], names.known, f'"{column}" is', names.kind)
    return name


def listed_pairs(table: Table, first: Names, second: Names) -> Iterator[tuple[int, str, str, Record]]:
    """Each row's number, the names in the table's first two fixed columns, and its record."""
    first_column, second_column = table.layout.columns[:2]
    for number, record in table.records():
        with table.checking(number):
            yield number, reference(record, first_column, first), reference(record, second_column, second), record


def resource_amounts(table: Table, record: Record, resources: Mapping[str, str]) -> Amounts:
    """The resource cells that are not empty. `resources` gives the name for each key."""
    given = (key for key in resources if not is_blank(record.get(key, "")))
    amounts = {resources[key]: table.spelling.number(record[key], resources[key]) for key in given}
    return amounts[UNNAMED_RESOURCE] if len(resources) == 1 and UNNAMED_RESOURCE in amounts else amounts
