"""Turn arrays into the named parts of a problem."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from jaxalloc.model.entities import Amounts, Distance, Link, Processor, Task, list_of
from jaxalloc.model.errors import InputError, note
from jaxalloc.model.labels import Axes, is_labelled
from jaxalloc.model.limits import check_size
from jaxalloc.model.numbers import quantity, whole


def entities_from_arrays(
    demand: ArrayLike,
    capacity: ArrayLike,
    price: ArrayLike | None,
    count: ArrayLike,
    link_cost: ArrayLike | None,
    execution_cost: ArrayLike | None,
    distance: ArrayLike | None,
    allowed: ArrayLike | None,
    together: Iterable[Sequence[int]],
    apart: Iterable[Sequence[int]],
) -> dict[str, Any]:
    """The arguments of `Problem`; `Problem.from_arrays` describes the arrays."""
    axes = Axes()
    demand = axes.aligned(demand, "demand", "tasks", "resources")
    capacity = axes.aligned(capacity, "capacity", "entries", "resources")
    price = axes.aligned(price, "price", "entries")
    count = axes.aligned(count, "count", "entries")
    link_cost = axes.aligned(link_cost, "link_cost", "tasks", "tasks")
    execution_cost = axes.aligned(execution_cost, "execution_cost", "tasks", "entries")
    distance = axes.aligned(distance, "distance", "entries", "entries")
    permissions = axes.aligned(allowed, "allowed", "tasks", "entries")
    allowed = permissions.toarray() if is_sparse(permissions) else permissions

    demands, capacities = _numbers(demand, "demand"), _numbers(capacity, "capacity")
    if demands.ndim not in (1, 2, 3) or capacities.ndim not in (1, 2):
        raise InputError(f"demand has 1 to 3 axes and capacity 1 or 2; found {demands.shape} and {capacities.shape}.")
    may_be_a_batch = demands.ndim == 3 or (price is None and demands.ndim == 2 and demands.shape == capacities.shape)
    demands = demands[:, None] if demands.ndim == 1 else demands
    capacities = capacities[:, None] if capacities.ndim == 1 else capacities
    tasks, (entries, resources) = len(demands), capacities.shape
    if not tasks or not entries:
        raise InputError(f"the problem has no {'processors' if tasks else 'tasks'}.")
    check_size(tasks=tasks, processors=entries, resources=resources)
    _expect(demands, "demand", (tasks, entries, resources) if demands.ndim == 3 else (tasks, resources))
    if may_be_a_batch and tasks > 1 and all(each is None for each in (link_cost, execution_cost, allowed)):
        note(
            f"demand has the shape {demands.shape}, which is read as one problem of {tasks} tasks. For several "
            "problems, use jaxalloc.batch.Problems. To confirm one, give link_cost, execution_cost or allowed."
        )
    demands, capacities = _as_python(demands.reshape(tasks, -1, resources)), _as_python(capacities)
    prices = _as_python(_numbers(np.zeros(entries, int) if price is None else price, "price", (entries,)))
    counts = np.asarray(count, dtype=object)
    counts = _expect(np.full(entries, counts.item(), object) if counts.ndim == 0 else counts, "count", (entries,))
    costs = None if execution_cost is None else _as_python(_numbers(execution_cost, "execution_cost", (tasks, entries)))
    permitted = None if allowed is None else _expect(np.asarray(allowed, dtype=object), "allowed", (tasks, entries))
    if permitted is not None and not np.isin(permitted, (0, 1)).all():
        raise InputError("allowed must hold only true and false.")

    def task(t: int) -> Task:
        return Task(
            str(t + 1),
            numbered_amounts(demands[t][0]),
            allowed=None if permitted is None or permitted[t].all() else _names(np.flatnonzero(permitted[t])),
            cost_on={} if costs is None else {str(p + 1): cost for p, cost in enumerate(costs[t]) if cost},
            demand_on={str(p + 1): numbered_amounts(row) for p, row in enumerate(demands[t]) if row != demands[t][0]},
        )

    def groups(given: object, what: str) -> list[tuple[str, ...]]:
        return [
            _names(whole(t, f"a task index in {what}", 0, tasks - 1) for t in list_of(group, f"each group of {what}"))
            for group in list_of(given, what)
        ]

    return {
        "tasks": [task(t) for t in range(tasks)],
        "processors": [
            Processor(str(p + 1), numbered_amounts(capacities[p]), price=prices[p], count=counts[p])
            for p in range(entries)
        ],
        "links": [] if link_cost is None else links_of_matrix(link_cost, _names(range(tasks)), "link_cost"),
        "distances": [] if distance is None else _distances(_numbers(distance, "distance", (entries,) * 2), counts),
        "together": groups(together, "together"),
        "apart": groups(apart, "apart"),
    }


def is_sparse(values: object) -> bool:
    """Whether `values` is a sparse matrix or array of SciPy's, without importing that."""
    return hasattr(values, "tocoo") and hasattr(values, "nnz")


