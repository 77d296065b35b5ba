"""The tables of groups: `together`, `apart`, `apart_zones` and `prefer_apart`."""

from collections.abc import Iterator

from jaxalloc.formats.sheets import matrix
from jaxalloc.formats.sheets.cells import is_blank, name_in
from jaxalloc.formats.sheets.marks import marked_pairs
from jaxalloc.formats.sheets.matrix import Names
from jaxalloc.formats.sheets.records import reference
from jaxalloc.formats.sheets.table import Table
from jaxalloc.model.entities import PreferApart
from jaxalloc.model.errors import InputError
from jaxalloc.model.numbers import Number


def groups_in(table: Table, tasks: Names) -> list[list[str]]:
    """The tasks of each group, from a list or from marks."""
    if table.is_matrix:
        return _marked_groups(table, tasks)
    return [list(members) for members in _listed_groups(table, tasks).values()]


def wishes_in(table: Table, tasks: Names) -> Iterator[PreferApart]:
    """The groups of `prefer_apart`. A group's cost stands in any of its rows, or in all."""
    costs: dict[str, Number] = {}
    for number, record in table.records():
        if not is_blank(record["cost"]):
            with table.at(number):
                group, cost = name_in(record["group"], '"group"'), table.number(record, "cost")
                if costs.setdefault(group, cost) != cost:
                    raise InputError(f'group "{group}" has the cost {cost} here, and {costs[group]} above.')
    for group, members in _listed_groups(table, tasks).items():
        if group not in costs:
            with table.at(min(members.values())):
                raise InputError(f'group "{group}" has no cost in any of its rows.')
        yield PreferApart(list(members), costs[group])


def _listed_groups(table: Table, tasks: Names) -> dict[str, dict[str, int]]:
    """The row of each task, by the label of its group."""
    groups: dict[str, dict[str, int]] = {}
    for number, record in table.records():
        with table.at(number):
            group, task = name_in(record["group"], '"group"'), reference(record, "task", tasks)
            if groups.setdefault(group, {}).setdefault(task, number) != number:
                raise InputError(f'group "{group}" already holds "{task}".')
    for group, members in groups.items():
        # A task with replicas is a group by itself.
        if len(members) == 1 and f"{min(members)}#2" not in tasks.known:
            table.note(min(members.values()), f'group "{group}" has only this task, so it has no effect.')
    return groups


def _marked_groups(table: Table, tasks: Names) -> list[list[str]]:
    """With tasks on both sides, each mark is a pair. With tasks only to the left, each column is a group."""
    headings = matrix.headings_of(table)
    if any(heading in tasks.known for heading in headings):
        marks = [mark for mark in matrix.cells(table, tasks, tasks) if mark[1] != mark[2]]
        return [list(pair) for pair in dict.fromkeys(tuple(sorted(pair)) for pair in marked_pairs(table, marks))]
    groups: dict[str, list[str]] = {}
    labels = Names([heading for heading in headings if not matrix.is_passed_over(heading)], "a group")
    for task, group in marked_pairs(table, list(matrix.cells(table, tasks, labels))):
        groups.setdefault(group, []).append(task)
    return list(groups.values())
