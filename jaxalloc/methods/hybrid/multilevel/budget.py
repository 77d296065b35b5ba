"""How a run divides its budget among jobs, and when it ends.

Work is counted, in units of about the time to read one link. The size of a problem is its `Level.entries`.
"""

import math
import time
from typing import NamedTuple

from jaxalloc.form.request import Request
from jaxalloc.model.result import StopReason
from jaxalloc.runtime.control import Control

JOBS = 4
"""A generation has so many jobs, unless only the clock limits the run."""
DEFAULT_WORK, FEW_TASKS, MANY_TASKS = 9e8, 128, 5000
"""Without a budget, a run does this work `JOBS` times over. Outside this range, it is in proportion to the tasks."""
FIRST_WORK = 100
"""A first job's work is this times the size. It is brief, to give an early answer and to measure a pass."""
GIVEN_WORK = 1000
"""When the number of generations is given, each job's work is this times the size."""
LENGTH_EXPONENT = 0.66
"""A budget of n passes is spent on jobs of about n ^ 0.66: more of it buys both longer jobs and more of them."""
MOST_PASSES = 50_000
PATIENCE, TIMED_PATIENCE = 12, 500
"""A run ends after so many generations with no gain, or as many as it took to reach its best design, if more."""


class Spending(NamedTuple):
    """What one job of each generation has taken: its `work` in all so far, and the other figures in the latest."""

    work: float = 0.0
    fixed_work: float = 0.0
    work_a_pass: float = 0.0
    work_a_second: float = 0.0


class Budget:
    """Only a run with a time limit and no number of generations reads the clock, so all others are reproducible."""

    def __init__(self, request: Request, control: Control, timed_jobs: int) -> None:
        tasks, generations = request.form.tasks, request.generations
        self.timed = generations is None and control.time_limit is not None
        self.jobs = timed_jobs if self.timed else JOBS
        self.spending = Spending()
        self._given, self._control = generations, control
        self._default_work = request.effort * DEFAULT_WORK * max(min(1, tasks / FEW_TASKS), tasks / MANY_TASKS)
        # These seconds are kept back to rank the last designs and to write out the best.
        self._reserve = 0.03 + 4e-6 * tasks

    def record(self, fixed_work: float, annealing_work: float, passes: float, seconds: float) -> None:
        """Note the mean figures of a generation's jobs, and how long they all took."""
        work = fixed_work + annealing_work
        self.spending = Spending(self.spending.work + work, fixed_work, annealing_work / passes, work / seconds)

    def progress(self, generation: int) -> float:
        """The share of the budget that is spent."""
        if self._given is not None:
            return min(generation / self._given, 1)
        return self.spending.work / (self.spending.work + self._work_left()) if generation else 0.0

    def work(self, generation: int, entries: int, steps: int | None) -> float:
        """The work for the annealing of each job. Jobs grow longer as the run goes on, and the last take what is left.

        `steps` is the user's number of passes. It applies once the first generation has measured a pass.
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
        """About how many jobs the whole run will make."""
        if self._given is not None or not generation:
            return self.jobs * (self._given or 1)
        return self.jobs * (self.spending.work + self._work_left()) / (self.spending.fixed_work + self._usual_work())

    def deadline(self) -> float:
        """When jobs must be done, on the monotonic clock."""
        return time.monotonic() + self._control.remaining() - self._reserve if self.timed else math.inf

    def stop_reason(self, generation: int, best_generation: int) -> StopReason | None:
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
