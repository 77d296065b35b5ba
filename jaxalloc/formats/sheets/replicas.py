"""The columns of `tasks` that say how many copies of a task run, and what they may not share."""

import dataclasses
from collections.abc import Collection
from typing import Any

from jaxalloc.formats.sheets.headings import bare_key
from jaxalloc.formats.sheets.layouts import COPIES, SPREAD
from jaxalloc.formats.sheets.table import Table
from jaxalloc.model import limits
from jaxalloc.model.entities import Task
from jaxalloc.model.errors import listed
from jaxalloc.model.numbers import whole


def with_replicas(table: Table, tasks: list[Task]) -> list[Task]:
    """The tasks with their `replicas` and `spread`. One with no replicas is left out."""
    if COPIES not in table.columns and SPREAD not in table.columns:
        return tasks
    heading = _heading(table)
    kept: dict[str, Task] = {}
    total = 0
    records = {str(record["name"]): (number, record) for number, record in table.records()}
    for task in tasks:
        number, record = records[task.name]
        # Should the row have a fault, other tables can still refer to its name.
        kept[task.name] = task
        with table.checking(number):
            cell = record.get(COPIES, "")
            copies = 1 if cell == "" else whole(table.spelling.number(cell, heading), heading, 0)
            limits.check_size(tasks=(total := total + copies))
            default = "none" if _is_quantity(table) and copies > 1 else task.spread
            spread: Any = str(record.get(SPREAD, "")).casefold() or default
            if copies:
                kept[task.name] = dataclasses.replace(task, replicas=copies, spread=spread)
            else:
                del kept[task.name]
                table.note(number, f'"{task.name}" has {heading} 0, so it is left out.')
    if _is_quantity(table) and (repeated := [task.name for task in kept.values() if task.replicas > 1]):
        text = (
            f'"{heading}" makes copies of {listed(repeated)}, numbered from #1. Each has the whole demand of its row, '
            'and they may share a processor. Head the column "replicas" to keep them apart.'
        )
        table.warn(table.header_number, text)
    return list(kept.values())


def refuse_related_copies(table: Table, tasks: list[Task], related: Collection[str]) -> None:
    """Replicas share a link, but each of four sensors may have all of it. So a quantity with a link is refused."""
    if not _is_quantity(table):
        return
    rows = {str(record["name"]): number for number, record in table.records()}
    for task in tasks:
        if task.replicas > 1 and task.name in related:
            table.fault(
                rows[task.name],
                f'"{task.name}" has {_heading(table)} {task.replicas}, but also a link or a group, and it is not '
                f'clear which copies that holds for. Name a copy there, such as "{task.name}#1", or head the '
                'column "replicas": they share a link equally, and are all in a group.',
            )


def _heading(table: Table) -> str:
    return str(table.headings[table.columns[COPIES]]) if COPIES in table.columns else "replicas"


def _is_quantity(table: Table) -> bool:
    """Whether the copies are those of a parts list, under a heading such as "Qty" and with no `spread` beside it."""
    return not bare_key(_heading(table)).startswith("replica") and SPREAD not in table.columns