def links_of_matrix(matrix: Any, names: Sequence[Any], what: str) -> list[Link]:
    """A link for each pair with a cost, from a symmetric or a triangular matrix. A sparse one is never made dense."""
    costs = _nonzeros(matrix, len(names), what)
    if loops := [i for i, j in costs if i == j]:
        i = loops[0]
        raise InputError(f"{what}[{i}, {i}] is {costs[i, i]}, but a task has no link to itself.")
    upper = {(i, j): cost for (i, j), cost in costs.items() if i < j}
    lower = {(j, i): cost for (i, j), cost in costs.items() if i > j}
    # A triangle whose labels came in another order now lies on both sides of the diagonal.
    is_shuffled_triangle = is_labelled(matrix) and upper.keys().isdisjoint(lower)
    if upper and lower and upper != lower and not is_shuffled_triangle:
        i, j = min(pair for pair in upper | lower if upper.get(pair) != lower.get(pair))
        raise InputError(
            f"{what}[{i}, {j}] is {costs.get((i, j), 0)}, but {what}[{j}, {i}] is {costs.get((j, i), 0)}. "
            "Give a symmetric or a triangular matrix; for traffic by direction, add its transpose."
        )
    pairs = upper | lower
    check_size(links=len(pairs))
    return [Link((names[i], names[j]), cost) for (i, j), cost in sorted(pairs.items())]


def _nonzeros(matrix: Any, size: int, what: str) -> dict[tuple[int, int], Any]:
    """The cells of a square matrix that are not 0, by row and column."""
    if is_sparse(matrix):
        cells = _expect(matrix, what, (size, size)).tocoo(copy=True)
        cells.sum_duplicates()
        rows, columns, values = cells.row, cells.col, cells.data
    else:
        dense = _numbers(matrix, what, (size, size))
        rows, columns = np.nonzero(dense)
        values = dense[rows, columns]
    # A symmetric matrix holds each link twice.
    check_size(links=int(np.count_nonzero(values)) // 2)
    places = zip(rows.tolist(), columns.tolist(), strict=True)
    return {place: value for place, value in zip(places, _as_python(values), strict=True) if value}


def _numbers(values: Any, what: str, shape: tuple[int, ...] | None = None) -> np.ndarray:
    """An array of finite numbers, zero or more."""
    values = values.toarray() if is_sparse(values) else values
    # Lists go through objects: NumPy would round a large integer that stands beside a float.
    array = np.asarray(values) if hasattr(values, "__array__") else np.asarray(values, dtype=object)
    if shape is not None:
        _expect(array, what, shape)
    suspects = ~(array >= 0) | np.isinf(array) if array.dtype.kind in "iuf" else np.ones(array.shape, bool)
    for index in np.argwhere(suspects) if suspects.any() else ():
        quantity(array[tuple(index)], f"{what}{index.tolist()}")
    return array


def _as_python(array: np.ndarray) -> Any:
    """Nested lists of Python's numbers, which are the quickest to check. float32(0.1) must stay, to still mean 0.1."""
    if array.dtype.kind != "f" or array.dtype == np.float64:
        return array.tolist()
    return list(array) if array.ndim == 1 else [_as_python(row) for row in array]


def _expect(array: Any, what: str, shape: tuple[int, ...]) -> Any:
    if array.shape != shape:
        raise InputError(f"{what} must have the shape {shape}, but has {array.shape}.")
    return array


def _names(indices: Iterable[Any]) -> tuple[str, ...]:
    return tuple(str(index + 1) for index in indices)


def numbered_amounts(row: np.ndarray | Sequence[int]) -> Amounts:
    """A bare number for one resource. Several are named "r1", "r2" and so on."""
    return row[0] if len(row) == 1 else {f"r{r + 1}": amount for r, amount in enumerate(row)}


def _distances(matrix: np.ndarray, counts: np.ndarray) -> list[Distance]:
    """The factors other than 1. The diagonal means nothing for an entry of which there is only one."""
    if len(unequal := np.argwhere(matrix != matrix.T)):
        i, j = unequal[0]
        raise InputError(
            f"distance[{i}, {j}] is {matrix[i, j]}, but distance[{j}, {i}] is {matrix[j, i]}. "
            "A distance holds in both directions."
        )
    return [
        Distance((str(p + 1), str(q + 1)), matrix[p, q])
        for p, q in np.argwhere(np.triu(matrix != 1))
        if p != q or counts[p] != 1
    ]
