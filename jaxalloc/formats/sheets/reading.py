"""A problem from its tables. References are checked here, row by row, so that an error can name the row."""

from collections.abc import Iterator, Mapping
from typing import Any

from jaxalloc.formats.catalog import catalog_table, read_catalog, require_capacity
from jaxalloc.formats.sheets import matrix
from jaxalloc.formats.sheets.book import problem_tables
from jaxalloc.formats.sheets.faults import gathering_faults, going_on, stop_at_faults
from jaxalloc.formats.sheets.groups import groups_in, wishes_in
from jaxalloc.formats.sheets.matrix import Names
from jaxalloc.formats.sheets.reconciling import Catalog, reconcile_with_entries, reconcile_with_table
from jaxalloc.formats.sheets.records import listed_pairs
from jaxalloc.formats.sheets.replicas import refuse_related_copies, with_replicas
from jaxalloc.formats.sheets.selecting import choose_task_columns
from jaxalloc.formats.sheets.settings import settings_in
from jaxalloc.formats.sheets.table import Table
from jaxalloc.formats.sheets.tasks import A_TASK, tasks_in
from jaxalloc.formats.sheets.traffic import links_in, require_one_unit_of_load, signals_in
from jaxalloc.formats.source import Source
from jaxalloc.model.entities import Distance
from jaxalloc.model.numbers import Number
from jaxalloc.model.problem import Problem


def read(source: Source) -> Problem:
    """The problem in a workbook or a folder of CSV files."""
    with gathering_faults():
        tables = problem_tables(source)
        choose_task_columns(tables["tasks"], source.task_selection)
        parts = _parts(tables, _catalog(tables, source), source.matrix)
    return Problem(**{"name": source.name, **parts})


def _parts(tables: Mapping[str, Table], catalog: Catalog, counting: str | None) -> dict[str, Any]:
    """The arguments of `Problem`. `counting` is the option `matrix` of `read`."""
    parts = settings_in(tables["settings"], catalog.resources)
    entries = Names(dict.fromkeys(entry.name for entry in catalog.processors), "in the catalog")
    tasks = with_replicas(tables["tasks"], tasks_in(tables, entries, catalog.resources, catalog.mark_columns))
    replicas = (f"{task.name}#{n + 1}" for task in tasks if task.replicas > 1 for n in range(task.replicas))
    names = Names({*(task.name for task in tasks), *replicas}, A_TASK)
    with going_on():
        require_one_unit_of_load([tables["links"], tables["signals"]])
    links = _all(links_in(tables["links"], names, counting))
    signals = _all(signals_in(tables["signals"], names))
    groups = {key: _all(groups_in(tables[key], names)) for key in ("together", "apart", "apart_zones")}
    wishes = _all(wishes_in(tables["prefer_apart"], names))
    related = [
        *(link.ends for link in links),
        *(signal.ends for signal in signals),
        *(wish.tasks for wish in wishes),
        *(group for listed in groups.values() for group in listed),
    ]
    refuse_related_copies(tables["tasks"], tasks, {name for group in related for name in group})
    distances = _all(_distances(tables["distances"], entries))
    parts |= {"tasks": tasks, "processors": catalog.processors, "links": links, "signals": signals}
    return parts | groups | {"prefer_apart": wishes, "distances": distances}


def _all(items: Iterator[Any]) -> list[Any]:
    """What a table holds. A fault of the whole table does not keep the next from being read."""
    with going_on():
        return list(items)
    return []


def _catalog(tables: Mapping[str, Table], source: Source) -> Catalog:
    if source.catalog is None:
        return reconcile_with_table(tables, tables["processors"], source)
    file = source.catalog_file()
    if (table := catalog_table(file, tables["tasks"].known_resources)) is None:
        return reconcile_with_entries(tables, read_catalog(file), source)
    catalog = reconcile_with_table(tables, table, source)
    if not any(entry.capacity for entry in catalog.processors):
        stop_at_faults()
    require_capacity(catalog.processors, file.path)
    return catalog


def _listed_values(table: Table, names: Names) -> Iterator[matrix.Entry]:
    for number, first, second, record in listed_pairs(table, names, names):
        with table.checking(number):
            yield number, first, second, table.number(record, "factor")


def _distances(table: Table, catalog: Names) -> Iterator[Distance]:
    entries = matrix.entries(table, catalog) if table.is_matrix else _listed_values(table, catalog)
    factors: dict[frozenset[str], tuple[int, Number]] = {}
    for number, first, second, factor in entries:
        row, earlier = factors.setdefault(frozenset((first, second)), (number, factor))
        if earlier != factor:
            table.fault(number, f'"{first}" and "{second}" have the factor {factor}, but {earlier} in row {row}.')
        if table.is_matrix and first == second and not factor:
            # People put 0 there to mean "within one processor", which is free anyway.
            table.warn(number, f'0 on the diagonal is ignored: links between two of "{first}" keep the factor 1.')
        elif row == number:
            yield Distance((first, second), factor)
