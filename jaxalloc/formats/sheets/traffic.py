"""The tables `links` and `signals`."""

from collections.abc import Iterator, Sequence

from jaxalloc.formats.sheets import matrix
from jaxalloc.formats.sheets.cells import is_blank, names_in
from jaxalloc.formats.sheets.headings import quantity_in
from jaxalloc.formats.sheets.matrix import Names
from jaxalloc.formats.sheets.records import listed_pairs, new_name, reference
from jaxalloc.formats.sheets.table import Record, Table
from jaxalloc.formats.sheets.units import known_unit
from jaxalloc.model import limits
from jaxalloc.model.entities import Link, Signal
from jaxalloc.model.errors import InputError
from jaxalloc.model.numbers import Number
from jaxalloc.model.validation import require_known


def links_in(table: Table, tasks: Names, counting: str | None) -> Iterator[Link]:
    """`counting` is the option `matrix` of `read`."""
    limits.check_size(links=len(table.rows))
    if table.is_matrix:
        for number, first, second, cost in matrix.links(table, tasks, counting):
            with table.checking(number):
                yield Link((first, second), cost)
        return
    for number, first, second, record in listed_pairs(table, tasks, tasks):
        with table.checking(number):
            load = _optional(table, record, "load")
            cost = _optional(table, record, "cost") if load else table.number(record, "cost")
            yield Link((first, second), cost, load=load)


def signals_in(table: Table, tasks: Names) -> Iterator[Signal]:
    """One signal for each row, with its receivers in one cell."""
    limits.check_size(links=len(table.rows))
    rows: dict[str, int] = {}
    for number, record in table.records():
        with table.checking(number):
            name, sender = new_name(record["name"], number, rows), reference(record, "sender", tasks)
            if record["receivers"] == "":
                raise InputError(f'signal "{name}" has no receivers.')
            receivers = names_in(record["receivers"], tasks.known, '"receivers"')
            require_known(receivers, tasks.known, f'signal "{name}" goes to', tasks.kind)
            if is_blank(record["cost"]) and is_blank(record["load"]):
                raise InputError(f'signal "{name}" has neither a "cost" nor a "load". Write 0 if it has none.')
            cost, load = _optional(table, record, "cost"), _optional(table, record, "load")
            yield Signal(name, sender, receivers, cost=cost, load=load)


def require_one_unit_of_load(tables: Sequence[Table]) -> None:
    """The bus's capacity has no unit to convert to, so all loads must be in the same."""
    units = []
    for table in tables:
        if (index := table.columns.get("load")) is not None:
            units.append(known_unit(table.units.get(index) or quantity_in(str(table.headings[index])).unit))
    named = {(unit.dimension, unit.scale): unit.text for unit in units if unit}
    if len(named) > 1:
        raise InputError(
            f"loads are in {' and '.join(named.values())}. Give them all in the unit of the bus's capacity."
        )


def _optional(table: Table, record: Record, column: str) -> Number:
    return 0 if is_blank(record[column]) else table.number(record, column)
