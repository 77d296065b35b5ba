"""A problem as tables. The basic ones are written even if empty, so that the result serves as a template."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from jaxalloc.formats.documents import PROBLEM_FORMAT
from jaxalloc.formats.sheets import csv_files, xlsx_writing
from jaxalloc.formats.sheets.cells import joined
from jaxalloc.formats.sheets.headings import is_never_resource, key_of
from jaxalloc.formats.sheets.layouts import LAYOUTS, OPTIONAL
from jaxalloc.formats.sheets.settings import BACKGROUND_LOAD, BUS_CAPACITY
from jaxalloc.formats.sheets.totals import could_be_total
from jaxalloc.model.entities import Amounts, Task
from jaxalloc.model.errors import InputError
from jaxalloc.model.problem import Problem


def to_xlsx(problem: Problem) -> bytes:
    """A workbook with a sheet per table."""
    return xlsx_writing.to_xlsx(_tables(problem))


def to_folder(problem: Problem) -> dict[str, str]:
    """The text of each CSV file, by its name."""
    return {f"{name}.csv": csv_files.to_csv(rows) for name, rows in _tables(problem).items()}


def emptied_tables(folder: Path) -> dict[str, str]:
    """Just the header for each optional table in a folder, whose rows would otherwise join the next problem written."""
    headers = {f"{name}.csv": csv_files.to_csv([layout.columns]) for name, layout in OPTIONAL.items()}
    return {name: text for name, text in headers.items() if (folder / name).exists()}


def _tables(problem: Problem) -> dict[str, list[list[object]]]:
    resources, tasks, shares = problem.resources, problem.tasks, problem.max_utilization
    _check_headings(resources)

    def spread(amounts: Amounts) -> list[object]:
        return [amounts.get(name, "") for name in resources] if isinstance(amounts, Mapping) else [amounts]

    def allowed(task: Task) -> str:
        if task.allowed is not None:
            return joined(task.allowed)
        # With nothing else but numbers in its row, such a task could pass for a row of sums.
        return "*" if could_be_total(task.name) else ""

    rows: dict[str, list[list[object]]] = {
        "tasks": [[t.name, *spread(t.demand or {resources[0]: 0}), allowed(t)] for t in tasks],
        "processors": [[p.name, p.price, p.count, *spread(p.capacity)] for p in problem.processors],
        "links": [[*link.between, link.cost] for link in problem.links],
        "together": _members(problem.together),
        "apart": _members(problem.apart),
        "cost_on": [[t.name, entry, cost] for t in tasks for entry, cost in t.cost_on.items()],
        "demand_on": [[t.name, entry, *spread(demand)] for t in tasks for entry, demand in t.demand_on.items()],
        "distances": [[*distance.between, distance.factor] for distance in problem.distances],
        "settings": [["format", PROBLEM_FORMAT], ["name", problem.name]],
        "signals": [[s.name, s.sender, joined(s.receivers), s.cost, s.load] for s in problem.signals],
        "prefer_apart": [
            [number, task, wish.cost]
            for number, wish in enumerate(problem.prefer_apart, start=1)
            for task in wish.tasks
        ],
        "apart_zones": _members(problem.apart_zones),
    }
    if isinstance(shares, Mapping):
        rows["settings"] += [[f"max_utilization.{name}", share] for name, share in shares.items()]
    else:
        rows["settings"].append(["max_utilization", shares])
    if problem.bus:
        rows["settings"].append([BUS_CAPACITY, problem.bus["capacity"]])
    if problem.background_load:
        rows["settings"].append([BACKGROUND_LOAD, problem.background_load])
    layouts = LAYOUTS | {name: layout for name, layout in OPTIONAL.items() if rows[name]}
    headers = {name: [*layout.columns, *(resources if layout.resources else ())] for name, layout in layouts.items()}
    headers |= {"tasks": ["name", *resources, "allowed"], "links": ["from", "to", "cost"]}
    tables: dict[str, list[list[object]]] = {name: [list(headers[name]), *rows[name]] for name in layouts}
    _add_column(tables["tasks"], "replicas", [task.replicas for task in tasks], default=1)
    _add_column(tables["tasks"], "spread", [task.spread for task in tasks], default="processor")
    _add_column(tables["processors"], "zone", [entry.zone or "" for entry in problem.processors], default="")
    _add_column(tables["links"], "load", [link.load for link in problem.links], default=0)
    return tables


def _members(groups: Iterable[Sequence[str]]) -> list[list[object]]:
    return [[number, task] for number, group in enumerate(groups, start=1) for task in group]


def _add_column(table: list[list[object]], heading: str, values: Sequence[object], *, default: object) -> None:
    """Append a column, unless all its values are the default."""
    if all(value == default for value in values):
        return
    for other in table[0]:
        if key_of(str(other)) == heading:
            raise _clash(str(other))
    for row, value in zip(table, [heading, *values], strict=True):
        row.append(value)


def _check_headings(resources: tuple[str, ...]) -> None:
    keys = [key_of(name) for name in resources]
    fixed = {column for layout in LAYOUTS.values() if layout.resources for column in layout.columns}
    for name, key in zip(resources, keys, strict=True):
        if not key or is_never_resource(name) or keys.count(key) > 1 or key in fixed:
            raise _clash(name)


def _clash(resource: str) -> InputError:
    return InputError(f'as a heading, the resource "{resource}" would be taken for another column. Rename it.')
