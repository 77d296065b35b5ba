"""Find the tables of a problem in a workbook or a folder."""

import dataclasses
import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from jaxalloc.formats.selection import EVERYTHING, Selection
from jaxalloc.formats.sheets import csv_files, workbook
from jaxalloc.formats.sheets.faults import fault, going_on
from jaxalloc.formats.sheets.grid import Grid
from jaxalloc.formats.sheets.headings import Layout, is_notes, key_of
from jaxalloc.formats.sheets.layouts import READABLE, TITLES
from jaxalloc.formats.sheets.settings import states_format
from jaxalloc.formats.sheets.table import Table, settle_numbers
from jaxalloc.formats.source import Source
from jaxalloc.model.caveats import caveat
from jaxalloc.model.errors import InputError, listed, located, shown

CSV_SUFFIXES = (".csv", ".tsv")

# LibreOffice saves the sheet "tasks" of car.ods as car-tasks.csv, and Google Sheets as "car - tasks.csv".
_EXPORTED_TASKS = re.compile(rf"(.+[-_ ])(?:{'|'.join(('tasks', *TITLES['tasks']))})", re.IGNORECASE)
_MISSPELT_TITLE = 0.75
_MOST_LISTED_SHEETS = 40
_SHEET_FLAGS = {"tasks": "--task-sheet", "processors": "--sheet"}


def problem_tables(source: Source) -> dict[str, Table]:
    """A table for each of `READABLE`. Those that the source lacks are empty."""
    grids = _folder(source) if source.is_folder else _workbook(source)
    _drop_foreign_signals(grids, source)
    resources = _written_resources(grids)

    def table(name: str, grid: Grid | None) -> Table:
        return Table(grid or Grid(name, []), _layout(name, source), str(source.path), resources)

    tables = {name: table(name, None) for name in READABLE}
    for name in [name for name in grids if name not in _SHEET_FLAGS]:
        with going_on():
            tables[name] = table(name, grids[name])
    # All else refers to these two, so reading cannot go on without them.
    tables |= {name: table(name, grids.get(name)) for name in _SHEET_FLAGS}
    settle_numbers(list(tables.values()), source.decimal)
    return tables


def single_table(
    source: Source,
    layout: Layout,
    titles: Sequence[str],
    synonyms: Collection[str] = (),
    known_resources: Collection[str] = (),
) -> Table:
    """A CSV file, or from a workbook the sheet with one of `titles` or `synonyms`, or else the only sheet in use."""

    def choose(_: list[str], in_use: list[str]) -> list[str]:
        if source.selection.sheet is not None:
            return [_chosen_place(source.selection, {title: title for title in in_use})]
        named, similar = ([title for title in in_use if key_of(title) in keys] for keys in (titles, synonyms))
        if len(fitting := named or similar or in_use) != 1:
            hint = " Say which with --sheet." if layout.resources and in_use else ""
            raise InputError(f'it needs one sheet named "{titles[0]}", but has: {", ".join(in_use) or "none"}.{hint}')
        return fitting

    if workbook.is_workbook(source.data):
        (grid,) = workbook.read_grids(source.data, choose).values()
    else:
        grid = csv_files.grid_of(source.text, layout)
    return table_of(grid, layout, source, known_resources)


def table_of(grid: Grid, layout: Layout, source: Source, known_resources: Collection[str]) -> Table:
    """The table that is all of a file."""
    if not grid.rows:
        raise InputError("the file is empty.")
    table = Table(grid, layout, str(source.path), known_resources)
    settle_numbers([table], source.decimal)
    return table


def names_table(stem: str) -> bool:
    """Whether a CSV file of this name could be read as a table of the problem in its folder."""
    titles = (*READABLE, *(title for others in TITLES.values() for title in others))
    return any(f"_{key_of(stem)}".endswith(f"_{title}") for title in titles)


def _selections(source: Source) -> dict[str, Selection]:
    """What the user chose, for the tables that must be there."""
    return {"tasks": source.task_selection} | ({} if source.catalog else {"processors": source.selection})


def _layout(name: str, source: Source) -> Layout:
    return READABLE[name].named_by(_selections(source).get(name, EVERYTHING).heading_of("name"))


def _chosen_place(selection: Selection, titles: Mapping[str, str]) -> str:
    """The place of the sheet that the user chose, given the title at each place."""
    for place, title in titles.items():
        if key_of(selection.sheet or "") in (key_of(title), key_of(place)):
            return place
    sheets = listed(titles.values(), _MOST_LISTED_SHEETS) or "empty"
    raise InputError(f"{selection.prefix}sheet names {shown(selection.sheet)}, but its sheets are {sheets}.")


def _written_resources(grids: Mapping[str, Grid]) -> set[str]:
    """The keys of the resources in a file that jaxalloc wrote: it gives each a column in three tables."""
    listing = [grids[name] for name, layout in READABLE.items() if layout.resources and name in grids]
    if len(listing) < len(("tasks", "processors", "demand_on")) or "settings" not in grids:
        return set()
    if not all(grid.rows for grid in listing) or not states_format(Table(grids["settings"], READABLE["settings"])):
        return set()
    return set.intersection(*({key_of(heading) for heading in grid.rows[0][1]} for grid in listing)) - {""}


def _drop_foreign_signals(grids: dict[str, Grid], source: Source) -> None:
    """Many workbooks list signals for other purposes. Such a sheet must not keep the problem from opening."""
    layout = READABLE["signals"]
    if "signals" in grids and grids["signals"].rows and layout.header(grids["signals"].rows)[0] < layout.required:
        place = grids.pop("signals").place
        caveat(f'{source.path}: {place} lacks the columns "name", "sender" and "receivers", so it is ignored.')


