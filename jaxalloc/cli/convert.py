"""`jaxalloc convert`."""

from typing import Annotated, Any

import typer

import jaxalloc
from jaxalloc.cli.options import CurrentFile, MaxMoves, MoveCost, ProblemFile, change_options, with_reading_flags
from jaxalloc.cli.output import require_problem_target


@with_reading_flags
def convert(
    problem_file: ProblemFile,
    out: Annotated[
        str,
        typer.Argument(
            metavar="OUT", help="A .toml, .json, .xlsx, .lp or .mps file, or a folder for CSV.", show_default=False
        ),
    ],
    current: CurrentFile = None,
    move_cost: MoveCost = None,
    max_moves: MaxMoves = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Write a problem in another format. Only .lp and .mps files can hold moves."""
    require_problem_target(out, (problem_file, reading["catalog"], reading["demands"]))
    problem = jaxalloc.read(problem_file, **reading)
    change = change_options(problem, current, move_cost, max_moves, reading["encoding"])
    jaxalloc.write(problem, out, **change)
