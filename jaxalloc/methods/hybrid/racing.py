"""The engine "race" as a batch of runs. A generation is one race between purchases, from the best design so far.

So all that a run carries from one generation to the next is that design, which the host ranks by the exact numbers.
"""

import time
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np

from jaxalloc.form.request import Outcome, Request
from jaxalloc.kernels.batch.hybrid import LEAST_ROUNDS
from jaxalloc.kernels.search import restarts
from jaxalloc.kernels.search.state import ROUND
from jaxalloc.methods.first_fit import constructive
from jaxalloc.methods.hybrid.budget import usual_passes
from jaxalloc.methods.hybrid.instance import instance_for
from jaxalloc.methods.runs import Snapshot
from jaxalloc.methods.settings import HybridSettings
from jaxalloc.model.result import History, StopReason
from jaxalloc.model.tables import Design
from jaxalloc.runtime.batch import Batch
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.devices import Choice, on_cpu

SEARCHES = 3
"""A race has the steps of so many local searches of the engine "annealing"."""
BEAM_BYTES = 2**21
"""About what it takes to list the purchases."""
PATIENCE = 12
"""Unless its generations are given, a run ends after so many without a better design."""


@dataclass
class _Run:
    request: Request
    start: Design
    best: Design
    gains: list[tuple[int, float]]
    """The generation of each better design, and its cost in the user's money: NaN if it is infeasible."""
    generation: int = 0
    proved: bool = False

    @property
    def stop_reason(self) -> StopReason:
        if self.proved:
            return "proved"
        if self.request.generations is None:
            return "converged" if self.generation >= self.gains[-1][0] + PATIENCE else "interrupted"
        return "generations" if self.generation >= self.request.generations else "interrupted"

    def take(self, design: Design) -> None:
        """Keep the design if it is the first, or no worse."""
        form = self.request.form
        violation, cost = merit = form.merit(design)
        before = form.merit(self.best) if self.gains else (np.inf, 0)
        if merit < before:
            self.gains.append((self.generation, np.nan if violation else float(cost * form.money_unit)))
        if merit <= before:
            self.best, self.proved = design, not violation and cost <= self.request.lower_bound

    def restart(self) -> restarts.Restart:
        """The arguments of its next generation. One that has ended gets no rounds."""
        request, chosen = self.request, HybridSettings(**self.request.settings)
        problem = instance_for(request.form, self.start, market=False).starting_from(self.best)
        rounds = max(LEAST_ROUNDS, round(SEARCHES * usual_passes(problem, chosen) / ROUND))
        numbers: dict[str, Any] = {
            "seed": np.uint32(request.seed % 2**32),
            "generation": np.int32(self.generation),
            "rounds": np.int32(rounds if self.stop_reason == "interrupted" else 0),
            "temperature": np.float32(chosen.temperature),
        }
        return restarts.Restart(problem.packed, problem.start, **numbers)


class RaceSearch:
    """A `Search`, with the arguments of `DeviceSearch`."""

    def __init__(
        self,
        requests: Sequence[Request],
        control: Control,
        *,
        width: int | None = None,
        starts: Sequence[Design | None] | None = None,
        choice: Choice | None = None,
    ) -> None:
        place = choice or Choice(jax.default_backend(), lockstep=not on_cpu())
        self._kernel = restarts.run_in_lockstep if place.lockstep else restarts.run_serially
        # A race is enough work for a call of its own, so on a CPU batches of all sizes share one program.
        width = width if place.lockstep else 1
        self._batch = Batch(len(requests), control, width=width, backend=place.backend, lockstep=place.lockstep)
        self._runs, self._seconds = [], 0.0
        for request, start in zip(requests, starts or [None] * len(requests), strict=True):
            first = request.start or constructive(request.form)
            self._runs.append(run := _Run(request, first, first, []))
            run.take(start or first)

    @staticmethod
    def shape_key(request: Request, choice: Choice | None = None) -> Hashable:
        arrays = instance_for(request.form, request.start, market=False).arrays
        leaves, structure = jax.tree.flatten((arrays.packed, arrays.start))
        return structure, tuple(leaf.shape for leaf in leaves)

    @staticmethod
    def bytes_per_run(request: Request) -> int:
        arrays = instance_for(request.form, request.start, market=False).arrays
        tables = 16 * len(arrays.start.type_of) * len(arrays.start.slot_of) * max(1, len(arrays.measures))
        return tables + BEAM_BYTES + 2 * sum(leaf.nbytes for leaf in jax.tree.leaves(arrays))

    def advance(self) -> None:
        batch = self._batch
        began = time.monotonic() - batch.compile_seconds
        found = batch.gather(batch.call(self._kernel, batch.stack([run.restart() for run in self._runs])))
        for run, slot_of, type_of in zip(self._runs, found.slot_of, found.type_of, strict=True):
            if run.stop_reason == "interrupted":
                run.generation += 1
                run.take(Design(slot_of[: run.request.form.tasks].astype(int), type_of.astype(int)))
        self._seconds += time.monotonic() - batch.compile_seconds - began

    def finished(self) -> bool:
        return all(run.stop_reason != "interrupted" for run in self._runs)

    def fraction(self) -> float | None:
        going = [run for run in self._runs if run.stop_reason == "interrupted"]
        return min(
            (run.generation / (run.request.generations or run.gains[-1][0] + PATIENCE) for run in going), default=1
        )

    def outcomes(self) -> list[Outcome]:
        return [self._outcome(run) for run in self._runs]

    def histories(self) -> list[History]:
        histories = []
        for run in self._runs:
            generation, cost = np.array([*(dict(run.gains) | {run.generation: run.gains[-1][1]}).items()]).T
            histories.append({"generation": generation.astype(int), "cost": cost, "multiplier": cost * np.nan})
        return histories

    def snapshot(self) -> Sequence[Snapshot]:
        clock = {"seconds": np.array(self._seconds)}
        return [
            {**run.best._asdict(), "gains": np.array(run.gains), "generation": np.array(run.generation), **clock}
            for run in self._runs
        ]

    def restore(self, snapshots: Sequence[Snapshot]) -> None:
        for run, saved in zip(self._runs, snapshots, strict=True):
            run.take(Design(saved["slot_of"], saved["type_of"]))
            run.gains = [(int(generation), cost) for generation, cost in saved["gains"].tolist()]
            run.generation, self._seconds = int(saved["generation"]), float(saved["seconds"])

    def _outcome(self, run: _Run) -> Outcome:
        to_best = run.gains[-1][0]
        stats = {
            "generations": run.generation,
            "generations_to_best": to_best,
            "seconds_to_best": self._seconds * to_best / max(run.generation, 1),
            "compile_seconds": self._batch.compile_seconds,
            "search_seconds": self._seconds,
        }
        return Outcome(run.best, run.stop_reason, run.request.lower_bound, seed=run.request.seed, stats=stats)
