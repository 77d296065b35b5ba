"""Run jobs on this machine's cores or devices."""

import dataclasses
import queue
import threading
import time
import uuid
from collections.abc import Callable, Generator, Hashable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait

import numpy as np

from jaxalloc.experiments.engine import batches, screening
from jaxalloc.experiments.engine.batches import Chooser, Planned
from jaxalloc.experiments.engine.events import Advanced, Event, Finished, Noted, Options, Paused
from jaxalloc.experiments.engine.jobs import Run, Saved
from jaxalloc.experiments.engine.records import infeasible_record, time_divisors
from jaxalloc.form.request import Outcome
from jaxalloc.methods.runs import DeferredSnapshots, Search, Snapshot
from jaxalloc.methods.solve import run_method, with_balance
from jaxalloc.model.errors import InputError
from jaxalloc.runtime import devices
from jaxalloc.runtime.control import Control, Stopped, in_background

QUIET_SECONDS = 0.1
# The share of a thread's search time that may go into spare snapshots, and what it may spend before it has earned any.
SNAPSHOT_TIME_SHARE = 0.02
SNAPSHOT_FIRST_SECONDS = 0.1


def events(runs: Sequence[Run], options: Options, halt: threading.Event) -> Generator[Event, None, None]:
    """Ends when all runs are finished or, once `halt` is set, when those under way are paused."""
    devices.require(options.device)
    inbox: queue.SimpleQueue[Event] = queue.SimpleQueue()
    if any(run.saved and run.saved.platform != batches.platform() for run in runs):
        yield Noted(f"runs that were paused on another device or version of JAX start again on {batches.platform()}.")
    runner = _Runner(options, halt, inbox.put)
    planned = yield from _planned(runs, options, halt, inbox.put)
    with ThreadPoolExecutor(batches.side_by_side(planned, options.memory_gb), "jaxalloc-sweep") as pool:
        try:
            futures = [pool.submit(runner.run, batch) for batch in planned]
            for future in futures:
                future.add_done_callback(lambda _: inbox.put(None))
            for future in futures:
                while not future.done() or not inbox.empty():
                    try:
                        yield inbox.get(timeout=QUIET_SECONDS)
                    except queue.Empty:
                        yield None
        except BaseException:
            halt.set()
            raise
    # Only now, so that what the other batches had done is not lost.
    for future in futures:
        future.result()


def _planned(
    runs: Sequence[Run], options: Options, halt: threading.Event, emit: Callable[[Event], None]
) -> Generator[Event, None, list[Planned]]:
    """With an accelerator, planning may time candidates. The receiver must be able to halt that."""
    if not any(run.case.batched for run in runs) or not (places := devices.places(options.device)):
        return batches.plan(runs, options.memory_gb)
    chooser = Chooser(places, Control(stop=halt), lambda warning: emit(Noted(warning)))
    planning = in_background(lambda: batches.plan(runs, options.memory_gb, chooser))
    try:
        while wait([planning], timeout=QUIET_SECONDS).not_done:
            yield None
    except BaseException:
        halt.set()
        raise
    return planning.result()


class _SpareSnapshots(threading.local):
    """Takes a snapshot after each step of a search, as often as that stays cheap.

    A stop can end a step halfway, when the search has no valid state to give. The spare snapshot is then saved.
    """

    seconds_allowed = SNAPSHOT_FIRST_SECONDS

    def after_step(self, search: Search, step_seconds: float) -> Sequence[Snapshot] | None:
        self.seconds_allowed += SNAPSHOT_TIME_SHARE * step_seconds
        if self.seconds_allowed <= 0:
            return None
        began = time.monotonic()
        snapshots = _copied(search.snapshot())
        self.seconds_allowed -= time.monotonic() - began
        return snapshots


