"""A catalog on its own: a table, or the `processors` of a TOML or JSON file."""

import os
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxalloc.formats import documents
from jaxalloc.formats.selection import EVERYTHING, Selection, selection_of
from jaxalloc.formats.sheets import book, workbook
from jaxalloc.formats.sheets.columns import by_key
from jaxalloc.formats.sheets.layouts import LAYOUTS, TITLES
from jaxalloc.formats.sheets.reconciling import catalog_alone
from jaxalloc.formats.sheets.table import Table
from jaxalloc.formats.source import PathLike, Source, path_of
from jaxalloc.model.entities import Processor, check_keys, entities_of, list_of
from jaxalloc.model.errors import InputError, located
from jaxalloc.model.validation import unique_names

_TEXT_OPTIONS = ("encoding", "decimal")
_SELECTING_OPTIONS = ("price", "resources", "count", "keep")


def read_catalog(
    path: PathLike,
    *,
    resources: Sequence[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    selection: Selection = EVERYTHING,
) -> tuple[Processor, ...]:
    """Read the catalog entries in a file, which may also be a whole problem.

    Args:
        resources: Those of the problem that the catalog is for. A table's headings match them in any case, and its
            numbers are converted to the units that they name.
    """
    processors = catalog_in(Source(path_of(path), encoding=encoding, decimal=decimal, selection=selection), resources)
    require_capacity(processors, path)
    return processors


def catalog_options(given: PathLike | Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The options of `read` for a catalog that a study gives as a path, or as a table with `file` and options."""
    options = dict(given) if isinstance(given, Mapping) else {"file": given}
    check_keys(options, ("file", *_TEXT_OPTIONS, *_SELECTING_OPTIONS))
    if "file" in options:
        options["catalog"] = folder / os.path.expanduser(path_of(options.pop("file")))
    return options


def catalog_by_options(options: Mapping[str, Any], resources: Sequence[str]) -> tuple[Processor, ...]:
    """The catalog that these options of `read` describe."""
    if "catalog" not in options:
        raise InputError('a catalog names no file. Give it one, as in { file = "prices.csv", price = "usd_hour" }.')
    selection = selection_of(**{key: options[key] for key in _SELECTING_OPTIONS if key in options})
    text_options = {key: options[key] for key in _TEXT_OPTIONS if key in options}
    return read_catalog(options["catalog"], resources=resources, selection=selection, **text_options)


def named_catalog(source: Source, resources: Sequence[str]) -> tuple[Processor, ...]:
    """The entries in the file that a problem's option `catalog` names."""
    file = source.catalog_file()
    processors = catalog_in(file, resources)
    require_capacity(processors, file.path)
    return processors


def catalog_in(source: Source, resources: Sequence[str]) -> tuple[Processor, ...]:
    """As `read_catalog`, but capacities may be left out."""
    table = catalog_table(source, by_key(resources))
    listed = None if table is None else tuple(catalog_alone(table, resources, source.selection))
    with located(str(source.path)):
        processors = _from_document(source) if listed is None else listed
        unique_names([entry.name for entry in processors], "processors")
    return processors


def catalog_table(source: Source, known_resources: Collection[str]) -> Table | None:
    """The table of processors in a file or a folder, whose errors name that file. A TOML or JSON file has none."""
    with located(str(source.path)):
        if not _is_table(source):
            source.selection.refuse("TOML or JSON")
            return None
        if source.is_folder:
            table = book.problem_tables(source)["processors"]
        else:
            table = book.single_table(
                source, LAYOUTS["processors"], ["processors", "catalog"], TITLES["processors"], known_resources
            )
    table.name_file_in_errors()
    return table


def require_capacity(processors: Sequence[Processor], path: PathLike) -> None:
    """Refuse a catalog that offers nothing."""
    if all(entry.capacity == {} for entry in processors):
        raise InputError(f"{path}: no entry has a capacity.")


def _is_table(source: Source) -> bool:
    suffix = source.path.suffix.lower()
    if source.is_folder or suffix in book.CSV_SUFFIXES or workbook.is_workbook(source.data):
        return True
    if suffix in (".toml", ".json"):
        return False
    return not documents.looks_like_json(source.text) and not documents.looks_like_toml(source.text)


def _from_document(source: Source) -> tuple[Processor, ...]:
    document = documents.without_version(documents.parse_document(source), documents.PROBLEM_FORMAT)
    check_keys(document, documents.PROBLEM_KEYS if "tasks" in document else ("name", "processors"), ("processors",))
    entries = list_of(document["processors"], "processors")
    return entities_of(Processor, [{"capacity": {}, **e} if isinstance(e, dict) else e for e in entries], "processors")
