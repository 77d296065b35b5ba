"""The paper's genetic algorithm, many runs at once."""

import dataclasses
import functools
import time
from collections.abc import Hashable, Sequence

import jax
import numpy as np

from jaxalloc.form.request import Outcome, Request
from jaxalloc.kernels.ga import genetic, recording
from jaxalloc.kernels.ga.arrays import ProblemArrays
from jaxalloc.methods import auto
from jaxalloc.methods.ga.elements import element_of
from jaxalloc.methods.runs import SEEDS, DeferredSnapshots, Snapshot, best_of_runs, check_memory
from jaxalloc.model.result import History
from jaxalloc.model.tables import Design
from jaxalloc.runtime import devices
from jaxalloc.runtime.batch import Batch, Groups, Kernel
from jaxalloc.runtime.chunks import Pace
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.devices import Choice, on_cpu
from jaxalloc.runtime.padding import padded

PAPER_GENERATIONS = 5000
MOST_GENERATIONS = 2**31 - 1
_LONGEST_TIMELINE = 1024


def run(request: Request, control: Control) -> Outcome:
    choice, warnings = auto.decide("ga", [request] * request.runs, control, devices.places())
    outcome = best_of_runs(functools.partial(GaSearch, choice=choice), request, control)
    return dataclasses.replace(outcome, warnings=warnings)


