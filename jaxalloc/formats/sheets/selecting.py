"""Apply a `Selection` to the table of a catalog: first to its columns and, once totals are gone, to its rows."""

import fnmatch
import operator
import shlex
from collections.abc import Mapping

from jaxalloc.formats.selection import Condition, Selection
from jaxalloc.formats.sheets.cells import Spelling, digits_and_unit, is_blank
from jaxalloc.formats.sheets.columns import by_key, matching_resources, settle_catalog_columns
from jaxalloc.formats.sheets.grid import cell_at
from jaxalloc.formats.sheets.headings import bare_key, key_of
from jaxalloc.formats.sheets.layouts import COPIES, SPREAD, is_replicas
from jaxalloc.formats.sheets.money import money_unit
from jaxalloc.formats.sheets.table import Table
from jaxalloc.model.errors import InputError, did_you_mean, listed, shown

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_NOT_OFFERED = ("n/a", "na", "nan", "none", "null", "unavailable", "not available")
_MOST_LISTED_COLUMNS = 40


def choose_columns(table: Table, selection: Selection, demanded: Mapping[str, str]) -> None:
    """Settle which columns are the price, the count and the resources. `demanded` has the tasks' headings by key."""
    with table.at(table.header_number):
        price = None if selection.price is None else _index_of(table, selection.price, "--price")
        resources = [(name, _index_of(table, column, "--resources")) for name, column in selection.resources]
        chosen = [index for index in (table.columns["name"], price, *(i for _, i in resources)) if index is not None]
        if repeated := [index for index in chosen if chosen.count(index) > 1]:
            raise InputError(f"the column {shown(table.headings[repeated[0]])} is chosen for two things.")
        for key in [key for key, index in table.columns.items() if index in chosen[1:]]:
            table.columns.pop(key)
            table.resources.pop(key, None)
        if price is not None:
            table.columns["price"] = price
        keys = [_add_resource(table, name, index, demanded) for name, index in resources]
        if len(set(keys)) < len(keys):
            raise InputError("--resources gives two columns for one resource.")
        settle_catalog_columns(table, {*demanded, *keys})
        wanted = {*keys, *matching_resources(demanded, table.resources).values()}
        if "price" not in table.columns:
            _refuse_unchosen_price(table, selection, demanded, wanted)
    if wanted and (price is not None or resources):
        for key in table.resources.keys() - wanted:
            table.take_out(key)


def choose_rows(table: Table, selection: Selection) -> None:
    """Leave out the rows that fail a condition or lack the chosen price, and give the others the default count."""
    if selection.keep:
        _keep(table, selection.keep)
    if selection.price is not None:
        _drop_unpriced(table)
    if selection.count is not None:
        _fill_counts(table, str(selection.count))


def columns_of(table: Table) -> str:
    """A sentence that lists the headings."""
    return f"Its columns are {listed((str(each) for each in table.headings if each != ''), _MOST_LISTED_COLUMNS)}."


def _index_of(table: Table, column: str, option: str) -> int:
    """The column with this heading, whose unit in brackets may be left out."""
    for key in (key_of, bare_key):
        fitting = [index for index, heading in enumerate(table.headings) if key(heading) == key_of(column)]
        if len(fitting) == 1:
            return fitting[0]
    raise InputError(f"{option} names {shown(column)}, which is no column of the catalog. {columns_of(table)}")


def _add_resource(table: Table, name: str, index: int, demanded: Mapping[str, str]) -> str:
    """File a column under the key by which the tasks demand the resource `name`."""
    key = matching_resources(by_key([name]), demanded).get(key_of(name), key_of(name))
    if demanded and key not in demanded and key != key_of(table.headings[index]):
        hint = did_you_mean(name, demanded.values())
        raise InputError(f"--resources names {shown(name)}, for which no task has a demand.{hint}")
    if key in table.layout.columns:
        raise InputError(f'--resources names {shown(name)}, but "{key}" cannot be a resource in a table.')
    table.columns[key] = index
    table.resources[key] = " ".join(str(table.headings[index]).split())
    return key


def _refuse_unchosen_price(table: Table, selection: Selection, demanded: Mapping[str, str], wanted: set[str]) -> None:
    """Taken for unused resources, columns of money would leave every processor free."""
    prices = [heading for key, heading in table.resources.items() if key not in wanted and _is_money(heading)]
    if not prices:
        return
    flags = [f"--price {shlex.quote(prices[0])}"]
    matched = matching_resources(demanded, table.resources)
    unmatched = [text for key, text in demanded.items() if key not in matched and not _is_about_replicas(text)]
    if unmatched:
        flags.append("--resources " + shlex.quote(",".join(f"{name}={_likeliest(table, name)}" for name in unmatched)))
    if "count" not in table.columns and selection.count is None:
        flags.append("--count unlimited")
    raise InputError(
        f'there is no column "price", and {listed(prices)} could be it. {columns_of(table)} '
        f"Say which to use, as in: {' '.join(flags)}"
    )


