"""METIS graphs, to be cut into equal parts: one catalog entry whose count is the number of parts.

The header is `vertices edges [fmt [ncon]]`. Then each vertex has a line: its size, its ncon weights, and its
neighbours from 1, each with the edge's weight. The three digits of fmt say whether sizes, vertex weights and edge
weights are there.
"""

import re
from typing import NamedTuple

from jaxalloc.formats.research.balance import balance_of, part_capacity
from jaxalloc.formats.research.stream import whole_of, wholes_of
from jaxalloc.formats.source import Source
from jaxalloc.model import limits
from jaxalloc.model.arrays import numbered_amounts
from jaxalloc.model.caveats import caveat
from jaxalloc.model.entities import Link, Processor, Task
from jaxalloc.model.errors import InputError, located, shown
from jaxalloc.model.numbers import whole
from jaxalloc.model.problem import Problem

_COMMENT_MARKS = ("%", "#")

Neighbours = dict[int, int]
"""The weight of the edge to each neighbour of a vertex."""


class Line(NamedTuple):
    number: int
    text: str


class _Header(NamedTuple):
    vertices: int
    edges: int
    has_sizes: bool
    vertex_weights: int
    has_edge_weights: bool

    @property
    def values_before_neighbours(self) -> int:
        return self.has_sizes + self.vertex_weights

    @property
    def values_per_neighbour(self) -> int:
        return 1 + self.has_edge_weights


def matches(text: str) -> bool:
    """Whether the lines of the vertices hold as many values as the header announces."""
    head, *lines = graph_lines(text)
    try:
        header = _header(head.text)
    except InputError:
        return False
    expected = header.vertices * header.values_before_neighbours + 2 * header.edges * header.values_per_neighbour
    return len(lines) <= header.vertices and sum(len(line.text.split()) for line in lines) == expected


def read(source: Source) -> Problem:
    """The problem whose cost is the weight of the edges that are cut."""
    head, *lines = graph_lines(source.nonempty_text)
    with located(f"line {head.number}"):
        header = _header(head.text)
        limits.check_size(tasks=header.vertices, resources=max(header.vertex_weights, 1), links=header.edges)
    parts, imbalance = balance_of(source)
    lines = _one_per_vertex(head, lines, header.vertices)
    demands, adjacency = _vertices(lines, header)
    edges = _edges(adjacency, lines)
    if len(edges) != header.edges:
        hint = " Each edge counts once, though both its ends list it." if header.edges == 2 * len(edges) else ""
        raise InputError(
            f"line {head.number}: the header announces {header.edges} edges, but there are {len(edges)}.{hint}"
        )
    if header.has_sizes:
        caveat(f"{source.path}: the vertex sizes are not used. They weigh communication volume; the cost is the cut.")
    capacity = part_capacity([sum(column) for column in zip(*demands, strict=True)], parts, imbalance)
    return Problem(
        tasks=[Task(str(vertex), numbered_amounts(demand)) for vertex, demand in enumerate(demands, start=1)],
        processors=[Processor("1", numbered_amounts(capacity), count=parts)],
        links=[Link((str(first), str(second)), weight) for first, second, weight in edges],
        name=source.name,
    )


def graph_lines(text: str) -> list[Line]:
    """From the header to the last line with values, less comments. An empty line is a vertex with no neighbour."""
    lines = [
        Line(number, line.partition("%")[0].strip())
        for number, line in enumerate(text.split("\n"), start=1)
        if not line.lstrip().startswith(_COMMENT_MARKS)
    ]
    filled = [index for index, line in enumerate(lines) if line.text]
    return lines[filled[0] : filled[-1] + 1] if filled else [Line(1, "")]


def _header(line: str) -> _Header:
    words = line.split()
    flags = words[2] if len(words) > 2 else "0"
    if not 2 <= len(words) <= 4 or not re.fullmatch("0*[01]{1,3}", flags):
        raise InputError(f'expected a header like "vertices edges" or "vertices edges 011", but found {shown(line)}.')
    has_sizes, has_weights, has_edge_weights = (digit == "1" for digit in flags.zfill(3)[-3:])
    weights = whole_of(words[3], "the number of vertex weights", 0) if len(words) == 4 else 0
    if weights and not has_weights:
        raise InputError(f"the header announces {weights} vertex weights, but its format {flags} has none.")
    return _Header(
        vertices=whole_of(words[0], "the number of vertices", 1),
        edges=whole_of(words[1], "the number of edges", 0),
        has_sizes=has_sizes,
        # To METIS, an ncon of 0 is one that is left out.
        vertex_weights=weights or int(has_weights),
        has_edge_weights=has_edge_weights,
    )


def _one_per_vertex(head: Line, lines: list[Line], vertices: int) -> list[Line]:
    """The empty lines of isolated vertices at the end are often trimmed. The count of edges shows any real loss."""
    if len(lines) > vertices:
        surplus = next(line for line in lines[vertices:] if line.text)
        hint = "" if all(line.text for line in lines) else " An empty line counts as a vertex with no neighbour."
        raise InputError(f"line {surplus.number}: the header announces {vertices} vertices, but there are more.{hint}")
    last = lines[-1] if lines else head
    return lines + [Line(last.number, "")] * (vertices - len(lines))


def _vertices(lines: list[Line], header: _Header) -> tuple[list[list[int]], list[Neighbours]]:
    """Each vertex's weights, which are [1] if it has none, and its neighbours."""
    demands, adjacency = [], []
    start, step = header.values_before_neighbours, header.values_per_neighbour
    for vertex, line in enumerate(lines, start=1):
        with located(f"line {line.number}"):
            values = wholes_of(line.text, "each value")
            if len(values) < start or (len(values) - start) % step:
                raise InputError(f"vertex {vertex} lacks a weight that the header announces.")
            others = values[start::step]
            _check_neighbours(vertex, others, header.vertices)
        edge_weights = values[start + 1 :: step] if header.has_edge_weights else [1] * len(others)
        demands.append(values[header.has_sizes : start] or [1])
        adjacency.append(dict(zip(others, edge_weights, strict=True)))
    return demands, adjacency


def _check_neighbours(vertex: int, others: list[int], vertices: int) -> None:
    seen = {vertex}
    for other in others:
        if other == 0:
            raise InputError("a neighbour is 0, but the vertices are counted from 1.")
        if other > vertices:
            whole(other, "a neighbour", 1, vertices)
        if other in seen:
            raise InputError(f"vertex {vertex} lists {'itself' if other == vertex else f'{other} twice'}.")
        seen.add(other)


def _edges(adjacency: list[Neighbours], lines: list[Line]) -> list[tuple[int, int, int]]:
    """Each edge once, as its two ends and its weight. Both ends must list it alike."""
    edges = []
    for vertex, neighbours in enumerate(adjacency, start=1):
        for other, weight in neighbours.items():
            weight_back = adjacency[other - 1].get(vertex)
            if weight_back != weight:
                fault = "does not" if weight_back is None else "gives it another weight"
                raise InputError(
                    f"line {lines[vertex - 1].number}: vertex {vertex} lists the edge to {other}, but {other} {fault}."
                )
            if vertex < other:
                edges.append((vertex, other, weight))
    return edges
