"""The paper's genetic algorithm, many runs at once."""

import functools
import time
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxalloc.kernels.ga import genetic, recording
from jaxalloc.kernels.ga.arrays import ProblemArrays
from jaxalloc.kernels.problem import PairList
from jaxalloc.methods.first_fit import first_fit
from jaxalloc.methods.ga.packing import pack, slot_types
from jaxalloc.methods.runs import Snapshot, best_of_runs, check_memory
from jaxalloc.methods.settings import GaSettings
from jaxalloc.model.request import Outcome, Request
from jaxalloc.model.result import History
from jaxalloc.model.tables import Design, Tables
from jaxalloc.runtime.batch import Batch, Groups, Kernel, Shared, over_batch
from jaxalloc.runtime.chunks import Pace
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.devices import on_cpu
from jaxalloc.runtime.padding import padded
from jaxalloc.runtime.scaling import for_device

PAPER_GENERATIONS = 5000
MOST_GENERATIONS = 2**31 - 1
_LONGEST_TIMELINE = 1024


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
def packed(tables: Tables, kernel: str, serial: bool) -> tuple[ProblemArrays, np.ndarray]:
    """The problem's arrays, and the catalog entry that each allele stands for."""
    design = first_fit(tables)
    arrays = pack(tables, design, kernel=None if kernel == "auto" else kernel, serial=serial)
    return arrays, slot_types(tables, design)


class GaSearch:
    """The requests may differ in anything that leaves their `shape_key` alike."""

    def __init__(
        self,
        requests: Sequence[Request],
        control: Control,
        *,
        width: int | None = None,
        backend: str | None = None,
        serial: bool | None = None,
    ) -> None:
        """`backend` is JAX's default unless given. `serial=False` runs an accelerator's program even on a CPU."""
        self._serial = (backend or jax.default_backend()) == "cpu" if serial is None else serial
        self._requests = requests
        self._elements = [_element(request, self._serial) for request in requests]
        self._population_size = self._elements[0].population_size
        if width is None:
            check_memory(len(requests), self._elements[0].bytes)
        self._batch = batch = Batch(len(requests), control, width=width, backend=backend)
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
    def shape_key(request: Request) -> Hashable:
        element = _element(request, on_cpu())
        leaves, structure = jax.tree.flatten((element.problem, element.settings))
        return element.population_size, structure, tuple(leaf.shape for leaf in leaves)

    @staticmethod
    def bytes_per_run(request: Request) -> int:
        return _element(request, on_cpu()).bytes

    @staticmethod
    def accelerator_program(requests: Sequence[Request]) -> tuple[Kernel, tuple]:
        """What `advance` calls on an accelerator that holds all these runs, and the shapes of its arguments."""
        elements = [_element(request, False) for request in requests]
        first = elements[0]

        def shapes(tree: Any, *batch: int) -> Any:
            return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct((*batch, *leaf.shape), leaf.dtype), tree)

        runs, shared = len(requests), _can_share([element.problem for element in elements])
        state = jax.eval_shape(_init(first.population_size), np.uint32(0), first.problem, first.settings)
        problems = Shared(shapes(first.problem)) if shared else shapes(first.problem, runs)
        arguments = shapes(state, runs), problems, shapes(first.settings, runs), shapes(np.int32(0), runs)
        return over_batch(recording.run, serial=False), arguments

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
    def generation(self) -> int:
        """How many generations the runs with the largest budget have bred."""
        return self._generation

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
                Design(best.genes[run, : request.tables.tasks].astype(int), self._elements[run].slot_types),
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
        fresh = jax.tree.map(lambda leaf: np.zeros(leaf.shape[1:], leaf.dtype), self._first_states()[0])
        states = [
            _restored(snapshot, fresh, request.tables.tasks)
            for snapshot, request in zip(snapshots, self._requests, strict=True)
        ]
        self._states = self._batch.place(states)
        self._timeline = [(int(generation), seconds) for generation, seconds in snapshots[0]["timeline"].tolist()]
        self._generation = self._timeline[-1][0]

    def _first_states(self) -> Groups:
        seeds = self._batch.split(np.array([request.seed % 2**32 for request in self._requests], np.uint32))
        return self._batch.call(_init(self._population_size), seeds, self._problems, self._settings)


class _Element(NamedTuple):
    """One run's share of a batch, its seed and budget apart."""

    problem: ProblemArrays
    slot_types: np.ndarray
    settings: genetic.Settings
    population_size: int
    money_unit: float
    """What one unit of cost on the device is worth."""

    @property
    def bytes(self) -> int:
        """An upper estimate, in which no intermediate array is fused away."""
        problem = self.problem
        tasks, slots = problem.choices.shape
        words_per_design = 4 * tasks
        if problem.link_digits is not None:
            words_per_design += (2 + len(problem.link_digits)) * tasks * slots
        if not problem.serial:
            words_per_design += tasks * slots * len(problem.packed.capacity)
            for measure in (*problem.packed.costs, *(limit.measure for limit in problem.packed.limits)):
                words_per_design += 2 * len(measure.pairs.entries) if isinstance(measure.pairs, PairList) else 0
                words_per_design += 0 if measure.nets is None else 2 * len(measure.nets.pins)
        offspring = 2 * self.population_size
        return 4 * words_per_design * offspring + 2 * sum(leaf.nbytes for leaf in jax.tree.leaves(problem))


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


def _element(request: Request, serial: bool) -> _Element:
    return _element_of(request.tables, tuple(request.settings.items()), serial)


@functools.lru_cache(maxsize=256)
def _element_of(tables: Tables, given: tuple[tuple[str, Any], ...], serial: bool) -> _Element:
    settings = GaSettings(**dict(given))
    sizes = kernel_settings(tables, settings), population_size(tables, settings)
    return _Element(*packed(tables, settings.kernel, serial), *sizes, _money_unit(tables))


@functools.lru_cache(maxsize=256)
def _money_unit(tables: Tables) -> float:
    return float(for_device(tables).money_unit)


@functools.cache
def _init(size: int) -> Kernel:
    return functools.partial(recording.init, population_size=size)
