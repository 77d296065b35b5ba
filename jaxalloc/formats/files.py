"""Reading and writing problems, and the list of the formats."""

import contextlib
import dataclasses
import gc
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from jaxalloc.formats import documents, lp, mps, native
from jaxalloc.formats.amalthea import model as amalthea_model
from jaxalloc.formats.amalthea import reading as amalthea_reading
from jaxalloc.formats.atomic import write_atomically, write_folder
from jaxalloc.formats.can import reading as can_reading
from jaxalloc.formats.catalog import read_catalog
from jaxalloc.formats.program import Export
from jaxalloc.formats.research import ctap, gap, gqap, hmetis, metis, qaplib, qmc, vbp
from jaxalloc.formats.selection import catalog_selection, task_selection
from jaxalloc.formats.sheets import book, reading, workbook, writing
from jaxalloc.formats.source import PathLike, Source, path_of
from jaxalloc.model.caveats import collecting_caveats
from jaxalloc.model.entities import store
from jaxalloc.model.errors import InputError, did_you_mean, located, shown
from jaxalloc.model.problem import Problem


@dataclass(frozen=True)
class Format:
    """How a kind of file is recognised, read and written."""

    suffixes: tuple[str, ...]
    read: Callable[[Source], Problem] | None = None
    matches: Callable[[str], bool] | None = None
    """Whether a text could be in this format. Asked when the suffix does not tell."""
    write: Callable[[Problem], str | bytes | dict[str, str]] | None = None
    """Gives the content of the file, or of each file of a folder."""
    write_program: Callable[[Export], str] | None = None
    """In place of `write`, for a format that holds the problem's integer program."""
    reads_catalog: bool = False
    """Whether `read` puts the source's catalog in place itself, so that the file needs no processors of its own."""


FORMATS = {
    "toml": Format((".toml",), native.read_toml, documents.looks_like_toml, native.to_toml, reads_catalog=True),
    "json": Format((".json",), native.read_json, documents.looks_like_json, native.to_json, reads_catalog=True),
    "xlsx": Format((".xlsx",), reading.read, write=writing.to_xlsx, reads_catalog=True),
    "ods": Format((".ods",), reading.read, reads_catalog=True),
    "csv": Format(book.CSV_SUFFIXES, reading.read, write=writing.to_folder, reads_catalog=True),
    "amalthea": Format((amalthea_model.SUFFIX,), amalthea_reading.read, amalthea_model.matches, reads_catalog=True),
    "dbc": Format((".dbc",), can_reading.read, can_reading.matches, reads_catalog=True),
    "qmc": Format((".qmc",), qmc.read, qmc.matches),
    "ctap": Format((".ctap",), ctap.read, ctap.matches),
    "gqap": Format((".gqap",), gqap.read, gqap.matches),
    "gap": Format((".gap",), gap.read, gap.matches),
    "qaplib": Format((".qap",), qaplib.read, qaplib.matches),
    "vbp": Format((".vbp",), vbp.read, vbp.matches),
    "metis": Format((".graph", ".mgraph", ".metis"), metis.read, metis.matches),
    "hmetis": Format((".hgr",), hmetis.read),
    "lp": Format((".lp",), write_program=lp.to_lp),
    "mps": Format((".mps",), write_program=mps.to_mps),
}
# The options of `read` that only some formats have.
_FORMATS_OF_OPTION = {
    "parts": ("metis", "hmetis"),
    "imbalance": ("metis", "hmetis"),
    "instance": ("gap", "qmc"),
    "objective": ("gap",),
    "amalthea": ("amalthea",),
    **dict.fromkeys(("demands", "bus", "period", "fd_speedup"), ("dbc",)),
}


