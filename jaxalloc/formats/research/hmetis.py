"""hMETIS hypergraphs, to be cut into equal parts. A hyperedge is a signal, paid once if it touches several parts.

The header is `hyperedges vertices [fmt]`. Each hyperedge has a line of its vertices, from 1. With fmt 1 or 11 its
weight stands first, and with fmt 10 or 11 a line with the weight of each vertex follows.
"""

from jaxalloc.formats.research.balance import balance_of, part_capacity
from jaxalloc.formats.research.metis import graph_lines
from jaxalloc.formats.research.stream import wholes_of
from jaxalloc.formats.source import Source
from jaxalloc.model import limits
from jaxalloc.model.entities import Processor, Signal, Task
from jaxalloc.model.errors import InputError, located
from jaxalloc.model.numbers import whole
from jaxalloc.model.problem import Problem

_WEIGHTED_EDGES, _WEIGHTED_VERTICES = (1, 11), (10, 11)

_Line = tuple[str, list[int]]
"""Where a line stands, and its numbers."""


def read(source: Source) -> Problem:
    """The problem whose cost is the weight of the hyperedges that are cut."""
    (place, header), *lines = _lines(source.nonempty_text)
    with located(place):
        edges, vertices, flags = _header(header)
        expected = edges + (vertices if flags in _WEIGHTED_VERTICES else 0)
        if len(lines) != expected:
            raise InputError(f"the header announces {expected:,} more lines, but there are {len(lines):,}.")
    parts, imbalance = balance_of(source)
    signals = []
    for number, (place, values) in enumerate(lines[:edges], start=1):
        with located(place):
            weight, pins = (values[0], values[1:]) if flags in _WEIGHTED_EDGES else (1, values)
            if not pins:
                raise InputError("the hyperedge has a weight but no vertices.")
            sender, *receivers = (str(whole(pin, "a vertex", 1, vertices)) for pin in dict.fromkeys(pins))
        # A single vertex is never cut.
        if receivers:
            signals.append(Signal(str(number), sender, receivers, cost=weight))
    for place, values in lines[edges:]:
        if len(values) != 1:
            raise InputError(f"{place}: expected the weight of one vertex, but found {len(values)} values.")
    weights = [values[0] for _, values in lines[edges:]] or [1] * vertices
    (capacity,) = part_capacity([sum(weights)], parts, imbalance)
    return Problem(
        tasks=[Task(str(vertex), weight) for vertex, weight in enumerate(weights, start=1)],
        processors=[Processor("1", capacity, count=parts)],
        signals=signals,
        name=source.name,
    )


def _lines(text: str) -> list[_Line]:
    lines = []
    for line in graph_lines(text):
        if line.text:
            with located(place := f"line {line.number}"):
                lines.append((place, wholes_of(line.text, "each value")))
    return lines or [("line 1", [])]


def _header(values: list[int]) -> tuple[int, int, int]:
    if len(values) not in (2, 3) or (values[2:] and values[2] not in (0, *_WEIGHTED_EDGES, *_WEIGHTED_VERTICES)):
        raise InputError('expected a header like "hyperedges vertices", with 1, 10 or 11 after it for weights.')
    edges, vertices, flags = (*values, 0)[:3]
    limits.check_size(tasks=whole(vertices, "the number of vertices", 1), links=edges)
    return edges, vertices, flags
