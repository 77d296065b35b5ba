"""`jaxalloc sweep`."""

from pathlib import Path
from typing import Annotated

import typer

from jaxalloc.cli.interrupts import INTERRUPTED
from jaxalloc.cli.output import complain, emit, emit_json
from jaxalloc.cli.running import CheckpointSeconds, Device, Memory, Out, Scheduler, completed


def sweep(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="The sweep's TOML or JSON file.", show_default=False)
    ],
    out: Out,
    device: Device = "auto",
    scheduler: Scheduler = None,
    memory_gb: Memory = None,
    checkpoint_seconds: CheckpointSeconds = 30,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check the config and count the runs; run none.")] = False,
    solution: Annotated[
        int | None, typer.Option(metavar="RUN", help="Print this finished run's result as JSON; run none.")
    ] = None,
) -> None:
    """Run many problems, seeds and settings.

    Writes DIR/runs.csv, a summary and DIR/report.html. Ctrl-C or SIGTERM saves and exits with status 130; the same
    command resumes. With more seeds, values or problems in CONFIG, it runs only what is new.
    """
    from jaxalloc.experiments.sweeps.config import read_config
    from jaxalloc.experiments.sweeps.halving import Schedule
    from jaxalloc.experiments.sweeps.sweep import read_sweep, run_plan
    from jaxalloc.reports.report import report
    from jaxalloc.reports.sweep_terminal import sweep_report

    if solution is not None:
        result = read_sweep(out).result(solution)
        emit_json(result.to_dict())
        raise typer.Exit(0 if result.feasible else 1)
    plan, history = read_config(config, out=out)
    planned = Schedule(plan).planned_runs
    size = plan.describe() + (f", of which halving makes {planned:,}" if planned < len(plan) else "")
    if dry_run:
        emit(f"{size}\n")
        return
    where = {"device": device, "scheduler": scheduler, "memory_gb": memory_gb}
    with completed(run_plan, plan, out, history=history, checkpoint_seconds=checkpoint_seconds, **where) as runs:
        report(runs, out / "report.html")
        if not runs.complete:
            complain(f"Stopped with {len(runs):,} of {planned:,} runs finished. The same command resumes.")
            raise typer.Exit(INTERRUPTED)
        emit(f"{size}\n\n{sweep_report(runs)}\n")
        emit(f"The report is {out / 'report.html'}, and every run is in {out / 'runs.csv'}.\n")
    raise typer.Exit(0 if any(result.feasible for result in runs.best().values()) else 1)
