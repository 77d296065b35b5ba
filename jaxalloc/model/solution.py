"""A design in the user's names, and its exact evaluation."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxalloc.model.caveats import Caveat
from jaxalloc.model.entities import check_keys, list_of, name_of, names_of
from jaxalloc.model.errors import InputError, did_you_mean, located, shown
from jaxalloc.model.numbers import Number, plain
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design, by_resource, tables_of
from jaxalloc.terms import costing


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
        from jaxalloc.reports.html.notebook import design_summary

        return design_summary(self)


SolutionLike = Solution | Mapping[str, Any]


def check(problem: Problem, solution: SolutionLike) -> Solution:
    """Recompute a design's cost and list what it violates. No figure stored in `solution` is trusted.

    Args:
        solution: A result, a result's JSON object, or a mapping from tasks to processors such as "small#2".
    """
    design, names = design_of(problem, solution)
    return evaluate(problem, design, names)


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


def evaluate(problem: Problem, design: Design, names: Sequence[str] | None = None) -> Solution:
    """Name and cost a design. Without `names`, processors are numbered within each entry by their first task."""
    missing = [task.name for task, slot in zip(problem.tasks, design.slot_of, strict=True) if slot < 0]
    if missing:
        violations = tuple(f'task "{name}" is on no processor' for name in missing)
        return Solution(cost=None, breakdown={}, processors=(), violations=violations)
    tables = tables_of(problem)
    members: dict[int, list[str]] = {}
    for task, slot in zip(problem.tasks, design.slot_of.tolist(), strict=True):
        members.setdefault(slot, []).append(task.name)
    loads = costing.loads(tables, design)
    numbered: Counter[str] = Counter()
    bought = {}
    for slot in sorted(members, key=lambda slot: design.type_of[slot]):
        entry = problem.processors[design.type_of[slot]].name
        numbered[entry] += 1
        load = zip(problem.resources, loads[slot].tolist(), tables.resource_unit, strict=True)
        bought[slot] = BoughtProcessor(
            name=names[slot] if names else f"{entry}#{numbered[entry]}",
            type=entry,
            tasks=tuple(members[slot]),
            load={resource: plain(amount * unit) for resource, amount, unit in load},
        )
    violations = tuple(_violations(problem, design, bought, loads))
    parts = [part * tables.money_unit for part in costing.cost_parts(tables, design)]
    return Solution(
        cost=None if violations else plain(sum(parts)),
        breakdown=dict(zip(("purchase", "communication", "execution"), map(plain, parts), strict=True)),
        processors=tuple(bought.values()),
        violations=violations,
        warnings=warnings_for(problem, None if violations else numbered),
    )


def warnings_for(problem: Problem, bought: Mapping[str, int] | None) -> tuple[str, ...]:
    """The problem's caveats that shaped a design. `bought` counts its processors by entry; `None` if not feasible."""
    counts = {entry.name: entry.count for entry in problem.processors}

    def shaped(caveat: Caveat) -> bool:
        if not (caveat.unpriced or caveat.uncounted):
            return True
        if bought is None:
            return bool(caveat.uncounted)
        used_up = any(bought.get(name, 0) == counts.get(name) for name in caveat.uncounted)
        return used_up or any(name in bought for name in caveat.unpriced)

    return tuple(caveat.message for caveat in problem.caveats if shaped(caveat))


def _violations(
    problem: Problem, design: Design, bought: dict[int, BoughtProcessor], loads: np.ndarray
) -> Iterator[str]:
    tables = tables_of(problem)
    shares = by_resource(problem.max_utilization, problem.resources, default=1)
    for slot, processor in bought.items():
        entry_index = design.type_of[slot]
        for r in np.flatnonzero(loads[slot] > tables.capacity[entry_index]):
            resource = problem.resources[r]
            capacity = by_resource(problem.processors[entry_index].capacity, problem.resources)[r]
            headroom = f" ({plain(shares[r] * 100)}% of {plain(capacity)})" if shares[r] != 1 else ""
            yield (
                f'processor "{processor.name}" is overloaded: {resource} is {processor.load[resource]}, '
                f"and the limit is {plain(capacity * shares[r])}{headroom}"
            )
    numbers = Counter(processor.type for processor in bought.values())
    for entry in problem.processors:
        if entry.count != "unlimited" and numbers[entry.name] > entry.count:
            yield f'{numbers[entry.name]} of "{entry.name}" are bought, but its count is {entry.count}'
    home = {task: processor for processor in bought.values() for task in processor.tasks}
    for task in problem.tasks:
        if task.allowed is not None and home[task.name].type not in task.allowed:
            yield f'task "{task.name}" is on "{home[task.name].name}", where it is not allowed'
    for group in problem.together:
        if len({home[task].name for task in group}) > 1:
            places = ", ".join(f'"{task}" is on "{home[task].name}"' for task in group)
            yield f"tasks must be together, but {places}"
    for group in problem.apart:
        for name, sharing in Counter(home[task].name for task in group).items():
            if sharing > 1:
                tasks = " and ".join(f'"{task}"' for task in group if home[task].name == name)
                yield f'tasks {tasks} must be apart, but share "{name}"'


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
