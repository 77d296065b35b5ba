"""A problem as tables. All are written, even the empty ones, so that the result serves as a template."""

from collections.abc import Mapping

from jaxalloc.formats.documents import PROBLEM_FORMAT
from jaxalloc.formats.sheets import csv_files, xlsx_writing
from jaxalloc.formats.sheets.cells import joined
from jaxalloc.formats.sheets.headings import is_identifier, is_notes, key_of
from jaxalloc.formats.sheets.layouts import LAYOUTS
from jaxalloc.formats.sheets.totals import could_be_total
from jaxalloc.model.entities import Amounts, Task
from jaxalloc.model.errors import InputError
from jaxalloc.model.features import refuse_features
from jaxalloc.model.problem import Problem


def to_xlsx(problem: Problem) -> bytes:
    """A workbook with a sheet per table."""
    return xlsx_writing.to_xlsx(_tables(problem))


def to_folder(problem: Problem) -> dict[str, str]:
    """The text of each CSV file, by its name."""
    return {f"{name}.csv": csv_files.to_csv(rows) for name, rows in _tables(problem).items()}


def _tables(problem: Problem) -> dict[str, list[list[object]]]:
    resources, tasks, shares = problem.resources, problem.tasks, problem.max_utilization
    refuse_features(problem, "a spreadsheet")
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
        "together": [[number, task] for number, group in enumerate(problem.together, start=1) for task in group],
        "apart": [[number, task] for number, group in enumerate(problem.apart, start=1) for task in group],
        "cost_on": [[t.name, entry, cost] for t in tasks for entry, cost in t.cost_on.items()],
        "demand_on": [[t.name, entry, *spread(demand)] for t in tasks for entry, demand in t.demand_on.items()],
        "distances": [[*distance.between, distance.factor] for distance in problem.distances],
        "settings": [["format", PROBLEM_FORMAT], ["name", problem.name]],
    }
    if isinstance(shares, Mapping):
        rows["settings"] += [[f"max_utilization.{name}", share] for name, share in shares.items()]
    else:
        rows["settings"].append(["max_utilization", shares])
    headers = {name: [*layout.columns, *(resources if layout.resources else ())] for name, layout in LAYOUTS.items()}
    headers["tasks"] = ["name", *resources, "allowed"]
    return {name: [list(headers[name]), *rows[name]] for name in LAYOUTS}


def _check_headings(resources: tuple[str, ...]) -> None:
    keys = [key_of(name) for name in resources]
    layouts = [layout for layout in LAYOUTS.values() if layout.resources]
    for name, key in zip(resources, keys, strict=True):
        is_fixed_column = any(layout.column(name) in layout.columns for layout in layouts)
        if not key or is_notes(name) or is_identifier(name) or keys.count(key) > 1 or is_fixed_column:
            raise InputError(f'as a heading, the resource "{name}" would be taken for another column. Rename it.')
