"""The settings table."""

from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from jaxalloc.formats.documents import PROBLEM_FORMAT, without_version
from jaxalloc.formats.sheets.cells import Cell, Formatted, name_in
from jaxalloc.formats.sheets.headings import key_of, quantity_in
from jaxalloc.formats.sheets.table import Table
from jaxalloc.model.errors import InputError, did_you_mean, shown
from jaxalloc.model.numbers import Number, exact, plain
from jaxalloc.model.validation import check_share

_SHARE = "max_utilization"
BUS_CAPACITY = "bus.capacity"
BACKGROUND_LOAD = "background_load"
_BUS_SPELLINGS = (BUS_CAPACITY, "bus_capacity", "bus")


def settings_in(table: Table, resources: Mapping[str, str]) -> dict[str, Any]:
    """The arguments of `Problem` that the table gives. `resources` has the resources' names by key."""
    # A resource may be named with its unit or without.
    short = {quantity_in(name).key: name for name in resources.values()}
    spellings = (short if len(short) == len(resources) else {}) | dict(resources)
    shares = {key_of(f"{_SHARE}.{spelling}"): name for spelling, name in spellings.items() if spelling}
    shares |= {key_of(f"{_SHARE}.{name}"): name for name in resources.values()}
    values = _values(table, ["format", "name", BUS_CAPACITY, BACKGROUND_LOAD, _SHARE, *shares])
    by_resource = {shares[key]: share for key, share in values.items() if key in shares}
    if by_resource:
        general = values.get(_SHARE)
        given = ((name, by_resource.get(name, general)) for name in resources.values())
        values[_SHARE] = {name: share for name, share in given if share is not None}
    if BUS_CAPACITY in values:
        values["bus"] = {"capacity": values[BUS_CAPACITY]}
    return {key: values[key] for key in ("name", "bus", BACKGROUND_LOAD, _SHARE) if key in values}


def states_format(table: Table) -> bool:
    """Whether the table gives the format's version, as in every file that jaxalloc writes."""
    return any(key_of(record["setting"]) == "format" for _, record in table.records())


def _values(table: Table, known: list[str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for number, record in table.records():
        with table.checking(number):
            key, cell = key_of(record["setting"]), record["value"]
            key = BUS_CAPACITY if key in _BUS_SPELLINGS else key
            if key not in known:
                raise InputError(f"unknown setting {shown(record['setting'])}.{did_you_mean(key, known)}")
            if key in values:
                raise InputError(f"{key} is given twice.")
            if key == "name":
                values[key] = name_in(cell, key)
            elif key in (BUS_CAPACITY, BACKGROUND_LOAD):
                values[key] = table.spelling.number(cell, key)
            elif key == "format":
                values[key] = without_version({key: table.spelling.number(cell, key)}, PROBLEM_FORMAT)
            else:
                values[key] = check_share(_share(table, cell, key))
    return values


def _share(table: Table, cell: Cell, what: str) -> Number:
    """0.8, or 80 with a percent sign that is typed or only shown."""
    if isinstance(cell, str) and cell.endswith("%"):
        return plain(exact(table.spelling.number(cell[:-1].strip(), what)) / Fraction(100))
    if isinstance(cell, Formatted) and cell.unit == "%":
        return plain(exact(cell.value) * cell.factor / 100)
    return table.spelling.number(cell, what)
