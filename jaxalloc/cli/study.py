"""`jaxalloc study`."""

import functools
from pathlib import Path
from typing import Annotated

import typer

import jaxalloc
from jaxalloc.cli.interrupts import INTERRUPTED
from jaxalloc.cli.options import Json
from jaxalloc.cli.output import complain, emit, emit_json
from jaxalloc.cli.running import CheckpointSeconds, Device, Memory, Out, Scheduler, completed
from jaxalloc.model.errors import counted, located


def study(
    config: Annotated[
        Path, typer.Argument(metavar="CONFIG", help="The study's TOML or JSON file.", show_default=False)
    ],
    out: Out,
    device: Device = "auto",
    scheduler: Scheduler = None,
    memory_gb: Memory = None,
    checkpoint_seconds: CheckpointSeconds = 30,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the config and count the scenarios; search none.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Compare catalogs, prices, loads and limits.

    Writes DIR/scenarios.csv and DIR/report.html. Ctrl-C or SIGTERM saves and exits with status 130; the same command
    resumes. With more values in CONFIG, it searches only what is new.
    """
    from jaxalloc.experiments.studies.config import read_config
    from jaxalloc.experiments.studies.folder import REPORT, SCENARIOS
    from jaxalloc.experiments.studies.study import rounds_of, run_study
    from jaxalloc.reports.study_terminal import study_report

    arguments = read_config(config)
    with located(str(config)):
        rounds = rounds_of(**arguments)
    if dry_run:
        emit(f"{counted(len(rounds.plan.rows), 'scenario')}\n")
        return
    options = dict(device=device, scheduler=scheduler, memory_gb=memory_gb, checkpoint_seconds=checkpoint_seconds)
    write_report = functools.partial(jaxalloc.report, path=out / REPORT)
    with completed(run_study, rounds, out, on_end=write_report, **options) as result:
        if not result.complete:
            complain(f"Stopped early. {out / REPORT} has what is known so far. The same command resumes.")
            raise typer.Exit(INTERRUPTED)
        if as_json:
            emit_json(result.to_dict())
        else:
            emit(f"{study_report(result)}\nThe report is {out / REPORT}, and every scenario is in {out / SCENARIOS}.\n")
    raise typer.Exit(0 if any(scenario.result.feasible for scenario in result.scenarios) else 1)
