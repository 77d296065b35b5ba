"""`allowed`: the catalog entries that a task may run on, or the single processors that it is pinned to."""

from collections.abc import Iterator, Mapping

import numpy as np

from jaxalloc.model.errors import InputError, listed
from jaxalloc.model.expansion import pin_of
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design, Tables
from jaxalloc.model.validation import require_known
from jaxalloc.terms.term import Changes, Indices, Member, NamedDesign, Relaxation, Term


def validate(problem: Problem) -> None:
    counts = {entry.name: entry.count for entry in problem.processors}
    for task in problem.tasks:
        for name in task.allowed or ():
            if name in counts:
                continue
            subject = f'task "{task.name}" is allowed on'
            if (pin := pin_of(name, counts)) is None:
                require_known([name], counts, subject, "in the catalog")
            elif (count := counts[pin.entry]) != "unlimited" and 0 < count < int(name.rpartition("#")[2]):
                raise InputError(f'{subject} "{name}", but the count of "{pin.entry}" is only {count}.')


def tabulate(problem: Problem, indices: Indices, money: np.ndarray) -> Changes:
    allowed = np.ones((len(indices.task), len(indices.type)), bool)
    for t, task in enumerate(problem.tasks):
        if task.allowed is not None:
            allowed[t] = False
            allowed[t, [indices.type[name] for name in task.allowed]] = True
    return {"allowed": allowed}


def is_broken(tables: Tables, design: Design) -> bool:
    return not tables.allowed[np.arange(tables.tasks), design.type_of[design.slot_of]].all()


def explain(named: NamedDesign) -> Iterator[str]:
    types = named.design.type_of[named.design.slot_of]
    for t, task in enumerate(named.problem.tasks):
        if not named.tables.allowed[t, types[t]]:
            yield f'task "{task.name}" is on "{named.home[task.name].name}", where it is not allowed'


def keep(tables: Tables, members: list[Member]) -> Changes:
    confined = np.isin(np.arange(tables.tasks), [t for (t,) in members])
    return {"allowed": tables.allowed | ~confined[:, None]}


def describe(problem: Problem, tables: Tables, member: Member, names: Mapping[int, str]) -> str:
    (t,) = member
    return f'task "{names[t]}" is only allowed on {listed(problem.tasks[t].allowed or ())}'


TERM = Term(
    name="allowed",
    validate=validate,
    tabulate=tabulate,
    is_broken=is_broken,
    explain=explain,
    relaxation=Relaxation(
        order=30,
        members=lambda tables: [(t,) for t in np.flatnonzero(~tables.allowed.all(axis=1)).tolist()],
        keep=keep,
        describe=describe,
        binds=lambda tables, member, tasks: member[0] in tasks,
    ),
)