class GaSearch:
    """The requests may differ in anything that leaves their `shape_key` alike."""

    def __init__(
        self, requests: Sequence[Request], control: Control, *, width: int | None = None, choice: Choice | None = None
    ) -> None:
        choice = choice or Choice(jax.default_backend(), lockstep=not on_cpu())
        self._serial = not choice.lockstep
        self._requests = requests
        self._elements = [element_of(request, choice) for request in requests]
        self._population_size = self._elements[0].population_size
        if width is None:
            check_memory(len(requests), self._elements[0].bytes)
        self._batch = batch = Batch(
            len(requests), control, width=width, backend=choice.backend, lockstep=choice.lockstep
        )
        problems = [element.problem for element in self._elements]
        self._problems = batch.share(problems[0]) if _can_share(problems) else batch.place(problems)
        self._settings = batch.place([element.settings for element in self._elements])
        unless_given = PAPER_GENERATIONS if control.time_limit is None else MOST_GENERATIONS
        self._budgets = np.array([request.generations or unless_given for request in requests])
        self._pace = Pace(control, first=1)
        self._states: Groups | None = None
        self._generation = 0
        self._timeline = [(0, 0.0)]

    @staticmethod
    def shape_key(request: Request, choice: Choice | None = None) -> Hashable:
        element = element_of(request, choice)
        leaves, structure = jax.tree.flatten((element.problem, element.settings))
        return element.population_size, structure, tuple(leaf.shape for leaf in leaves)

    @staticmethod
    def bytes_per_run(request: Request) -> int:
        return element_of(request).bytes

    def advance(self) -> None:
        batch, steps = self._batch, self._pace.steps()
        if not self._serial:
            # A part of a block takes as long as the whole.
            steps += -(self._generation + steps) % genetic.BLOCK
        steps = min(steps, self._budgets.max() - self._generation)
        due = batch.split(np.clip(self._budgets - self._generation, 0, steps).astype(np.int32), filler=0)
        if self._states is None:
            self._states = self._first_states()
        began = time.monotonic() - batch.compile_seconds
        self._states = batch.call(recording.run, self._states, self._problems, self._settings, due)
        seconds = time.monotonic() - batch.compile_seconds - began
        self._pace.record(steps, seconds)
        self._generation += int(steps)
        self._timeline.append((self._generation, self._timeline[-1][1] + seconds))
        if len(self._timeline) > _LONGEST_TIMELINE:
            del self._timeline[1:-1:2]

    @property
    def generations_bred(self) -> int:
        """By all runs together."""
        return int(np.minimum(self._budgets, self._generation).sum())

    def finished(self) -> bool:
        return bool(self._generation >= self._budgets.max())

    def fraction(self) -> float | None:
        return self._generation / int(self._budgets.max())

    def outcomes(self) -> list[Outcome]:
        timing = {"compile_seconds": self._batch.compile_seconds, "search_seconds": self._timeline[-1][1]}
        if self._states is None:
            return [Outcome(None, "generations", stats={"generations": 0, **timing}) for _ in self._requests]
        best = self._batch.gather([recorded.state.best for recorded in self._states])
        seconds_to_best = np.interp(best.generation, *np.array(self._timeline).T)
        return [
            Outcome(
                Design(best.genes[run, : request.form.tasks].astype(int), self._elements[run].slot_types),
                "generations",
                seed=request.seed,
                stats={
                    "generations": min(self._generation, int(self._budgets[run])),
                    "generations_to_best": int(best.generation[run]),
                    "seconds_to_best": float(seconds_to_best[run]),
                    **timing,
                },
            )
            for run, request in enumerate(self._requests)
        ]

    def histories(self) -> list[History]:
        if self._states is None:
            return [{key: np.zeros(0) for key in ("generation", "cost", "multiplier")} for _ in self._requests]
        costs, multipliers = self._batch.gather([(recorded.costs, recorded.multipliers) for recorded in self._states])
        reached = np.minimum(self._budgets, self._generation)
        return [
            recording.history(costs[run], multipliers[run], reached[run], element.money_unit)
            for run, element in enumerate(self._elements)
        ]

    def snapshot(self) -> Sequence[Snapshot]:
        states, timeline, runs = self._states, list(self._timeline), len(self._requests)

        def read() -> list[Snapshot]:
            leaves = [] if states is None else jax.tree.leaves(self._batch.gather(states))
            shared = {"timeline": np.array(timeline)}
            return [shared | {f"state{i}": leaf[run, ...] for i, leaf in enumerate(leaves)} for run in range(runs)]

        return DeferredSnapshots(runs, read)

    def restore(self, snapshots: Sequence[Snapshot]) -> None:
        """The snapshots must all have been taken at the same generation."""
        if len({snapshot["timeline"][-1, 0] for snapshot in snapshots}) > 1:
            raise ValueError("these snapshots are of different generations")
        if "state0" not in snapshots[0]:
            return
        fresh = jax.tree.map(lambda leaf: np.zeros(leaf.shape[1:], leaf.dtype), self._first_states()[0])
        states = [
            _restored(snapshot, fresh, request.form.tasks)
            for snapshot, request in zip(snapshots, self._requests, strict=True)
        ]
        self._states = self._batch.place(states)
        self._timeline = [(int(generation), seconds) for generation, seconds in snapshots[0]["timeline"].tolist()]
        self._generation = self._timeline[-1][0]

    def _first_states(self) -> Groups:
        seeds = self._batch.split(np.array([request.seed % SEEDS for request in self._requests], np.uint32))
        return self._batch.call(_init(self._population_size), seeds, self._problems, self._settings)


def _can_share(problems: Sequence[ProblemArrays]) -> bool:
    """A CPU gains nothing from one copy, and would need a second program for it."""
    return not problems[0].serial and all(problem is problems[0] for problem in problems)


def _restored(snapshot: Snapshot, like: recording.Recorded, tasks: int) -> recording.Recorded:
    """A saved run in the types and padding of `like`, which differ between kinds of device."""
    leaves, structure = jax.tree.flatten(like)
    saved = jax.tree.unflatten(structure, [snapshot[f"state{place}"] for place in range(len(leaves))])
    if saved.state.genes.shape[1] != like.state.genes.shape[1] or len(saved.state.genes) < tasks:
        raise ValueError("these snapshots are of another shape")

    def repadded(leaf: np.ndarray, model: np.ndarray) -> np.ndarray:
        if leaf.shape == model.shape:
            return leaf.astype(model.dtype)
        result = padded(leaf[: len(model)], len(model), dtype=model.dtype)
        if leaf.dtype.kind == "f":
            # The floats with padding are the weights and their moments, whose last row is not a slot's.
            result[-1] = leaf[-1]
        return result

    return jax.tree.map(repadded, saved, like)


@functools.cache
def _init(size: int) -> Kernel:
    return functools.partial(recording.init, population_size=size)
