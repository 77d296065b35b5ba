"""Arguments that several commands share."""

import functools
import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxalloc.formats.files import FORMATS
from jaxalloc.formats.solutions import read_solution
from jaxalloc.model.change import current_design
from jaxalloc.model.errors import InputError
from jaxalloc.model.problem import Problem


def file_path(text: str) -> Path:
    """`Path` drops a final slash, which would turn the folder that was meant into a file."""
    if text.endswith(("/", os.sep)):
        raise typer.BadParameter(f"{text} names a folder. Name a file to write.")
    return Path(text)


ProblemFile = Annotated[
    Path, typer.Argument(metavar="PROBLEM", help="The problem's file, or folder of CSV files.", show_default=False)
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of the report.")]
ReportFile = Annotated[
    Path | None, typer.Option(metavar="FILE.html", parser=file_path, help="Also write a report with pictures.")
]

CurrentFile = Annotated[
    Path | None, typer.Option("--current", metavar="DESIGN", help="The design in use, from which moves are counted.")
]
MoveCost = Annotated[float | None, typer.Option(metavar="COST", help="Paid for each task that moves.")]
MaxMoves = Annotated[int | None, typer.Option(metavar="N", help="The most tasks that may move.")]


def change_options(
    problem: Problem, current: Path | None, move_cost: float | None, max_moves: int | None, encoding: str | None
) -> dict[str, Any]:
    """The three flags as arguments of `solve`, `check` and `write`."""
    for flag, value in (("--move-cost", move_cost), ("--max-moves", max_moves)):
        if value is not None and current is None:
            raise InputError(f"{flag} needs --current, the design from which moves are counted.")
    design = None if current is None else read_solution(current, problem, encoding=encoding, earlier=True)
    options: dict[str, Any] = {"current": design, "move_cost": move_cost, "max_moves": max_moves}
    current_design(problem, **options)
    return options


def _flag(name: str, metavar: str, help: str) -> Any:
    return typer.Option(f"--{name}", metavar=metavar, help=help)


_READABLE = ", ".join(name for name, entry in FORMATS.items() if entry.read)
_READING_FLAGS = {
    "format": Annotated[str | None, _flag("format", "NAME", f"The format, if it cannot be guessed: {_READABLE}.")],
    "catalog": Annotated[Path | None, _flag("catalog", "FILE", "Processors to use in place of the problem's own.")],
    "price": Annotated[str | None, _flag("price", "COLUMN", "The catalog's column of prices.")],
    "resources": Annotated[
        list[str] | None, _flag("resources", "PAIRS", "The catalog's column for each resource: cpu=vcpu,ram=ram_gb.")
    ],
    "count": Annotated[str | None, _flag("count", "N", "The count of entries that have none: a number or unlimited.")],
    "keep": Annotated[
        list[str] | None, _flag("keep", "ROWS", "The catalog's rows to keep, by name or column: 'e2-*,n2-*,vcpu<=32'.")
    ],
    "sheet": Annotated[str | None, _flag("sheet", "TITLE", "The sheet that holds the catalog.")],
    "columns": Annotated[
        list[str] | None,
        _flag("columns", "PAIRS", "The catalog's columns of name, count and zone: name=SKU,zone=Site."),
    ],
    "task_sheet": Annotated[str | None, _flag("task-sheet", "TITLE", "The sheet that holds the tasks.")],
    "task_columns": Annotated[
        list[str] | None, _flag("task-columns", "PAIRS", "The tasks' columns of name and resources: name=VM,cpu=CPUs.")
    ],
    "task_keep": Annotated[list[str] | None, _flag("task-keep", "ROWS", "The tasks' rows to keep: 'State=on'.")],
    "ignore_unknown_columns": Annotated[
        bool | None, typer.Option("--ignore-unknown-columns", help="Pass over unknown columns, with a warning.")
    ],
    "encoding": Annotated[str | None, _flag("encoding", "NAME", "The code page of text that is not Unicode.")],
    "decimal": Annotated[str | None, _flag("decimal", "MARK", "A spreadsheet's decimal mark: point or comma.")],
    "matrix": Annotated[
        str | None, _flag("matrix", "HOW", "How a link counts that a matrix shows in both halves: once or sum.")
    ],
    "amalthea": Annotated[
        str | None,
        _flag("amalthea", "CHOICES", "Any of runnables, signals, worst-case, ignore-affinities, keep-affinities."),
    ],
    "demands": Annotated[Path | None, _flag("demands", "FILE", "The tasks' demands, for the nodes of a dbc file.")],
    "bus": Annotated[float | None, _flag("bus", "BIT/S", "The capacity of a dbc file's bus.")],
    "period": Annotated[float | None, _flag("period", "MS", "The period of a dbc file's messages that have none.")],
    "fd_speedup": Annotated[float | None, _flag("fd-speedup", "RATIO", "CAN FD's data bit rate over the nominal one.")],
    "parts": Annotated[int | None, _flag("parts", "N", "The number of parts to cut a graph or hypergraph into.")],
    "imbalance": Annotated[
        str | None, _flag("imbalance", "SHARE", "By how much a part may exceed an equal share, such as 0.05 or 5%.")
    ],
    "instance": Annotated[int | None, _flag("instance", "N", "Which one to read, in a gap or qmc file of several.")],
    "objective": Annotated[str | None, _flag("objective", "SENSE", "min if a gap file holds costs, max if profits.")],
}


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command a flag for each option of `jaxalloc.read`. It gets them all in its argument `reading`."""

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        reading = {name: arguments.pop(name) for name in _READING_FLAGS}
        command(**arguments, reading=reading)

    parameters = [p for p in inspect.signature(command).parameters.values() if p.name != "reading"]
    for name, annotation in _READING_FLAGS.items():
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))
    # Typer builds the command from these two.
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
