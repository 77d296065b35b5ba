"""Cut a long loop into calls short enough to keep a time limit and to answer a signal."""

from jaxalloc.runtime.control import Control

CHUNK_SECONDS = 0.1
MOST_STEPS = 2**30
"""A device counts them in 32 bits."""
MOST_GROWTH = 16
SHORTEST_SECONDS = 1e-6


class Pace:
    """Learns how many steps fit in a call. Results never depend on where the cuts fall."""

    def __init__(self, control: Control, first: int, chunks: int = 1) -> None:
        """A call may last as long as so many chunks."""
        self._control, self._seconds = control, chunks * CHUNK_SECONDS
        self._steps = float(first)

    def steps(self) -> int:
        """For the next call: a chunk's worth, or fewer if the time limit comes sooner."""
        share = min(1.0, max(self._control.remaining(), 0) / self._seconds)
        return max(1, min(int(self._steps * share), MOST_STEPS))

    def record(self, steps: int, seconds: float) -> None:
        """Learn from a call that made so many steps in so many seconds."""
        # A short call is mostly overhead, so it says little: grow by at most a factor, and do not shrink for it.
        estimate = steps * min(self._seconds / max(seconds, SHORTEST_SECONDS), MOST_GROWTH)
        self._steps = estimate if seconds > self._seconds else max(estimate, self._steps)
