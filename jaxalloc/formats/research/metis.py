"""METIS graphs, to be cut into equal parts: one catalog entry whose count is the number of parts."""

import re

from jaxalloc.formats.research.balance import balance_of, part_capacity
from jaxalloc.formats.research.stream import whole_of
from jaxalloc.formats.source import Source
from jaxalloc.model import limits
from jaxalloc.model.entities import Amounts, Link, Processor, Task
from jaxalloc.model.errors import InputError, located, shown
from jaxalloc.model.numbers import whole
from jaxalloc.model.problem import Problem


def matches(text: str) -> bool:
    (_, head), *rows = _lines(text)
    try:
        vertices, edges, sizes, weights, step = _header(head)
    except InputError:
        return False
    words = sum(len(line.split()) for _, line in rows[:vertices])
    ends = not any(line.strip() for _, line in rows[vertices:])
    return ends and words == vertices * (sizes + weights) + 2 * edges * step


def read(source: Source) -> Problem:
    (head_number, head), *rows = _lines(source.text)
    with located(f"line {head_number}"):
        vertices, edges, sizes, weights, step = _header(head)
        limits.check_size(tasks=vertices, resources=max(weights, 1), links=edges)
    parts, imbalance = balance_of(source)
    for number, line in rows[vertices:]:
        if line.strip():
            raise InputError(f"line {number}: the header announces {vertices} vertices, but there are more.")
    # The empty lines of isolated vertices at the end are often trimmed; the count of edges shows any real loss.
    rows = (rows + [(rows[-1][0] if rows else head_number, "")] * vertices)[:vertices]
    demands, arcs = [], dict[tuple[int, int], int]()
    for vertex, (number, line) in enumerate(rows, start=1):
        with located(f"line {number}"):
            values = [whole_of(word, "each value", 0) for word in line.split()]
            neighbours = values[sizes + weights :]
            if len(values) < sizes + weights or len(neighbours) % step:
                raise InputError(f"vertex {vertex} lacks a weight that the header announces.")
            demands.append(values[sizes : sizes + weights] or [1])
            for at in range(0, len(neighbours), step):
                other = whole(neighbours[at], "a neighbour", 1, vertices)
                if other == vertex or (vertex, other) in arcs:
                    raise InputError(f"vertex {vertex} lists {'itself' if other == vertex else f'{other} twice'}.")
                arcs[vertex, other] = neighbours[at + 1] if step == 2 else 1
    for (vertex, other), weight in arcs.items():
        if arcs.get((other, vertex)) != weight:
            fault = "gives it another weight" if (other, vertex) in arcs else "does not"
            raise InputError(
                f"line {rows[vertex - 1][0]}: vertex {vertex} lists the edge to {other}, but {other} {fault}."
            )
    if len(arcs) != 2 * edges:
        raise InputError(f"line {head_number}: the header announces {edges} edges, but there are {len(arcs) // 2}.")
    capacity = part_capacity([sum(column) for column in zip(*demands, strict=True)], parts, imbalance)
    return Problem(
        tasks=[Task(str(vertex), _amounts(demand)) for vertex, demand in enumerate(demands, start=1)],
        processors=[Processor("1", _amounts(capacity), count=parts)],
        links=[Link((str(i), str(j)), weight) for (i, j), weight in arcs.items() if i < j],
        name=source.name,
    )


def _lines(text: str) -> list[tuple[int, str]]:
    """The header, then a line per vertex, which is empty if it has no neighbour."""
    lines = [item for item in enumerate(text.rstrip().split("\n"), start=1) if not item[1].lstrip().startswith("%")]
    start = next((index for index, (_, line) in enumerate(lines) if line.strip()), None)
    return [(1, "")] if start is None else lines[start:]


def _header(line: str) -> tuple[int, int, int, int, int]:
    """Vertices, edges, and how many values stand for a vertex's size, for its weights, and for each edge."""
    words = line.split()
    flags = words[2] if len(words) > 2 else "0"
    if not 2 <= len(words) <= 4 or not re.fullmatch("[01]{1,3}", flags):
        raise InputError(f'expected a header like "vertices edges" or "vertices edges 011", but found {shown(line)}.')
    sizes, weighted, edge_weights = map(int, flags.zfill(3))
    weights = whole_of(words[3], "the number of vertex weights", weighted) if len(words) == 4 else weighted
    if weights and not weighted:
        raise InputError(f"the header announces {weights} vertex weights, but its format {flags} has none.")
    vertices, edges = whole_of(words[0], "the number of vertices", 1), whole_of(words[1], "the number of edges", 0)
    return vertices, edges, sizes, weights, 1 + edge_weights


def _amounts(values: list[int]) -> Amounts:
    return values[0] if len(values) == 1 else {f"r{r}": value for r, value in enumerate(values, start=1)}