def read(
    path: PathLike,
    *,
    format: str | None = None,
    parts: int | None = None,
    imbalance: float | str | None = None,
    instance: int | None = None,
    objective: str | None = None,
    catalog: PathLike | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    matrix: str | None = None,
    amalthea: str | None = None,
    price: str | None = None,
    resources: str | Sequence[str] | Mapping[str, str] | None = None,
    count: int | str | None = None,
    keep: str | Sequence[str] | None = None,
    demands: PathLike | None = None,
    bus: float | None = None,
    period: float | None = None,
    fd_speedup: float | None = None,
    sheet: str | None = None,
    columns: str | Sequence[str] | Mapping[str, str] | None = None,
    task_sheet: str | None = None,
    task_columns: str | Sequence[str] | Mapping[str, str] | None = None,
    task_keep: str | Sequence[str] | None = None,
    ignore_unknown_columns: bool | None = None,
) -> Problem:
    """Read a problem from a file, or from a folder of CSV files. What had to be assumed comes as an `InputWarning`.

    Args:
        format: Needed only where neither the suffix nor the content settles it.
        parts: Into how many parts to cut a METIS graph or an hMETIS hypergraph.
        imbalance: By how much a part may exceed an equal share of the graph, such as 0.05 or "5%".
        instance: The number of the one to read, in a GAP or QMC file that holds several.
        objective: "min" or "max": whether a GAP file holds costs or profits.
        catalog: A file of processors to use in place of the problem's own.
        encoding: That of text which is neither Unicode nor Windows-1252, such as "cp1250".
        decimal: "point" or "comma": the decimal mark in a spreadsheet's text.
        matrix: "once" or "sum": how a link counts that a matrix shows on both sides of its diagonal.
        amalthea: Any of "runnables", "signals", "worst-case", and "ignore-affinities" or "keep-affinities", with
            commas between.
        price: The catalog's column of prices. Rows that have none there are left out.
        resources: The catalog's column for each resource, as `{"cpu": "vcpu"}` or "cpu=vcpu,ram=ram_gb".
        count: How many may be bought of an entry that has no count: a number or "unlimited".
        keep: Which rows of the catalog to keep: patterns for names and conditions, as "e2-*,n2-*,vcpu<=32".
        demands: For a CAN database: a problem, or a table of tasks for `catalog`, with a task for each node.
        bus: The capacity of a CAN bus, in bit/s. By default it is the database's bit rate.
        period: The milliseconds between the CAN messages that have no period.
        fd_speedup: The bit rate of the data phase of CAN FD, divided by the nominal one.
        sheet: The workbook's sheet that holds the catalog.
        columns: The catalog's column for any of name, price, count and zone, as "name=SKU,zone=Site".
        task_sheet: The workbook's sheet that holds the tasks.
        task_columns: The tasks' column for any of name, allowed, replicas, spread and the resources, as
            "name=VM,cpu=CPUs". Their unknown columns are then ignored, with a warning.
        task_keep: Which rows of the tasks to keep, as for `keep`.
        ignore_unknown_columns: Pass over the columns of tables that have no meaning here, with a warning.

    Raises:
        InputError: The file is missing, damaged or ambiguous.
    """
    catalog = None if catalog is None else path_of(catalog)
    source = Source(
        path_of(path),
        parts=parts,
        imbalance=imbalance,
        instance=instance,
        objective=objective,
        catalog=catalog,
        encoding=encoding,
        decimal=decimal,
        matrix=matrix,
        amalthea=amalthea,
        demands=None if demands is None else path_of(demands),
        bus=bus,
        period=period,
        fd_speedup=fd_speedup,
        selection=catalog_selection(
            sheet=sheet, columns=columns, price=price, resources=resources, count=count, keep=keep
        ),
        task_selection=task_selection(task_sheet, task_columns, task_keep),
        ignore_unknown_columns=ignore_unknown_columns,
    )
    with collecting_caveats() as caveats, _collector_paused():
        problem = _read(source, format)
    # In place, since a copy would check the whole problem again.
    store(problem, caveats=tuple(dict.fromkeys(caveats)))
    return problem


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """A large file makes millions of objects that all stay, and Python's search for cycles would keep walking them."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _read(source: Source, format: str | None) -> Problem:
    path, catalog = source.path, source.catalog
    readers = {name: entry.read for name, entry in FORMATS.items() if entry.read}
    with located(str(path)):
        name = _chosen(format or _guess(source), list(readers), "read")
        for option, owners in _FORMATS_OF_OPTION.items():
            if getattr(source, option) is not None and name not in owners:
                flag = option.replace("_", "-")
                raise InputError(f"--{flag} is for the format {' or '.join(owners)}, but this is {name}.")
        if source.demands is None and readers[name] is not reading.read:
            source.task_selection.refuse(name)
            if catalog is None:
                source.selection.refuse(f"{name}, with no --catalog")
        problem = readers[name](source)
        if source.demands is not None:
            return can_reading.joined(problem, _read(source.demands_file(), None), source)
    if catalog is None or FORMATS[name].reads_catalog:
        return problem
    processors = read_catalog(source.catalog_file(), problem.resources)
    with located(f"{path} with the catalog {catalog}"):
        return dataclasses.replace(problem, processors=processors)


def write_problem(
    problem: Problem,
    path: PathLike,
    format: str | None,
    export: Callable[[Problem], Export],
    *,
    program_only: bool = False,
) -> None:
    """As `jaxalloc.write`. `export` makes the integer program, for the formats that hold one."""
    if not isinstance(problem, Problem):
        raise InputError(f"write takes a problem and then a path, but got {shown(problem)} first.")
    writers = [name for name, entry in FORMATS.items() if entry.write or entry.write_program]
    with located(str(path)):
        target = path_of(path)
        if not (name := format or ("csv" if names_folder(path) else _by_suffix(target))):
            raise InputError(f"its suffix names no format. Choose from: {', '.join(writers)}.")
        chosen = FORMATS[_chosen(name, writers, "written")]
        if program_only and chosen.write_program is None:
            raise InputError("a current design and its moves are no part of a problem file. Write .lp or .mps instead.")
        if chosen.write is not None:
            content = chosen.write(problem)
        elif chosen.write_program is not None:
            content = chosen.write_program(export(problem))
        if isinstance(content, dict) and target.suffix.lower() in book.CSV_SUFFIXES:
            raise InputError(f"a problem takes several CSV files. Name a folder, such as {target.with_suffix('')}.")
    if isinstance(content, dict):
        write_folder(path, writing.emptied_tables(target) | content)
    else:
        write_atomically(path, content)


def names_folder(path: PathLike) -> bool:
    """Whether `write` takes the path for a folder of CSV files."""
    is_new_and_bare = not (Path(path).suffix or os.path.exists(path))
    return os.path.isdir(path) or os.fspath(path).endswith(("/", os.sep)) or is_new_and_bare


def _chosen(format: str, choices: list[str], verb: str) -> str:
    name = str(format).lower()
    if name in choices:
        return name
    if name in FORMATS:
        raise InputError(f"the format {name} cannot be {verb}. Choose from: {', '.join(choices)}.")
    raise InputError(f"there is no format {shown(format)}.{did_you_mean(name, choices)}")


def _by_suffix(path: Path) -> str | None:
    return next((name for name, entry in FORMATS.items() if path.suffix.lower() in entry.suffixes), None)


def _guess(source: Source) -> str:
    if source.is_folder:
        formats = {_by_suffix(path) for path in source.files()}
        return "amalthea" if "amalthea" in formats and "csv" not in formats else "csv"
    return _by_suffix(source.path) or ("xlsx" if workbook.is_workbook(source.data) else _by_content(source))


def _by_content(source: Source) -> str:
    text = source.nonempty_text
    fitting = [name for name, entry in FORMATS.items() if entry.matches and entry.matches(text)]
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        raise InputError(f"it could be {' or '.join(fitting)}. Say which with --format.")
    names = ", ".join(name for name, entry in FORMATS.items() if entry.read)
    raise InputError(f"it fits no known format. To see what is wrong with it, name one with --format: {names}.")
