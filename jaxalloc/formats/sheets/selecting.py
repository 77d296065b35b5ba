"""Apply a `Selection` to a catalog or the tasks: first to its columns and, once totals are gone, to its rows."""

import fnmatch
import operator
import shlex
from collections.abc import Callable, Mapping

from jaxalloc.formats.selection import Choice, Condition, Selection
from jaxalloc.formats.sheets.cells import Cell, Spelling, digits_and_unit, is_blank, is_error_text
from jaxalloc.formats.sheets.columns import by_key, matching_resources, settle_catalog_columns
from jaxalloc.formats.sheets.grid import cell_at
from jaxalloc.formats.sheets.headings import bare_key, key_of, quantity_in
from jaxalloc.formats.sheets.layouts import COPIES, SPREAD, ZONE, is_replicas
from jaxalloc.formats.sheets.money import is_currency_or_period, money_unit
from jaxalloc.formats.sheets.table import MOST_LISTED_COLUMNS, Table
from jaxalloc.model.errors import InputError, did_you_mean, listed, shown

_COMPARISONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_MISSING = ("n/a", "na", "n.a.", "--", "nan", "none", "null", "unavailable", "not available")
_KEYS = {"zone": ZONE, "replicas": COPIES, "spread": SPREAD}


def choose_task_columns(table: Table, selection: Selection) -> None:
    """Read the chosen columns as what they were chosen for. A resource gets the name that the user gave."""
    with table.at(table.header_number):
        for choice, index in _take_chosen(table, selection).items():
            _add_resource(table, key_of(choice.meaning), choice.meaning, index, choice)
            heading, unit = str(table.headings[index]), quantity_in(choice.meaning).unit
            if unit and not (index in table.units or quantity_in(heading).unit):
                table.warn(table.header_number, f'plain numbers under "{heading}" are taken to be in {unit}.')


def choose_catalog_columns(table: Table, selection: Selection, demanded: Mapping[str, str]) -> None:
    """Settle which columns are the price, the count and the resources. `demanded` has the tasks' headings by key."""
    with table.at(table.header_number):
        keys = []
        for choice, index in _take_chosen(table, selection).items():
            heading = table.heading(index)
            keys.append(_demanded_key(choice.meaning, heading, demanded))
            _add_resource(table, keys[-1], heading, index, choice)
        if len(set(keys)) < len(keys):
            raise InputError("--resources gives two columns for one resource.")
        settle_catalog_columns(table, {*demanded, *keys})
        wanted = {*keys, *matching_resources(demanded, table.resources).values()}
        if "price" not in table.columns:
            _refuse_unchosen_price(table, selection, demanded, wanted)
    if wanted and selection.columns:
        for key in table.resources.keys() - wanted:
            table.take_out(key)


def choose_rows(table: Table, selection: Selection) -> None:
    """Leave out the rows that fail a condition, and those of a published catalog that lack a name or the price."""
    if selection.keep:
        _keep(table, selection)
    if selection.columns and "price" in table.layout.columns:
        _warn_of_short_rows(table)
        _drop_lacking(table, "name", _is_missing)
        if selection.heading_of("price"):
            _drop_lacking(table, "price", _has_no_number)
        _blank_missing_capacities(table)
        _warn_of_mixed_money(table)


def forget_kept_by(table: Table, selection: Selection) -> None:
    """A column by which rows are kept is not unknown."""
    for condition in selection.keep:
        table.unknown.pop(_column_of(table, condition, selection), None)


def _columns_of(table: Table) -> str:
    """A sentence that lists the headings."""
    return f"Its columns are {listed((str(each) for each in table.headings if each != ''), MOST_LISTED_COLUMNS)}."


def _index_of(table: Table, column: str, flag: str) -> int:
    """The column with this heading, whose unit in brackets may be left out."""
    for key in (key_of, bare_key):
        fitting = [index for index, heading in enumerate(table.headings) if key(heading) == key_of(column)]
        if len(fitting) > 1:
            raise InputError(f"{flag} names {shown(column)}, which fits {len(fitting)} columns. {_columns_of(table)}")
        if fitting:
            return fitting[0]
    owner = "the catalog" if "price" in table.layout.columns else "the tasks"
    raise InputError(f"{flag} names {shown(column)}, which is no column of {owner}. {_columns_of(table)}")


