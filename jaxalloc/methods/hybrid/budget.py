"""How a run spends its generations or its time, and when it ends."""

import math

from jaxalloc.model.result import StopReason
from jaxalloc.runtime.control import Control, Stopped

BROOD = 8
"""Children in a generation, unless only the clock limits the run."""
LARGE = 512
"""Beyond so many tasks, a few long searches beat many short ones."""
UNBIDDEN_STEPS = 6e7
"""Without a budget, a run of a large problem plans for about so many steps."""


class Budget:
    """Only a run with a time limit and no number of generations reads the clock, so all others are reproducible."""

    def __init__(self, tasks: int, generations: int | None, brood: int, control: Control) -> None:
        self.brood = brood
        self.timed = generations is None and control.time_limit is not None
        self._tasks, self._given, self._control = tasks, generations, control
        # Enough steps that the host's share of the work stays small.
        self._length = min(max(300, 40_000 // tasks), 1000)
        self._planned = generations or round(min(8 + tasks, max(6, UNBIDDEN_STEPS / (BROOD * tasks * self._length))))
        self._began = self._sweeps_a_second = 0.0

    def record(self, generation: int, sweeps: int, seconds: float) -> None:
        """Note how long a generation took, compilation apart."""
        if self.timed:
            self._began = self._began or self._control.elapsed()
            self._sweeps_a_second = sweeps / max(seconds, 1e-6)
            if generation < 3 or generation % 16 == 0:
                self._planned = generation + round(self._sweeps_left() / self.sweeps(generation, founding=False))

    def population_size(self) -> int:
        return min(max(6, round(0.4 * math.sqrt(self._planned * self.brood))), 60)

    def founders(self) -> int:
        """How many newcomers to try before breeding, if that is more than the population holds.

        A large design takes its overall shape early in its cooling, and no child changes it. So many are tried.
        """
        return self._planned * self.brood // 4 if self._tasks > LARGE else 0

    def sweeps(self, generation: int, *, founding: bool) -> int:
        """The first generation is brief: it gives an early answer, the scale of the penalties, and the speed."""
        if generation == 0:
            return min(max(24, 10_000 // self._tasks), 200)
        length, longer = float(self._length), 2.5 if founding and self._tasks <= LARGE else 1
        if not (self.timed and self._sweeps_a_second):
            return int(longer * length)
        # More time goes to longer searches and to more of them alike; the larger the problem, the more to length.
        whole = self._sweeps_a_second * min((self._control.time_limit or 0) - self._began, 1e9)
        length = max(length, math.sqrt(max(whole, 0) * self._tasks / 200))
        length = min(longer * length, self._sweeps_left() * (0.6 if founding else 0.9))
        return int(min(max(8, length), 2**30 // self._tasks))

    def progress(self, generation: int, stalled: int) -> float:
        """From 0 to 1. `stalled` is the number of generations since the best design was found."""
        if not self.timed:
            return min(generation / self._planned, 1)
        searched = self._control.elapsed() - self._began
        return min(max(searched / max(searched + self._control.remaining(), 1e-6), stalled / self._patience()), 1)

    def spent(self, generation: int, stalled: int) -> StopReason | None:
        if self._given is not None:
            return "generations" if generation >= self._given else None
        if self.timed:
            return "converged" if stalled >= self._patience() else None
        settled = generation >= self._planned and stalled >= self._planned // 4
        return "converged" if settled or generation >= 2 * self._planned else None

    def raise_if_stopped(self) -> None:
        if self._control.must_stop():
            raise Stopped

    def _patience(self) -> int:
        return 30 + self._tasks**2

    def _sweeps_left(self) -> float:
        return self._sweeps_a_second * min(max(self._control.remaining(), 0), 1e9)
