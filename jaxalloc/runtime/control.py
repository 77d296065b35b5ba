"""The clock, the stop signal and the progress reports of one call. No JAX."""

import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Literal, TypeVar

from jaxalloc.model.numbers import Number

POLL_SECONDS = 0.02
Value = TypeVar("Value")

_head_starts: list[float] = []
"""When each one ends, on the monotonic clock."""


class Stopped(Exception):
    """The time ran out, or the user interrupted, in the middle of work that cannot return early."""


@dataclass(frozen=True)
class Progress:
    """How far a search is.

    Attributes:
        seconds: Wall time since the call.
        fraction: The share of the budget spent, or `None` when the search decides for itself when to stop.
        cost: That of the best feasible design so far, if there is one.
    """

    seconds: float
    fraction: float | None
    cost: Number | None


@dataclass
class Control:
    time_limit: float | None = None
    stop: threading.Event = field(default_factory=threading.Event)
    on_progress: Callable[[Progress], None] | None = None
    started: float = field(default_factory=time.monotonic)

    def elapsed(self) -> float:
        return time.monotonic() - self.started

    def remaining(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit - self.elapsed()

    def must_stop(self) -> Literal["interrupted", "time_limit"] | None:
        """The reason to stop now, if there is one. Searches ask several times a second."""
        if self.stop.is_set():
            return "interrupted"
        return "time_limit" if self.remaining() <= 0 else None

    def raise_if_stopped(self) -> None:
        if self.must_stop():
            raise Stopped

    def wait_for(self, future: "Future[Value]") -> Value:
        """The future's result. Raises `Stopped` rather than wait beyond the limit."""
        while not future.done():
            self.raise_if_stopped()
            wait([future], timeout=POLL_SECONDS)
        return future.result()

    def part(self, share: float) -> "Control":
        """A control that ends after a share of the time left, and reports its progress as a part of the whole."""

        def forward(progress: Progress) -> None:
            self.report(progress.cost)

        limit = None if self.time_limit is None else self.elapsed() + share * max(0.0, self.remaining())
        return replace(self, time_limit=limit, on_progress=self.on_progress and forward)

    def within(self, seconds: float) -> "Control":
        """A control that ends after so many seconds at the latest."""
        return replace(self.part(1), time_limit=self.elapsed() + min(seconds, self.remaining()))

    def report(self, cost: Number | None, fraction: float | None = None) -> None:
        if self.on_progress is not None:
            if self.time_limit:
                fraction = min(1.0, max(fraction or 0.0, self.elapsed() / self.time_limit))
            self.on_progress(Progress(self.elapsed(), fraction, cost))


@contextmanager
def head_start(seconds: float) -> Iterator[None]:
    """Within this block, no program is traced for so long. Tracing keeps the interpreter lock, which starves NumPy."""
    _head_starts.append(end := time.monotonic() + seconds)
    try:
        yield
    finally:
        _head_starts.remove(end)


def wait_for_head_starts() -> None:
    while time.monotonic() < max(_head_starts, default=0):
        time.sleep(POLL_SECONDS)


def in_background(work: Callable[[], Value]) -> "Future[Value]":
    """Start work that cannot be interrupted, such as an import or a compilation, so that `wait_for` can give up."""
    future: Future[Value] = Future()

    def run() -> None:
        try:
            future.set_result(work())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="jaxalloc-prepare").start()
    return future
