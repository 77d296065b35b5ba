"""The parts of a problem from pandas objects, NetworkX graphs, matrices and tuples, with their names kept.

Each kind is known by its attributes, so none of these libraries is imported.
"""

import dataclasses
import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from jaxalloc.model.arrays import is_sparse, links_of_matrix
from jaxalloc.model.caveats import caveat
from jaxalloc.model.entities import Link, Processor, Task, list_of
from jaxalloc.model.errors import InputError, did_you_mean, listed, located, shown
from jaxalloc.model.labels import is_labelled

# Where these are missing the default holds. A missing number is an error, since it often comes from a failed join.
_MAY_BE_MISSING = ("allowed", "cost_on", "demand_on", "spread", "zone")
_LINK_COLUMNS = {
    "from": "from",
    "source": "from",
    "to": "to",
    "target": "to",
    "cost": "cost",
    "weight": "cost",
    "load": "load",
}


def task_items(given: Any) -> Any:
    """A DataFrame's rows, a Series of demands or a graph's nodes as dictionaries. Anything else stays as it is."""
    if _is_graph(given):
        return [_item(Task, _name(node), data) for node, data in given.nodes(data=True)]
    return _rows(Task, given, "demand") if is_labelled(given) else given


def processor_items(given: Any) -> Any:
    """A DataFrame's rows or a Series of capacities as dictionaries. Anything else stays as it is."""
    if not is_labelled(given):
        return given
    items = _rows(Processor, given, "capacity")
    if items and "price" not in items[0] and given.ndim == 2:
        text = f'processors has no column "price" among {listed(map(str, given.columns))}, so every processor is free.'
        caveat(text, unpriced=[str(item["name"]) for item in items])
    return items


def link_items(given: Any, tasks: Sequence[Task]) -> Any:
    """The links in a graph, a DataFrame, a matrix in the order of `tasks`, or a list that holds tuples."""
    if _is_graph(given):
        given = list(given.edges(data=True))
    elif is_labelled(given):
        with located("links"):
            return _links_of_frame(given)
    elif is_sparse(given) or (getattr(given, "ndim", 0) == 2 and given.dtype.kind in "iuf"):
        return links_of_matrix(given, [task.name for task in tasks], "links")
    return [_edge(item) if isinstance(item, (tuple, list)) else item for item in list_of(given, "links")]


def _is_graph(given: object) -> bool:
    return hasattr(given, "is_multigraph") and hasattr(given, "edges")


def _name(label: object) -> object:
    """A node may be any object, such as the tuple (0, 1) of a grid. A missing label is left to be refused."""
    return label if label is None or isinstance(label, str | numbers.Real) else str(label)


def _rows(kind: type[Task | Processor], table: Any, amounts: str) -> list[dict[str, Any]]:
    if table.ndim == 1:
        return [{"name": _name(label), amounts: value} for label, value in table.items()]
    _require_distinct([str(column).casefold() for column in table.columns], f"the table of {kind.__name__.lower()}s")
    records = table.astype(object).where(table.notna(), None).to_dict("records")
    return [_item(kind, _name(label), record) for label, record in zip(table.index, records, strict=True)]


def _item(kind: type[Task | Processor], name: object, values: Mapping[Any, Any]) -> dict[str, Any]:
    """Values under the names of fields are those fields, and all others are resources."""
    fields = [each.name for each in dataclasses.fields(kind)]
    amounts = fields[1]
    item: dict[str, Any] = {"name": name}
    resources = {}
    for key, value in values.items():
        field = str(key).casefold()
        if value is None and field not in _MAY_BE_MISSING:
            raise InputError(
                f"{kind.__name__.lower()} {shown(item['name'])} has no value for {shown(key)}. Fill it in."
            )
        if field not in fields:
            resources[key] = value
        elif value is not None:
            item[field] = value
    if amounts in item and resources:
        raise InputError(
            f'{kind.__name__.lower()} {shown(item["name"])} has "{amounts}", so {listed(map(str, resources))} can be '
            f'no resource. Give either "{amounts}" or one value for each resource.'
        )
    return {amounts: resources, **item} if resources else item


def _edge(edge: Sequence[Any]) -> Link:
    """(a, b), (a, b, cost) or (a, b, attributes). As in NetworkX, an edge without a weight counts 1."""
    if len(edge) not in (2, 3):
        raise InputError(f"links: expected (task, task) or (task, task, cost), but found {shown(edge)}.")
    first, second = edge[:2]
    data: Any = edge[2] if len(edge) == 3 else {}
    data = data if isinstance(data, Mapping) else {"cost": data}
    between: Any = (_name(first), _name(second))
    return Link(between, data.get("cost", data.get("weight", 0 if "load" in data else 1)), load=data.get("load", 0))


def _links_of_frame(table: Any) -> Iterable[Link]:
    """A matrix has the same labels on both axes. Any other table has a row for each link."""
    if table.ndim == 1:
        return [_edge((*pair, cost) if isinstance(pair, tuple) else (pair,)) for pair, cost in table.items()]
    if table.index.is_unique and table.columns.is_unique and set(table.index) == set(table.columns):
        return links_of_matrix(table[list(table.index)], [_name(label) for label in table.index], "the matrix")
    keys = [_LINK_COLUMNS.get(str(column).casefold()) for column in table.columns]
    for column, key in zip(table.columns, keys, strict=True):
        if key is None:
            hint = did_you_mean(column, _LINK_COLUMNS)
            raise InputError(f"unknown column {shown(column)}.{hint} A matrix needs the same labels on both axes.")
    _require_distinct(keys, "the table")
    if not {"from", "to"} <= set(keys):
        raise InputError('the table needs the columns "from" and "to", or "source" and "target".')
    records = (dict(zip(keys, row, strict=True)) for row in table.itertuples(index=False))
    return [_edge((record["from"], record["to"], record)) for record in records]


def _require_distinct(columns: list[Any], what: str) -> None:
    if repeated := [column for column in columns if columns.count(column) > 1]:
        raise InputError(f"{what} has two columns for {shown(repeated[0])}.")
