"""A problem from its tables. References are checked here, row by row, so that an error can name the row."""

from collections.abc import Iterator, Mapping

from jaxalloc.formats.catalog import catalog_table, read_catalog, require_capacity
from jaxalloc.formats.sheets import matrix
from jaxalloc.formats.sheets.book import problem_tables
from jaxalloc.formats.sheets.cells import name_in
from jaxalloc.formats.sheets.marks import marked_pairs
from jaxalloc.formats.sheets.matrix import Names
from jaxalloc.formats.sheets.reconciling import Catalog, reconcile_with_entries, reconcile_with_table
from jaxalloc.formats.sheets.records import listed_pairs, reference
from jaxalloc.formats.sheets.settings import settings_in
from jaxalloc.formats.sheets.table import Table
from jaxalloc.formats.sheets.tasks import A_TASK, tasks_in, with_replicas
from jaxalloc.formats.source import Source, path_of
from jaxalloc.model import limits
from jaxalloc.model.entities import Distance, Link
from jaxalloc.model.errors import InputError
from jaxalloc.model.numbers import Number
from jaxalloc.model.problem import Problem


def read(source: Source) -> Problem:
    """The problem in a workbook or a folder of CSV files."""
    tables = problem_tables(source)
    catalog = _catalog(tables, source)
    settings = settings_in(tables["settings"], catalog.resources)
    entries = Names(dict.fromkeys(entry.name for entry in catalog.processors), "in the catalog")
    tasks = tasks_in(tables, entries, catalog.resources, catalog.mark_columns)
    names = Names({task.name for task in tasks}, A_TASK)
    links = list(_links(tables["links"], names, source.matrix))
    together, apart = _groups(tables["together"], names), _groups(tables["apart"], names)
    related = {name for group in (*together, *apart, *(link.between for link in links)) for name in group}
    return Problem(
        tasks=with_replicas(tables["tasks"], tasks, related),
        processors=catalog.processors,
        links=links,
        distances=list(_distances(tables["distances"], entries)),
        together=together,
        apart=apart,
        **{"name": source.name, **settings},
    )


def _catalog(tables: Mapping[str, Table], source: Source) -> Catalog:
    if source.catalog is None:
        return reconcile_with_table(tables, tables["processors"])
    file = Source(path_of(source.catalog), encoding=source.encoding, decimal=source.decimal)
    if (table := catalog_table(file)) is None:
        return reconcile_with_entries(tables, read_catalog(file.path, encoding=file.encoding), str(file.path))
    catalog = reconcile_with_table(tables, table)
    require_capacity(catalog.processors, file.path)
    return catalog


def _listed_values(table: Table, names: Names) -> Iterator[matrix.Entry]:
    for number, first, second, record in listed_pairs(table, names, names):
        with table.at(number):
            value = table.number(record, table.layout.columns[2])
        yield number, first, second, value


def _links(table: Table, tasks: Names, counting: str | None) -> Iterator[Link]:
    limits.check_size(links=len(table.rows))
    entries = matrix.links(table, tasks, counting) if table.is_matrix else _listed_values(table, tasks)
    for number, first, second, cost in entries:
        with table.at(number):
            link = Link((first, second), cost)
        yield link


def _distances(table: Table, catalog: Names) -> Iterator[Distance]:
    entries = matrix.entries(table, catalog) if table.is_matrix else _listed_values(table, catalog)
    factors: dict[frozenset[str], tuple[int, Number]] = {}
    for number, first, second, factor in entries:
        row, earlier = factors.setdefault(frozenset((first, second)), (number, factor))
        if earlier != factor:
            with table.at(number):
                raise InputError(f'"{first}" and "{second}" have the factor {factor}, but {earlier} in row {row}.')
        if table.is_matrix and first == second and not factor:
            # People put 0 there to mean "within one processor", which is free anyway.
            table.note(number, f'0 on the diagonal is ignored: links between two of "{first}" keep the factor 1.')
        elif row == number:
            yield Distance((first, second), factor)


def _groups(table: Table, tasks: Names) -> list[list[str]]:
    if table.is_matrix:
        return _marked_groups(table, tasks)
    groups: dict[str, dict[str, int]] = {}
    for number, record in table.records():
        with table.at(number):
            group, task = name_in(record["group"], '"group"'), reference(record, "task", tasks)
            if groups.setdefault(group, {}).setdefault(task, number) != number:
                raise InputError(f'group "{group}" already holds "{task}".')
    for group, members in groups.items():
        if len(members) == 1:
            table.note(min(members.values()), f'group "{group}" has only this task, so it has no effect.')
    return [list(members) for members in groups.values()]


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
