"""Ctrl-C and SIGTERM during a search."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from jaxalloc.runtime.control import Control, in_background

T = TypeVar("T")

INTERRUPTED = 128 + signal.SIGINT
"""The exit status that shells give a process which Ctrl-C ended."""
# Wrappers such as `timeout` pass one signal on twice: to the process, and to its group.
ECHO_SECONDS = 0.05
STDERR = 2
# The progress bar hides the cursor.
SHOW_CURSOR = b"\x1b[?25h\n"


@contextmanager
def stop_on_signal() -> Iterator[threading.Event]:
    """An event that Ctrl-C or SIGTERM sets. A Ctrl-C after that ends the process at once."""
    stop = threading.Event()
    first_at: float | None = None

    def handle(number: int, _frame: object) -> None:
        nonlocal first_at
        if first_at is None:
            first_at = time.monotonic()
            stop.set()
        elif number == signal.SIGINT and time.monotonic() - first_at > ECHO_SECONDS:
            if os.isatty(STDERR):
                with suppress(OSError):
                    os.write(STDERR, SHOW_CURSOR)
            # An ordinary exit would wait for the search's threads.
            os._exit(INTERRUPTED)

    previous = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield stop
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def off_main_thread(work: Callable[[], T]) -> T:
    """Python handles signals on the main thread only, and not while that is inside a compiler or a solver."""
    # A control waits in short steps, which is needed: a signal that lands on another thread does not wake this one.
    return Control().wait_for(in_background(work))
