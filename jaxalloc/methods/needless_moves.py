"""Take back the moves that gain nothing. A search does not see them when moves are free."""

import numpy as np

from jaxalloc.form import Form
from jaxalloc.model.change import named_design
from jaxalloc.model.expansion import Current
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design

MOST_TRIALS = 1000
WORK = 5_000_000
"""Trials times the tasks and links that each evaluates."""


def taken_back(problem: Problem, current: Current, form: Form, merged_of: np.ndarray, design: Design) -> Design:
    """A feasible design of `form`, with tasks sent home while it stays feasible and costs no more.

    Tasks that made the same move are tried together first, since a link may hold them. `problem` is expanded.
    """
    renamed, names = named_design(problem, Design(design.slot_of[merged_of], design.type_of), current)
    slots = {name: slot for slot, name in enumerate(names)}
    homes = [
        current.processors[current.home[task.name]] if task.name in current.home else None for task in problem.tasks
    ]
    # A task that is new, or whose processor is retired, has no home to go to.
    home = np.array([-1 if name is None else slots.get(name, -1) for name in homes])
    if form.merit(renamed := Design(design.slot_of, renamed.type_of)) > form.merit(design):
        return design
    design, merit = renamed, form.merit(renamed)
    trials, before = min(MOST_TRIALS, WORK // (form.tasks + len(form.link_cost))), None
    while design is not before:
        before, same_move = design, _same_moves(design.slot_of[merged_of], home)
        for tasks in [*(group for group in same_move if len(group) > 1), *([t] for group in same_move for t in group)]:
            slot_of = design.slot_of.copy()
            slot_of[merged_of[tasks]] = home[tasks]
            if (slot_of[merged_of] == home).sum() <= (design.slot_of[merged_of] == home).sum():
                continue
            if (trials := trials - 1) < 0:
                return design
            if (after := form.merit(Design(slot_of, design.type_of))) <= merit:
                design, merit = Design(slot_of, design.type_of), after
    return design


def _same_moves(slot_of: np.ndarray, home: np.ndarray) -> list[list[int]]:
    groups: dict[tuple[int, int], list[int]] = {}
    for t in np.flatnonzero((home >= 0) & (home != slot_of)).tolist():
        groups.setdefault((home[t], slot_of[t]), []).append(t)
    return list(groups.values())
