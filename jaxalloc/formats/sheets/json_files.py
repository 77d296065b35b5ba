"""A JSON array of objects as a grid: a row for each object, and a column for each key."""

from collections.abc import Iterator
from typing import Any

from jaxalloc.formats.sheets.cells import Cell
from jaxalloc.formats.sheets.grid import Grid, filled
from jaxalloc.model import limits
from jaxalloc.model.entities import tidy
from jaxalloc.model.errors import InputError, shown


def grid_of(objects: list[Any]) -> Grid:
    """The header is row 0, so that each object's row has its number in the array."""
    records = []
    for number, item in enumerate(objects, start=1):
        if not isinstance(item, dict):
            raise InputError(f"entry {number}: expected an object in braces, but found {shown(item)}.")
        records.append(dict(_flattened(item)))
    headings = list(dict.fromkeys(key for record in records for key in record))
    limits.at_most(len(headings) * len(records), limits.SHEET_CELLS, "cells")
    rows = [list[Cell](headings), *([record.get(key, "") for key in headings] for record in records)]
    return Grid("", [(number, row) for number, row in enumerate(rows) if filled(row)], is_json=True)


def arrays_in(document: dict[str, Any], path: str = "") -> Iterator[tuple[str, list[Any]]]:
    """Each array of objects, under the keys that lead to it, as in "data.items"."""
    for key, value in document.items():
        if isinstance(value, dict):
            yield from arrays_in(value, f"{path}{key}.")
        elif isinstance(value, list) and value and isinstance(value[0], dict):
            yield path + key, value


def _flattened(item: dict[str, Any], path: str = "") -> Iterator[tuple[str, Cell]]:
    """Each value under the keys that lead to it, as in "pricing.linux". Those of `capacity` are the resources."""
    for key, value in item.items():
        if isinstance(value, dict):
            yield from _flattened(value, "" if path + key == "capacity" else f"{path}{key}.")
        else:
            yield tidy(path + key), _cell(value)


def _cell(value: object) -> Cell:
    # pandas writes a missing number as NaN, which alone differs from itself.
    if value is None or value != value:
        return ""
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return value if isinstance(value, int | float) and not isinstance(value, bool) else tidy(str(value))
