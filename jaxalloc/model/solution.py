"""A design in the user's names."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypedDict

import numpy as np

from jaxalloc.model import hooks
from jaxalloc.model.entities import check_keys, list_of, name_of, names_of
from jaxalloc.model.errors import InputError, did_you_mean, located, shown
from jaxalloc.model.expansion import Identity, catalog_of, expanded, named_types
from jaxalloc.model.numbers import Number
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design

Move = TypedDict("Move", {"task": str, "from": str, "to": str})
"""A task that leaves its processor of the current design, and the names of the two processors."""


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
        breakdown: `purchase`, `communication` and `execution`; `separation` with `prefer_apart`, and `migration` with
            a current design.
        processors: What is bought. Each has a `name`, a `type`, its `tasks`, and its `load` by resource.
        violations: One sentence for each constraint that the design breaks.
        warnings: One sentence for each assumption or circumstance that shaped this answer, such as a missing price.
        bus_load: The load of the links and signals between processors. `None` if there is no bus and no load.
        moves: The `task`, `from` and `to` of each task that leaves its processor of the current design.
        to_add: The processors that the current design lacks.
        to_retire: The processors of the current design that are no longer used.
    """

    cost: Number | None
    breakdown: dict[str, Number]
    processors: tuple[BoughtProcessor, ...]
    violations: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    bus_load: Number | None = None
    moves: tuple[Move, ...] = ()
    to_add: tuple[str, ...] = ()
    to_retire: tuple[str, ...] = ()

    @property
    def feasible(self) -> bool:
        """Whether there is a design, and it meets every constraint."""
        return self.cost is not None

    @property
    def assignment(self) -> dict[str, str]:
        """The name of each task's processor, by task."""
        return {task: processor.name for processor in self.processors for task in processor.tasks}

    def to_frame(self, rows: Literal["tasks", "processors", "moves"] = "tasks") -> Any:
        """The design as a pandas DataFrame, indexed by name.

        Args:
            rows: "tasks" gives each task's `processor` and `type`. "processors" gives each one's `type`, its number of
                `tasks` and its load of each resource. "moves" gives `from` and `to` for each task that moves.
        """
        import pandas as pd

        resources = list(self.processors[0].load) if self.processors else []
        tables: dict[str, tuple[list[str], list[tuple[Any, ...]]]] = {
            "tasks": (["task", "processor", "type"], [(t, p.name, p.type) for p in self.processors for t in p.tasks]),
            "processors": (
                ["processor", "type", "tasks", *resources],
                [(p.name, p.type, len(p.tasks), *p.load.values()) for p in self.processors],
            ),
            "moves": (["task", "from", "to"], [(move["task"], move["from"], move["to"]) for move in self.moves]),
        }
        if rows not in tables:
            raise InputError(f"to_frame has no table {shown(rows)}.{did_you_mean(rows, tables)}")
        (label, *columns), records = tables[rows]
        index = pd.Index([record[0] for record in records], name=label)
        return pd.DataFrame([record[1:] for record in records], index=index, columns=columns)

    def _design_fields(self) -> dict[str, Any]:
        """The JSON fields that `check` and `solve` share. Those after `violations` are left out unless they apply."""
        changes = {"moves": list(map(dict, self.moves)), "to_add": list(self.to_add), "to_retire": list(self.to_retire)}
        return {
            "cost": self.cost,
            "breakdown": dict(self.breakdown),
            "processors": [
                {"name": p.name, "type": p.type, "tasks": list(p.tasks), "load": dict(p.load)} for p in self.processors
            ],
            "violations": list(self.violations),
            **({"warnings": list(self.warnings)} if self.warnings else {}),
            **({} if self.bus_load is None else {"bus_load": self.bus_load}),
            **(changes if "migration" in self.breakdown else {}),
        }

    def _repr_html_(self) -> str:
        return hooks.as_html(self)


SolutionLike = Solution | Mapping[str, Any]


def design_of(problem: Problem, solution: SolutionLike) -> tuple[Design, list[str]]:
    """The design by the indices of the expanded problem, and the names of its slots."""
    problem = expanded(problem)
    type_index = {entry.name: p for p, entry in enumerate(catalog_of(problem))}
    task_index = {task.name: t for t, task in enumerate(problem.tasks)}
    processors = processors_of(solution, type_index)
    slot_of = np.full(len(task_index), -1)
    for slot, processor in enumerate(processors):
        with located(f'processor "{processor.name}"'):
            if processor.type not in type_index:
                hint = did_you_mean(processor.type, type_index)
                raise InputError(f'its type "{processor.type}" is not in the catalog.{hint}')
            for task in processor.tasks:
                if task not in task_index:
                    raise InputError(f'it holds "{task}", which is not a task.{did_you_mean(task, task_index)}')
                slot_of[task_index[task]] = slot
    type_of = [named_types(problem).get(each, type_index[each.entry]) for each in identities_of(processors)]
    return Design(slot_of, np.array(type_of, int)), [processor.name for processor in processors]


def processors_of(solution: SolutionLike, catalog: Collection[str]) -> Sequence[BoughtProcessor]:
    """The processors of a design in any form. No name and no task comes twice."""
    processors = _processors(solution, catalog)
    home: dict[str, str] = {}
    for processor in processors:
        for task in processor.tasks:
            if task in home:
                raise InputError(
                    f'processor "{processor.name}": it holds "{task}", which is already on "{home[task]}".'
                )
            home[task] = processor.name
    for name, times in Counter(processor.name for processor in processors).most_common(1):
        if times > 1:
            raise InputError(f'{times} processors have the name "{name}".')
    return processors


def identities_of(processors: Sequence[BoughtProcessor]) -> list[Identity]:
    """A processor that is called just "ecu" is "ecu#1", unless another is."""
    names = {processor.name for processor in processors}
    return [
        Identity(p.type, f"{p.name}#1" if p.name == p.type and f"{p.name}#1" not in names else p.name)
        for p in processors
    ]


def _processors(solution: SolutionLike, catalog: Collection[str]) -> Sequence[BoughtProcessor]:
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
