"""Sparse matrices in compressed rows (CSR), such as the links of each task or the pins of each net."""

from typing import NamedTuple

import numpy as np

from jaxalloc.runtime.native import native


class Rows(NamedTuple):
    """Row `i` has the entries from `first[i]` up to `first[i + 1]`."""

    first: np.ndarray
    column: np.ndarray
    weight: np.ndarray

    @property
    def sizes(self) -> np.ndarray:
        return np.diff(self.first)

    @property
    def row(self) -> np.ndarray:
        """[entries] The row of each entry."""
        return np.repeat(np.arange(len(self.first) - 1, dtype=np.int64), self.sizes)


def rows_of(first: np.ndarray, column: np.ndarray, weight: np.ndarray | None = None) -> Rows:
    """Rows with the array types that the loops are compiled for. Weights are 1 by default."""
    weight = np.ones(len(column)) if weight is None else weight
    return Rows(np.array(first, np.int64), np.array(column, np.int64), np.array(weight, np.float64))


def empty(rows: int, entries: int = 0) -> Rows:
    return Rows(np.zeros(rows + 1, np.int64), np.empty(entries, np.int64), np.empty(entries))


def singletons(column: np.ndarray) -> Rows:
    """Row `i` has the one entry `column[i]`."""
    return rows_of(np.arange(len(column) + 1), column)


def symmetric(pairs: np.ndarray, weight: np.ndarray | None, tasks: int) -> Rows:
    """Each task's partners in rising order, from pairs that are listed once."""
    if not len(pairs):
        return empty(tasks)
    ends = rows_of(np.arange(len(pairs) + 1) * 2, pairs.ravel(), None if weight is None else np.repeat(weight, 2))
    pairs_of_task = transposed(ends, tasks)
    partner = pairs.sum(axis=1)[pairs_of_task.column] - pairs_of_task.row
    return transposed(pairs_of_task._replace(column=partner.astype(np.int64)), tasks)


def transposed(rows: Rows, columns: int) -> Rows:
    """Each row of the result is in rising order."""
    result = empty(columns, len(rows.column))
    _transpose(rows, result)
    return result


def merged(rows: Rows, groups: Rows, label: np.ndarray, *, diagonal: bool) -> Rows:
    """One row for each row of `groups`: the sum of the rows that it lists, with each column `c` put at `label[c]`."""
    if not len(rows.column):
        return empty(len(groups.first) - 1)
    result = empty(len(groups.first) - 1, len(rows.column))
    _merge(rows, groups, label, diagonal, np.full(len(label), -1, np.int64), result)
    return Rows(result.first, result.column[: result.first[-1]], result.weight[: result.first[-1]])


@native
def _transpose(rows: Rows, result: Rows) -> None:
    # A counting sort. `first` at first holds the end of each row, and counts down as the row fills.
    for column in rows.column:
        result.first[column] += 1
    for column in range(1, len(result.first)):
        result.first[column] += result.first[column - 1]
    for row in range(len(rows.first) - 2, -1, -1):
        for entry in range(rows.first[row], rows.first[row + 1]):
            column = rows.column[entry]
            result.first[column] -= 1
            result.column[result.first[column]] = row
            result.weight[result.first[column]] = rows.weight[entry]


@native
def _merge(rows: Rows, groups: Rows, label: np.ndarray, diagonal: bool, place: np.ndarray, result: Rows) -> None:
    filled = 0
    for group in range(len(groups.first) - 1):
        for member in range(groups.first[group], groups.first[group + 1]):
            row = groups.column[member]
            for entry in range(rows.first[row], rows.first[row + 1]):
                column = label[rows.column[entry]]
                if place[column] >= result.first[group]:
                    result.weight[place[column]] += rows.weight[entry]
                elif diagonal or column != group:
                    place[column] = filled
                    result.column[filled] = column
                    result.weight[filled] = rows.weight[entry]
                    filled += 1
        result.first[group + 1] = filled
