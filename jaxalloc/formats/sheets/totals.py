"""Rows and columns of totals, which would otherwise become a task as large as all the others, or a free processor."""

import itertools
import math
import re
import statistics
from collections.abc import Collection, Sequence
from typing import NamedTuple

from jaxalloc.formats.sheets.cells import Cell, digits_and_unit, is_blank
from jaxalloc.formats.sheets.formulas import Summary, summary_in
from jaxalloc.formats.sheets.grid import Row, cell_at
from jaxalloc.formats.sheets.headings import bare_key
from jaxalloc.formats.sheets.layouts import COPIES
from jaxalloc.formats.sheets.table import Table
from jaxalloc.model.errors import InputError, shown

_TOTAL_WORDS = (
    r"(grand |sub[ -]?|sous[ -])?(totals?|totale|totaal|totalt|totaux|totales|sum)|total général|overall|[Σ∑]"
    r"|(zwischen|gesamt|teil|end)?(summen?|ergebnis)|(ins)?gesamt|somme|suma|somma|soma|summa|subtotaal|i alt|yhteensä"
    r"|razem|celkem|összesen|toplam|итого|всего|сумма|合計|合计|小計|小计|総計|总计|總計|합계|소계|총계"
)
_STATISTIC_WORDS = r"average|avg|mean|median|max|maximum|min|minimum|count|mittelwert|durchschnitt|moyenne"
_TOTAL = re.compile(rf"\W*(?:{_TOTAL_WORDS})\W*\d*", re.IGNORECASE)
_STATISTIC = re.compile(rf"\W*(?:{_STATISTIC_WORDS})\W*", re.IGNORECASE)
# A word of its own, as in "Total chassis". In "total_power" or "sum-node" it is part of a name.
_HOLDS_TOTAL = re.compile(rf"(?:^|[\s(#])(?:{_TOTAL_WORDS}|all|alle)(?:$|[\s:(),])", re.IGNORECASE)
# Every version writes a task of such a name with something under `allowed`.
_ALWAYS_MARKED = re.compile(r"(grand )?totals?:?|sum(me)?:?|gesamt:?", re.IGNORECASE)

# Totals are often rounded to the digits shown.
_TOLERANCE = 1e-3
_FEWEST_SUMMED_UNLABELLED = 3


class _Line(NamedTuple):
    """A row, with its label and its numbers by the index of their column. What is no number is NaN."""

    number: int
    label: str
    values: dict[int, float]
    summaries: list[Summary]


def is_total(label: Cell) -> bool:
    """Whether a label says "total" and nothing else."""
    return _TOTAL.fullmatch(str(label)) is not None


def could_be_total(label: Cell) -> bool:
    """Whether a label is one that a row of totals or other statistics could have."""
    text = str(label)
    return is_total(text) or bool(_HOLDS_TOTAL.search(text) or _STATISTIC.fullmatch(text))


def drop_total_rows(table: Table, referenced: Collection[str] = (), *, is_generated: bool = False) -> None:
    """Take the rows of totals out of a table.

    Args:
        referenced: Names that are in use elsewhere. A row with one of them is no total.
        is_generated: Whether jaxalloc wrote the file, so that a name alone raises no suspicion.

    Raises:
        InputError: A row may or may not be a total.
    """
    if not (columns := table.number_columns()):
        return
    labels = _labels(table)
    formula_rows = {number for number, _ in table.grid.formulas}
    suspects = {
        number
        for number, label in labels.items()
        if label not in referenced and (not label or could_be_total(label) or number in formula_rows)
    }
    is_listing = "name" in table.columns and not is_generated
    if not suspects and not is_listing:
        return
    lines = [_line(table, row, labels.get(row[0], ""), columns) for row in table.rows]
    lines = [line for line in lines if line.values]
    candidates = [line for line in lines if line.number in suspects and _is_candidate(line)]
    candidate_numbers = {line.number for line in candidates}
    entries = [line for line in lines if line.number not in candidate_numbers]
    dropped = set()
    for line in candidates:
        with table.checking(line.number):
            if _is_summary(table, line, entries, candidate_numbers, is_generated):
                # Only formulas prove it. The numbers of a task could be such sums by chance.
                tell = table.note if line.summaries else table.warn
                tell(line.number, "it holds the sums of other rows, or the like, so it is ignored.")
                dropped.add(line.number)
            elif not line.label:
                # The missing name is an error, which is raised where the row is read.
                break
    table.rows = [(number, row) for number, row in table.rows if number not in dropped]
    if is_listing and entries and entries[-1].label not in referenced:
        _warn_of_last_row(table, entries, max(dropped, default=0))


