"""Show on standard error how far a search is."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

from jaxalloc.cli.output import complain
from jaxalloc.runtime.control import Progress

BAR_WIDTH = 24
LOG_SECONDS = 60
# The time left is not estimated from less than this.
LEAST_PACE_SECONDS = 2
# A duration changes to the next unit where it would need three digits.
MOST_OF_A_UNIT = 100

Callback = Callable[[Progress], None]


def solve_progress(stop: threading.Event) -> AbstractContextManager[Callback | None]:
    """A bar with the best cost so far on a terminal, and otherwise nothing."""

    def best_cost(progress: Progress) -> str:
        from jaxalloc.reports.terminal import figure

        return "no feasible design yet" if progress.cost is None else f"best cost {figure(progress.cost)}"

    return _bar(best_cost, stop, "stopping", otherwise=None)


def batch_progress(stop: threading.Event) -> AbstractContextManager[Callback | None]:
    """A bar with the time left on a terminal, and otherwise a line a minute, for a job's log."""
    return _bar(_TimeLeft(), stop, "saving", otherwise=_log_lines())


@contextmanager
def _bar(
    describe: Callable[[Progress], str], stop: threading.Event, after_stop: str, otherwise: Callback | None
) -> Iterator[Callback | None]:
    if sys.stderr is None or not sys.stderr.isatty():
        yield otherwise
        return

    from rich import progress as bars
    from rich.console import Console
    from rich.text import Text

    class Note(bars.ProgressColumn):
        # Reads the event as it draws: a search that is compiling sends no reports.
        def render(self, task: bars.Task) -> Text:
            return Text(f"{after_stop}; Ctrl-C again quits at once" if stop.is_set() else task.description)

    columns = (bars.BarColumn(bar_width=BAR_WIDTH), bars.TaskProgressColumn(), bars.TimeElapsedColumn(), Note())
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=None)

        def update(progress: Progress) -> None:
            total = None if progress.fraction is None else 1
            bar.update(task, description=describe(progress), total=total, completed=progress.fraction or 0)

        yield update


def _log_lines() -> Callback:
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
