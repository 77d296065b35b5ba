"""`together`: groups of tasks that must share a processor. Methods never meet it: each group is contracted first."""

from collections.abc import Iterator

import numpy as np

from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.contraction import relabelled
from jaxalloc.terms.groups import by_index, group_by_group, validate_groups
from jaxalloc.terms.term import Changes, NamedDesign, Reduction, Term


def labels(tables: Tables) -> np.ndarray:
    """[tasks] The same number for tasks that must share a processor, counted up from 0 by their first task."""
    leader = list(range(tables.tasks))

    def leader_of(t: int) -> int:
        while leader[t] != t:
            leader[t] = t = leader[leader[t]]
        return t

    for group in tables.together:
        leaders = [leader_of(t) for t in group]
        first = min(leaders, default=0)
        for t in leaders:
            leader[t] = first
    return np.unique([leader_of(t) for t in range(tables.tasks)], return_inverse=True)[1]


def contract(tables: Tables, label: np.ndarray) -> Changes:
    return {"together": tuple(group for group in relabelled(tables.together, label) if len(set(group)) > 1)}


def violation(tables: Tables, design: Design) -> float:
    return sum(len(set(design.slot_of[list(group)])) - 1 for group in tables.together)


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
    contract=contract,
    violation=violation,
    explain=explain,
    relaxation=group_by_group("together", lambda tables: tables.together, "together", order=10),
    keeps=frozenset(Reduction) - {Reduction.EQUAL_TASKS},
)
