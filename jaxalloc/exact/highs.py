"""HiGHS, through SciPy, as a solver of integer programs."""

import itertools
import json
import math
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from jaxalloc.exact import highs_worker
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.exact.linear import LinearModel
from jaxalloc.exact.precision import Answer

POLL_SECONDS = 0.02
# HiGHS gives its bound only when it ends by itself, so its own limit comes a little before ours.
MARGIN_SECONDS = 0.2
LEAST_TIME_SHARE, MOST_TIME_SHARE = 0.8, 0.97
TOLERANCE = 1e-6
# By how much a reported bound may be too high.
BOUND_ERROR, RELATIVE_BOUND_ERROR = 0.25, 1e-9
QUOTED_CHARACTERS = 500
# The statuses of `scipy.optimize.milp`.
OPTIMAL, OUT_OF_TIME, INFEASIBLE = 0, 1, 2


class Highs:
    """A `Solver`. It works in a process of its own, which can be ended at any moment."""

    # One unit in a row this wide is still 15 times the tolerance of 1e-6 that HiGHS allows a variable.
    bits = 16

    def proves(self, model: LinearModel) -> bool:
        """Whether its tolerances cannot change an answer.

        HiGHS lets each variable be off by `TOLERANCE`, which moves a sum by at most that times the sum's absolute
        coefficients. All exact sums are whole, so less than half a unit cannot turn a broken row into a met one, or
        one cost into another. A program split into digits never counts: its carries multiply such errors by the base.
        """
        sums = itertools.chain([model.cost], (row.weights for row in model.rows))
        sizes = ([abs(weight) for weight in weights] for weights in sums)
        return all(max(size, default=0) < 2**self.bits and sum(size) * TOLERANCE < 0.5 for size in sizes)

    def minimise(
        self, model: LinearModel, cost: list[int], best: Incumbent, found: Callable[[Sequence[int]], None]
    ) -> Answer:
        with tempfile.TemporaryDirectory(prefix="jaxalloc-") as name:
            folder = Path(name)
            self._save(folder, model, cost, best.control.remaining(), best.seed)
            log = _SolutionLog(folder / "solutions.txt", len(cost))

            def keep_waiting() -> bool:
                for values in log.new_solutions():
                    found(values)
                best.report()
                return not (best.proved or best.control.must_stop())

            if not _work(folder, keep_waiting):
                return Answer(finished=False, stopped=True)
            keep_waiting()
            answer = json.loads((folder / "answer.json").read_text())
        if answer["values"] is not None:
            found(answer["values"])
        status, bound = answer["status"], answer["bound"]
        if status not in (OPTIMAL, OUT_OF_TIME) or bound is None or not math.isfinite(bound):
            return Answer(status == INFEASIBLE, None, answer["nodes"], stopped=status == OUT_OF_TIME)
        # The true bound is a whole number, and rounding errors must not lift it to the next one.
        whole = math.ceil(bound - BOUND_ERROR - RELATIVE_BOUND_ERROR * abs(bound))
        return Answer(status == OPTIMAL, whole, answer["nodes"], stopped=status == OUT_OF_TIME)

    def _save(self, folder: Path, model: LinearModel, cost: list[int], seconds: float, seed: int) -> None:
        """Write the program for the worker, with its matrix in compressed sparse rows."""
        rows = model.rows
        np.savez(
            folder / "program.npz",
            cost=np.array(cost, float),
            upper=np.array(model.upper, float),
            starts=np.cumsum([0] + [len(row.variables) for row in rows]),
            variables=np.fromiter(itertools.chain.from_iterable(row.variables for row in rows), np.int32),
            weights=np.fromiter(itertools.chain.from_iterable(row.weights for row in rows), float),
            limit=np.array([row.limit for row in rows], float),
            equal=np.array([row.equal for row in rows]),
            deadline=time.time() + max(seconds * MOST_TIME_SHARE - MARGIN_SECONDS, seconds * LEAST_TIME_SHARE),
            seed=seed % 2**31,
        )


def _work(folder: Path, keep_waiting: Callable[[], bool]) -> bool:
    """Run the worker for as long as it is wanted. Returns whether it ended by itself."""
    # -P keeps this folder's modules from hiding standard ones. In its own session it does not see Ctrl-C.
    command = [sys.executable, "-P", highs_worker.__file__, str(folder)]
    with (
        open(folder / "output.txt", "wb") as output,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output, stderr=output, start_new_session=True) as child,
    ):
        try:
            while child.poll() is None:
                if not keep_waiting():
                    return False
                time.sleep(POLL_SECONDS)
        finally:
            child.kill()
    if child.returncode:
        said = (folder / "output.txt").read_text(errors="replace").strip()[-QUOTED_CHARACTERS:]
        raise RuntimeError(f"HiGHS ended with status {child.returncode}. {said or 'It may have run out of memory.'}")
    return True


class _SolutionLog:
    """Follows the file to which HiGHS appends "# Columns -N", then N lines that end in a value and an index."""

    def __init__(self, path: Path, variables: int) -> None:
        self.path, self.variables, self.seen = path, variables, 0

    def new_solutions(self) -> list[list[int]]:
        """Those that have been written in full since the last call."""
        lines = self.path.read_text().split("\n")[:-1] if self.path.exists() else []
        solutions = []
        for number, line in enumerate(lines[self.seen :], start=self.seen + 1):
            if not line.startswith("# Columns -"):
                continue
            end = number + abs(int(line.split()[-1]))
            if end <= len(lines):
                values = [0] * self.variables
                for *_, value, index in map(str.split, lines[number:end]):
                    values[int(index)] = round(float(value))
                solutions.append(values)
                self.seen = end
        return solutions