def _take_chosen(table: Table, selection: Selection) -> dict[Choice, int]:
    """Free the chosen columns from what they were taken for, and put the fixed ones in place.

    Returns:
        The index of each column that is chosen for a resource.
    """
    chosen = {choice: _index_of(table, choice.heading, choice.flag) for choice in selection.columns}
    indices = [*chosen.values(), *([] if selection.heading_of("name") else [table.columns["name"]])]
    meanings = [key_of(choice.meaning) for choice in chosen]
    for choice, index in chosen.items():
        if indices.count(index) > 1:
            raise InputError(f"the column {shown(table.headings[index])} is chosen for two things.")
        if meanings.count(key_of(choice.meaning)) > 1:
            what = "one resource" if choice.is_resource else f'"{choice.meaning}"'
            raise InputError(f"{choice.flag} gives two columns for {what}.")
        table.unknown.pop(index, None)
    for key in [key for key, index in table.columns.items() if index in chosen.values()]:
        table.take_out(key)
    table.columns |= {_KEYS.get(c.meaning, c.meaning): index for c, index in chosen.items() if not c.is_resource}
    return {choice: index for choice, index in chosen.items() if choice.is_resource}


def _demanded_key(name: str, heading: str, demanded: Mapping[str, str]) -> str:
    """The key by which the tasks demand the resource `name`."""
    key = matching_resources(by_key([name]), demanded).get(key_of(name), key_of(name))
    if demanded and key not in demanded and key != key_of(heading):
        hint = did_you_mean(name, demanded.values())
        raise InputError(f"--resources names {shown(name)}, for which no task has a demand.{hint}")
    return key


def _add_resource(table: Table, key: str, name: str, index: int, choice: Choice) -> None:
    if key in table.layout.columns:
        raise InputError(f'{choice.flag} names {shown(choice.meaning)}, but "{key}" cannot be a resource in a table.')
    table.columns[key], table.resources[key] = index, name


def _refuse_unchosen_price(table: Table, selection: Selection, demanded: Mapping[str, str], wanted: set[str]) -> None:
    """Taken for unused resources, columns of money would leave every processor free."""
    prices = [heading for key, heading in table.resources.items() if key not in wanted and _is_money(heading)]
    if not prices:
        return
    flags = [f"--price {shlex.quote(prices[0])}"]
    matched = matching_resources(demanded, table.resources)
    unmatched = [text for key, text in demanded.items() if key not in (*matched, "spread") and not is_replicas(text)]
    if unmatched:
        flags.append("--resources " + shlex.quote(",".join(f"{name}={_likeliest(table, name)}" for name in unmatched)))
    if "count" not in table.columns and selection.count is None:
        flags.append("--count unlimited")
    raise InputError(
        f'there is no column "price", and {listed(prices)} could be it. {_columns_of(table)} '
        f"Say which to use, as in: {' '.join(flags)}"
    )


def _is_money(heading: str) -> bool:
    unit = money_unit(heading.replace("_", " "))
    return bool(unit and unit.currencies) or any(word in bare_key(heading) for word in ("price", "cost", "preis"))


def _likeliest(table: Table, resource: str) -> str:
    """A column whose heading holds the resource's name, as "vcpu" holds "cpu", or else a placeholder."""
    return next((text for text in table.resources.values() if bare_key(resource) in key_of(text)), "COLUMN")


def _column_of(table: Table, condition: Condition, selection: Selection) -> int:
    if key_of(condition.column) in ("", "name"):
        return table.columns["name"]
    with table.at(table.header_number):
        return _index_of(table, condition.column, f"{selection.prefix}keep")


def _keep(table: Table, selection: Selection) -> None:
    """A row must meet every condition, except that those with `=` on one column are alternatives."""
    kept = {number for number, _ in table.rows}
    alternatives: dict[int, set[int]] = {}
    flag = f"{selection.prefix}keep"
    for condition in selection.keep:
        index = _column_of(table, condition, selection)
        if condition.operator in _COMPARISONS:
            kept &= _compared(table, index, condition, flag)
            continue
        if not (matching := _matching(table, index, condition.value)):
            text = f'in {flag}, {shown(condition.value)} matches nothing under "{table.headings[index]}".'
            table.warn(table.header_number, text)
        if condition.operator == "=":
            alternatives.setdefault(index, set()).update(matching)
        else:
            kept -= matching
    kept = kept.intersection(*alternatives.values())
    table.rows = [(number, row) for number, row in table.rows if number in kept]
    if not table.rows:
        raise table.error(table.header_number, f"no row meets all the conditions of {flag}.")


