"""The runs that wait for a worker, and how they are cut into work chunks.

A lost worker may have been pre-empted, or killed by a run. Nothing tells which, except that a deadly run is there every
time. So runs that keep being lost go out in ever smaller chunks, until the deadly one is alone and the rest are done.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from jaxalloc.experiments.engine.jobs import Run, Subject

LARGEST_CHUNK = 8192
# A worker prepares every problem of a chunk before it starts, whether or not it gets that far.
MOST_PROBLEMS = 256
# The share of a worker's memory limit that a chunk's problems and results may take. Its batches come on top.
CHUNK_MEMORY_SHARE = 0.1
# Generous estimates: a task or a link as Python objects, and the copies of a problem's form that a method makes.
BYTES_PER_ENTITY = 1000
COPIES_OF_TABLES = 8
# A run is given up after losing this many workers in a row, each time alone and before its next checkpoint.
MOST_LOSSES_ALONE = 10


class _Suspicion(NamedTuple):
    """What has happened to a run since it last got anywhere."""

    largest_chunk: int = LARGEST_CHUNK
    losses: int = 0
    losses_alone: int = 0


class Backlog:
    """`len` counts the waiting runs. Those in `given_up` do not come back."""

    def __init__(self, runs: Iterable[Run]) -> None:
        # Problems of one size stay together, so that each worker compiles few programs.
        self._waiting = sorted(runs, key=lambda run: (run.saved is None, run.case.method, -run.case.subject.form.tasks))
        self._suspects: dict[int, _Suspicion] = {}
        self.given_up: list[Run] = []

    def __len__(self) -> int:
        return len(self._waiting)

    def take(self, idle_workers: int, memory_limit: int | None) -> list[Run]:
        """The next chunk: a fair share for one of the idle workers, within its limit in bytes, and at least one run."""
        most = min(math.ceil(len(self._waiting) / idle_workers), self._suspicion(self._waiting[0]).largest_chunk)
        room = memory_limit * CHUNK_MEMORY_SHARE if memory_limit else math.inf
        chunk: list[Run] = []
        subjects: set[Subject] = set()
        for run in self._waiting[:most]:
            room -= _run_bytes(run) + (0 if run.case.subject in subjects else _problem_bytes(run.case.subject))
            subjects.add(run.case.subject)
            if chunk and (room < 0 or len(subjects) > MOST_PROBLEMS):
                break
            chunk.append(run)
        del self._waiting[: len(chunk)]
        return chunk

    def put_back(self, runs: Iterable[Run]) -> None:
        """Suspects go first, so that a deadly run is soon found. Paused runs follow, so that few are unfinished."""
        self._waiting[:0] = runs
        self._waiting.sort(key=lambda run: (-self._suspicion(run).losses, run.saved is None))

    def got_further(self, numbers: Iterable[int]) -> None:
        """These runs reached a checkpoint or their end, which clears them."""
        for number in numbers:
            self._suspects.pop(number, None)

    def lost(self, chunk: Sequence[Run]) -> None:
        """The chunk's worker is gone. One loss is taken for a pre-emption; each further one halves the chunk."""
        again = []
        for run in chunk:
            before = self._suspicion(run)
            largest = math.ceil(len(chunk) / 2) if before.losses else before.largest_chunk
            now = _Suspicion(largest, before.losses + 1, before.losses_alone + (len(chunk) == 1))
            self._suspects[run.index] = now
            if now.losses_alone < MOST_LOSSES_ALONE:
                again.append(run)
            else:
                self.given_up.append(run)
        self.put_back(again)

    def _suspicion(self, run: Run) -> _Suspicion:
        return self._suspects.get(run.index, _Suspicion())


def _problem_bytes(subject: Subject) -> int:
    entities = len(subject.problem.tasks) + len(subject.problem.links)
    return BYTES_PER_ENTITY * entities + COPIES_OF_TABLES * subject.form.demand.nbytes


def _run_bytes(run: Run) -> int:
    """Its record, with a design of two numbers a task at most, and its checkpoint."""
    checkpoint = sum(array.nbytes for array in run.saved.snapshot.values()) if run.saved else 0
    return BYTES_PER_ENTITY + 8 * len(run.case.subject.problem.tasks) + checkpoint
