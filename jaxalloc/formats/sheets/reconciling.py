"""Make the tables of a problem agree with its catalog: on what each column is, which rows count, and the units."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from jaxalloc.formats.selection import EVERYTHING, Selection
from jaxalloc.formats.sheets import columns, references, selecting
from jaxalloc.formats.sheets.amounts import amounts_in
from jaxalloc.formats.sheets.conversion import convert_resource
from jaxalloc.formats.sheets.faults import fault, stop_at_faults
from jaxalloc.formats.sheets.headings import key_of
from jaxalloc.formats.sheets.money_conversion import convert_money
from jaxalloc.formats.sheets.processors import processors_in, respelt
from jaxalloc.formats.sheets.settings import states_format
from jaxalloc.formats.sheets.table import Table
from jaxalloc.formats.sheets.totals import drop_total_rows
from jaxalloc.formats.source import Source
from jaxalloc.model import limits
from jaxalloc.model.entities import Processor
from jaxalloc.model.errors import InputError

_OF_DEMANDS = ("demand_on", "tasks")
_OF_COSTS = ("links", "cost_on", "signals", "prefer_apart")


class Catalog(NamedTuple):
    """The catalog that a problem's tables now agree with.

    Attributes:
        resources: The name of each resource, by the key of its columns.
        mark_columns: The columns of `tasks` that mark where a task is allowed, by the name of their entry.
    """

    processors: Sequence[Processor]
    resources: dict[str, str]
    mark_columns: dict[str, int]


def reconcile_with_table(tables: Mapping[str, Table], catalog: Table, source: Source) -> Catalog:
    """The catalog is a table: the problem's own, or that of another file, which takes the problem's headings."""
    is_own = catalog is tables["processors"]
    tables = {**tables, "processors": catalog}
    selecting.choose_catalog_columns(catalog, source.selection, _demanded(tables))
    entries = [str(cell) for cell in catalog.cells("name")]
    mark_columns = columns.settle_task_columns(tables["tasks"], catalog.resources, entries)
    references.resolve_identifiers(tables, "processors")
    in_use = references.referenced(tables, "processors")
    is_generated = states_format(tables["settings"])
    _choose_rows(catalog, source.selection, in_use, is_generated=is_generated)
    _tidy(tables, catalog.resources, catalog.place, [str(cell) for cell in catalog.cells("name")], source)
    demanded = _demanded(tables)
    _settle_catalog(catalog, demanded, source)
    names = {
        key: heading if is_own and key == key_of(heading) else demanded.get(key, heading)
        for key, heading in catalog.resources.items()
    }
    sources = [catalog, *(tables[name] for name in _OF_DEMANDS)]
    for key, name in names.items():
        with _converting(sources, [key]):
            names[key] = convert_resource(key, name, sources)
    with _converting(priced := [catalog, *(tables[name] for name in _OF_COSTS)], ["price", "cost"]):
        convert_money(priced)
    if not (processors := processors_in(catalog, source.selection, is_generated=is_own and is_generated)):
        stop_at_faults()
        raise InputError(f"{catalog.place} lists no processors.")
    processors = respelt(processors, {catalog.resources[key]: name for key, name in names.items()})
    return Catalog(processors, names if is_own else _in_order_of_mention(names, processors), mark_columns)


def reconcile_with_entries(tables: Mapping[str, Table], processors: Sequence[Processor], source: Source) -> Catalog:
    """The catalog comes from a TOML or JSON file, so the tables are converted to its units."""
    offered = columns.by_key(_resources_of(processors))
    entries = [entry.name for entry in processors]
    mark_columns = columns.settle_task_columns(tables["tasks"], offered, entries)
    # Capacities that are bare numbers are of whichever resource the tasks demand.
    _tidy(tables, offered or _demanded(tables), str(source.catalog), entries, source)
    resources = offered or _demanded(tables)
    for key, name in resources.items():
        convert_resource(key, name, [tables[table] for table in _OF_DEMANDS], is_fixed=True)
    convert_money([tables[name] for name in _OF_COSTS], has_other_costs=True)
    return Catalog(processors, resources, mark_columns)


def catalog_alone(table: Table, resources: Sequence[str], source: Source) -> list[Processor]:
    """The entries of a catalog for a problem that is no table, in the spelling and the units of its `resources`."""
    wanted = columns.by_key(resources)
    selecting.choose_catalog_columns(table, source.selection, wanted)
    _choose_rows(table, source.selection)
    names = {key: wanted[own] for own, key in columns.matching_resources(wanted, table.resources).items()}
    demanded = set(names) or set(wanted)
    _settle_catalog(table, names, source)
    for key, heading in table.resources.items():
        names[key] = convert_resource(key, names.get(key, heading), [table], is_fixed=key in demanded)
    convert_money([table], has_other_costs=True)
    return respelt(processors_in(table, source.selection), {table.resources[key]: name for key, name in names.items()})


@contextmanager
def _converting(tables: Sequence[Table], keys: Sequence[str]) -> Iterator[None]:
    """A conversion that fails is one fault. Its numbers become 0, lest each that has a unit be another."""
    try:
        yield
    except InputError as error:
        fault(str(error))
        for table in tables:
            for index in (table.columns[key] for key in keys if key in table.columns):
                for amount in amounts_in(table, index, bool):
                    amount.row[index] = 0


def _demanded(tables: Mapping[str, Table]) -> dict[str, str]:
    return tables["demand_on"].resources | tables["tasks"].resources


def _choose_rows(
    table: Table, selection: Selection, in_use: Collection[str] = (), *, is_generated: bool = False
) -> None:
    """Drop the totals and the rows not chosen from the tasks or the catalog. The rest shows which columns hold text."""
    drop_total_rows(table, in_use, is_generated=is_generated)
    selecting.choose_rows(table, selection)
    columns.set_aside_texts(table)


def _settle_catalog(table: Table, demanded: Collection[str], source: Source) -> None:
    columns.settle_unused(table, demanded, ignore=bool(source.ignore_unknown_columns))
    _report_columns(table, source.selection, source)


def _report_columns(table: Table, selection: Selection, source: Source) -> None:
    """Whoever names a table's columns knows that it has others, so they give only a warning."""
    selecting.forget_kept_by(table, selection)
    table.report_unknown(ignore=bool(source.ignore_unknown_columns or selection.columns))
    table.warn_of_unseen()
    table.warn_of_errors_as_names()


