"""The tables of groups: `together`, `apart`, `apart_zones` and `prefer_apart`."""

from collections.abc import Iterator, Mapping

from jaxalloc.formats.sheets import matrix
from jaxalloc.formats.sheets.cells import is_blank, name_in
from jaxalloc.formats.sheets.marks import marked_pairs
from jaxalloc.formats.sheets.matrix import Names
from jaxalloc.formats.sheets.records import reference
from jaxalloc.formats.sheets.table import Table
from jaxalloc.model.entities import PreferApart
from jaxalloc.model.errors import InputError
from jaxalloc.model.numbers import Number


def groups_in(table: Table, tasks: Names) -> Iterator[list[str]]:
    """The tasks of each group, from a list or from marks."""
    if table.is_matrix:
        yield from _marked_groups(table, tasks)
    else:
        yield from (list(members) for members in _listed_groups(table, tasks, _labels(table)).values())


def wishes_in(table: Table, tasks: Names) -> Iterator[PreferApart]:
    """The groups of `prefer_apart`. A group's cost stands in any of its rows, or in all."""
    labels = _labels(table)
    costs: dict[str, Number] = {}
    for number, record in table.records():
        if number in labels and not is_blank(record["cost"]):
            with table.checking(number):
                group, cost = labels[number], table.number(record, "cost")
                if costs.setdefault(group, cost) != cost:
                    raise InputError(f'group "{group}" has the cost {cost} here, and {costs[group]} above.')
    for group, members in _listed_groups(table, tasks, labels).items():
        with table.checking(min(members.values())):
            if group not in costs:
                raise InputError(f'group "{group}" has no cost in any of its rows.')
            yield PreferApart(list(members), costs[group])


def _labels(table: Table) -> dict[int, str]:
    """The label of each row's group. Of labels that differ only in case or spacing, the first stands for all."""
    labels: dict[int, str] = {}
    spellings: dict[str, list[str]] = {}
    for number, record in table.records():
        with table.checking(number):
            label = name_in(record["group"], '"group"')
            seen = spellings.setdefault("".join(label.casefold().split()), [label])
            if label not in seen:
                seen.append(label)
                table.warn(number, f'"{label}" is taken for the group "{seen[0]}". If it is another, rename it.')
            labels[number] = seen[0]
    return labels


def _listed_groups(table: Table, tasks: Names, labels: Mapping[int, str]) -> dict[str, dict[str, int]]:
    """The row of each task, by the label of its group."""
    groups: dict[str, dict[str, int]] = {}
    for number, record in table.records():
        if number in labels:
            with table.checking(number):
                group, task = labels[number], reference(record, "task", tasks)
                if groups.setdefault(group, {}).setdefault(task, number) != number:
                    raise InputError(f'group "{group}" already holds "{task}".')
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
