"""`jaxalloc study`."""

from pathlib import Path
from typing import Annotated

import typer

import jaxalloc
from jaxalloc.cli.interrupts import INTERRUPTED, stop_on_signal
from jaxalloc.cli.options import Json
from jaxalloc.cli.output import complain, emit, emit_json
from jaxalloc.cli.running import CheckpointSeconds, Device, Memory, Out, Scheduler, batch_progress, use_device
from jaxalloc.model.errors import located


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
    from jaxalloc.cli.cache import enable_compilation_cache
    from jaxalloc.experiments.studies.config import read_config
    from jaxalloc.experiments.studies.folder import REPORT, SCENARIOS
    from jaxalloc.experiments.studies.study import rounds_of, run_study
    from jaxalloc.reports.study_terminal import study_report
    from jaxalloc.reports.wording import counted

    arguments = read_config(config)
    with located(str(config)):
        rounds = rounds_of(**arguments)
    if dry_run:
        emit(f"{counted(len(rounds.plan.rows), 'scenario')}\n")
        return
    enable_compilation_cache()
    use_device(device, scheduler)
    with stop_on_signal() as stop:
        with batch_progress(stop) as progress:
            result = run_study(
                rounds,
                out,
                on_end=lambda result: jaxalloc.report(result, out / REPORT),
                device=device,
                scheduler=scheduler,
                memory_gb=memory_gb,
                checkpoint_seconds=checkpoint_seconds,
                progress=progress,
                stop=stop,
            )
        if not result.complete:
            complain(f"Stopped early. {out / REPORT} has what is known so far. The same command resumes.")
            raise typer.Exit(INTERRUPTED)
        if as_json:
            emit_json(result.to_dict())
        else:
            emit(f"{study_report(result)}\nThe report is {out / REPORT}, and every scenario is in {out / SCENARIOS}.\n")
    raise typer.Exit(0 if any(scenario.result.feasible for scenario in result.scenarios) else 1)
