"""Tables given as a matrix, with names above and to the left."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from jaxalloc.formats.sheets.cells import Cell, is_blank, name_in
from jaxalloc.formats.sheets.grid import cell_at
from jaxalloc.formats.sheets.headings import is_notes
from jaxalloc.formats.sheets.table import Table
from jaxalloc.formats.sheets.totals import is_total
from jaxalloc.model.errors import InputError, listed, shown
from jaxalloc.model.numbers import Number
from jaxalloc.model.validation import require_known

Entry = tuple[int, str, str, Number]
"""The row that it stands in, two names, and a value."""


class Names(NamedTuple):
    """The names that may stand somewhere, and what an error says that another is not, such as "a task"."""

    known: Collection[str]
    kind: str


def cells(table: Table, left: Names, above: Names) -> Iterator[tuple[int, str, str, Cell]]:
    """Every cell, after the number of its row and the names of its row and its column."""
    label = table.label_column()
    columns = _columns(table, label, above)
    seen: dict[str, int] = {}
    for number, row in table.rows:
        with table.checking(number):
            name = name_in(row[label], "the first cell")
            require_known([name], left.known, "it begins with", left.kind)
            if seen.setdefault(name, number) != number:
                raise InputError(f'"{name}" already has row {seen[name]}.')
            for index, cell in enumerate(row):
                if index > label and not is_blank(cell) and cell_at(table.headings, index) == "":
                    raise InputError(f"{shown(cell)} stands in column {index + 1}, which has no heading.")
            for index, heading in columns.items():
                yield number, name, heading, cell_at(row, index)


def cells_by_task(table: Table, tasks: Names, others: Names) -> Iterator[tuple[int, str, str, Cell]]:
    """As `cells`, with the task first, whether the tasks stand to the left or above."""
    labels = [str(row[table.label_column()]) for _, row in table.rows]
    if sum(label in tasks.known for label in labels) >= sum(label in others.known for label in labels):
        return cells(table, tasks, others)
    return ((number, task, other, cell) for number, other, task, cell in cells(table, others, tasks))


def headings_of(table: Table) -> list[str]:
    """The texts above the columns."""
    return [str(heading) for heading in table.headings[table.label_column() + 1 :] if heading != ""]


def is_passed_over(heading: Cell) -> bool:
    """Whether a column of a matrix holds notes or totals."""
    return is_notes(heading) or is_total(heading)


def entries(table: Table, names: Names) -> Iterator[Entry]:
    """The numbers of a square matrix. Its diagonal may be crossed out."""
    for number, first, second, cell in cells(table, names, names):
        if not is_blank(cell) and not (first == second and cell in ("x", "X")):
            with table.checking(number):
                yield number, first, second, table.spelling.number(cell, f'column "{second}"')


def links(table: Table, tasks: Names, counting: str | None) -> Iterator[Entry]:
    """Each link to be paid for. `counting` says what a pair means that is filled in on both sides of the diagonal."""
    costs: dict[tuple[str, str], Number] = {}
    for number, first, second, cost in entries(table, tasks):
        if not cost:
            continue
        costs[first, second] = cost
        mirror = None if first == second else costs.get((second, first))
        if mirror is None or counting == "sum":
            yield number, first, second, cost
        elif counting is None or mirror != cost:
            once = ", or --matrix once if both halves show the same link" if mirror == cost else ""
            both = f'"{first}" to "{second}" is {cost}, and "{second}" to "{first}" is {mirror}'
            raise table.error(number, f"{both}. Give --matrix sum to pay for both directions{once}.")


def _columns(table: Table, label: int, above: Names) -> dict[int, str]:
    """The name above each column that is read, by its index."""
    columns = {}
    with table.at(table.header_number):
        for index, heading in enumerate(table.headings):
            if index <= label or heading == "":
                continue
            if str(heading) in above.known or not is_passed_over(heading):
                columns[index] = name_in(heading, "a heading")
            elif is_total(heading):
                table.note(table.header_number, f'the column "{heading}" holds totals, so it is ignored.')
        require_known(columns.values(), above.known, "a column is headed", above.kind)
        if len(set(columns.values())) < len(columns):
            raise InputError("two columns have the same heading.")
    if not columns:
        table.warn(table.header_number, f"it has no effect without the columns {listed(table.layout.columns)}.")
    return columns
