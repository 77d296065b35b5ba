"""The processors table, which is also a catalog on its own."""

import dataclasses
import shlex
from collections.abc import Iterable, Mapping
from typing import Any

from jaxalloc.formats.selection import Selection
from jaxalloc.formats.sheets.cells import is_blank, name_in
from jaxalloc.formats.sheets.grid import filled
from jaxalloc.formats.sheets.layouts import ZONE
from jaxalloc.formats.sheets.records import new_name, resource_amounts
from jaxalloc.formats.sheets.repeats import without_repeats
from jaxalloc.formats.sheets.table import Record, Table
from jaxalloc.model import limits
from jaxalloc.model.entities import Processor
from jaxalloc.model.errors import InputError, listed

_REPEATS = " With --price, only the cheapest row of a name counts."
_UNLIMITED = ("unlimited", "inf", "infinite", "∞", "no limit", "unbegrenzt", "illimité")


def processors_in(table: Table, selection: Selection, *, is_generated: bool = False) -> list[Processor]:
    """The catalog entries. `is_generated` says that jaxalloc wrote the table, so that a price of 0 is meant."""
    is_published = bool(selection.columns or selection.keep)
    records = dict(table.records())
    entries: dict[int, Processor] = {}
    rows: dict[str, int] = {}
    for number, record in records.items():
        with table.checking(number):
            name = name_in(record["name"], "name") if is_published else new_name(record["name"], number, rows, _REPEATS)
            # Should the row have a fault, other tables can still refer to its name.
            entries[number] = Processor(name, {})
            entries[number] = _entry(table, record, name, 1 if selection.count is None else selection.count)
    if is_published:
        stocked = {n for n, entry in entries.items() if records[n]["count"] != "" and entry.count != "unlimited"}
        entries = without_repeats(table, entries, stocked)
    with table.at(table.header_number):
        limits.check_size(processors=len(entries), resources=len(table.resources))
    unpriced = {number: entry.name for number, entry in entries.items() if is_blank(records[number]["price"])}
    uncounted = {number: entry.name for number, entry in entries.items() if records[number]["count"] == ""}
    _warn_of_defaults(table, unpriced, uncounted if selection.count is None else {})
    free = {n: entry.name for n, entry in entries.items() if entry.price == 0 and n not in unpriced}
    if free and not is_generated and (is_published or any(entry.price for entry in entries.values())):
        condition = shlex.quote(f"{table.headings[table.columns['price']]}>0")
        text = (
            f"the price of {listed(free.values())} is 0, which is taken as free. If it means not on offer, "
            f"leave such rows out with --keep {condition}."
        )
        table.warn(min(free), text, unpriced=free.values())
    return list(entries.values())


def respelt(processors: Iterable[Processor], names: Mapping[str, str]) -> list[Processor]:
    """The entries with each resource under its new name in `names`, if it has one."""

    def renamed(entry: Processor) -> Processor:
        if not isinstance(entry.capacity, Mapping):
            return entry
        return dataclasses.replace(entry, capacity={names.get(old, old): v for old, v in entry.capacity.items()})

    return [renamed(entry) for entry in processors]


def _entry(table: Table, record: Record, name: str, default_count: Any) -> Processor:
    if len(table.columns) > 1 and filled(list(record.values())) == 1:
        raise InputError(f'"{name}" has nothing but a name. If the row is a remark, start it with #.')
    return Processor(
        name,
        price=0 if is_blank(record["price"]) else table.number(record, "price"),
        capacity=resource_amounts(table, record, table.resources),
        count=default_count if record["count"] == "" else _count(table, record),
        zone=None if record.get(ZONE, "") == "" else name_in(record[ZONE], "zone"),
    )


def _count(table: Table, record: Record) -> Any:
    """A row's count. Any other word than "unlimited" is passed on, for `Processor` to refuse."""
    cell = record["count"]
    if isinstance(cell, str) and cell.casefold() in _UNLIMITED:
        return "unlimited"
    if isinstance(cell, str) and cell[:1].isalpha():
        return cell
    return table.number(record, "count")


def _warn_of_defaults(table: Table, unpriced: Mapping[int, str], uncounted: Mapping[int, str]) -> None:
    """Both hold the names of entries, by their rows."""
    if unpriced and "price" not in table.columns:
        further = f" Its further columns are {listed(table.resources.values())}." if table.resources else ""
        text = f'there is no column "price", so every processor is free.{further}'
        table.warn(table.header_number, text, unpriced=unpriced.values())
    else:
        for number, name in unpriced.items():
            table.warn(number, f'"{name}" has no price, so it is free.', unpriced=[name])
    advice = 'Give a number, or "unlimited".'
    if uncounted and "count" not in table.columns:
        text = f'there is no column "count", so only one of each processor can be bought. {advice}'
        text += " --count sets it for all."
        table.warn(table.header_number, text, uncounted=uncounted.values())
    else:
        for number, name in uncounted.items():
            text = f'"{name}" has no count, so only one can be bought. {advice}'
            table.warn(number, text, uncounted=[name])
