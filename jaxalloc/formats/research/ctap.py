"""Elloumi's constrained task assignment: execution costs, and a cost for each separated pair."""

import numpy as np

from jaxalloc.formats.research.stream import Stream, header
from jaxalloc.formats.source import Source
from jaxalloc.model.limits import check_size
from jaxalloc.model.problem import Problem


def matches(text: str) -> bool:
    """Whether the file is exactly as long as its sizes announce."""
    (tasks, processors), words = header(text, 2)
    return min(tasks, processors) > 0 and words == 2 + tasks * processors + tasks * (tasks + 1) // 2 + processors


def read(source: Source) -> Problem:
    """The problem whose cost is execution, plus each pair on different processors once."""
    stream = Stream(source.nonempty_text)
    tasks, processors = stream.size("the number of tasks"), stream.size("the number of processors")
    pairs = tasks * (tasks - 1) // 2
    check_size(tasks=tasks, processors=processors, links=pairs)
    execution = stream.array("the execution costs", processors, tasks).T
    triangle = stream.array("the link costs", pairs)
    demand, capacity = stream.array("the demands", tasks), stream.array("the capacities", processors)
    stream.end()
    link_cost = np.zeros((tasks, tasks), object)
    link_cost[np.triu_indices(tasks, 1)] = triangle
    return Problem.from_arrays(
        demand=demand, capacity=capacity, link_cost=link_cost, execution_cost=execution, name=source.name
    )
