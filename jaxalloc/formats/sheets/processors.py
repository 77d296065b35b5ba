"""The processors table, which is also a catalog on its own."""

import dataclasses
import difflib
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from jaxalloc.formats.sheets.cells import is_blank, name_in, readings
from jaxalloc.formats.sheets.grid import filled
from jaxalloc.formats.sheets.headings import bare_key
from jaxalloc.formats.sheets.layouts import ZONE
from jaxalloc.formats.sheets.records import new_name, resource_amounts
from jaxalloc.formats.sheets.table import Record, Table, unknown_column
from jaxalloc.model import limits
from jaxalloc.model.caveats import caveat
from jaxalloc.model.entities import Processor
from jaxalloc.model.errors import InputError, listed

# The fixed column that a heading is likely to mean if it resembles one of these words.
_MEANT = {"price": "price", "cost": "price", "preis": "price", "count": "count", "quantity": "count", "qty": "count"}
_MISSPELT_HEADING = 0.75
_UNLIMITED = ("unlimited", "inf", "infinite", "∞", "no limit", "unbegrenzt", "illimité")


def processors_in(table: Table, demanded: Collection[str]) -> list[Processor]:
    """The catalog entries. `demanded` holds the keys of the columns that are known to be resources."""
    resources = table.resources
    unused = [key for key in resources if key not in demanded]
    with table.at(table.header_number):
        limits.check_size(processors=len(table.rows), resources=len(resources))
        for key in unused:
            _check_unused(table, key)
    processors = []
    rows: dict[str, int] = {}
    unpriced, uncounted = [], []
    for number, record in table.records():
        with table.at(number):
            name = new_name(record["name"], number, rows)
            if len(table.columns) > 1 and filled(list(record.values())) == 1:
                raise InputError(f'"{name}" has nothing but a name. If the row is a remark, start it with #.')
            price = 0 if is_blank(record["price"]) else table.number(record, "price")
            capacity = resource_amounts(table, record, resources)
            zone = None if record.get(ZONE, "") == "" else name_in(record[ZONE], "zone")
            processors.append(Processor(name, capacity, price=price, count=_count(table, record), zone=zone))
        if is_blank(record["price"]):
            unpriced.append(name)
        if record["count"] == "":
            uncounted.append(name)
    for key in unused if demanded else ():
        table.note(table.header_number, f'no task has a demand for "{resources[key]}".')
    _warn_of_defaults(table, rows, unpriced, uncounted)
    return processors


def respelt(processors: Iterable[Processor], names: Mapping[str, str]) -> list[Processor]:
    """The entries with each resource under its new name in `names`, if it has one."""

    def renamed(entry: Processor) -> Processor:
        if not isinstance(entry.capacity, Mapping):
            return entry
        return dataclasses.replace(entry, capacity={names.get(old, old): v for old, v in entry.capacity.items()})

    return [renamed(entry) for entry in processors]


def _check_unused(table: Table, key: str) -> None:
    """Refuse a column that is no resource. Taken for one, a misspelt price would make every processor free."""
    heading = table.resources[key]
    words = [word for word in key.split("_") if _MEANT.get(word) == "price"]
    for close in (*difflib.get_close_matches(bare_key(heading), _MEANT, cutoff=_MISSPELT_HEADING), *words):
        if _MEANT[close] not in table.columns:
            raise unknown_column(heading, f' Did you mean "{_MEANT[close]}"?')
    texts = [str(cell) for cell in table.cells(key) if not is_blank(cell)]
    if texts and not any(map(readings, texts)):
        raise unknown_column(
            heading, " It holds no numbers, so it is not a resource. --resources names those that are."
        )


def _count(table: Table, record: Record) -> Any:
    """A row's count. Any other word than "unlimited" is passed on, for `Processor` to refuse."""
    cell = record["count"]
    if isinstance(cell, str) and cell.casefold() in _UNLIMITED:
        return "unlimited"
    if isinstance(cell, str) and cell[:1].isalpha():
        return cell
    return 1 if cell == "" else table.number(record, "count")


def _warn_of_defaults(table: Table, rows: Mapping[str, int], unpriced: list[str], uncounted: list[str]) -> None:
    if unpriced and "price" not in table.columns:
        further = f" Its further columns are {listed(table.resources.values())}." if table.resources else ""
        text = f'there is no column "price", so every processor is free.{further}'
        caveat(table.message(table.header_number, text), unpriced=unpriced)
    else:
        for name in unpriced:
            caveat(table.message(rows[name], f'"{name}" has no price, so it is free.'), unpriced=[name])
    advice = 'Give a number, or "unlimited".'
    if uncounted and "count" not in table.columns:
        text = f'there is no column "count", so only one of each processor can be bought. {advice}'
        text += " --count sets it for all."
        caveat(table.message(table.header_number, text), uncounted=uncounted)
    else:
        for name in uncounted:
            text = f'"{name}" has no count, so only one can be bought. {advice}'
            caveat(table.message(rows[name], text), uncounted=[name])