def _tidy(
    tables: Mapping[str, Table], offered: Mapping[str, str], place: str, entries: Collection[str], source: Source
) -> None:
    """Settle the rows and columns of all tables but the catalog, and match the columns of demands to the catalog's."""
    tasks = tables["tasks"]
    references.resolve_identifiers(tables, "tasks")
    is_generated = states_format(tables["settings"])
    _choose_rows(tasks, source.task_selection, references.referenced(tables, "tasks"), is_generated=is_generated)
    limits.check_size(resources=max(len(offered), len(_demanded(tables))))
    names = {*map(str, tasks.cells("name")), *entries} - {""}
    for name, table in tables.items():
        if name not in ("tasks", "processors", "settings"):
            drop_total_rows(table, names, is_generated=is_generated)
        if name in _OF_DEMANDS:
            columns.drop_total_columns(table, offered)
            columns.align_resources(table, offered, place)
        if name != "processors":
            _report_columns(table, source.task_selection if table is tasks else EVERYTHING, source)
    columns.warn_of_attributes(tasks)


def _resources_of(processors: Sequence[Processor]) -> list[str]:
    capacities = (entry.capacity for entry in processors if isinstance(entry.capacity, Mapping))
    return list(dict.fromkeys(name for capacity in capacities for name in capacity))


def _in_order_of_mention(names: Mapping[str, str], processors: Sequence[Processor]) -> dict[str, str]:
    """The order of a task's demands shows in the problem's JSON, whose hash must stay the same."""
    position = {name: index for index, name in enumerate(_resources_of(processors))}
    return dict(sorted(names.items(), key=lambda item: position.get(item[1], len(position))))