def _is_money(heading: str) -> bool:
    unit = money_unit(heading.replace("_", " "))
    return bool(unit and unit.currencies) or bool({"price", "cost", "preis"} & {*bare_key(heading).split("_")})


def _is_about_replicas(heading: str) -> bool:
    return is_replicas(heading) or f"#{key_of(heading)}" in (SPREAD, COPIES)


def _likeliest(table: Table, resource: str) -> str:
    """A column whose heading holds the resource's name, as "vcpu" holds "cpu", or else a placeholder."""
    return next((text for text in table.resources.values() if bare_key(resource) in key_of(text)), "COLUMN")


def _keep(table: Table, conditions: tuple[Condition, ...]) -> None:
    """A row must meet every condition, except that those with `=` on one column are alternatives."""
    kept = {number for number, _ in table.rows}
    alternatives: dict[int, set[int]] = {}
    for condition in conditions:
        with table.at(table.header_number):
            is_name = key_of(condition.column) in ("", "name")
            index = table.columns["name"] if is_name else _index_of(table, condition.column, "--keep")
        if condition.operator in _COMPARISONS:
            kept &= _compared(table, index, condition)
            continue
        if not (matching := _matching(table, index, condition.value)):
            text = f'in --keep, {shown(condition.value)} matches nothing under "{table.headings[index]}".'
            table.note(table.header_number, text)
        if condition.operator == "=":
            alternatives.setdefault(index, set()).update(matching)
        else:
            kept -= matching
    kept = kept.intersection(*alternatives.values())
    table.rows = [(number, row) for number, row in table.rows if number in kept]
    if not table.rows:
        with table.at(table.header_number):
            raise InputError("no row meets all the conditions of --keep.")


def _matching(table: Table, index: int, pattern: str) -> set[int]:
    """The numbers of the rows whose cell fits a pattern with * and ?, in any case. 4 also fits 4.0."""
    wanted = pattern.casefold()
    texts = {number: str(cell_at(row, index)).casefold() for number, row in table.rows}
    return {n for n, text in texts.items() if text in (wanted, f"{wanted}.0") or fnmatch.fnmatchcase(text, wanted)}


def _compared(table: Table, index: int, condition: Condition) -> set[int]:
    """The numbers of the rows whose number meets a comparison. An empty cell meets none."""
    heading = str(table.headings[index])
    limit = Spelling(evident="point").number(condition.value, f'the limit on "{heading}" in --keep')
    meeting, units = set(), set()
    for number, row in table.rows:
        if is_blank(cell := cell_at(row, index)) or str(cell).casefold() in _NOT_OFFERED:
            continue
        digits, unit = digits_and_unit(cell) if isinstance(cell, str) else (cell, getattr(cell, "unit", ""))
        units.add(unit.rstrip("s"))
        with table.at(number):
            if len(units) > 1:
                raise InputError(f'"{heading}" is in several units, so --keep cannot compare it with one number.')
            if _COMPARISONS[condition.operator](table.spelling.number(digits, heading), limit):
                meeting.add(number)
    return meeting


def _drop_unpriced(table: Table) -> None:
    price, name = table.columns["price"], table.columns["name"]
    unpriced = {
        number: str(cell_at(row, name))
        for number, row in table.rows
        if is_blank(cell := cell_at(row, price)) or str(cell).casefold() in _NOT_OFFERED
    }
    if not unpriced:
        return
    table.rows = [(number, row) for number, row in table.rows if number not in unpriced]
    if not table.rows:
        with table.at(table.header_number):
            raise InputError(f'no row has a price under "{table.headings[price]}".')
    table.note(min(unpriced), f'left out, with no price under "{table.headings[price]}": {listed(unpriced.values())}.')


def _fill_counts(table: Table, count: str) -> None:
    if "count" not in table.columns:
        table.columns["count"] = len(table.headings)
        table.headings = [*table.headings, "count"]
    index = table.columns["count"]
    for _, row in table.rows:
        if cell_at(row, index) == "" and cell_at(row, table.columns["name"]) != "":
            row.extend([""] * (index + 1 - len(row)))
            row[index] = count