def _matching(table: Table, index: int, pattern: str) -> set[int]:
    """The numbers of the rows whose cell fits a pattern with * and ?, in any case. 4 also fits 4.0."""
    wanted = pattern.casefold()
    texts = {number: str(cell_at(row, index)).casefold() for number, row in table.rows}
    return {n for n, text in texts.items() if text in (wanted, f"{wanted}.0") or fnmatch.fnmatchcase(text, wanted)}


def _compared(table: Table, index: int, condition: Condition, flag: str) -> set[int]:
    """The numbers of the rows whose number meets a comparison. An empty cell meets none."""
    heading = str(table.headings[index])
    limit = Spelling(evident="point").number(condition.value, f'the limit on "{heading}" in {flag}')
    meeting, units = set(), set()
    for number, row in table.rows:
        if _has_no_number(cell := cell_at(row, index)):
            continue
        digits, unit = digits_and_unit(cell) if isinstance(cell, str) else (cell, getattr(cell, "unit", ""))
        units.add(unit.rstrip("s"))
        with table.at(number):
            if len(units) > 1:
                raise InputError(f'"{heading}" is in several units, so {flag} cannot compare it with one number.')
            if _COMPARISONS[condition.operator](table.spelling.number(digits, heading), limit):
                meeting.add(number)
    return meeting


def _is_missing(cell: Cell) -> bool:
    return is_blank(cell) or str(cell).casefold() in _MISSING


def _has_no_number(cell: Cell) -> bool:
    """Vendors have many words for "no price". A mistyped number or a formula's error is still refused."""
    return isinstance(cell, str) and not any(map(str.isdigit, cell)) and not is_error_text(cell)


def _drop_lacking(table: Table, column: str, is_lacking: Callable[[Cell], bool]) -> None:
    """Leave out the rows that have no name, or no price."""
    index, name = table.columns[column], table.columns["name"]
    lacking = {number: str(cell_at(row, name)) for number, row in table.rows if is_lacking(cell_at(row, index))}
    if not lacking:
        return
    table.rows = [(number, row) for number, row in table.rows if number not in lacking]
    what = f'{column} under "{table.headings[index]}"'
    if not table.rows:
        raise table.error(table.header_number, f"no row has a {what}.")
    which = f"{len(lacking):,} of the rows" if column == "name" else listed(dict.fromkeys(lacking.values()))
    table.warn(min(lacking), f"left out, with no {what}: {which}.")


def _blank_missing_capacities(table: Table) -> None:
    for key, heading in table.resources.items():
        index = table.columns[key]
        rows = {n: row for n, row in table.rows if str(cell_at(row, index)).casefold() in _MISSING}
        for row in rows.values():
            row[index] = ""
        if rows:
            table.warn(min(rows), f'{len(rows):,} of the rows give no number under "{heading}", so they offer none.')


def _warn_of_mixed_money(table: Table) -> None:
    """A list may give each price's currency or period in a column of its own, which is not read."""
    for index in sorted({*range(len(table.headings))} - {*table.columns.values()}):
        texts = sorted({str(cell_at(row, index)) for _, row in table.rows} - {""})
        if len(texts) > 1 and all(map(is_currency_or_period, texts)):
            text = f'"{table.heading(index)}" holds {listed(texts)}, but all prices are taken to be in one unit.'
            table.warn(table.header_number, f"{text} Choose one with --keep.")


def _warn_of_short_rows(table: Table) -> None:
    """A program writes all the cells of a CSV file, so one that is missing may be missing in the middle."""
    width = max(index for index, heading in enumerate(table.headings) if heading != "") + 1
    if table.grid.separator and (short := [number for number, row in table.rows if len(row) < width]):
        text = f"{len(short):,} of the rows, from this one on, have fewer cells than the header."
        table.warn(short[0], f"{text} The last ones are taken to be empty.")
