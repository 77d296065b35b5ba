"""Run jobs on this machine's cores or devices."""

import dataclasses
import queue
import threading
import time
import uuid
from collections.abc import Callable, Generator, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor

from jaxalloc.experiments.engine import batches, screening
from jaxalloc.experiments.engine.batches import BATCHED, Planned
from jaxalloc.experiments.engine.events import Advanced, Event, Finished, Options, Paused
from jaxalloc.experiments.engine.jobs import Run, Saved
from jaxalloc.experiments.engine.records import infeasible_record
from jaxalloc.methods.runs import Search
from jaxalloc.methods.solve import run_method
from jaxalloc.model.errors import InputError
from jaxalloc.runtime import devices
from jaxalloc.runtime.control import Control, Stopped


def events(runs: Sequence[Run], options: Options, halt: threading.Event) -> Generator[Event, None, None]:
    """Ends when all runs are finished or, once `halt` is set, when those under way are paused."""
    devices.require(options.device)
    inbox: queue.SimpleQueue[Event] = queue.SimpleQueue()
    runner = _Runner(options, halt, inbox.put)
    with ThreadPoolExecutor(batches.threads(), "jaxalloc-sweep") as pool:
        try:
            futures = [pool.submit(runner.run, batch) for batch in batches.plan(runs, options.memory_gb)]
            for future in futures:
                future.add_done_callback(lambda _: inbox.put(None))
            for future in futures:
                while not future.done() or not inbox.empty():
                    try:
                        yield inbox.get(timeout=0.1)
                    except queue.Empty:
                        yield None
        except BaseException:
            halt.set()
            raise
    # Only now, so that what the other batches had done is not lost.
    for future in futures:
        future.result()


class _Runner:
    def __init__(self, options: Options, halt: threading.Event, emit: Callable[[Event], None]) -> None:
        self._options, self._halt, self._emit = options, halt, emit
        self._narrowed: dict[Hashable, int] = {}

    def run(self, batch: Planned) -> None:
        try:
            self._run_within_memory(batch)
        except BaseException:
            self._halt.set()
            raise

    def _run_within_memory(self, batch: Planned) -> None:
        waiting = [batch]
        while waiting and not self._halt.is_set():
            batch = waiting.pop()
            if (most := self._narrowed.get(batch.shape, batch.per_device)) < batch.per_device:
                waiting += reversed(batches.cut(batch._replace(per_device=most)))
                continue
            try:
                self._run(batch)
            except Exception as error:
                if not devices.ran_out_of_memory(error):
                    raise
                if batch.per_device == 1:
                    name = batch.runs[0].case.subject.problem.name
                    raise InputError(
                        f'the device ran out of memory on a single run of "{name}". Use a smaller population, '
                        "or a device with more memory."
                    ) from None
                self._narrowed[batch.shape] = batch.per_device // 2
                waiting.append(batch)

    def _run(self, batch: Planned) -> None:
        control = Control(stop=self._halt)
        runs, records = [], []
        for run in batch.runs:
            if screening.proved_infeasible(run, control):
                records.append(infeasible_record(run, run.case.subject.conflict))
            else:
                runs.append(run)
        search = None
        if runs and runs[0].case.method in BATCHED:
            search = self._search(runs, batch.per_device, control)
            if not self._advance(search, runs):
                return
            outcomes = search.outcomes()
            if self._options.history:
                pairs = zip(outcomes, search.histories(), strict=True)
                outcomes = [dataclasses.replace(outcome, history=history) for outcome, history in pairs]
        else:
            outcomes = [run_method(run.case.method, screening.request_of(run), control, prove=False) for run in runs]
        for run, outcome in zip(runs, outcomes, strict=True):
            records.append(screening.conclude(run, outcome, control, shared_by=len(runs) if search else 1))
        # A stop may have cut short an exact method, or the attempt to prove a problem infeasible.
        if self._halt.is_set() and (search is None or any(record.cost is None for record in records)):
            if search is not None:
                self._pause(search, runs)
        else:
            self._emit(Finished(records))

    def _search(self, runs: Sequence[Run], per_device: int, control: Control) -> Search:
        method = runs[0].case.method
        requests = [screening.request_of(run) for run in runs]
        return batches.search_class(method)(requests, control, width=per_device * BATCHED[method].lanes_per_run)

    def _advance(self, search: Search, runs: Sequence[Run]) -> bool:
        """Whether the search came to its end."""
        numbers = tuple(run.index for run in runs)
        saved_at, unsaved = time.monotonic(), False
        try:
            if snapshots := [run.saved.snapshot for run in runs if run.saved]:
                search.restore(snapshots)
            while not search.finished() and not self._halt.is_set():
                search.advance()
                unsaved = True
                self._emit(Advanced(numbers, search.fraction() or 0))
                if time.monotonic() - saved_at > self._options.checkpoint_seconds and not search.finished():
                    self._pause(search, runs)
                    saved_at, unsaved = time.monotonic(), False
        except Stopped:
            # Raised in the middle of a step, where no snapshot is valid. The last checkpoint stands.
            return False
        if unsaved and not search.finished():
            self._pause(search, runs)
        return search.finished()

    def _pause(self, search: Search, runs: Sequence[Run]) -> None:
        group, platform = uuid.uuid4().hex, batches.platform()
        saved = {}
        for run, snapshot in zip(runs, search.snapshot(), strict=True):
            # Kept with the run too, in case the device runs out of memory later.
            saved[run.index] = run.saved = Saved(snapshot, group, platform)
        self._emit(Paused(saved))
