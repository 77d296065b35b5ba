"""`together`: groups of tasks that must share a processor. Lowering contracts each group to one task."""

from collections.abc import Iterator

import numpy as np

from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.groups import by_index, group_by_group, validate_groups
from jaxalloc.terms.term import NamedDesign, Term


def labels(tables: Tables, kept: np.ndarray) -> np.ndarray:
    """[tasks] The same number for tasks that must share a processor, counted up from 0 by their first task.

    A task that the mask `kept` leaves out has the label -1, and joins no others.
    """
    leader = list(range(tables.tasks))

    def leader_of(t: int) -> int:
        while leader[t] != t:
            leader[t] = t = leader[leader[t]]
        return t

    for group in tables.together:
        leaders = [leader_of(t) for t in group if kept[t]]
        first = min(leaders, default=0)
        for t in leaders:
            leader[t] = first
    label = np.full(tables.tasks, -1)
    label[kept] = np.unique([leader_of(t) for t in np.flatnonzero(kept).tolist()], return_inverse=True)[1]
    return label


def is_broken(tables: Tables, design: Design) -> bool:
    return any(len(set(design.slot_of[list(group)])) > 1 for group in tables.together)


def explain(named: NamedDesign) -> Iterator[str]:
    for group in named.problem.together:
        if len({named.home[task].name for task in group}) > 1:
            places = ", ".join(f'"{task}" is on "{named.home[task].name}"' for task in group)
            yield f"tasks must be together, but {places}"


TERM = Term(
    name="together",
    present=lambda tables: bool(tables.together),
    validate=lambda problem: validate_groups(problem, "together", problem.together),
    tabulate=lambda problem, indices, money: {"together": by_index(problem.together, indices)},
    is_broken=is_broken,
    explain=explain,
    relaxation=group_by_group("together", lambda tables: tables.together, "together", order=10),
)
