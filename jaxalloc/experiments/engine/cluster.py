"""Run jobs on a Dask cluster.

A worker gets a work chunk of runs, works on it for a while, and sends back what it finished and the state of the rest.
So workers need no shared disk, losing one costs at most that while, and the sending machine needs no accelerator.

A chunk is tied to its worker, and comes back here if that is lost. Left to Dask, it would move on until it had
outlived `allowed-failures` workers, and then fail, whether they had been pre-empted or not.
"""

import contextlib
import pickle
import threading
import time
import uuid
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from jaxalloc.experiments.engine import provenance, worker
from jaxalloc.experiments.engine.backlog import MOST_LOSSES_ALONE, Backlog
from jaxalloc.experiments.engine.events import Event, Finished, Options, Paused
from jaxalloc.experiments.engine.jobs import Run
from jaxalloc.experiments.engine.roster import Roster
from jaxalloc.model.errors import InputError, note, shown

POLL_SECONDS = 0.05
# How long to wait for the workers' last checkpoints after a stop.
STOP_SECONDS = 10
# With this many deadly runs, the rest are likely to be deadly too.
MOST_GIVEN_UP = 3


@contextlib.contextmanager
def connected(scheduler: str | None, client: Any) -> Iterator[Any]:
    """The user's client, which stays open, or one for the address; `None` if neither is given."""
    if scheduler is None and client is None:
        yield None
        return
    if scheduler is not None and client is not None:
        raise InputError("give either scheduler or client, not both.")
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a cluster needs Dask. Install it with: pip install "jaxalloc[dask]"') from None
    if client is not None:
        if not isinstance(client, Client):
            raise InputError(f"client must be a distributed.Client, but is {shown(client)}.")
        yield client
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise InputError(f"scheduler must be an address such as tcp://HOST:8786, but is {shown(scheduler)}.")
    try:
        client = Client(scheduler, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {shown(scheduler)}: {error}") from None
    with client:
        yield client


def events(client: Any, runs: Sequence[Run], options: Options, halt: threading.Event) -> Generator[Event, None, None]:
    """Like `local.events`."""
    try:
        with contextlib.closing(_Dispatcher(client, runs, options)) as dispatcher:
            yield from dispatcher.run(halt)
    except (OSError, CancelledError) as error:
        raise InputError(f"the connection to the Dask scheduler was lost: {error}") from None


@dataclass
class _Assignment:
    """A work chunk that is with a worker."""

    runs: list[Run]
    task: Any
    """Its `distributed.Future`."""
    download: Future | None = None
    """Of the result, on a thread: were the worker lost just then, waiting for it would never end."""


class _Dispatcher:
    """Keeps every ready worker busy with one chunk."""

    def __init__(self, client: Any, runs: Sequence[Run], options: Options) -> None:
        import distributed

        self._client, self._options = client, options
        self._backlog, self._roster = Backlog(runs), Roster(client)
        self._stop = distributed.Event(f"jaxalloc-{uuid.uuid4().hex}", client)
        self._busy: dict[str, _Assignment] = {}
        self._downloads = ThreadPoolExecutor(thread_name_prefix="jaxalloc-download")

    def run(self, halt: threading.Event) -> Iterator[Event]:
        while (self._busy or self._backlog) and not halt.is_set() and len(self._backlog.given_up) < MOST_GIVEN_UP:
            self._roster.refresh()
            self._hand_out()
            yield from self._collect()
        if self._busy:
            yield from self._wind_down()
        if self._backlog.given_up and not halt.is_set():
            raise InputError(
                f"{_deadly(self._backlog.given_up)} The workers may be out of memory: see their logs, and give them "
                "more or use a smaller population. If they were only pre-empted, run the same again."
            )

    def close(self) -> None:
        # Nobody may be left to hear it. A worker that does not will end its chunk by itself.
        if self._busy:
            with contextlib.suppress(Exception):
                if self._client.status == "running":
                    self._stop.set()
                    self._client.cancel([assignment.task for assignment in self._busy.values()])
        self._downloads.shutdown(wait=False, cancel_futures=True)

    def _wind_down(self) -> Iterator[Event]:
        """Have the workers save their runs, and wait a little for that."""
        self._stop.set()
        deadline = time.monotonic() + STOP_SECONDS
        while self._busy and time.monotonic() < deadline:
            yield from self._collect()
        for address in self._busy:
            note(f"worker {address} did not save its runs in time, so they go on from their last checkpoint.")

    def _hand_out(self) -> None:
        import dask

        idle = [address for address in self._roster.ready() if address not in self._busy]
        while idle and self._backlog:
            runs = self._backlog.take(len(idle), self._roster.memory_limit(idle[-1]))
            address, key = idle.pop(), f"jaxalloc-{uuid.uuid4().hex}"
            chunk = pickle.dumps(worker.WorkChunk(runs, self._options, self._stop.name))
            # Dask warns of a large argument, but checkpoints are large, and the user can do nothing about that.
            with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
                task = self._client.submit(worker.work, provenance.BUILD, chunk, key=key, workers=[address])
            self._busy[address] = _Assignment(runs, task)

    def _collect(self) -> Iterator[Event]:
        """What the workers have sent back. Takes chunks from those that are gone or stalled."""
        busy_before = len(self._busy)
        for address, assignment in list(self._busy.items()):
            if assignment.download is not None and assignment.download.done():
                yield from self._receive(address, assignment.download)
            elif address not in self._roster:
                self._lose(address)
            elif assignment.task.done():
                assignment.download = assignment.download or self._downloads.submit(assignment.task.result)
            elif self._roster.stalled(address):
                self._backlog.put_back(self._withdraw(address))
        if len(self._busy) == busy_before:
            time.sleep(POLL_SECONDS)
            yield None

    def _receive(self, address: str, download: Future) -> Iterator[Event]:
        from distributed.scheduler import KilledWorker, NoValidWorkerError

        try:
            reported = download.result()
        except (KilledWorker, NoValidWorkerError):
            self._lose(address)
            return
        except RuntimeError as error:
            if "deserialization of the task graph" not in str(error):
                raise
            raise InputError("the Dask scheduler cannot import this jaxalloc. Install the same commit there.") from None
        unfinished = {run.index: run for run in self._busy.pop(address).runs}
        for event in reported:
            if isinstance(event, Finished):
                for record in event.records:
                    del unfinished[record.run]
            elif isinstance(event, Paused):
                self._backlog.got_further(event.saved)
                for number, saved in event.saved.items():
                    unfinished[number].saved = saved
            yield event
        self._backlog.put_back(unfinished.values())

    def _lose(self, address: str) -> None:
        runs, given_up_before = self._withdraw(address), len(self._backlog.given_up)
        self._backlog.lost(runs)
        if len(self._backlog.given_up) > given_up_before:
            note(f"{_deadly(runs)} It is left out.")
        else:
            note(f"worker {address} was lost. Its runs ({len(runs):,}) go on elsewhere, from their last checkpoint.")

    def _withdraw(self, address: str) -> list[Run]:
        assignment = self._busy.pop(address)
        self._client.cancel([assignment.task])
        return assignment.runs


def _deadly(runs: Sequence[Run]) -> str:
    named = " and ".join(f'run {run.index} ("{run.case.subject.problem.name}", seed {run.seed})' for run in runs)
    each = " each" if len(runs) > 1 else ""
    return f"{named}{each} lost {MOST_LOSSES_ALONE} workers in a row, alone and without reaching a checkpoint."
