"""Many runs side by side: their lanes share the compiled calls."""

import contextlib
import dataclasses
import functools
import time
from collections.abc import Hashable, Sequence
from typing import Any

import jax
import numpy as np

from jaxalloc.exact import enumeration
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.kernels.search.lane import Lane
from jaxalloc.methods.hybrid.budget import BROOD, LARGE, Budget
from jaxalloc.methods.hybrid.evolution import Evolution
from jaxalloc.methods.hybrid.instance import Instance, instance_of
from jaxalloc.methods.hybrid.journal import Journal, restore, snapshot
from jaxalloc.methods.hybrid.lanes import designs_of
from jaxalloc.methods.hybrid.packing import search_kernel
from jaxalloc.methods.hybrid.recipe import Recipe
from jaxalloc.methods.runs import Snapshot, check_memory
from jaxalloc.model.request import Outcome, Request
from jaxalloc.model.result import History
from jaxalloc.runtime.batch import Batch, Groups, workers
from jaxalloc.runtime.chunks import Pace
from jaxalloc.runtime.control import Control
from jaxalloc.terms import costing

TINY = 12
TINY_NODES = 20_000
ACCELERATOR_LANES = 256


class HybridSearch:
    """The requests may differ in anything that leaves their `shape_key` alike."""

    def __init__(
        self, requests: Sequence[Request], control: Control, *, width: int | None = None, recipe: Recipe | None = None
    ) -> None:
        backend = jax.default_backend() if width else _backend(len(requests))
        recipe, self._brood = recipe or Recipe(), _brood(requests, control, backend)
        if width is None:
            check_memory(len(requests), self.bytes_per_run(requests[0]) * self._brood // BROOD)
        requests = _enumerated(requests, control)
        self._runs = [
            Evolution(r, _instance(r), Budget(r.tables.tasks, r.generations, self._brood, control), recipe)
            for r in requests
        ]
        self._journals = [Journal(run) for run in self._runs]
        self._batch = Batch(len(requests) * self._brood, control, width=width, backend=backend)
        self._problems = self._batch.place([run.instance.arrays for run in self._runs for _ in range(self._brood)])
        self._kernel = search_kernel(self._runs[0].instance.arrays, serial=backend == "cpu")
        self._pace = Pace(control, first=max(1, 2000 // requests[0].tables.tasks // len(requests)))
        self._seconds = self._generation_began = 0.0
        # The generation under way, and the last that each run bred: one that has ended idles in its lanes.
        self._lanes: Groups = []
        self._plans: Groups = []
        self._bred: list[Any] = [None] * len(requests)
        self._sweeps = self._swept = 0

    @staticmethod
    def shape_key(request: Request) -> Hashable:
        instance = _instance(request)
        leaves, structure = jax.tree.flatten(instance.arrays)
        return instance.slots, structure, tuple(leaf.shape for leaf in leaves)

    @staticmethod
    def bytes_per_run(request: Request) -> int:
        instance = _instance(request)
        tables = 16 * instance.slots * instance.exact.tasks
        return BROOD * (tables + 2 * sum(leaf.nbytes for leaf in jax.tree.leaves(instance.arrays)))

    def advance(self) -> None:
        began = self._clock()
        if not self._lanes:
            self._generation_began = self._seconds
            self._breed()
        called, sweeps = self._clock(), min(self._pace.steps(), self._sweeps - self._swept)
        busy = [group for group, plan in enumerate(self._plans) if plan.sweeps.max() > self._swept]
        due = [np.full(self._batch.group_size, sweeps, np.int32)] * len(self._lanes)
        arguments = ([each[group] for group in busy] for each in (self._lanes, self._problems, self._plans, due))
        for group, lanes in zip(busy, self._batch.call(self._kernel, *arguments), strict=True):
            self._lanes[group] = lanes
        self._pace.record(sweeps, self._clock() - called)
        self._swept += sweeps
        if self._swept == self._sweeps:
            self._absorb(self._seconds + self._clock() - began)
        self._seconds += self._clock() - began

    def finished(self) -> bool:
        return all(run.stop_reason() for run in self._runs)

    def fraction(self) -> float | None:
        return min(1.0 if run.stop_reason() else run.progress() for run in self._runs)

    def outcomes(self) -> list[Outcome]:
        under_way = self._lanes_by_run() if self._lanes else [None] * len(self._runs)
        outcomes = []
        for run, journal, lanes in zip(self._runs, self._journals, under_way, strict=True):
            tables, design = run.request.tables, run.best.design
            to_best = {"generations_to_best": run.best_generation, "seconds_to_best": journal.seconds_to_best}
            if lanes is not None and not run.stop_reason():
                design = min([design, *designs_of(lanes, tables.tasks)], key=lambda d: costing.merit(tables, d))
                if design is not run.best.design:
                    to_best = {"generations_to_best": run.generation + 1, "seconds_to_best": self._seconds}
            timing = {"compile_seconds": self._batch.compile_seconds, "search_seconds": self._seconds}
            stats = {"generations": run.generation, **to_best, **timing}
            reason, request = run.stop_reason() or "interrupted", run.request
            outcomes.append(Outcome(design, reason, request.lower_bound, seed=request.seed, stats=stats))
        return outcomes

    def histories(self) -> list[History]:
        return [journal.history() for journal in self._journals]

    def snapshot(self) -> list[Snapshot]:
        """As of the last whole generation."""
        return [snapshot(run, journal, self._seconds) for run, journal in zip(self._runs, self._journals, strict=True)]

    def restore(self, snapshots: Sequence[Snapshot]) -> None:
        self._lanes = []
        for run, journal, saved in zip(self._runs, self._journals, snapshots, strict=True):
            self._seconds = restore(run, journal, saved)

    def _breed(self) -> None:
        for index, run in enumerate(self._runs):
            if index:
                run.budget.raise_if_stopped()
            if not run.stop_reason() or self._bred[index] is None:
                self._bred[index] = run.breed()
            if run.stop_reason():
                self._bred[index][1].sweeps[:] = 0
        lanes, plans = (
            self._bred[0] if len(self._bred) == 1 else jax.tree.map(lambda *a: np.concatenate(a), *self._bred)
        )
        self._lanes, self._plans = self._batch.split(lanes), self._batch.split(plans)
        self._sweeps, self._swept = int(plans.sweeps.max()), 0

    def _absorb(self, seconds: float) -> None:
        for run, journal, lanes in zip(self._runs, self._journals, self._lanes_by_run(), strict=True):
            if not run.stop_reason():
                run.absorb(lanes)
                run.budget.record(run.generation, self._sweeps, seconds - self._generation_began)
                journal.note(run, seconds)
        self._lanes = []

    def _lanes_by_run(self) -> list[Lane]:
        lanes = self._batch.gather(self._lanes)
        firsts = range(0, self._batch.lanes, self._brood)
        return [Lane._make(field[first : first + self._brood] for field in lanes) for first in firsts]

    def _clock(self) -> float:
        return time.monotonic() - self._batch.compile_seconds


def _enumerated(requests: Sequence[Request], control: Control) -> list[Request]:
    """A tiny problem is usually solved and proved sooner than a program compiles."""
    found: dict[tuple[int, int], Incumbent] = {}

    def improved(request: Request) -> Request:
        if request.generations is not None or request.tables.tasks > TINY:
            return request
        if (key := (id(request.tables), id(request.start))) not in found:
            found[key] = Incumbent(request, dataclasses.replace(control, on_progress=None))
            found[key].attempt(functools.partial(enumeration.search, most_nodes=TINY_NODES))
        return dataclasses.replace(request, start=found[key].design or request.start, lower_bound=found[key].bound)

    return [improved(request) for request in requests]


def _instance(request: Request) -> Instance:
    instance = instance_of(request.tables, 0)
    used = 0 if request.start is None else len(np.unique(request.start.slot_of))
    return instance if used <= instance.slots else instance_of(request.tables, used)


def _backend(runs: int) -> str:
    """A local search is a long chain of small steps, so an accelerator can pay only with many lanes."""
    if runs * BROOD < ACCELERATOR_LANES and jax.config.values["jax_default_device"] is None:
        # JAX has no CPU backend if the user has asked for the accelerator alone.
        with contextlib.suppress(RuntimeError):
            return jax.local_devices(backend="cpu")[0].platform
    return jax.default_backend()


def _brood(requests: Sequence[Request], control: Control, backend: str) -> int:
    """Against the clock, the brood fills the machine. Otherwise it is the same everywhere, and so is the result."""
    if control.time_limit is None or any(request.generations for request in requests):
        return BROOD
    each = -(-workers(backend) * (1 if backend == "cpu" else ACCELERATOR_LANES) // len(requests))
    return each if requests[0].tables.tasks > LARGE else each * -(-BROOD // each)
