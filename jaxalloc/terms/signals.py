"""`signals`: traffic from one task to several, paid once if any receiver is away from the sender.

`data["signals"]` holds `Nets` weighted in money. Distances do not apply.
"""

import numpy as np

from jaxalloc.form import Nets, OverNets
from jaxalloc.model import limits
from jaxalloc.model.numbers import exact
from jaxalloc.model.problem import Problem
from jaxalloc.model.replicas import task_names
from jaxalloc.model.tables import Tables
from jaxalloc.model.validation import require_known, unique_names
from jaxalloc.terms.groups import cut_weight, nets_by_index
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
    if not problem.signals:
        return {}
    nets = nets_by_index([signal.ends for signal in problem.signals], indices, money)
    return {"signals": nets} if len(nets.weight) else {}


def table(tables: Tables) -> Nets:
    return tables.data["signals"]


TERM = Term(
    name="signals",
    present=lambda tables: "signals" in tables.data,
    validate=validate,
    money=lambda problem: [exact(signal.cost) for signal in problem.signals],
    tabulate=tabulate,
    lower=lambda tables: [OverNets(name="signals", **table(tables)._asdict())],
    line="communication",
    cost=lambda tables, design: cut_weight(table(tables), design),
)
