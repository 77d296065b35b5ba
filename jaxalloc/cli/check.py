"""`jaxalloc check`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import jaxalloc
from jaxalloc.cli.options import (
    CurrentFile,
    Json,
    MaxMoves,
    MoveCost,
    ProblemFile,
    ReportFile,
    change_options,
    with_reading_flags,
)
from jaxalloc.cli.output import emit_design, emit_json, require_report_target
from jaxalloc.model.errors import located
from jaxalloc.model.result import RESULT_FORMAT


@with_reading_flags
def check(
    problem_file: ProblemFile,
    solution_file: Annotated[Path, typer.Argument(metavar="SOLUTION", help="The solution file.", show_default=False)],
    current: CurrentFile = None,
    move_cost: MoveCost = None,
    max_moves: MaxMoves = None,
    as_json: Json = False,
    report: ReportFile = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Recompute a design's cost and list what it violates.

    No figure stored in the solution file is trusted.
    """
    from jaxalloc.formats.solutions import read_solution

    if report is not None:
        inputs = problem_file, reading["catalog"], reading["demands"]
        require_report_target(report, inputs, {"SOLUTION": solution_file, "--current": current})
    problem = jaxalloc.read(problem_file, **reading)
    design = read_solution(solution_file, problem, encoding=reading["encoding"])
    change = change_options(problem, current, move_cost, max_moves, reading["encoding"])
    with located(str(solution_file)):
        solution = jaxalloc.check(problem, design, **change)
    if as_json:
        emit_json({"format": RESULT_FORMAT, "feasible": solution.feasible, **solution._design_fields()})
    else:
        emit_design(problem, solution)
    if report is not None:
        jaxalloc.report(solution, report, problem=problem)
    raise typer.Exit(0 if solution.feasible else 1)
