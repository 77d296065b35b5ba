"""Run many jobs, here or on a cluster, and keep what is done. Sweeps and studies are built on this."""

import contextlib
import threading
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from importlib.metadata import version
from typing import Any, Protocol

import numpy as np

from jaxalloc.experiments.engine import cluster, provenance
from jaxalloc.experiments.engine.events import Advanced, Event, Finished, Noted, Options, Paused
from jaxalloc.experiments.engine.folder import Folder, Growth
from jaxalloc.experiments.engine.jobs import Job, Run, runs_of
from jaxalloc.experiments.engine.lock import locked
from jaxalloc.experiments.engine.manifest import manifest_of
from jaxalloc.experiments.engine.records import Record, Results, describe_builds, infeasible_record, runs_by_build
from jaxalloc.formats.source import PathLike, path_of
from jaxalloc.model.errors import InputError, located, note
from jaxalloc.model.numbers import positive
from jaxalloc.runtime import devices
from jaxalloc.runtime.control import Control, Progress

CHECKPOINT_SECONDS = 30.0
PROGRESS_SECONDS = 0.1


class Selection(Protocol):
    """Chooses which jobs are run, from the results so far."""

    planned_runs: int
    """How many it will choose in all."""

    def due(self, records: Sequence[Record | None]) -> Sequence[int]:
        """The numbers of the unfinished jobs to run next. None, once all that it wants are finished."""


def run_jobs(
    jobs: Sequence[Job],
    *,
    out: PathLike | None = None,
    definition: Mapping[str, Any] | None = None,
    files: Mapping[str, str] | None = None,
    outputs: Sequence[str] = (),
    growth: Growth | None = None,
    selection: Selection | None = None,
    lock: bool = True,
    on_end: Callable[[Results], None] | None = None,
    history: bool = False,
    device: str = "auto",
    scheduler: str | None = None,
    client: Any = None,
    memory_gb: float | None = None,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Results:
    """Give each job the answer that `solve` would. `jaxalloc.sweep` describes the arguments not listed here.

    Args:
        definition: What the jobs are, as JSON in the user's words. A folder with another is refused by the keys that
            differ.
        files: Texts to keep in the folder, by their path within it.
        outputs: The names that `on_end` writes. A new folder that already holds one is refused.
        growth: Lets a folder that holds some of these jobs take the others.
        selection: Without one, every job is run.
        lock: False if the caller holds the lock of a folder around `out`.
        on_end: Called with the results while the folder is still locked. Also called after a stop, and after an error
            that leaves some runs finished.
    """
    control = Control(None, stop or threading.Event(), progress)
    memory_gb = None if memory_gb is None else float(positive(memory_gb, "memory_gb"))
    options = Options(history, devices.checked(device), memory_gb, positive(checkpoint_seconds, "checkpoint_seconds"))
    runs = runs_of(jobs)
    with contextlib.ExitStack() as stack:
        client = stack.enter_context(cluster.connected(scheduler, client))
        if client is None:
            devices.require(device)
        folder = None
        if out is not None:
            with located("out"):
                path = path_of(out)
            if lock:
                stack.enter_context(locked(path))
            wanted = manifest_of(jobs, {**(definition or {}), "history": history})
            folder = Folder(path, wanted, files or {}, outputs, growth)
        ledger = _Ledger(runs, folder, selection)
        results = Results(runs, ledger.records)
        while not control.must_stop() and (waiting := ledger.waiting()):
            halt = threading.Event()
            try:
                _supervise(_events(waiting, options, halt, client), ledger, control, halt)
            except InputError:
                if on_end is not None and any(ledger.records):
                    # The first error is the one to report, and a full disk would raise it again.
                    with contextlib.suppress(InputError):
                        on_end(results)
                raise
            if any(ledger.records[run.index] is None for run in waiting):
                break
        control.report(None, ledger.fraction())
        if on_end is not None:
            on_end(results)
        return results


class _Ledger:
    """What is done so far, in memory and in the folder."""

    def __init__(self, runs: list[Run], folder: Folder | None, selection: Selection | None) -> None:
        self._runs, self._folder, self._selection = runs, folder, selection
        self._told: set[str] = set()
        finished, saved = folder.load() if folder else ({}, {})
        self.records: list[Record | None] = [finished.get(run.index) for run in runs]
        if folder and self.waiting():
            _note_other_versions(folder, finished.values())
        self._spent = np.array([record is not None for record in self.records], float)
        for index, state in saved.items():
            runs[index].saved = state
        hopeless = [run for run in runs if run.index not in finished and run.case.subject.reasons]
        self.enter(Finished([infeasible_record(run, run.case.subject.reasons) for run in hopeless]))
        self.flush()

    def waiting(self) -> list[Run]:
        if self._selection is not None:
            return [self._runs[index] for index in self._selection.due(self.records)]
        return [run for run, record in zip(self._runs, self.records, strict=True) if record is None]

    def fraction(self) -> float:
        """The share of the work that is done, each run counting the same."""
        planned = len(self._runs) if self._selection is None else self._selection.planned_runs
        return min(1.0, float(self._spent.sum()) / planned) if planned else 1.0

    def enter(self, event: Event) -> None:
        """Take in what a batch reports."""
        if isinstance(event, Advanced):
            self._spent[list(event.runs)] = event.fraction
        elif isinstance(event, Finished):
            for record in event.records:
                self.records[record.run] = record._replace(build=provenance.BUILD)
                self._runs[record.run].saved = None
                self._spent[record.run] = 1
            if self._folder:
                self._folder.add(event.records)
        elif isinstance(event, Paused) and self._folder:
            self._folder.checkpoint(event.saved)
        elif isinstance(event, Noted) and event.message not in self._told:
            self._told.add(event.message)
            note(event.message)
        self.flush(only_if_due=True)

    def flush(self, *, only_if_due: bool = False) -> None:
        if self._folder:
            self._folder.flush(only_if_due=only_if_due)


def _note_other_versions(folder: Folder, finished: Iterable[Record]) -> None:
    """Called before runs are added to those that the folder holds."""
    earlier = runs_by_build(record for record in finished if record.build != provenance.BUILD)
    if earlier:
        note(
            f"the finished runs in {folder.path} are kept ({describe_builds(earlier)}). The others are made by "
            f'jaxalloc {provenance.BUILD}, which may search differently. The column "version" tells them apart.'
        )
    if (before := folder.versions.get("jax")) != version("jax"):
        note(f"these runs were begun with JAX {before}, and go on with {version('jax')}.")


def _events(runs: list[Run], options: Options, halt: threading.Event, client: Any) -> Generator[Event, None, None]:
    if client is not None:
        return cluster.events(client, runs, options, halt)
    from jaxalloc.experiments.engine import local

    return local.events(runs, options, halt)


def _supervise(events: Generator[Event, None, None], ledger: _Ledger, control: Control, halt: threading.Event) -> None:
    """The caller's thread only watches, so that whatever interrupts it, the runs are paused and saved first."""

    def follow() -> None:
        try:
            with contextlib.closing(events):
                for event in events:
                    ledger.enter(event)
        finally:
            ledger.flush()

    with ThreadPoolExecutor(1, "jaxalloc-ledger") as pool:
        future = pool.submit(follow)
        try:
            while not wait([future], timeout=PROGRESS_SECONDS).done:
                control.report(None, ledger.fraction())
                if control.must_stop():
                    halt.set()
        finally:
            halt.set()
    future.result()
