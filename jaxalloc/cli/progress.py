"""The progress bar."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from jaxalloc.runtime.control import Progress

BAR_WIDTH = 24


@contextmanager
def progress_bar(stop: threading.Event) -> Iterator[Callable[[Progress], None] | None]:
    """A callback for `solve` that draws on standard error, or `None` if that is not a terminal."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield None
        return

    from rich import progress as bars
    from rich.console import Console
    from rich.text import Text

    from jaxalloc.reports.terminal import figure

    class Note(bars.ProgressColumn):
        # Reads the event as it draws: a search that is compiling sends no reports.
        def render(self, task: bars.Task) -> Text:
            return Text("stopping; Ctrl-C again quits at once" if stop.is_set() else task.description)

    columns = (bars.BarColumn(bar_width=BAR_WIDTH), bars.TaskProgressColumn(), bars.TimeElapsedColumn(), Note())
    with bars.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("starting", total=None)

        def update(progress: Progress) -> None:
            note = "no feasible design yet" if progress.cost is None else f"best cost {figure(progress.cost)}"
            total = None if progress.fraction is None else 1
            bar.update(task, description=note, total=total, completed=progress.fraction or 0)

        yield update
