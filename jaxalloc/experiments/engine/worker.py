"""What a Dask worker does with a work chunk."""

import dataclasses
import pickle
import threading
import time
from typing import Any, NamedTuple

from jaxalloc.experiments.engine import provenance
from jaxalloc.experiments.engine.events import Advanced, Event, Finished, Noted, Options, Paused
from jaxalloc.experiments.engine.jobs import Run
from jaxalloc.model.errors import InputError, located
from jaxalloc.runtime import devices
from jaxalloc.runtime.devices import GIB

STOP_POLL_SECONDS = 0.2
# Of the memory that a worker has free. The rest is for compiling, and for the copies that checkpoints make.
BATCH_MEMORY_SHARE = 0.5


class WorkChunk(NamedTuple):
    """`stop_name` names the `distributed.Event` that is set when the sweep is stopped."""

    runs: list[Run]
    options: Options
    stop_name: str


def work(build: str, pickled_chunk: bytes) -> list[Event]:
    """Work for `checkpoint_seconds`, and return what happened.

    The chunk comes as bytes, so that the scheduler passes it on unread, and only the build that made it unpacks it.
    """
    import distributed

    worker = distributed.get_worker()
    with located(f"worker {worker.address}"):
        if build != provenance.BUILD:
            raise InputError(f"it has jaxalloc {provenance.BUILD}, but this machine has {build}.")
        chunk: WorkChunk = pickle.loads(pickled_chunk)
        devices.require(chunk.options.device)
        options, notes = _within_memory(chunk.options, worker)
        return [*notes, *_run_for_a_while(chunk.runs, options, distributed.Event(chunk.stop_name))]


def _within_memory(options: Options, worker: Any) -> tuple[Options, list[Noted]]:
    """Shrink batches on a CPU to stay below the share of its memory limit at which Dask pauses a worker."""
    manager = worker.memory_manager
    # Asking for the device starts JAX, whose own memory is then counted below.
    if not devices.on_cpu() or not manager.memory_limit:
        return options, []
    free = manager.memory_limit * (manager.memory_pause_fraction or 1) - worker.monitor.get_process_memory()
    allowed_gb = max(free * BATCH_MEMORY_SHARE, 1) / GIB
    if allowed_gb >= (options.memory_gb or devices.memory_budget() / GIB):
        return options, []
    remark = Noted(
        f"a worker's memory limit of {manager.memory_limit / GIB:.3g} GB leaves little room, so it may run smaller "
        "batches on fewer cores. Start workers with a higher --memory-limit."
    )
    return dataclasses.replace(options, memory_gb=allowed_gb), [remark]


def _run_for_a_while(runs: list[Run], options: Options, stop: Any) -> list[Event]:
    """It goes on past its time until it has got somewhere, or a slow step would repeat for ever."""
    from jaxalloc.experiments.engine import local

    halt = threading.Event()
    # The latest of each kind from each batch, which is known by its first run.
    advanced: dict[int, Advanced] = {}
    paused: dict[int, Paused] = {}
    others: list[Event] = []
    began = polled = time.monotonic()
    got_somewhere = False
    for event in local.events(runs, options, halt):
        if isinstance(event, Advanced):
            got_somewhere |= advanced.get(event.runs[0], event).fraction != event.fraction
            advanced[event.runs[0]] = event
        elif isinstance(event, Paused):
            paused[min(event.saved)] = event
        elif event is not None:
            got_somewhere |= isinstance(event, Finished)
            others.append(event)
        if got_somewhere and time.monotonic() - began > options.checkpoint_seconds:
            halt.set()
        elif time.monotonic() - polled > STOP_POLL_SECONDS:
            polled = time.monotonic()
            if stop.is_set():
                halt.set()
    return [*advanced.values(), *paused.values(), *others]
