"""QAPLIB's quadratic assignment: the first matrix is between tasks, the second between sites that hold one each.

After the size, Taillard's files and a few of QAPLIB's state the best known cost, and some collections a bound as well.
"""

from jaxalloc.formats.research import ctap, gqap
from jaxalloc.formats.research.quadratic import undirected
from jaxalloc.formats.research.stream import Stream, header, words_per_line
from jaxalloc.formats.source import Source
from jaxalloc.model.limits import check_size
from jaxalloc.model.problem import Problem

MOST_REFERENCE_VALUES = 2


def matches(text: str) -> bool:
    """Whether the file is exactly as long as its size announces."""
    (size,), words = header(text, 1)
    reference_values = _reference_values(text)
    if size == 0 or words != 1 + reference_values + 2 * size**2:
        return False
    # Where the second number also fits as a number of processors, as in a GQAP of 6 tasks and 3 sites, it is one.
    return not (reference_values and (ctap.matches(text) or gqap.matches(text)))


def read(source: Source) -> Problem:
    """The problem whose cost is the sum of first[i, j] * second[site of i, site of j] over all ordered pairs."""
    stream = Stream(source.nonempty_text)
    size = stream.size("the size")
    check_size(tasks=size, processors=size)
    stream.skip("the best known cost", _reference_values(source.text))
    flow = stream.array("the first matrix", size, size)
    distance = stream.array("the second matrix", size, size)
    stream.end()
    link_cost, distance, execution = undirected(flow, distance, shared=False)
    ones = [1] * size
    return Problem.from_arrays(
        demand=ones, capacity=ones, link_cost=link_cost, distance=distance, execution_cost=execution, name=source.name
    )


def _reference_values(text: str) -> int:
    """How many values stand between the size and the matrices.

    The line breaks must show them. By the count alone, a stray number at the end would shift both matrices, and a
    missing one would draw the best known cost into the first.
    """
    (size,), words = header(text, 1)
    surplus = words - 1 - 2 * size**2
    first, second, third = words_per_line(text, 3)
    beside_size = first - 1
    if 1 <= beside_size <= MOST_REFERENCE_VALUES and (surplus == beside_size or second == size > first):
        return beside_size
    on_its_own_line = first == second == 1 < third
    return 1 if on_its_own_line else 0
