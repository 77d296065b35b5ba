"""Run jobs on a Dask cluster.

A worker gets a parcel of runs, works on it for a while, and sends back what it finished and the state of the rest.
So workers need no shared disk, losing one costs at most that while, and the sending machine needs no accelerator.
"""

import contextlib
import threading
import time
import uuid
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import CancelledError
from importlib.metadata import version
from typing import Any

from jaxalloc.experiments.engine.events import Advanced, Event, Finished, Options, Paused
from jaxalloc.experiments.engine.jobs import Run
from jaxalloc.model.errors import InputError, located, note, shown

LARGEST_PARCEL = 8192
# A worker prepares every problem of a parcel before it starts, whether or not it gets that far.
MOST_PROBLEMS = 256
POLL_SECONDS = 0.2
# How long to wait for the workers' last checkpoints after a stop, and for a first worker before saying so.
PATIENCE_SECONDS = 10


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
    from distributed import KilledWorker

    try:
        yield from _events(client, runs, options, halt)
    except KilledWorker:
        raise InputError("one parcel of runs ended several workers in a row. They may be out of memory.") from None
    except (OSError, CancelledError) as error:
        raise InputError(f"the connection to the Dask scheduler was lost: {error}") from None


def _events(client: Any, runs: Sequence[Run], options: Options, halt: threading.Event) -> Iterator[Event]:
    import distributed

    name = f"jaxalloc-{uuid.uuid4().hex}"
    stop = distributed.Event(name, client)
    # Problems of one size stay together, so that each worker compiles few programs.
    waiting = sorted(runs, key=lambda run: (run.saved is None, run.case.method, -run.case.subject.tables.tasks))
    busy: dict[str, tuple[Any, list[Run]]] = {}
    give_up = lonely_since = float("inf")
    try:
        while (busy or (waiting and not halt.is_set())) and time.monotonic() < give_up:
            if not halt.is_set():
                workers = _workers(client)
                lonely_since = float("inf") if workers else min(lonely_since, time.monotonic())
                if time.monotonic() - lonely_since > PATIENCE_SECONDS:
                    note("the Dask scheduler has no worker. Waiting for one.")
                idle = [worker for worker in workers if worker not in busy]
                while idle and waiting:
                    size = _parcel_size(waiting, len(idle))
                    parcel, waiting, worker = waiting[:size], waiting[size:], idle.pop()
                    busy[worker] = _submit(client, worker, _Parcel(parcel, options, name)), parcel
            elif give_up == float("inf"):
                stop.set()
                give_up = time.monotonic() + PATIENCE_SECONDS
            done = [worker for worker, (future, _) in busy.items() if future.done()]
            for worker in done:
                future, parcel = busy.pop(worker)
                unfinished = {run.index: run for run in parcel}
                for event in future.result():
                    _apply(event, unfinished)
                    yield event
                waiting = sorted([*unfinished.values(), *waiting], key=lambda run: run.saved is None)
            if not done:
                time.sleep(POLL_SECONDS / 4)
                yield None
    finally:
        # Nobody may be left to hear it. A worker that does not will end its parcel by itself.
        if busy and client.status == "running":
            with contextlib.suppress(Exception):
                stop.set()
                client.cancel([future for future, _ in busy.values()])


def _parcel_size(waiting: list[Run], workers: int) -> int:
    size, subjects = min(LARGEST_PARCEL, -(-len(waiting) // workers)), set()
    for place, run in enumerate(waiting[:size]):
        subjects.add(run.case.subject)
        if len(subjects) > MOST_PROBLEMS:
            return place
    return size


def _workers(client: Any) -> list[str]:
    if client.status != "running":
        raise ConnectionError(f"the client is {client.status}.")
    return list(client.nthreads())


def _submit(client: Any, worker: str, parcel: "_Parcel") -> Any:
    import dask

    key = f"jaxalloc-{uuid.uuid4().hex}"
    # Dask warns of a large argument, but checkpoints are large, and the user can do nothing about that.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
        return client.submit(_work, parcel, key=key, workers=[worker], allow_other_workers=True)


def _apply(event: Event, unfinished: dict[int, Run]) -> None:
    if isinstance(event, Finished):
        for record in event.records:
            del unfinished[record.run]
    elif isinstance(event, Paused):
        for index, saved in event.saved.items():
            unfinished[index].saved = saved


class _Parcel:
    """A plain class, because Dask would search a list or a dataclass for tasks, item by item."""

    def __init__(self, runs: list[Run], options: Options, stop_name: str) -> None:
        self.runs, self.options, self.stop_name = runs, options, stop_name
        self.version = version("jaxalloc")


def _work(parcel: _Parcel) -> list[Event]:
    """Runs on a worker. It goes on past its time until it has got somewhere, or a slow step would repeat for ever."""
    import distributed

    from jaxalloc.experiments.engine import local

    stop, halt = distributed.Event(parcel.stop_name), threading.Event()
    # The latest of each kind from each batch, which is known by its first run.
    advanced: dict[int, Advanced] = {}
    paused: dict[int, Paused] = {}
    finished: list[Finished] = []
    began = polled = time.monotonic()
    moved = False
    with located(f"worker {distributed.get_worker().address}"):
        if (own := version("jaxalloc")) != parcel.version:
            raise InputError(f"it has jaxalloc {own}, but this machine has {parcel.version}. Install the same on both.")
        for event in local.events(parcel.runs, parcel.options, halt):
            if isinstance(event, Advanced):
                moved |= advanced.get(event.runs[0], event).fraction != event.fraction
                advanced[event.runs[0]] = event
            elif isinstance(event, Paused):
                paused[min(event.saved)] = event
            elif event is not None:
                finished.append(event)
            if (moved or finished) and time.monotonic() - began > parcel.options.checkpoint_seconds:
                halt.set()
            elif time.monotonic() - polled > POLL_SECONDS:
                polled = time.monotonic()
                if stop.is_set():
                    halt.set()
    return [*advanced.values(), *paused.values(), *finished]
