"""The tasks table, and the tables that add to a task: `allowed`, `cost_on` and `demand_on`."""

from collections.abc import Iterator, Mapping
from typing import Any

from jaxalloc.formats.sheets import matrix
from jaxalloc.formats.sheets.cells import is_blank, names_in
from jaxalloc.formats.sheets.faults import stop_at_faults
from jaxalloc.formats.sheets.grid import cell_at
from jaxalloc.formats.sheets.marks import Mark, marked_pairs
from jaxalloc.formats.sheets.matrix import Names
from jaxalloc.formats.sheets.records import listed_pairs, new_name, resource_amounts
from jaxalloc.formats.sheets.table import Record, Table
from jaxalloc.model import limits
from jaxalloc.model.entities import Task
from jaxalloc.model.errors import InputError, listed
from jaxalloc.model.validation import require_known

A_TASK = "a task"
_ANYWHERE = ("", "all", "any", "*", "-")

Drafts = dict[str, dict[str, Any]]
"""The arguments of each `Task`, by its name."""


def tasks_in(
    tables: Mapping[str, Table], catalog: Names, resources: Mapping[str, str], mark_columns: Mapping[str, int]
) -> list[Task]:
    """One task for each row. `mark_columns` has the index of each column of marks, by its catalog entry."""
    table = tables["tasks"]
    drafts = _drafts(table, catalog, resources)
    names = Names(drafts, A_TASK)
    if mark_columns:
        marks = [
            (number, name, entry, cell_at(row, index))
            for number, row in table.rows
            if (name := str(cell_at(row, table.columns["name"]))) in drafts
            for entry, index in mark_columns.items()
        ]
        _allow_marked(table, marks, drafts, catalog)
    _add_allowed(tables["allowed"], drafts, catalog)
    for key in ("cost_on", "demand_on"):
        for number, task, entry, value in _by_entry(tables[key], names, catalog, resources):
            if entry in drafts[task][key]:
                tables[key].fault(number, f'"{task}" on "{entry}" already has a row.')
            drafts[task][key][entry] = value
    return [Task(**draft) for draft in drafts.values()]


def _drafts(table: Table, catalog: Names, resources: Mapping[str, str]) -> Drafts:
    with table.at(table.header_number):
        limits.check_size(tasks=len(table.rows), processors=len(catalog.known), resources=len(resources))
        if not table.resources:
            stop_at_faults()
            raise InputError("the header has no column for a resource.")
    drafts: Drafts = {}
    rows: dict[str, int] = {}
    for number, record in table.records():
        with table.checking(number):
            name = new_name(record["name"], number, rows)
            # Should the row have a fault, other tables can still refer to its name.
            draft = drafts[name] = {"name": name, "demand": {}, "allowed": None, "cost_on": {}, "demand_on": {}}
            if all(record.get(key, "") == "" for key in resources):
                raise InputError(f'task "{name}" has no demand. Write 0 if it needs nothing.')
            draft["allowed"] = _allowed_in(record, name, catalog)
            draft["demand"] = resource_amounts(table, record, resources)
    if not drafts:
        stop_at_faults()
        raise InputError(f"{table.place} lists no tasks.")
    return drafts


def _allowed_in(record: Record, task: str, catalog: Names) -> list[str] | None:
    text = str(record["allowed"])
    if text not in catalog.known and text.casefold() in _ANYWHERE:
        return None
    allowed = names_in(record["allowed"], catalog.known, "allowed")
    entries = [name for name in allowed if not _is_pin(name, catalog)]
    require_known(entries, catalog.known, f'task "{task}" is allowed on', catalog.kind)
    return allowed


def _is_pin(name: str, catalog: Names) -> bool:
    """Whether a name is that of a single processor, such as "ecu#2"."""
    entry, _, number = name.rpartition("#")
    return entry in catalog.known and number.isdigit()


def _add_allowed(table: Table, drafts: Drafts, catalog: Names) -> None:
    """Apply the table `allowed`. A task that it leaves out may run anywhere."""
    tasks = Names(drafts, A_TASK)
    if table.is_matrix:
        _allow_marked(table, list(matrix.cells_by_task(table, tasks, catalog)), drafts, catalog)
        return
    allowed: dict[str, list[str]] = {}
    pins = [name for name in map(str, table.cells("processor")) if _is_pin(name, catalog)]
    for _, task, entry, _ in listed_pairs(table, tasks, Names({*catalog.known, *pins}, catalog.kind)):
        allowed.setdefault(task, []).append(entry)
    for task, entries in allowed.items():
        _restrict(drafts[task], entries)


def _allow_marked(table: Table, marks: list[Mark], drafts: Drafts, catalog: Names) -> None:
    """Allow each task on the entries that it has a mark for. An empty row allows all, like an empty `allowed`."""
    allowed: dict[str, list[str]] = {task: [] for _, task, _, cell in marks if cell != ""}
    for task, entry in marked_pairs(table, marks):
        allowed[task].append(entry)
    for task, entries in allowed.items():
        _restrict(drafts[task], entries)
    if unmarked := {task: number for number, task, _, _ in marks if task not in allowed}:
        text = f"there is no mark for {listed(unmarked)}, which is taken to allow every processor."
        table.warn(min(unmarked.values()), text)
    mentioned = {entry for _, _, entry, _ in marks}
    if allowed and (missing := [entry for entry in catalog.known if entry not in mentioned]):
        text = f"the marks leave out {listed(missing)}, so no task with a mark is allowed there."
        table.warn(table.header_number, text)


def _restrict(draft: dict[str, Any], entries: list[str]) -> None:
    earlier = draft["allowed"]
    draft["allowed"] = [entry for entry in dict.fromkeys(entries) if earlier is None or entry in earlier]


def _by_entry(
    table: Table, tasks: Names, catalog: Names, resources: Mapping[str, str]
) -> Iterator[tuple[int, str, str, Any]]:
    """The row, the task, the catalog entry, and the cost or the demands there."""
    if table.is_matrix:
        for number, task, entry, cell in matrix.cells_by_task(table, tasks, catalog):
            if not is_blank(cell):
                with table.checking(number):
                    yield number, task, entry, table.spelling.number(cell, f'the cost of "{task}" on "{entry}"')
        return
    for number, task, entry, record in listed_pairs(table, tasks, catalog):
        with table.checking(number):
            if table.layout.resources:
                yield number, task, entry, resource_amounts(table, record, resources)
            else:
                yield number, task, entry, table.number(record, "cost")
