"""Cut a long loop into calls short enough to keep a time limit and to answer a signal."""

from jaxalloc.runtime.control import Control

CHUNK_SECONDS = 0.1
MOST_STEPS = 2**30
"""A device counts them in 32 bits."""
MOST_GROWTH = 16
SHORTEST_SECONDS = 1e-6


class Pace:
    """Learns how many steps fit in a call. Results never depend on where the cuts fall."""

    def __init__(self, control: Control, first: int) -> None:
        self._control = control
        self._steps = float(first)

    def steps(self) -> int:
        """For the next call: a chunk's worth, or fewer if the time limit comes sooner."""
        share = min(1.0, max(self._control.remaining(), 0) / CHUNK_SECONDS)
        return max(1, min(int(self._steps * share), MOST_STEPS))

    def record(self, steps: int, seconds: float) -> None:
        """Learn from a call that made so many steps in so many seconds."""
        # A short call is mostly overhead, so it says little: grow by at most a factor, and do not shrink for it.
        estimate = steps * min(CHUNK_SECONDS / max(seconds, SHORTEST_SECONDS), MOST_GROWTH)
        self._steps = estimate if seconds > CHUNK_SECONDS else max(estimate, self._steps)
