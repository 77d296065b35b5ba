"""A design in the user's names."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxalloc.model import hooks
from jaxalloc.model.entities import check_keys, list_of, name_of, names_of
from jaxalloc.model.errors import InputError, did_you_mean, located, shown
from jaxalloc.model.numbers import Number
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design


@dataclass(frozen=True)
class BoughtProcessor:
    """One processor of a design: its name, its catalog entry, its tasks, and their load by resource."""

    name: str
    type: str
    tasks: tuple[str, ...]
    load: dict[str, Number] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Solution:
    """A design, evaluated exactly from the problem's own numbers.

    Attributes:
        cost: The total, or `None` if the design is not feasible.
        breakdown: `purchase`, `communication` and `execution`.
        processors: What is bought, and what runs on each.
        violations: One sentence for each constraint that the design breaks.
        warnings: One sentence for each assumption or circumstance that shaped this answer, such as a missing price.
    """

    cost: Number | None
    breakdown: dict[str, Number]
    processors: tuple[BoughtProcessor, ...]
    violations: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    @property
    def feasible(self) -> bool:
        return self.cost is not None

    @property
    def assignment(self) -> dict[str, str]:
        """The name of each task's processor, by task."""
        return {task: processor.name for processor in self.processors for task in processor.tasks}

    def _design_fields(self) -> dict[str, Any]:
        """The JSON fields that `check` and `solve` share. `warnings` is left out when there are none."""
        return {
            "cost": self.cost,
            "breakdown": dict(self.breakdown),
            "processors": [
                {"name": p.name, "type": p.type, "tasks": list(p.tasks), "load": dict(p.load)} for p in self.processors
            ],
            "violations": list(self.violations),
            **({"warnings": list(self.warnings)} if self.warnings else {}),
        }

    def _repr_html_(self) -> str:
        return hooks.as_html(self)


SolutionLike = Solution | Mapping[str, Any]


def design_of(problem: Problem, solution: SolutionLike) -> tuple[Design, list[str]]:
    """The design by index, and the names of its slots."""
    type_index = {entry.name: p for p, entry in enumerate(problem.processors)}
    task_index = {task.name: t for t, task in enumerate(problem.tasks)}
    processors = _processors(solution, type_index)
    slot_of = np.full(len(task_index), -1)
    for slot, processor in enumerate(processors):
        with located(f'processor "{processor.name}"'):
            if processor.type not in type_index:
                hint = did_you_mean(processor.type, type_index)
                raise InputError(f'its type "{processor.type}" is not in the catalog.{hint}')
            for task in processor.tasks:
                if task not in task_index:
                    raise InputError(f'it holds "{task}", which is not a task.{did_you_mean(task, task_index)}')
                if (other := slot_of[task_index[task]]) >= 0:
                    raise InputError(f'it holds "{task}", which is already on "{processors[other].name}".')
                slot_of[task_index[task]] = slot
    names = [processor.name for processor in processors]
    for name, times in Counter(names).most_common(1):
        if times > 1:
            raise InputError(f'{times} processors have the name "{name}".')
    return Design(slot_of, np.array([type_index[processor.type] for processor in processors], int)), names


def _processors(solution: SolutionLike, catalog: Mapping[str, int]) -> Sequence[BoughtProcessor]:
    if isinstance(solution, Solution):
        return solution.processors
    if not isinstance(solution, Mapping):
        raise InputError(f"a solution must be a result or a mapping, but is {shown(solution)}.")
    if not isinstance(solution.get("processors", ""), str):
        items = list_of(solution["processors"], "processors")
        return [_processor(item, number) for number, item in enumerate(items, start=1)]
    members: dict[str, list[str]] = {}
    for task, name in solution.items():
        members.setdefault(name_of(name, f"the processor of {shown(task)}"), []).append(name_of(task, "a task's name"))
    return [
        BoughtProcessor(name, name if name in catalog else name.rpartition("#")[0] or name, tuple(tasks))
        for name, tasks in members.items()
    ]


def _processor(item: object, number: int) -> BoughtProcessor:
    with located(f"processors, entry {number}"):
        if not isinstance(item, Mapping):
            raise InputError(f"expected a table with type and tasks, but found {shown(item)}.")
        check_keys(item, ("name", "type", "tasks", "load"), ("type", "tasks"))
        entry = name_of(item["type"], "type")
        name = name_of(item.get("name", f"{entry}#{number}"), "name")
        return BoughtProcessor(name, entry, names_of(item["tasks"], "tasks"))
