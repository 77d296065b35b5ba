"""What the commands that search have in common: where they run, and how they show their progress."""

import logging
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from jaxalloc.cli.output import complain
from jaxalloc.runtime import devices
from jaxalloc.runtime.control import Progress

LOG_SECONDS = 60
# The time left is not estimated from less than this.
LEAST_PACE_SECONDS = 2
# A duration changes to the next unit where it would need three digits.
MOST_OF_A_UNIT = 100

Out = Annotated[
    Path,
    typer.Option(metavar="DIR", help="The folder for the results. The same command again resumes.", show_default=False),
]
Device = Annotated[
    str, typer.Option(metavar="KIND", help="auto, cpu or gpu. With gpu, having none is an error, not a slow run.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler, on a trusted network.")
]
Memory = Annotated[
    float | None, typer.Option("--memory-gb", metavar="GB", help="The most that batches may take on each device.")
]
CheckpointSeconds = Annotated[float, typer.Option(metavar="SECONDS", help="How often unfinished runs are saved.")]


def use_device(device: str, scheduler: str | None = None) -> None:
    """Call this before JAX starts. With a scheduler, it is the workers that need the device."""
    if scheduler is not None:
        # Dask logs a traceback when it loses its scheduler, which the command reports in a sentence.
        logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)
    if devices.checked(device) == "cpu" and "jax" not in sys.modules:
        os.environ["JAX_PLATFORMS"] = "cpu"
    elif scheduler is None:
        devices.require(device)
        if device == "gpu":
            import jax

            # Or the hybrid would keep a small batch on the CPU.
            jax.config.update("jax_default_device", jax.local_devices()[0])


@contextmanager
def batch_progress(stop: threading.Event) -> Iterator[Callable[[Progress], None]]:
    """A callback that draws a bar on a terminal, and otherwise writes a line a minute, for a job's log."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield _log_lines()
        return

    from rich import progress as bars
    from rich.console import Console

    columns = bars.BarColumn(bar_width=24), bars.TaskProgressColumn(), bars.TimeElapsedColumn(), "{task.description}"
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=1)
        left = _TimeLeft()

        def update(progress: Progress) -> None:
            note = "saving; Ctrl-C again quits at once" if stop.is_set() else left(progress)
            bar.update(task, description=note, completed=progress.fraction or 0)

        yield update


def _log_lines() -> Callable[[Progress], None]:
    due, left = float(LOG_SECONDS), _TimeLeft()

    def log(progress: Progress) -> None:
        nonlocal due
        note = left(progress)
        if progress.seconds >= due:
            due = progress.seconds + LOG_SECONDS
            done = f"{progress.fraction or 0:.1%} done after {_duration(progress.seconds)}"
            complain(f"{done}, {note}" if note else done)

    return log


class _TimeLeft:
    """The pace counts from the first change, which leaves out compiling and the runs of earlier calls."""

    def __init__(self) -> None:
        self._first_fraction: float | None = None
        self._first_change: tuple[float, float] | None = None

    def __call__(self, progress: Progress) -> str:
        """Such as "about 3 min left"; empty while the pace is not known."""
        fraction = progress.fraction or 0
        if self._first_fraction is None:
            self._first_fraction = fraction
        if self._first_change is None:
            if fraction > self._first_fraction:
                self._first_change = progress.seconds, fraction
            return ""
        seconds_then, fraction_then = self._first_change
        seconds, done = progress.seconds - seconds_then, fraction - fraction_then
        if seconds <= LEAST_PACE_SECONDS or done <= 0:
            return ""
        return f"about {_duration(seconds * (1 - fraction) / done)} left"


def _duration(seconds: float) -> str:
    minutes, hours = seconds / 60, seconds / 3600
    if seconds < MOST_OF_A_UNIT:
        return f"{max(seconds, 1):.0f} s"
    return f"{minutes:.0f} min" if minutes < MOST_OF_A_UNIT else f"{hours:,.1f} h"
