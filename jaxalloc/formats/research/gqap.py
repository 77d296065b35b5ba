"""Cordeau's generalized quadratic assignment: flows, distances, execution costs and capacities.

In HeuristicLab's copies, the best known cost may have a line of its own below the header.
"""

from jaxalloc.formats.research.quadratic import undirected
from jaxalloc.formats.research.stream import Stream, header, words_per_line
from jaxalloc.formats.source import Source
from jaxalloc.model.limits import check_size
from jaxalloc.model.problem import Problem

HEADER_WORDS = 3


def matches(text: str) -> bool:
    """Whether the file is exactly as long as its sizes announce."""
    (tasks, sites), words = header(text, 2)
    data = tasks**2 + sites**2 + tasks * sites + tasks + sites
    return min(tasks, sites) > 0 and words == HEADER_WORDS + _reference_values(text, tasks) + data


def read(source: Source) -> Problem:
    """The problem whose cost is execution, plus weight * flow * distance over all ordered pairs of tasks."""
    stream = Stream(source.nonempty_text)
    tasks = stream.size("the number of tasks")
    sites = stream.size("the number of sites")
    check_size(tasks=tasks, processors=sites, links=tasks * (tasks - 1) // 2)
    weight = stream.array("the cost per unit of flow and distance", 1)
    stream.skip("the best known cost", _reference_values(source.text, tasks))
    flow = stream.array("the flows", tasks, tasks)
    distance = stream.array("the distances", sites, sites)
    execution = stream.array("the execution costs", tasks, sites)
    demand = stream.array("the demands", tasks)
    capacity = stream.array("the capacities", sites)
    stream.end()
    link_cost, distance, diagonal_cost = undirected(flow * weight, distance, shared=True)
    return Problem.from_arrays(
        demand=demand,
        capacity=capacity,
        link_cost=link_cost,
        distance=distance,
        execution_cost=execution + diagonal_cost,
        name=source.name,
    )


def _reference_values(text: str, tasks: int) -> int:
    """1 if a lone value stands between the header and the first row of flows, and otherwise 0."""
    return int(tasks > 1 and words_per_line(text, 3) == [HEADER_WORDS, 1, tasks])