def is_total_column(table: Table, key: str, *, is_offered: bool) -> bool:
    """Whether a further column holds totals. One that the catalog offers as a resource must also prove it."""
    heading, index = table.resources[key], table.columns[key]
    if key in table.known_resources:
        return False
    if not is_offered:
        return len(table.resources) > 1 and any(map(is_total, bare_key(heading).split("_")))
    others = [table.columns[other] for other in table.resources if other != key]
    if not is_total(bare_key(heading)) or not others:
        return False
    return all(
        (number, index) in table.grid.formulas
        or _close(_value(table, cell_at(row, index)), sum(_value(table, cell_at(row, other)) for other in others))
        for number, row in table.rows
    )


def _labels(table: Table) -> dict[int, str]:
    """The label of each row that could be a total. One that fills two columns of names, as a link does, cannot."""
    if table.is_matrix:
        indices = [table.label_column()]
    else:
        indices = [index for key, index in table.columns.items() if key in table.layout.names]
    labels = {}
    for number, row in table.rows:
        texts = {str(cell_at(row, index)) for index in indices} - {""}
        if len(texts) <= 1:
            # The word may also stand left of the names, as under "ID".
            beside = (cell for cell in row[: min(indices)] if could_be_total(cell))
            labels[number] = texts.pop() if texts else str(next(beside, ""))
    return labels


def _value(table: Table, cell: Cell) -> float:
    if is_blank(cell):
        return 0
    try:
        return table.spelling.number(digits_and_unit(cell)[0] if isinstance(cell, str) else cell, "")
    except InputError:
        return math.nan


def _line(table: Table, row: Row, label: str, columns: Sequence[int]) -> _Line:
    number, cells = row
    values = {index: _value(table, cells[index]) for index in columns if not is_blank(cell_at(cells, index))}
    formulas = {index: table.grid.formulas[number, index] for index in values if (number, index) in table.grid.formulas}
    summaries = [summary_in(formula, number, index + 1) for index, formula in formulas.items()]
    return _Line(number, label, values, [summary for summary in summaries if summary])


def _is_candidate(line: _Line) -> bool:
    """Whether its label or its formulas suggest a total."""
    sums_throughout = len(line.summaries) == len(line.values) and any(summary.is_sum for summary in line.summaries)
    return not line.label or could_be_total(line.label) or sums_throughout


def _is_summary(table: Table, line: _Line, entries: list[_Line], candidates: set[int], is_generated: bool) -> bool:
    """Whether a candidate is a total. `entries` are the rows that are certainly none."""
    if line.label and not could_be_total(line.label):
        covered = (all(summary.covers(entry.number) for entry in entries) for summary in line.summaries)
        if all(covered):
            return True
        raise InputError(
            f"{shown(line.label)} holds only sums of other rows. If it is a subtotal, put that word in its name. "
            "If not, replace its formulas by their values."
        )
    if line.summaries:
        return True
    if _matches_sums(table, line, entries, candidates) or _matches_statistic(line, entries):
        if not (is_generated and _could_be_written(table, line)):
            return True
        doubt = f"{shown(line.label)} holds the sums of other rows, or the like, but is read like them."
        table.warn(line.number, f"{doubt} Delete it if it is a total.")
        return False
    if line.number - 1 in candidates and all((line.number, index) in table.grid.formulas for index in line.values):
        # It is worked out from the total above, as "Total with 20% margin" is.
        return True
    if "name" not in table.columns:
        # Here it names nothing that is known, so it can be nothing but a total.
        return is_total(line.label)
    if line.label and not is_generated and not _STATISTIC.fullmatch(line.label) and _is_largest(line, entries):
        doubt = f"{shown(line.label)} looks like a row of totals, but does not hold the sums of the other rows"
        if is_total(line.label):
            raise InputError(f"{doubt}. Delete it, or rename it if it is none.")
        table.warn(line.number, f"{doubt}, so it is read like them.")
    return False


