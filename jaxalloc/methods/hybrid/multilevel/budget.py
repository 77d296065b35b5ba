"""How a run divides its generations, its work or its time among jobs, and when it ends."""

import math
import time
from typing import NamedTuple

from jaxalloc.model.result import StopReason
from jaxalloc.runtime.control import Control

JOBS = 4
"""In a generation, unless only the clock limits the run."""
DEFAULT_WORK = 9e8
"""Without a budget, for each of the `JOBS`. Beyond `DEFAULT_TASKS` tasks it grows in step with them."""
DEFAULT_TASKS = 5000
FIRST_WORK = 100
"""For each entry of the problem. The first generation is brief: it gives an early answer, and measures a pass."""
GIVEN_WORK = 1000
"""For each entry of the problem, when the number of generations is given."""
LENGTH_EXPONENT = 0.66
"""A budget of n passes is spent on jobs of about n ^ 0.66: more of it buys both longer jobs and more of them."""
MOST_PASSES = 50_000
PATIENCE = 12
"""A run without a budget ends after so many generations with no gain, or as many as it took to its best design."""
TIMED_PATIENCE = 500


class Spending(NamedTuple):
    """What the generations so far have taken, for each of their jobs. All but the first are of the latest."""

    work: float = 0.0
    fixed_work: float = 0.0
    work_a_pass: float = 0.0
    work_a_second: float = 0.0


class Budget:
    """Only a run with a time limit and no number of generations reads the clock, so all others are reproducible."""

    def __init__(
        self, tasks: int, generations: int | None, control: Control, timed_jobs: int, effort: float = 1
    ) -> None:
        self.timed = generations is None and control.time_limit is not None
        self.jobs = timed_jobs if self.timed else JOBS
        self.spending = Spending()
        self._given, self._control = generations, control
        self._default_work = effort * DEFAULT_WORK * max(1, tasks / DEFAULT_TASKS)
        # Ranking the last designs, and naming the best, take a while.
        self._reserve = 0.03 + 4e-6 * tasks

    def record(self, fixed_work: float, annealing_work: float, passes: float, seconds: float) -> None:
        """Note the mean figures of a generation's jobs, and how long they all took."""
        work = fixed_work + annealing_work
        self.spending = Spending(self.spending.work + work, fixed_work, annealing_work / passes, work / seconds)

    def progress(self, generation: int) -> float:
        """From 0 to 1."""
        if self._given is not None:
            return min(generation / self._given, 1)
        return self.spending.work / (self.spending.work + self._work_left()) if generation else 0.0

    def work(self, generation: int, entries: int, steps: int | None) -> float:
        """For the annealing of each job. Jobs grow longer as the run goes on, and the last take what is left.

        `steps` is the user's number for each task. It holds once the first generation has measured a pass.
        """
        if steps is not None and generation:
            return steps * self.spending.work_a_pass
        if self._given is not None:
            return GIVEN_WORK * entries
        if not generation:
            return FIRST_WORK * entries
        work, fixed = self._usual_work() * (0.15 + 1.7 * self.progress(generation)), self.spending.fixed_work
        work = max(work, fixed)
        if self._work_left() < 1.6 * work + 2 * fixed:
            work = self._work_left() - fixed
        return max(work, fixed / 4)

    def planned_jobs(self, generation: int) -> float:
        """About how many the whole run will make."""
        if self._given is not None or not generation:
            return self.jobs * (self._given or 1)
        return self.jobs * (self.spending.work + self._work_left()) / (self.spending.fixed_work + self._usual_work())

    def deadline(self) -> float:
        """When jobs must be done, on the monotonic clock."""
        return time.monotonic() + self._control.remaining() - self._reserve if self.timed else math.inf

    def spent(self, generation: int, best_generation: int) -> StopReason | None:
        if self._given is not None:
            return "generations" if generation >= self._given else None
        stalled = generation - best_generation
        if self.timed:
            return "converged" if stalled >= max(TIMED_PATIENCE, best_generation) else None
        exhausted = generation and self._work_left() < 2 * self.spending.fixed_work
        return "converged" if exhausted or stalled >= max(PATIENCE, best_generation) else None

    def _usual_work(self) -> float:
        passes_in_all = (self.spending.work + self._work_left()) / self.spending.work_a_pass
        return min(passes_in_all**LENGTH_EXPONENT, MOST_PASSES) * self.spending.work_a_pass

    def _work_left(self) -> float:
        if self.timed:
            return self.spending.work_a_second * min(max(self._control.remaining() - self._reserve, 0), 1e9)
        return max(self._default_work - self.spending.work, 0)
