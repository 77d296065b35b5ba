"""What the further columns of `tasks` and `processors` are: resources, or something else under another heading."""

import difflib
import shlex
from collections.abc import Collection, Mapping

from jaxalloc.formats.sheets.cells import Unusable, is_blank
from jaxalloc.formats.sheets.conversion import amounts_of
from jaxalloc.formats.sheets.faults import fault
from jaxalloc.formats.sheets.headings import bare_key, is_attribute, key_of, quantity_in
from jaxalloc.formats.sheets.layouts import COPIES, QUANTITY, SPREAD, ZONE, ZONES, is_replicas
from jaxalloc.formats.sheets.table import MOST_LISTED_COLUMNS, Table
from jaxalloc.formats.sheets.totals import is_total_column
from jaxalloc.formats.sheets.units import unit_of
from jaxalloc.model.errors import did_you_mean, listed, shown

# The fixed column that a heading is likely to mean if it resembles one of these words.
_MEANT = {"price": "price", "cost": "price", "preis": "price", "count": "count", "quantity": "count", "qty": "count"}
_MISSPELT_HEADING = 0.75


def settle_catalog_columns(table: Table, demanded: Collection[str]) -> None:
    """Find the price, the count and the zone. A column that tasks demand is a resource, unless "Qty"."""
    for column in ("price", "count"):
        free = {key: text for key, text in table.resources.items() if key not in demanded or _is_quantity(text)}
        if column not in table.columns and (key := table.layout.stand_in(column, free)):
            table.rename(key, column)
    zones = [key for key in ZONES if key in table.resources and (key not in demanded or _first_text(table, key))]
    if zones and ZONE not in table.columns:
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
    if len(copies) == 1 and COPIES not in table.columns:
        table.rename(copies[0], COPIES)
    if "spread" in free and SPREAD not in table.columns:
        table.rename("spread", SPREAD)
    return marks


def drop_total_columns(table: Table, offered: Mapping[str, str]) -> None:
    """Take out the columns of a table of demands that hold totals."""
    matched = matching_resources(table.resources, offered)
    for key, heading in list(table.resources.items()):
        if is_total_column(table, key, is_offered=key in matched):
            table.take_out(key)
            table.warn(table.header_number, f'the column "{heading}" holds totals, so it is ignored.')


def set_aside_texts(table: Table) -> None:
    """A column of words is no resource, even if both the tasks and the catalog have it."""
    for key in list(table.resources):
        if text := _first_text(table, key):
            table.set_aside(key, f" It holds no numbers, but text such as {shown(text)}, so it is not a resource.")


def settle_unused(table: Table, demanded: Collection[str], *, ignore: bool) -> None:
    """Look at a catalog's columns that no task demands. Taken for a resource, a misspelt price would make all free."""
    for key in [key for key in table.resources if key not in demanded]:
        words = [word for word in key.split("_") if _MEANT.get(word) == "price"]
        close = difflib.get_close_matches(bare_key(table.resources[key]), _MEANT, cutoff=_MISSPELT_HEADING)
        if meant := [_MEANT[word] for word in (*close, *words) if _MEANT[word] not in table.columns]:
            table.set_aside(key, f' Did you mean "{meant[0]}"?')
        elif (ignore and demanded) or (not all(map(is_blank, table.cells(key))) and not any(amounts_of(table, key))):
            table.set_aside(key, " It holds no numbers, so it is not a resource.")
        elif demanded:
            table.note(table.header_number, f'no task has a demand for "{table.resources[key]}".')


def warn_of_attributes(table: Table) -> None:
    """Zones and safety levels are often numbered, and then look like resources."""
    for key, heading in table.resources.items():
        if is_attribute(heading) and key not in table.known_resources:
            text = (
                f'"{heading}" holds numbers, so it is a resource: they are added up on each processor. If it '
                'is a place or a level, start its heading with #, and say under "allowed" where each task may run.'
            )
            table.warn(table.header_number, text)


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
    for key in [key for key in table.resources if key not in matches]:
        _refuse_unoffered(table, key, offered, catalog)
    table.columns = {matches.get(key, key): index for key, index in table.columns.items()}
    table.resources = {matches[key]: heading for key, heading in table.resources.items()}


def by_key(names: Collection[str]) -> dict[str, str]:
    """Names of resources, by their keys."""
    return {key_of(name): name for name in names}


def _first_text(table: Table, key: str) -> str:
    """The first cell of a column that holds text and nothing else. For any other column, the empty text."""
    cells = [cell for cell in table.cells(key) if not is_blank(cell)]
    may_be_numbers = any(amounts_of(table, key)) or any(isinstance(cell, Unusable) for cell in cells)
    return "" if may_be_numbers or not cells else str(cells[0])


def _is_quantity(heading: str) -> bool:
    return bare_key(heading).rstrip(".") in QUANTITY


def _same_quantity(first: str, second: str) -> bool:
    one, other = quantity_in(first), quantity_in(second)
    if one.unit and other.unit and unit_of(one.unit).dimension != unit_of(other.unit).dimension:
        return False
    return one.key == other.key


def _refuse_unoffered(table: Table, key: str, offered: Mapping[str, str], catalog: str) -> None:
    def measured(text: str) -> set[str]:
        return {bare_key(text), quantity_in(text).key} - {""}

    heading = table.resources[key]
    for other in offered.values():
        if measured(heading) & measured(other):
            table.take_out(key)
            fault(
                f'{table.position(table.header_number)}: "{heading}" cannot be converted to "{other}" in {catalog}. '
                "Give the resource one column in each table, with its numbers in the same unit."
            )
            return
    hint = did_you_mean(heading, [*offered.values(), *table.layout.columns])
    if offered and not catalog.endswith((".toml", ".json")):
        flag = shlex.quote(f"{heading}=COLUMN")
        choices = listed(offered.values(), MOST_LISTED_COLUMNS)
        hint = hint if "Did you mean" in hint else ""
        hint += f" If it is one of {choices} there, say which with --resources {flag}."
    table.set_aside(key, f" It is not a resource in {catalog}.{hint}")
