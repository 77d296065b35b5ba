"""The argument `scenarios`, from a file, a DataFrame or a list, as rows of one form. `axes.py` checks their values."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from jaxalloc.experiments.studies.axes import KEYS, NAME, flattened
from jaxalloc.formats.sheets import scenarios
from jaxalloc.formats.source import Source
from jaxalloc.model.entities import list_of
from jaxalloc.model.errors import InputError, located, shown
from jaxalloc.model.labels import is_labelled


class ScenarioTable(NamedTuple):
    rows: dict[str, dict[str, Any]]
    """By the place that errors name, each row's values by key. `None` stands for the value as given."""


def table_from(given: Any, folder: Path = Path(), **reading: Any) -> ScenarioTable:
    """A file is looked for from `folder`. Of the options of `read`, its `encoding` and `decimal` apply."""
    if given is None or isinstance(given, ScenarioTable):
        return given or ScenarioTable({})
    if isinstance(given, str | os.PathLike):
        path = folder / os.path.expanduser(given)
        with located(place := str(path)):
            source = Source(path, encoding=reading.get("encoding"), decimal=reading.get("decimal"))
            rows = {f"{place}, {row}": values for row, values in scenarios.read(source, KEYS)}
    else:
        place, rows = "scenarios", {}
        for number, row in enumerate(_records(given), start=1):
            with located(where := f"{place}, row {number}"):
                if not isinstance(row, Mapping):
                    raise InputError(f'expected keys and values such as {{"link_scale": 2}}, but found {shown(row)}.')
                rows[where] = flattened(row, "it")
    if not rows:
        raise InputError(f"{place}: the table has no rows, so there would be no scenario.")
    return ScenarioTable(rows)


def _records(given: Any) -> Iterator[Any]:
    """A DataFrame's index gives the names if it holds text, and no column does."""
    if not (is_labelled(given) and given.ndim == 2):
        yield from list_of(given, "scenarios")
        return
    if not given.columns.is_unique:
        raise InputError(f"scenarios has two columns {shown(given.columns[given.columns.duplicated()][0])}.")
    for label, cells in zip(given.index, given.astype(object).where(given.notna(), None).values, strict=True):
        yield {NAME: label if isinstance(label, str) else None, **dict(zip(given.columns, cells, strict=True))}
