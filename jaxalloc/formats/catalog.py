"""A catalog on its own: a table, a JSON array of objects, or the `processors` of a TOML or JSON file."""

import os
import re
from collections.abc import Collection, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from jaxalloc.formats import documents
from jaxalloc.formats.selection import catalog_selection
from jaxalloc.formats.sheets import book, json_files, workbook
from jaxalloc.formats.sheets.columns import by_key
from jaxalloc.formats.sheets.faults import gathering_faults
from jaxalloc.formats.sheets.layouts import LAYOUTS, TITLES
from jaxalloc.formats.sheets.reconciling import catalog_alone
from jaxalloc.formats.sheets.table import Table
from jaxalloc.formats.source import PathLike, Source, path_of
from jaxalloc.model.entities import Processor, check_keys, entities_of, list_of
from jaxalloc.model.errors import InputError, listed, located
from jaxalloc.model.validation import unique_names

_FILE_OPTIONS = ("encoding", "decimal", "ignore_unknown_columns")
_SELECTING_OPTIONS = ("sheet", "columns", "price", "resources", "count", "keep")


def read_catalog(source: Source, resources: Sequence[str] = ()) -> tuple[Processor, ...]:
    """Read the catalog entries in a file, which may also be a whole problem.

    Args:
        resources: Those of the problem that the catalog is for. A table's headings match them in any case, and its
            numbers are converted to the units that they name.
    """
    processors = catalog_in(source, resources)
    require_capacity(processors, source.path)
    return processors


def catalog_options(given: PathLike | Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """The options of `read` for a catalog that a study gives as a path, or as a table with `file` and options."""
    options = dict(given) if isinstance(given, Mapping) else {"file": given}
    check_keys(options, ("file", *_FILE_OPTIONS, *_SELECTING_OPTIONS))
    if "file" in options:
        options["catalog"] = folder / os.path.expanduser(path_of(options.pop("file")))
    return options


def catalog_by_options(options: Mapping[str, Any], resources: Sequence[str]) -> tuple[Processor, ...]:
    """The catalog that these options of `read` describe."""
    if "catalog" not in options:
        raise InputError('a catalog names no file. Give it one, as in { file = "prices.csv", price = "usd_hour" }.')
    selection = catalog_selection(**{key: options[key] for key in _SELECTING_OPTIONS if key in options})
    file_options = {key: options[key] for key in _FILE_OPTIONS if key in options}
    return read_catalog(Source(path_of(options["catalog"]), selection=selection, **file_options), resources)


def catalog_in(source: Source, resources: Sequence[str]) -> tuple[Processor, ...]:
    """As `read_catalog`, but capacities may be left out."""
    table = catalog_table(source, by_key(resources))
    with gathering_faults():
        entries = None if table is None else tuple(catalog_alone(table, resources, source))
    with located(str(source.path)):
        processors = _from_document(source) if entries is None else entries
        unique_names([entry.name for entry in processors], "processors")
    return processors


def catalog_table(source: Source, known_resources: Collection[str]) -> Table | None:
    """The table of processors in a file or a folder, whose errors name that file. A problem's own format has none."""
    layout = LAYOUTS["processors"].named_by(source.selection.heading_of("name"))
    with located(str(source.path)), gathering_faults():
        if source.is_folder:
            table = book.problem_tables(source)["processors"]
        elif not _is_document(source):
            table = book.single_table(source, layout, ["processors", "catalog"], TITLES["processors"], known_resources)
        elif (objects := _json_objects(source)) is not None:
            table = book.table_of(json_files.grid_of(objects), layout, source, known_resources)
        else:
            source.selection.refuse("TOML or JSON with processors, or with no array of objects")
            return None
    table.name_file_in_errors()
    return table


def require_capacity(processors: Sequence[Processor], path: PathLike) -> None:
    """Refuse a catalog that offers nothing."""
    if all(entry.capacity == {} for entry in processors):
        raise InputError(f"{path}: no entry has a capacity.")


def _is_document(source: Source) -> bool:
    """Whether a file is TOML or JSON."""
    suffix = source.path.suffix.lower()
    if suffix in book.CSV_SUFFIXES or workbook.is_workbook(source.data):
        return False
    return suffix == ".toml" or _is_json(source) or documents.looks_like_toml(source.text)


def _is_json(source: Source) -> bool:
    return source.path.suffix.lower() == ".json" or re.match(r"\s*(\[\s*)?\{", source.text) is not None


def _json_objects(source: Source) -> list[Any] | None:
    """The array that a JSON file is, or an array of objects in it, unless it is in jaxalloc's own format."""
    value = documents.json_value(source.text) if _is_json(source) else None
    if not isinstance(value, dict):
        return value if isinstance(value, list) else None
    arrays = dict(json_files.arrays_in(value))
    if not arrays or get_close_matches("processors", value) or "tasks" in value:
        return None
    chosen = source.selection.sheet or (next(iter(arrays)) if len(arrays) == 1 else "")
    if chosen not in arrays:
        raise InputError(f"its arrays of objects are {listed(arrays)}. Say which is the catalog with --sheet.")
    return arrays[chosen]


def _from_document(source: Source) -> tuple[Processor, ...]:
    document = documents.without_version(documents.parse_document(source), documents.PROBLEM_FORMAT)
    check_keys(document, documents.PROBLEM_KEYS if "tasks" in document else ("name", "processors"), ("processors",))
    entries = list_of(document["processors"], "processors")
    return entities_of(Processor, [{"capacity": {}, **e} if isinstance(e, dict) else e for e in entries], "processors")