def _workbook(source: Source) -> dict[str, Grid]:
    if not workbook.is_workbook(source.data):
        if source.catalog:
            return {"tasks": csv_files.grid_of(source.nonempty_text, _layout("tasks", source), "tasks")}
        if source.path.suffix.lower() in CSV_SUFFIXES:
            raise InputError(
                "a problem takes several CSV files: tasks.csv, processors.csv, links.csv. Give their folder. "
                "If this is a table of tasks, give the processors with --catalog."
            )
        raise InputError("this is neither an .xlsx or .ods workbook nor a folder of CSV files.")
    titles: dict[str, str] = {}

    def choose(all_titles: list[str], in_use: list[str]) -> Collection[str]:
        is_lone_sheet = len(in_use) == 1 and key_of(in_use[0]) not in READABLE
        if is_lone_sheet and source.catalog and not source.task_selection.sheet:
            titles["tasks"] = in_use[0]
            return in_use
        places = {workbook.place_of(t): t for t in all_titles if t in in_use or key_of(t) in READABLE}
        titles.update({name: places[place] for name, place in _recognised(places, source).items()})
        return titles.values()

    grids = workbook.read_grids(source.data, choose)
    return {name: grids[title] for name, title in titles.items()}


def _folder(source: Source) -> dict[str, Grid]:
    paths = {path.name: path for path in source.files() if path.suffix.lower() in CSV_SUFFIXES}
    prefix = _export_prefix([path.stem for path in paths.values()])
    titles = {file: path.stem.removeprefix(prefix) for file, path in paths.items()}
    grids = {}
    for name, file in _recognised(titles, source).items():
        with located(file):
            text = dataclasses.replace(source, path=paths[file]).text
            if not text.strip():
                caveat(f"{source.path}: {file} is empty, without even a header.")
            grids[name] = csv_files.grid_of(text, _layout(name, source), file)
    return grids


def _export_prefix(stems: Sequence[str]) -> str:
    """The workbook's name that stands before each sheet's, if the files were exported so."""
    if any(key_of(stem) in ("tasks", *TITLES["tasks"]) for stem in stems):
        return ""
    prefixes = sorted({match[1] for match in map(_EXPORTED_TASKS.fullmatch, stems) if match})
    if len(prefixes) > 1:
        names = " and ".join(f'"{prefix.rstrip("-_ ")}"' for prefix in prefixes)
        raise InputError(f"it holds the tables of several problems, {names}. Give each its own folder.")
    return prefixes[0] if prefixes else ""


def _recognised(titles: Mapping[str, str], source: Source) -> dict[str, str]:
    """The place of each table that is there, given the title at each place."""
    found = {name: _chosen_place(chosen, titles) for name, chosen in _selections(source).items() if chosen.sheet}
    is_chosen = bool(found)
    keys = {place: key_of(title) for place, title in titles.items() if place not in found.values()}
    for name in [name for name in READABLE if name not in found]:
        places = [place for place, key in keys.items() if key == name]
        if len(places) > 1:
            raise InputError(f"{places[0]} and {places[1]} are both the {name} table. Remove one.")
        # With a catalog from elsewhere, a file "catalog.csv" in the folder is likely to be that one.
        synonyms = () if name == "processors" and source.catalog else TITLES.get(name, ())
        places = places or [place for place, key in keys.items() if key in synonyms]
        if len(places) > 1:
            raise InputError(f'{places[0]} and {places[1]} could both be the {name} table. Name one "{name}".')
        if places:
            found[name] = places[0]
    others = {place: key for place, key in keys.items() if place not in found.values() and not is_notes(key)}
    _pass_over(others, [name for name in READABLE if name not in found], source, is_chosen=is_chosen)
    for name in _selections(source):
        if name not in found:
            missing = f"{name}.csv" if source.is_folder else f'sheet "{name}"'
            hints = [" Add one, or give --catalog."] if name == "processors" else []
            if others:
                candidates = listed((titles[place] for place in others), _MOST_LISTED_SHEETS)
                hints.append(f" If it is one of {candidates}, say which with {_SHEET_FLAGS[name]}.")
            raise InputError(f"it has no {missing}.{''.join(hints)}")
    return found


def _pass_over(keys: Mapping[str, str], missing: list[str], source: Source, *, is_chosen: bool) -> None:
    """A title that nearly names a missing table is a mistake, unless the user chose among the sheets."""
    ignored, hints = [], ""
    for place, key in keys.items():
        close = difflib.get_close_matches(key, missing, n=1, cutoff=_MISSPELT_TITLE) or [n for n in missing if n in key]
        # A sheet such as "signal list" is common, and seldom meant for us.
        if close and close[0] != "signals" and not is_chosen:
            fault(f'{place} is unknown. Did you mean "{close[0]}"? To have it ignored, start its name with #.')
        elif not (source.catalog and (source.path / place).resolve() == Path(source.catalog).resolve()):
            ignored.append(place)
            hints += f' To have {place} read, name it "{close[0]}".' if close else ""
    if ignored and not {*missing} & {*_selections(source)}:
        are, they_are = ("are not tables", "they are") if ignored[1:] else ("is not one of the tables", "it is")
        caveat(f"{source.path}: {', '.join(ignored)} {are} of a problem, so {they_are} ignored.{hints}")
