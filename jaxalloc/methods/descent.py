"""Improve one design on the host by best moves and swaps, for a fixed amount of work. It needs no compiler."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from jaxalloc.form import Form
from jaxalloc.model.tables import Design

WORK = 20_000_000
"""The array cells that one descent may evaluate."""
WORK_OF_A_CALL = 20_000
LEAST_STEPS = 4
"""On a large problem, a step tries only so many neighbours that this many steps can be made."""

Score = Callable[[Design], np.ndarray]
"""[designs] For many designs at once. Less is better."""


def work_of_a_design(form: Form, slots: int) -> int:
    """The array cells that it takes to evaluate one."""
    return (form.tasks + slots) * form.resources + sum(len(part.tasks) for part in form.parts)


def descend(form: Form, design: Design, score: Score, tasks: Sequence[int]) -> Design:
    """Give each of `tasks` in turn its best move or swap, until none of them has one that helps."""
    slot_of, type_of = design
    work = work_of_a_design(form, len(type_of))
    width = min(len(type_of) + form.tasks, WORK // (LEAST_STEPS * work))
    best, unchanged = score(Design(slot_of[:, None], type_of))[0], 0
    for task in itertools.islice(itertools.cycle(tasks), WORK // (width * work + WORK_OF_A_CALL) if width else 0):
        # The first columns move the task to each slot. The others swap it with the tasks that follow it.
        partners = (task + 1 + np.arange(width - len(type_of))) % form.tasks
        neighbours = slot_of[:, None].repeat(width, axis=1)
        neighbours[partners, len(type_of) + np.arange(len(partners))] = slot_of[task]
        neighbours[task] = np.append(np.arange(len(type_of)), slot_of[partners])[:width]
        scores, unchanged = score(Design(neighbours, type_of)), unchanged + 1
        if scores.min() < best:
            slot_of, best, unchanged = neighbours[:, scores.argmin()], scores.min(), 0
        if unchanged == len(tasks):
            break
    return Design(slot_of, type_of)