class _Runner:
    """Runs batches, each on the thread that calls `run`, and emits what becomes of them."""

    def __init__(self, options: Options, halt: threading.Event, emit: Callable[[Event], None]) -> None:
        self._options, self._halt, self._emit = options, halt, emit
        self._narrowed: dict[Hashable, int] = {}
        """The most runs a device takes, for each shape with which one has run out of memory."""
        self._spares = _SpareSnapshots()

    def run(self, batch: Planned) -> None:
        try:
            self._run_within_memory(batch)
        except BaseException:
            self._halt.set()
            raise

    def _run_within_memory(self, batch: Planned) -> None:
        """A batch for which the device runs out of memory is halved, and tried again."""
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
        if runs and runs[0].case.batched:
            try:
                search = self._resumed(runs, batch, control)
            except Stopped:
                return
            if not self._advance(search, runs):
                return
            outcomes = search.outcomes()
            if self._options.history:
                pairs = zip(outcomes, search.histories(), strict=True)
                outcomes = [dataclasses.replace(outcome, history=history) for outcome, history in pairs]
        else:
            outcomes = [_alone(run, control) for run in runs]
        for run, outcome, divisor in zip(runs, outcomes, time_divisors(outcomes), strict=True):
            records.append(screening.conclude(run, outcome, control, shared_by=divisor if search else 1))
        # A stop may have cut short an exact method, the balancing, or the attempt to prove a problem infeasible.
        balancing = any(run.case.subject.change.balance for run in runs)
        cut_short = self._halt.is_set() and (search is None or balancing or any(each.cost is None for each in records))
        if not cut_short:
            self._emit(Finished(records))
        elif search is not None:
            self._pause(runs, search.snapshot())

    def _resumed(self, runs: Sequence[Run], batch: Planned, control: Control) -> Search:
        """A search of these runs: from their checkpoints if they have any that fit, and otherwise from the start."""
        search = self._search(runs, batch, control)
        snapshots = [run.saved.snapshot for run in runs if run.saved]
        try:
            if snapshots:
                search.restore(snapshots)
        except Exception as error:
            if isinstance(error, Stopped) or devices.ran_out_of_memory(error):
                raise
            self._emit(Noted(f"a checkpoint cannot be restored ({error!r}), so its runs start again."))
            for run in runs:
                run.saved = None
            # The attempt may have left the first search half restored.
            return self._search(runs, batch, control)
        return search

    def _search(self, runs: Sequence[Run], batch: Planned, control: Control) -> Search:
        method = runs[0].case.method
        requests = [screening.request_of(run) for run in runs]
        return batches.search_class(method)(requests, control, width=batch.per_device, choice=batch.choice)

    def _advance(self, search: Search, runs: Sequence[Run]) -> bool:
        """Whether the search came to its end. If it was stopped before, its runs are paused."""
        if search.finished():
            return True
        numbers = tuple(run.index for run in runs)
        saved_at, spare, stopped = time.monotonic(), None, self._halt.is_set()
        while not stopped:
            began = time.monotonic()
            try:
                search.advance()
            except Stopped:
                if spare is not None:
                    self._pause(runs, spare)
                return False
            self._emit(Advanced(numbers, search.fraction() or 0))
            if search.finished():
                return True
            stopped = self._halt.is_set()
            if stopped or time.monotonic() - saved_at > self._options.checkpoint_seconds:
                self._pause(runs, _copied(search.snapshot()))
                saved_at, spare = time.monotonic(), None
            else:
                spare = self._spares.after_step(search, time.monotonic() - began) or spare
        return False

    def _pause(self, runs: Sequence[Run], snapshots: Sequence[Snapshot]) -> None:
        group, platform = uuid.uuid4().hex, batches.platform()
        saved = {}
        for run, snapshot in zip(runs, snapshots, strict=True):
            # Kept with the run too, in case the device runs out of memory later.
            saved[run.index] = run.saved = Saved(snapshot, group, platform)
        self._emit(Paused(saved))


def _alone(run: Run, control: Control) -> Outcome:
    """The outcome of a run that is not batched. It is timed here, in case it does not time itself."""
    request, began = screening.request_of(run), time.monotonic()
    case, given = run.case, Outcome(run.case.start, "finished")
    if case.stage == "close":
        from jaxalloc.methods.hybrid import run_bound

        outcome = run_bound(request, control)
    elif case.stage == "balance":
        outcome = with_balance(case.subject, case.method, request, given, control, prove=False)
    else:
        outcome = run_method(case.method, request, control, prove=False)
    return dataclasses.replace(outcome, stats={"search_seconds": time.monotonic() - began, **outcome.stats})


def _copied(snapshots: Sequence[Snapshot]) -> Sequence[Snapshot]:
    """The search's next step may change its arrays in place."""
    if isinstance(snapshots, DeferredSnapshots):
        return snapshots
    return [{key: np.array(array) for key, array in snapshot.items()} for snapshot in snapshots]
