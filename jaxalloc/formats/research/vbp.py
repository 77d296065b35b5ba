"""Vector bin packing: one kind of bin, of price 1, in any number."""

import numpy as np

from jaxalloc.formats.research.stream import Stream, header
from jaxalloc.formats.source import Source
from jaxalloc.model.errors import InputError
from jaxalloc.model.limits import RESOURCES, check_size
from jaxalloc.model.problem import Problem


def matches(text: str) -> bool:
    """Whether the file is exactly as long as its sizes announce."""
    start, words = header(text, RESOURCES + 2)
    resources = start[0]
    return 0 < resources <= RESOURCES and words == 2 + resources + start[resources + 1] * (resources + 1)


def read(source: Source) -> Problem:
    """The problem whose cost is the number of bins. An item becomes as many tasks as its multiplicity."""
    stream = Stream(source.nonempty_text)
    resources = stream.size("the number of dimensions")
    check_size(resources=resources)
    capacity = stream.array("the capacities", 1, resources)
    lines = stream.size("the number of items")
    check_size(tasks=lines, resources=resources)
    items = stream.array("the items", lines, resources + 1)
    stream.end()
    for number, copies in enumerate(items[:, -1], start=1):
        if not isinstance(copies, int):
            raise InputError(f"item {number}: its multiplicity must be a whole number, but is {float(copies)}.")
    check_size(tasks=items[:, -1].sum(), resources=resources)
    demand = np.repeat(items[:, :-1], items[:, -1].astype(int), axis=0)
    return Problem.from_arrays(demand=demand, capacity=capacity, price=[1], count="unlimited", name=source.name)
