"""Standard output, standard error, and the checks on a file that a command is about to write."""

import json
import os
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from jaxalloc.formats.files import names_folder
from jaxalloc.formats.sheets.book import CSV_SUFFIXES, names_table
from jaxalloc.formats.sheets.layouts import LAYOUTS
from jaxalloc.model.errors import InputError
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import Solution

Inputs = Sequence[Path | None]
"""The files or folders that a problem is read from."""


def emit(text: str) -> None:
    """Write to standard output. A reader that has left, such as `head`, is no error."""
    try:
        print(text, end="", flush=True)
    except OSError as error:
        # Or Python would try the same bytes again as it exits, and complain.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        if not isinstance(error, BrokenPipeError):
            raise InputError(f"standard output cannot be written: {error.strerror}.") from None


def complain(message: str) -> None:
    """Write a line to standard error, if that is possible."""
    # With standard error closed, `print` would fall back on standard output.
    if sys.stderr is not None:
        with suppress(OSError):
            print(message, file=sys.stderr, flush=True)


def emit_json(document: dict[str, Any]) -> None:
    emit(json.dumps(document, indent=2) + "\n")


def emit_design(problem: Problem, solution: Solution) -> None:
    """Print the terminal report, without the spaces that Rich pads its lines with."""
    from rich.console import Console

    from jaxalloc.reports.terminal import design_report

    console = Console(highlight=False)
    with console.capture() as capture:
        console.print(design_report(problem, solution, encoding=console.encoding))
    emit("".join(line.rstrip() + "\n" for line in capture.get().splitlines()))


def require_writable(path: Path, inputs: Inputs) -> None:
    """Refuse now what would fail, or destroy the input, after the work is done. Changes nothing."""
    try:
        if path.is_dir():
            raise InputError(f"{path}: this is a folder. Name a file to write.")
        if any(_holds_input(path, given) for given in inputs if given is not None and given.exists()):
            raise InputError(f"{path}: this is an input file, which would be lost. Name another file to write.")
        if path.exists():
            if not os.access(path, os.W_OK):
                raise InputError(f"{path}: cannot write it: it is read-only.")
            if not path.is_file():
                return
        # A file is written beside its place and then renamed, and missing folders are made on the way.
        folder = next(parent for parent in Path(os.path.realpath(path)).parents if parent.exists())
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{path}: cannot write it: {error.strerror}.") from None


def require_report_target(report: Path, inputs: Inputs, others: dict[str, Any]) -> None:
    """As `require_writable`. Nor may the report replace one of the command's `others`, which are files by flag."""
    require_writable(report, inputs)
    for flag, other in others.items():
        if other is not None and os.path.realpath(other) == os.path.realpath(report):
            raise InputError(f"{report}: --report and {flag} name the same file, so one would be lost.")


def require_problem_target(out: str, inputs: Inputs = ()) -> None:
    """As `require_writable`, for the file or the folder of CSV files that `jaxalloc.write` would make."""
    paths = [Path(out, f"{table}.csv") for table in LAYOUTS] if names_folder(out) else [Path(out)]
    for path in paths:
        require_writable(path, inputs)


def _holds_input(path: Path, given: Path) -> bool:
    """Whether `path` is the `given` file, or would be read as a table of the `given` folder."""
    if not given.is_dir():
        return path.exists() and path.samefile(given)
    is_table = path.suffix.lower() in CSV_SUFFIXES and names_table(path.stem)
    return is_table and path.parent.exists() and path.parent.samefile(given)
