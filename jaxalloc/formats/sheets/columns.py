"""What the further columns of `tasks` and `processors` are: resources, or something else under another heading."""

import shlex
from collections.abc import Collection, Mapping

from jaxalloc.formats.sheets.headings import bare_key, key_of, quantity_in
from jaxalloc.formats.sheets.layouts import COPIES, QUANTITY, SPREAD, ZONE, ZONES, is_replicas
from jaxalloc.formats.sheets.table import Table, unknown_column
from jaxalloc.formats.sheets.totals import is_total_column
from jaxalloc.formats.sheets.units import unit_of
from jaxalloc.model.errors import InputError, did_you_mean, listed

_MOST_LISTED = 40


def settle_catalog_columns(table: Table, demanded: Collection[str]) -> None:
    """Find the price, the count and the zone. A column that tasks demand is a resource, unless "Qty"."""
    for column in ("price", "count"):
        free = {key: text for key, text in table.resources.items() if key not in demanded or _is_quantity(text)}
        if column not in table.columns and (key := table.layout.stand_in(column, free)):
            table.rename(key, column)
    if zones := [key for key in ZONES if key in table.resources and key not in demanded]:
        table.rename(zones[0], ZONE)


def settle_task_columns(table: Table, offered: Mapping[str, str], entries: Collection[str]) -> dict[str, int]:
    """Find `allowed`, `replicas`, `spread` and marks among the columns that are not resources of the catalog.

    Returns:
        The index of each column of marks, by the catalog entry that heads it.
    """
    matched = matching_resources(table.resources, offered)
    free = {key: heading for key, heading in table.resources.items() if key not in matched}
    by_spelling = by_key(entries)
    marks = {}
    for key, heading in list(free.items()):
        entry = heading if heading in entries else by_spelling.get(key)
        if entry:
            marks[entry] = table.take_out(key)
            del free[key]
    if "allowed" not in table.columns and (synonym := table.layout.stand_in("allowed", free)):
        table.rename(synonym, "allowed")
    copies = [key for key, heading in free.items() if is_replicas(heading)]
    if len(copies) == 1:
        table.rename(copies[0], COPIES)
    if "spread" in free:
        table.rename("spread", SPREAD)
    return marks


def drop_total_columns(table: Table, offered: Mapping[str, str]) -> None:
    """Take out the columns of a table of demands that hold totals."""
    matched = matching_resources(table.resources, offered)
    for key, heading in list(table.resources.items()):
        if is_total_column(table, key, is_offered=key in matched):
            table.take_out(key)
            table.note(table.header_number, f'the column "{heading}" holds totals, so it is ignored.')


def matching_resources(demanded: Mapping[str, str], offered: Mapping[str, str]) -> dict[str, str]:
    """For the key of each demanded heading, that of the offered one which is the same but for its unit, if any."""
    matches = {key: key for key in demanded if key in offered}
    for key, heading in demanded.items():
        if key not in matches:
            fitting = [other for other, text in offered.items() if _same_quantity(heading, text)]
            if len(fitting) == 1 and fitting[0] not in matches.values():
                matches[key] = fitting[0]
    return matches


def align_resources(table: Table, offered: Mapping[str, str], catalog: str) -> None:
    """Give each resource column of a table of demands the key that the resource has in the catalog."""
    matches = matching_resources(table.resources, offered)
    with table.at(table.header_number):
        for key, heading in table.resources.items():
            if key not in matches:
                raise _not_offered(table, heading, offered, catalog)
    table.columns = {matches.get(key, key): index for key, index in table.columns.items()}
    table.resources = {matches[key]: heading for key, heading in table.resources.items()}


def by_key(names: Collection[str]) -> dict[str, str]:
    """Names of resources, by their keys."""
    return {key_of(name): name for name in names}


def _is_quantity(heading: str) -> bool:
    return bare_key(heading).rstrip(".") in QUANTITY


def _same_quantity(first: str, second: str) -> bool:
    one, other = quantity_in(first), quantity_in(second)
    if one.unit and other.unit and unit_of(one.unit).dimension != unit_of(other.unit).dimension:
        return False
    return one.key == other.key


def _not_offered(table: Table, heading: str, offered: Mapping[str, str], catalog: str) -> InputError:
    def measured(text: str) -> set[str]:
        return {bare_key(text), quantity_in(text).key} - {""}

    for other in offered.values():
        if measured(heading) & measured(other):
            return InputError(
                f'"{heading}" cannot be converted to "{other}" in {catalog}. '
                "Give the resource one column in each table, with its numbers in the same unit."
            )
    hint = did_you_mean(heading, [*offered.values(), *table.layout.columns])
    if offered and not catalog.endswith((".toml", ".json")):
        flag = shlex.quote(f"{heading}=COLUMN")
        hint += f" If it is one of {listed(offered.values(), _MOST_LISTED)} there, say which with --resources {flag}."
    return unknown_column(heading, f" It is not a resource in {catalog}.{hint}")
