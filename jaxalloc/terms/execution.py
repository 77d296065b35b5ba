"""`cost_on`: what a task costs to run on each catalog entry."""

import numpy as np

from jaxalloc.form import OverTasks
from jaxalloc.model.numbers import exact
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design, Tables
from jaxalloc.model.validation import require_known
from jaxalloc.terms.term import Changes, Indices, Term


def validate(problem: Problem) -> None:
    catalog = dict.fromkeys(entry.name for entry in problem.processors)
    for task in problem.tasks:
        if task.cost_on:
            require_known(task.cost_on, catalog, f'task "{task.name}" has a cost on', "in the catalog")


def tabulate(problem: Problem, indices: Indices, money: np.ndarray) -> Changes:
    if not money.any():
        return {"execution": None}
    cells = np.array([(t, indices.type[name]) for t, task in enumerate(problem.tasks) for name in task.cost_on])
    execution = np.zeros((len(indices.task), len(indices.type)), money.dtype)
    execution[cells[:, 0], cells[:, 1]] = money
    return {"execution": execution}


def table(tables: Tables) -> np.ndarray:
    assert tables.execution is not None
    return tables.execution


def cost(tables: Tables, design: Design) -> int:
    return int(table(tables)[np.arange(tables.tasks), design.type_of[design.slot_of]].sum())


TERM = Term(
    name="cost_on",
    present=lambda tables: tables.execution is not None,
    validate=validate,
    money=lambda problem: [exact(cost) for task in problem.tasks for cost in task.cost_on.values()],
    tabulate=tabulate,
    lower=lambda tables: [OverTasks(name="cost_on", weight=table(tables))],
    line="execution",
    cost=cost,
)
