"""`jaxalloc solve`."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any

import typer

import jaxalloc
from jaxalloc.cli.interrupts import off_main_thread, stop_on_signal
from jaxalloc.cli.options import (
    CurrentFile,
    Json,
    MaxMoves,
    MoveCost,
    ProblemFile,
    ReportFile,
    change_options,
    file_path,
    with_reading_flags,
)
from jaxalloc.cli.output import emit_design, emit_json, require_report_target, require_writable
from jaxalloc.cli.progress import solve_progress
from jaxalloc.cli.running import Device, use_device
from jaxalloc.model.errors import InputError, shown


@with_reading_flags
def solve(
    problem_file: ProblemFile,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="hybrid, ga (the paper's), first-fit, milp, cpsat or enumerate.")
    ] = "hybrid",
    time_limit: Annotated[float | None, typer.Option(metavar="SECONDS", help="Stop after this long.")] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of the first run.")] = 0,
    runs: Annotated[int, typer.Option(metavar="N", help="Make this many independent runs, and keep the best.")] = 1,
    generations: Annotated[
        int | None, typer.Option(metavar="N", help="Stop a run after this many generations.")
    ] = None,
    population_size: Annotated[int | None, typer.Option(metavar="N", help="Designs in each generation.")] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting of the method. Repeatable.")
    ] = None,
    start: Annotated[Path | None, typer.Option(metavar="SOLUTION", help="Start from the design in this file.")] = None,
    current: CurrentFile = None,
    move_cost: MoveCost = None,
    max_moves: MaxMoves = None,
    balance: Annotated[
        bool, typer.Option("--balance", help="At the same cost, seek the least peak utilisation.")
    ] = False,
    prove: Annotated[bool, typer.Option("--prove", help="Try to prove the design optimal.")] = False,
    device: Device = "auto",
    as_json: Json = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", parser=file_path, help="Also write the result to this file: JSON, .csv or .xlsx."),
    ] = None,
    report: ReportFile = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Find a design of least cost.

    Ctrl-C or SIGTERM ends the search and returns the best design so far. A second Ctrl-C quits at once.
    """
    from jaxalloc.formats.solutions import read_solution, write_solution
    from jaxalloc.methods.table import METHODS
    from jaxalloc.runtime.cache import enable_cache

    method_settings = _parse_settings(settings or [])
    inputs = problem_file, reading["catalog"], reading["demands"]
    if out is not None:
        require_writable(out, inputs)
    if report is not None:
        require_report_target(report, inputs, {"--out": out, "--start": start, "--current": current})
    problem = jaxalloc.read(problem_file, **reading)
    first_design = None if start is None else read_solution(start, problem, encoding=reading["encoding"], earlier=True)
    change = change_options(problem, current, move_cost, max_moves, reading["encoding"])
    enable_cache()
    if device == "gpu" and method in METHODS and not METHODS[method].batched:
        raise InputError(f'--device gpu applies to the methods "hybrid" and "ga", not to "{method}".')
    use_device(device)
    # The handlers stay until the result is out, so that a late signal cannot lose it.
    with stop_on_signal() as stop:
        with solve_progress(stop) as progress:
            result = off_main_thread(
                lambda: jaxalloc.solve(
                    problem,
                    method=method,
                    time_limit=time_limit,
                    seed=seed,
                    runs=runs,
                    generations=generations,
                    population_size=population_size,
                    start=first_design,
                    **change,
                    balance=balance,
                    prove=prove,
                    settings=method_settings,
                    progress=progress,
                    stop=stop,
                )
            )
        # The file first, since printing may block; and the design is printed even if the disk has filled up.
        try:
            if out is not None:
                write_solution(result, out)
            if report is not None:
                jaxalloc.report(result, report, problem=problem)
        finally:
            if as_json:
                emit_json(result.to_dict())
            else:
                emit_design(problem, result)
    raise typer.Exit(0 if result.feasible else 1)


def _parse_settings(pairs: list[str]) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for pair in pairs:
        key, _, value = (part.strip() for part in pair.partition("="))
        if not key or not value:
            raise InputError(f"--set takes KEY=VALUE, such as crossover_probability=0.6, but got {shown(pair)}.")
        key = key.replace("-", "_")
        if key in settings:
            raise InputError(f"--set gives {shown(key)} twice.")
        settings[key] = _parse_value(value)
    return settings


def _parse_value(text: str) -> object:
    """A number, true or false if it reads as one, and otherwise the text. The method checks the rest."""
    for parse in (int, float):
        with suppress(ValueError):
            return parse(text)
    return {"true": True, "false": False}.get(text.lower(), text)
