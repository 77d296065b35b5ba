"""`signals`: traffic from one task to several, paid once if any receiver is away from the sender.

`data["signals"]` holds `Nets` weighted in money. Distances do not apply.
"""

from collections.abc import Callable

import numpy as np

from jaxalloc.model import limits
from jaxalloc.model.numbers import exact
from jaxalloc.model.problem import Problem
from jaxalloc.model.replicas import task_names
from jaxalloc.model.tables import Tables
from jaxalloc.model.validation import require_known, unique_names
from jaxalloc.terms import nets
from jaxalloc.terms.nets import Nets
from jaxalloc.terms.program import Program
from jaxalloc.terms.term import Changes, Indices, Term


def validate(problem: Problem) -> None:
    if not problem.signals:
        return
    limits.at_most(sum(len(signal.receivers) for signal in problem.signals), limits.LINKS, "receivers of signals")
    unique_names([signal.name for signal in problem.signals], "signals")
    tasks = task_names(problem)
    for signal in problem.signals:
        require_known([signal.sender], tasks, f'signal "{signal.name}" is sent by', "a task")
        require_known(signal.receivers, tasks, f'signal "{signal.name}" is received by', "a task")


def tabulate(problem: Problem, indices: Indices, money: np.ndarray) -> Changes:
    return {"signals": nets.by_name([signal.ends for signal in problem.signals], indices, money)}


def table(tables: Tables) -> Nets:
    return tables.data["signals"]


def with_money(tables: Tables, change: Callable[[np.ndarray], np.ndarray]) -> Changes:
    return {"signals": table(tables).reweighted(change(table(tables).weight))}


def rows(program: Program) -> None:
    signals = table(program.tables)
    for cut, cost in zip(nets.cut_variables(program, signals), signals.weight.tolist(), strict=True):
        program.model.cost[cut] += cost


TERM = Term(
    name="signals",
    present=lambda tables: "signals" in tables.data,
    validate=validate,
    money=lambda problem: [exact(signal.cost) for signal in problem.signals],
    tabulate=tabulate,
    contract=lambda tables, label: {"signals": table(tables).contracted(label)},
    with_money=with_money,
    part="communication",
    cost=lambda tables, design: table(tables).cut_weight(design.slot_of),
    most_cost=lambda tables: sum(table(tables).weight.tolist()),
    rows=rows,
    labels=nets.LABELS,
    keeps=nets.KEEPS,
)
