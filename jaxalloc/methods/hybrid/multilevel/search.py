"""The engine's entry point. It advances several runs side by side, by giving their jobs turns on threads."""

import atexit
import collections
import functools
import os
import subprocess
import sys
import time
from collections.abc import Hashable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import TYPE_CHECKING

from jaxalloc.form import Form, OverTasks, of_kind
from jaxalloc.form.request import Outcome, Request
from jaxalloc.methods.hybrid.multilevel.evolution import Evolution
from jaxalloc.methods.runs import Snapshot, check_memory
from jaxalloc.model.result import History
from jaxalloc.runtime.control import Control, in_background
from jaxalloc.runtime.devices import cores

if TYPE_CHECKING:
    from jaxalloc.methods.hybrid.multilevel.breeding import Breeder
    from jaxalloc.methods.hybrid.multilevel.cycle import Cycle

SLICE_SECONDS = 0.15
WORKING_BYTES = 2**30
"""Fewer threads are used if their jobs would take more memory than this."""
_COMPILE = "from jaxalloc.methods.hybrid.multilevel.breeding import compile_loops; compile_loops()"

_compilers: list[subprocess.Popen] = []


class MultilevelSearch:
    """Any requests can share a search, since the loops are compiled for all shapes. Only `advance` runs jobs."""

    def __init__(self, requests: Sequence[Request], control: Control, *, width: int | None = None) -> None:
        if width is None:
            check_memory(len(requests), _population_bytes(requests[0].form))
        self._control = control
        affordable = WORKING_BYTES // max(_job_bytes(request.form) for request in requests)
        self._threads = min(cores(), max(2, affordable))
        # Under a time limit, a generation has a job for each thread. Otherwise results do not depend on the threads.
        self._runs = [Evolution(request, control, -(-self._threads // len(requests))) for request in requests]
        self._preparation: Future[list[Breeder]] | None = None
        self._queue: collections.deque[Cycle] = collections.deque()
        self._seconds = self._generation_began = self._compile_seconds = 0.0

    @staticmethod
    def shape_key(request: Request) -> Hashable:
        return "multilevel"

    @staticmethod
    def bytes_per_run(request: Request) -> int:
        return _population_bytes(request.form) + _job_bytes(request.form)

    def advance(self) -> None:
        breeders = self._breeders()
        began = time.monotonic()
        if not any(run.jobs for run in self._runs):
            self._generation_began = self._seconds
            for run, breeder in zip(self._runs, breeders, strict=True):
                if not (run.stop_reason() or self._control.must_stop()):
                    self._queue.extend(run.breed(breeder))
        with ThreadPoolExecutor(self._threads, "jaxalloc-multilevel") as pool:
            for worker in [pool.submit(self._work, began + SLICE_SECONDS) for _ in range(self._threads)]:
                worker.result()
        self._seconds += time.monotonic() - began
        if not self._queue:
            for run in self._runs:
                if run.jobs:
                    run.absorb(self._seconds - self._generation_began, self._seconds)

    def finished(self) -> bool:
        return all(run.stop_reason() for run in self._runs)

    def fraction(self) -> float | None:
        return min(1.0 if run.stop_reason() else run.progress() for run in self._runs)

    def outcomes(self) -> list[Outcome]:
        timing = {"compile_seconds": self._compile_seconds, "search_seconds": self._seconds}
        return [run.outcome(timing) for run in self._runs]

    def histories(self) -> list[History]:
        return [run.history() for run in self._runs]

    def snapshot(self) -> list[Snapshot]:
        """The state of each run after its last whole generation."""
        return [run.snapshot(self._seconds) for run in self._runs]

    def restore(self, snapshots: Sequence[Snapshot]) -> None:
        self._queue.clear()
        for run, saved in zip(self._runs, snapshots, strict=True):
            self._seconds = run.restore(saved)

    def _breeders(self) -> list["Breeder"]:
        """Loading Numba and compiling cannot be interrupted, so they run in the background."""
        if self._preparation is None:
            self._preparation = in_background(functools.partial(_prepare, [run.request.form for run in self._runs]))
        began = time.monotonic()
        try:
            return self._control.wait_for(self._preparation)
        finally:
            self._compile_seconds += time.monotonic() - began

    def _work(self, until: float) -> None:
        """Run jobs until that time. An unfinished job returns to the front, so that few jobs hold memory at once."""
        while True:
            try:
                job = self._queue.popleft()
            except IndexError:
                return
            for _ in job.steps:
                if time.monotonic() > until or self._control.must_stop():
                    self._queue.appendleft(job)
                    return


@functools.cache
def compile_ahead() -> None:
    """Have another process compile the loops into the cache on disk, while this one works on an earlier stage.

    A thread would not do: Numba compiles one function at a time, and mostly in Python. If it fails, only time is lost.
    """
    from jaxalloc.methods.hybrid.multilevel.annealing import anneal
    from jaxalloc.runtime.native import is_missing_from_cache

    if cores() > 1 and is_missing_from_cache(anneal):
        environment, quiet = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}, subprocess.DEVNULL
        with suppress(OSError):
            command = [sys.executable, "-P", "-c", _COMPILE]
            process = subprocess.Popen(command, env=environment, stdin=quiet, stdout=quiet, stderr=quiet)
            _compilers.append(process)
            # A proof may leave the search unneeded. The loops that are done by then stay in the cache.
            atexit.register(process.wait)
            atexit.register(process.kill)


def _prepare(problems: list[Form]) -> list["Breeder"]:
    from jaxalloc.methods.hybrid.multilevel.breeding import Breeder, compile_loops

    for process in _compilers:
        process.wait()
    breeders = {form: Breeder(form) for form in dict.fromkeys(problems)}
    compile_loops()
    return [breeders[form] for form in problems]


def _job_bytes(form: Form) -> int:
    """An estimate of the memory of one job, whose levels together take a few times as much as the finest."""
    over_tasks = len(of_kind(form.parts, OverTasks))
    typed = form.demand.nbytes + form.allowed.size * (1 + 8 * over_tasks)
    return 2 * typed + 600 * form.tasks + 75 * sum(len(part.tasks) for part in form.parts)


def _population_bytes(form: Form) -> int:
    return 32 * 16 * form.tasks
