"""The columns of `tasks` that say how many copies of a task run, and what they may not share."""

import dataclasses
from collections.abc import Collection
from typing import Any

from jaxalloc.formats.sheets.headings import bare_key
from jaxalloc.formats.sheets.layouts import COPIES, SPREAD
from jaxalloc.formats.sheets.table import Table
from jaxalloc.model import limits
from jaxalloc.model.caveats import caveat
from jaxalloc.model.entities import Task
from jaxalloc.model.errors import InputError, listed
from jaxalloc.model.numbers import whole


def with_replicas(table: Table, tasks: list[Task]) -> list[Task]:
    """The tasks with their `replicas` and `spread`. One with no replicas is left out."""
    if COPIES not in table.columns and SPREAD not in table.columns:
        return tasks
    heading = _heading(table)
    kept = []
    total = 0
    for task, (number, record) in zip(tasks, table.records(), strict=True):
        with table.at(number):
            cell = record.get(COPIES, "")
            copies = 1 if cell == "" else whole(table.spelling.number(cell, heading), heading, 0)
            limits.check_size(tasks=(total := total + copies))
            default = "none" if _is_quantity(table) and copies > 1 else task.spread
            spread: Any = str(record.get(SPREAD, "")).casefold() or default
            if copies:
                kept.append(dataclasses.replace(task, replicas=copies, spread=spread))
            else:
                table.note(number, f'"{task.name}" has {heading} 0, so it is left out.')
    if _is_quantity(table) and (repeated := [task.name for task in kept if task.replicas > 1]):
        text = (
            f'"{heading}" makes copies of {listed(repeated)}, numbered from #1. Each has the whole demand of its row, '
            'and they may share a processor. Head the column "replicas" to keep them apart.'
        )
        caveat(table.message(table.header_number, text))
    return kept


def refuse_related_copies(table: Table, tasks: list[Task], related: Collection[str]) -> None:
    """Replicas share a link, but each of four sensors may have all of it. So a quantity with a link is refused."""
    if not _is_quantity(table):
        return
    rows = {str(record["name"]): number for number, record in table.records()}
    for task in tasks:
        if task.replicas > 1 and task.name in related:
            with table.at(rows[task.name]):
                raise InputError(
                    f'"{task.name}" has {_heading(table)} {task.replicas}, but also a link or a group, and it is not '
                    f'clear which copies that holds for. Name a copy there, such as "{task.name}#1", or head the '
                    'column "replicas": they share a link equally, and are all in a group.'
                )


def _heading(table: Table) -> str:
    return str(table.headings[table.columns[COPIES]]) if COPIES in table.columns else "replicas"


def _is_quantity(table: Table) -> bool:
    """Whether the copies are those of a parts list, under a heading such as "Qty" and with no `spread` beside it."""
    return not bare_key(_heading(table)).startswith("replica") and SPREAD not in table.columns
