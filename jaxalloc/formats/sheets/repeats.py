"""The rows of a price list that share a name, since it has one for each region or zone."""

import dataclasses
from collections import Counter
from collections.abc import Collection, Mapping

from jaxalloc.formats.sheets.grid import cell_at
from jaxalloc.formats.sheets.table import Table
from jaxalloc.model.entities import Processor
from jaxalloc.model.errors import listed


def without_repeats(table: Table, offers: Mapping[int, Processor], stocked: Collection[int]) -> dict[int, Processor]:
    """One entry for each set of rows that differ only in price, by the number of its row. No two share a name.

    Args:
        stocked: The rows that give a limited count of their own, and so cannot stand for one another.
    """
    alike: dict[object, list[int]] = {}
    for number, offer in offers.items():
        key = number if number in stocked else (offer.name, offer.zone, repr(offer.capacity), offer.count)
        alike.setdefault(key, []).append(number)
    # Vendors write 0 where a type is not on offer.
    cheapest = [min(rows, key=lambda row: (offers[row].price == 0, offers[row].price)) for rows in alike.values()]
    if repeated := [rows for rows in alike.values() if len(rows) > 1]:
        _warn_of_merged(table, offers, repeated)
    return _named_apart(table, {number: offers[number] for number in cheapest})


def _warn_of_merged(table: Table, offers: Mapping[int, Processor], repeated: list[list[int]]) -> None:
    cells = dict(table.rows)
    differing = [
        str(heading)
        for index, heading in enumerate(table.headings)
        if any(cell_at(cells[row], index) != cell_at(cells[rows[0]], index) for rows in repeated for row in rows)
    ]
    names = dict.fromkeys(offers[rows[0]].name for rows in repeated)
    text = f"of the rows that repeat a name, only the cheapest counts: {listed(names, 3)}."
    if differing:
        text += f" They differ in {listed(differing)}."
        text += " --keep picks rows, and --columns zone=COLUMN keeps one for each zone."
    table.warn(repeated[0][1], text)


def _named_apart(table: Table, entries: dict[int, Processor]) -> dict[int, Processor]:
    """Add the zone to a name that still repeats or, where that does not tell them apart, the row."""
    by_name = Counter(entry.name for entry in entries.values())
    by_zone = Counter((entry.name, entry.zone) for entry in entries.values())
    renamed = {}
    for number, entry in entries.items():
        if by_name[entry.name] > 1:
            suffix = entry.zone if entry.zone and by_zone[entry.name, entry.zone] == 1 else f"row{number}"
            renamed[number] = dataclasses.replace(entry, name=f"{entry.name}@{suffix}")
    if renamed:
        names = listed((entry.name for entry in renamed.values()), 3)
        table.warn(
            min(renamed),
            f"rows of one name that have their own zone, capacity or count are entries of their own: {names}.",
        )
    return entries | renamed