def _could_be_written(table: Table, line: _Line) -> bool:
    """Whether jaxalloc could have written this row as a task or a catalog entry."""
    if not line.label or "name" not in table.columns:
        return False
    if "count" in table.columns:
        return all(table.columns.get(column) in line.values for column in ("price", "count"))
    row = dict(table.rows)[line.number]
    is_restricted = "allowed" in table.columns and cell_at(row, table.columns["allowed"]) != ""
    return is_restricted or not _ALWAYS_MARKED.fullmatch(line.label)


def _matches_sums(table: Table, line: _Line, entries: list[_Line], candidates: set[int]) -> bool:
    """Whether its numbers are the sums of a run of rows: all, or a group next to it.

    A run may stop short of the end, as a sum does that was written before more rows were added.
    """
    above = [entry for entry in entries if entry.number < line.number]
    below = entries[len(above) :]
    previous = max((number for number in candidates if number < line.number), default=0)
    group = [entry for entry in above if entry.number > previous]
    # One row equals its own sum, so that proves something only among other subtotals, or for a plain "Total".
    shortest = 1 if len(candidates) > 1 or (len(entries) == 1 and len(line.values) > 1 and is_total(line.label)) else 2
    copies = table.columns.get(COPIES if COPIES in table.columns else "count")
    return any(_sums_a_start(line, run, shortest, copies) for run in (group, above[::-1], below, entries))


def _sums_a_start(line: _Line, run: Sequence[_Line], shortest: int, copies: int | None) -> bool:
    """Whether each number is the sum over the same first rows of `run`, plain or weighted by the column `copies`."""
    weights = [1 if copies is None else entry.values.get(copies, 1) for entry in run]
    lengths = set(range(shortest, len(run) + 1))
    numbers = {index: total for index, total in line.values.items() if not math.isnan(total)}
    for index, total in numbers.items():
        parts = [entry.values.get(index, 0) for entry in run]
        if any(map(math.isnan, parts)):
            # That cell is refused later, by its own cause.
            continue
        weighted = [part * weight for part, weight in zip(parts, weights, strict=True)]
        sums = zip(itertools.accumulate(parts), itertools.accumulate(weighted), strict=True)
        lengths &= {length for length, both in enumerate(sums, start=1) if any(_close(s, total) for s in both)}
    # In a single column, some run or other matches by chance.
    return bool(numbers) and bool(lengths if len(numbers) > 1 else lengths & {len(run)})


def _matches_statistic(line: _Line, entries: list[_Line]) -> bool:
    """Whether a row such as "Average" or "Max", under the others, holds that of several columns."""
    if not _STATISTIC.fullmatch(line.label) or min(len(entries), len(line.values)) < 2:
        return False
    columns = {index: [entry.values.get(index, 0) for entry in entries] for index in line.values}
    return line.number > entries[-1].number and any(
        all(math.isclose(statistic(columns[index]), value, rel_tol=0.01) for index, value in line.values.items())
        for statistic in (statistics.fmean, statistics.median, max, min)
    )


def _is_largest(line: _Line, entries: list[_Line]) -> bool:
    """Whether it exceeds every one of several rows, in at least half of its columns."""
    exceeds = [all(value > entry.values.get(index, 0) for entry in entries) for index, value in line.values.items()]
    return len(entries) > 1 and 2 * sum(exceeds) >= len(exceeds)


def _warn_of_last_row(table: Table, entries: list[_Line], last_total: int) -> None:
    """The last row may be a total under a label that we do not know, or a remark under the totals."""
    *others, last = entries
    sums = (_close(sum(other.values.get(index, 0) for other in others), total) for index, total in last.values.items())
    equals_sums = len(others) >= _FEWEST_SUMMED_UNLABELLED and sum(map(bool, last.values.values())) > 1 and all(sums)
    adds_all = any(each.is_sum and all(each.covers(other.number) for other in others) for each in last.summaries)
    if equals_sums or adds_all:
        text = f'{shown(last.label)} holds a sum of the rows above, but is read like them. Name a total "Total".'
        table.warn(last.number, text)
    elif entries[0].number < last_total < last.number:
        text = f"{shown(last.label)} stands below the last row of totals, but is read like the rows above."
        table.warn(last.number, text)


def _close(first: float, second: float) -> bool:
    return math.isclose(first, second, rel_tol=_TOLERANCE)
