"""The generalized assignment problem: a cost and a demand for each processor and task.

An instance is `m n`, the costs (m x n), the demands (m x n) and m capacities. A file holds one instance or, as in the
OR-Library, their number and then each in turn.
"""

import re
from typing import NamedTuple

import numpy as np

from jaxalloc.formats.research.collection import chosen_instance
from jaxalloc.formats.research.stream import Stream, size_or_zero, words_per_line
from jaxalloc.formats.source import Source
from jaxalloc.model.caveats import caveat
from jaxalloc.model.errors import InputError, located
from jaxalloc.model.limits import check_size
from jaxalloc.model.numbers import plain
from jaxalloc.model.problem import Problem

# No file says whether it holds costs or profits. The OR-Library's gap1 to gap12 hold profits, and are known by their
# names, or by their sizes (processors, tasks) together with the range of their values.
PROFIT_FILE_NAME = re.compile(r"gap([1-9]|1[0-2])", re.IGNORECASE)
PROFIT_SIZES = {(m, m * tasks_each) for m in (5, 8, 10) for tasks_each in (3, 4, 5, 6)}
LEAST_PROFIT, MOST_PROFIT = 15, 25


class _Instance(NamedTuple):
    """The matrices are [task, processor]."""

    value: np.ndarray
    demand: np.ndarray
    capacity: np.ndarray


def matches(text: str) -> bool:
    """Whether the file is exactly as long as its sizes announce."""
    words = text.split()
    return _is_single(words) or _is_collection(words)


def read(source: Source) -> Problem:
    """The instance that `source.instance` picks, with any profits turned into costs."""
    stream, words = Stream(source.nonempty_text), source.text.split()
    # The first line settles only how to describe the damage in a file that is neither.
    is_collection = not _is_single(words) and (_is_collection(words) or words_per_line(source.text, 2) == [1, 2])
    instances = _read_collection(stream) if is_collection else [_read_instance(stream)]
    stream.end()
    index, name = chosen_instance(source, range(1, len(instances) + 1))
    value, demand, capacity = instances[index]
    if source.objective is None:
        _question_the_objective(source, value, is_collection)
    cost = _forgone_profit(source, value) if source.objective == "max" else value
    return Problem.from_arrays(demand=demand[:, :, None], capacity=capacity, execution_cost=cost, name=name)


def _instance_length(words: list[str], start: int) -> int:
    """How many words the instance at `start` announces, or 0 if none begins there."""
    processors, tasks = size_or_zero(words, start), size_or_zero(words, start + 1)
    return 2 + 2 * processors * tasks + processors if processors and tasks else 0


def _is_single(words: list[str]) -> bool:
    return 0 < _instance_length(words, 0) == len(words)


def _is_collection(words: list[str]) -> bool:
    found, position = 0, 1
    while length := _instance_length(words, position):
        found, position = found + 1, position + length
    return 0 < found == size_or_zero(words, 0) and position == len(words)


def _read_collection(stream: Stream) -> list[_Instance]:
    instances = []
    for number in range(1, stream.size("the number of instances") + 1):
        with located(f"instance {number}"):
            instances.append(_read_instance(stream))
    return instances


def _read_instance(stream: Stream) -> _Instance:
    processors = stream.size("the number of processors")
    tasks = stream.size("the number of tasks")
    check_size(tasks=tasks, processors=processors)
    value = stream.array("the costs", processors, tasks)
    demand = stream.array("the demands", processors, tasks)
    return _Instance(value.T, demand.T, stream.array("the capacities", processors))


def _question_the_objective(source: Source, value: np.ndarray, is_collection: bool) -> None:
    """Refuse what is surely a file of profits, and warn of what may be one."""
    tasks, processors = value.shape
    has_known_size = (processors, tasks) in PROFIT_SIZES
    has_known_values = value.min() >= LEAST_PROFIT and value.max() <= MOST_PROFIT
    suspect = (has_known_size and has_known_values) or PROFIT_FILE_NAME.fullmatch(source.name)
    if suspect and is_collection:
        raise InputError(
            "this looks like one of the OR-Library's gap1 to gap12, whose values are profits and are maximised. "
            "Give --objective max, or --objective min to take them as costs."
        )
    if suspect or is_collection:
        caveat(
            f"{source.path}: its values are minimised as costs, but the OR-Library's gap1 to gap12 are maximised. "
            "Say which is meant with --objective min or --objective max."
        )


def _forgone_profit(source: Source, profit: np.ndarray) -> np.ndarray:
    """cost[t, p] = max over q of profit[t, q], less profit[t, p]. So the least cost has the most profit."""
    best = profit.max(axis=1, keepdims=True)
    caveat(
        f"{source.path}: its values are maximised, so a cost is the profit forgone: "
        f"profit = {plain(best.sum())} - cost."
    )
    return best - profit
