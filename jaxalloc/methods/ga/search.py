"""The paper's genetic algorithm, many runs at once."""

import functools
import time
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxalloc.kernels.ga import genetic, recording
from jaxalloc.kernels.ga.cost import ProblemArrays
from jaxalloc.methods.first_fit import first_fit
from jaxalloc.methods.ga.packing import pack, slot_types
from jaxalloc.methods.runs import Snapshot, best_of_runs, check_memory
from jaxalloc.methods.settings import GaSettings
from jaxalloc.model.request import Outcome, Request
from jaxalloc.model.result import History
from jaxalloc.model.tables import Design, Tables
from jaxalloc.runtime.batch import Batch, Groups, Kernel
from jaxalloc.runtime.chunks import Pace
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.scaling import for_device

PAPER_GENERATIONS = 5000
MOST_GENERATIONS = 2**31 - 1


def run(request: Request, control: Control) -> Outcome:
    return best_of_runs(GaSearch, request, control)


def population_size(tables: Tables, settings: GaSettings) -> int:
    """The paper uses 100 up to 20 tasks and 120 for about 40, and advises at least the number of tasks."""
    return settings.population_size or (100 if tables.tasks <= 20 else min(max(120, tables.tasks), 500))


def kernel_settings(tables: Tables, settings: GaSettings) -> genetic.Settings:
    size = population_size(tables, settings)
    immigrants = min(max(1, round(settings.immigrant_fraction * size)), size - 1)
    elites = min(max(round(settings.elite_fraction * size), settings.elite_fraction > 0), size - immigrants)
    values: dict[str, Any] = {
        "crossover_probability": np.float32(settings.crossover_probability),
        "elites": np.int32(elites),
        "immigrants": np.int32(immigrants),
        "penalty_period": np.int32(settings.penalty_period or max(1, tables.tasks // 2)),
        "penalty_increase": np.float32(settings.penalty_increase),
        "penalty_decrease": np.float32(settings.penalty_decrease),
        "learning_rate": np.float32(settings.learning_rate) if settings.multipliers == "separate" else None,
    }
    return genetic.Settings(**values)


@functools.lru_cache(maxsize=256)
def packed(tables: Tables, kernel: str) -> tuple[ProblemArrays, np.ndarray]:
    """The problem's arrays, and the catalog entry that each allele stands for."""
    design = first_fit(tables)
    return pack(tables, design, kernel=None if kernel == "auto" else kernel), slot_types(tables, design)


class GaSearch:
    """The requests may differ in anything that leaves their `shape_key` alike."""

    def __init__(self, requests: Sequence[Request], control: Control, *, width: int | None = None) -> None:
        self._requests = requests
        self._lanes = [_lane(request) for request in requests]
        self._population_size = self._lanes[0].population_size
        if width is None:
            check_memory(len(requests), self.bytes_per_run(requests[0]))
        self._batch = Batch(len(requests), control, width=width)
        self._problems = self._batch.place([lane.problem for lane in self._lanes])
        self._settings = self._batch.place([lane.settings for lane in self._lanes])
        unless_given = PAPER_GENERATIONS if control.time_limit is None else MOST_GENERATIONS
        self._budgets = np.array([request.generations or unless_given for request in requests])
        self._pace = Pace(control, first=1)
        self._states: Groups | None = None
        self._generation = 0
        self._timeline = [(0, 0.0)]

    @staticmethod
    def shape_key(request: Request) -> Hashable:
        lane = _lane(request)
        leaves, structure = jax.tree.flatten((lane.problem, lane.settings))
        return lane.population_size, structure, tuple(leaf.shape for leaf in leaves)

    @staticmethod
    def bytes_per_run(request: Request) -> int:
        lane = _lane(request)
        problem, children = lane.problem, 2 * lane.population_size
        tasks, slots = problem.choices.shape
        words = 4 * tasks * children
        if problem.link_list is None:
            words += 3 * tasks * slots * children
        elif not problem.serial:
            words += (2 * len(problem.link_list) + tasks * slots) * children
        return 4 * words + 2 * sum(leaf.nbytes for leaf in jax.tree.leaves(problem))

    def advance(self) -> None:
        batch = self._batch
        steps = min(self._pace.steps(), self._budgets.max() - self._generation)
        due = batch.split(np.clip(self._budgets - self._generation, 0, steps).astype(np.int32), filler=0)
        if self._states is None:
            self._states = self._first_states()
        began = time.monotonic() - batch.compile_seconds
        self._states = batch.call(recording.run, self._states, self._problems, self._settings, due)
        seconds = time.monotonic() - batch.compile_seconds - began
        self._pace.record(steps, seconds)
        self._generation += int(steps)
        self._timeline.append((self._generation, self._timeline[-1][1] + seconds))
        if len(self._timeline) > 1024:
            del self._timeline[1:-1:2]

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
                Design(best.genes[run, : request.tables.tasks].astype(int), self._lanes[run].slot_types),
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
            recording.history(costs[run], multipliers[run], reached[run], lane.money_unit)
            for run, lane in enumerate(self._lanes)
        ]

    def snapshot(self) -> list[Snapshot]:
        leaves = [] if self._states is None else jax.tree.leaves(self._batch.gather(self._states))
        timeline = np.array(self._timeline)
        return [
            {"timeline": timeline, **{f"state{place}": leaf[run] for place, leaf in enumerate(leaves)}}
            for run in range(len(self._requests))
        ]

    def restore(self, snapshots: Sequence[Snapshot]) -> None:
        """The snapshots must all have been taken at the same generation."""
        if len({snapshot["timeline"][-1, 0] for snapshot in snapshots}) > 1:
            raise ValueError("these snapshots are of different generations")
        if "state0" not in snapshots[0]:
            return
        fresh, structure = jax.tree.flatten(self._first_states()[0])
        leaves = [np.array([snapshot[f"state{place}"] for snapshot in snapshots]) for place in range(len(fresh))]
        if any(new.shape[1:] != old.shape[1:] for new, old in zip(leaves, fresh, strict=True)):
            raise ValueError("these snapshots are of another shape")
        self._states = self._batch.to_devices(self._batch.split(jax.tree.unflatten(structure, leaves)))
        self._timeline = [(int(generation), seconds) for generation, seconds in snapshots[0]["timeline"].tolist()]
        self._generation = self._timeline[-1][0]

    def _first_states(self) -> Groups:
        seeds = self._batch.split(np.array([request.seed % 2**32 for request in self._requests], np.uint32))
        return self._batch.call(_init(self._population_size), seeds, self._problems, self._settings)


class _Lane(NamedTuple):
    problem: ProblemArrays
    slot_types: np.ndarray
    settings: genetic.Settings
    population_size: int
    money_unit: float
    """What one unit of cost on the device is worth."""


def _lane(request: Request) -> _Lane:
    return _lane_of(request.tables, tuple(request.settings.items()))


@functools.lru_cache(maxsize=256)
def _lane_of(tables: Tables, given: tuple[tuple[str, Any], ...]) -> _Lane:
    settings = GaSettings(**dict(given))
    sizes = kernel_settings(tables, settings), population_size(tables, settings)
    return _Lane(*packed(tables, settings.kernel), *sizes, _money_unit(tables))


@functools.lru_cache(maxsize=256)
def _money_unit(tables: Tables) -> float:
    return float(for_device(tables).money_unit)


@functools.cache
def _init(size: int) -> Kernel:
    return functools.partial(recording.init, population_size=size)
