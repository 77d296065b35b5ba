"""Many runs of the engine side by side on JAX. Between calls the host only reads the clock and a few counters."""

import contextlib
import time
from collections.abc import Hashable, Sequence
from typing import Any

import jax
import numpy as np

from jaxalloc.kernels.search import engine
from jaxalloc.kernels.search.engine import CHAINS, Work
from jaxalloc.kernels.search.state import NO_COST, ROUND, Candidate, Settings, State
from jaxalloc.methods.hybrid import budget
from jaxalloc.methods.hybrid.instance import instance_for
from jaxalloc.methods.runs import Snapshot, check_memory
from jaxalloc.methods.settings import HybridSettings
from jaxalloc.model.request import Outcome, Request
from jaxalloc.model.result import History, StopReason
from jaxalloc.model.tables import Design
from jaxalloc.runtime.batch import Batch, Groups, Kernel, Shared, over_batch, workers
from jaxalloc.runtime.chunks import Pace
from jaxalloc.runtime.control import Control
from jaxalloc.terms import costing

ACCELERATOR_CHAINS = 2048
"""A local search is a long sequence of small steps, so an accelerator needs about so many chains to be busy."""
FIRST_CALL_STEPS = 20_000
FINALISTS = 4
"""Where the device's numbers are rounded, the host ranks so many designs of a run exactly."""


class DeviceSearch:
    """The requests may differ in anything that leaves their `shape_key` alike.

    Args:
        starts: Designs to start from in place of the requests' own, where the slots suffice for them.
        lockstep: Which form of the engine to run. The default suits the device, and the results are the same.
    """

    def __init__(
        self,
        requests: Sequence[Request],
        control: Control,
        *,
        width: int | None = None,
        starts: Sequence[Design | None] | None = None,
        lockstep: bool | None = None,
    ) -> None:
        self._requests, self._control, runs = requests, control, len(requests)
        self._timed = control.time_limit is not None and all(request.generations is None for request in requests)
        backend = jax.default_backend() if width else _backend(runs, timed=self._timed)
        self._lockstep = backend != "cpu" if lockstep is None else lockstep
        # On a CPU with cores to spare, each run is called on several threads, which share out its chains.
        alone = width is None and not self._lockstep and jax.local_device_count(backend) == 1
        self._shares = max(1, workers(backend) // runs) if alone else 1
        self._chains = self._chain_count(backend)
        self._shares = min(self._shares, self._chains)
        if width is None:
            check_memory(runs, self.bytes_per_run(requests[0]) * self._chains // CHAINS)
        self._batch = Batch(
            runs * self._shares,
            control,
            width=1 if self._shares > 1 else width,
            backend=backend,
            lockstep=self._lockstep,
        )
        self._instances = [instance_for(request.tables, request.start) for request in requests]
        self._arrays = _problems(self._instances, starts or [request.start for request in requests])
        if self._lockstep and all(arrays is self._arrays[0] for arrays in self._arrays):
            self._problems = self._batch.share(self._arrays[0])
        else:
            self._problems = self._batch.place([arrays for arrays in self._arrays for _ in range(self._shares)])
        self._plan(whole=0, left=0)
        blank = engine.blank_state(self._arrays[0], (runs,), _room(requests[0]), self._chains)
        seeds: Any = np.array([request.seed % 2**32 for request in requests], np.uint32)
        self._states: Groups = self._groups(blank._replace(seed=seeds))
        self._counters: engine.Counters = engine.counters(blank)
        self._pace = Pace(control, first=max(1, FIRST_CALL_STEPS // len(self._arrays[0].start.slot_of) // runs))
        self._seconds, self._seconds_to_best = 0.0, np.zeros(runs)
        self._passes_a_second = 0.0

    @staticmethod
    def shape_key(request: Request) -> Hashable:
        leaves, structure = jax.tree.flatten(instance_for(request.tables, request.start).arrays)
        return engine.places_for(_room(request)), structure, tuple(leaf.shape for leaf in leaves)

    @staticmethod
    def bytes_per_run(request: Request) -> int:
        arrays = instance_for(request.tables, request.start).arrays
        tasks, slots = len(arrays.start.slot_of), len(arrays.start.type_of)
        a_chain = 16 * slots * tasks * max(1, len(arrays.measures)) + engine.BREEDING_BYTES
        population = 16 * engine.places_for(_room(request)) * (tasks + slots)
        return CHAINS * a_chain + population + 2 * sum(leaf.nbytes for leaf in jax.tree.leaves(arrays))

    @staticmethod
    def accelerator_program(requests: Sequence[Request]) -> tuple[Kernel, tuple]:
        """What `advance` calls on an accelerator that holds all these runs, and the shapes of its arguments."""
        arrays = _problems([instance_for(r.tables, r.start) for r in requests], [r.start for r in requests])
        first, runs = arrays[0], len(requests)

        def shapes(tree: Any, *batch: int) -> Any:
            return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct((*batch, *leaf.shape), leaf.dtype), tree)

        state = shapes(engine.blank_state(first, (), _room(requests[0]), CHAINS), runs)
        problems = Shared(shapes(first)) if all(each is first for each in arrays) else shapes(first, runs)
        settings = shapes(budget.planned_settings(first, HybridSettings(), None, CHAINS, 0), runs)
        work = Shared(shapes(Work._make(np.zeros(3, np.int32))))
        return over_batch(engine.advance_in_lockstep, serial=False), (state, problems, settings, work)

    def advance(self) -> None:
        batch, passes = self._batch, self._pace.steps()
        if self._lockstep:
            passes += -passes % ROUND
            kernel, work = engine.advance_in_lockstep, batch.share(Work._make(np.array([passes, 0, 0], np.int32)))
        else:
            kernel, work = engine.advance_serially, self._serial_work(passes)
        began, before = time.monotonic() - batch.compile_seconds, self._counters
        self._states = batch.call(kernel, self._states, self._problems, self._settings, work)
        if self._shares > 1:
            passes = self._join_shares(before)
        self._counters = self._gather([engine.counters(state) for state in self._states])
        seconds = time.monotonic() - batch.compile_seconds - began
        self._pace.record(passes, seconds)
        self._seconds += seconds
        self._seconds_to_best[self._counters.best_generation > before.best_generation] = self._seconds
        if self._timed:
            self._replan(passes / seconds)

    def finished(self) -> bool:
        return bool(self._ended().all())

    def fraction(self) -> float | None:
        counters, settings = self._counters, self._stacked_settings
        stalled = counters.generation - counters.best_generation
        spent = stalled / settings.patience if self._timed else counters.generation / settings.least_generations
        return float(np.where(self._ended(), 1, np.clip(spent, 0, 1)).min())

    def outcomes(self) -> list[Outcome]:
        def leading(state: State) -> Candidate:
            return jax.tree.map(lambda leaf: np.asarray(leaf)[:, :FINALISTS], state.population.members)

        members = self._gather([leading(state) for state in self._states])
        under_way = self._gather([state.chains.best for state in self._states])
        designs = jax.tree.map(lambda *both: np.concatenate(both, axis=1), members, under_way)
        return [
            self._outcome(run, Candidate._make(leaf[run] for leaf in designs), reason)
            for run, reason in enumerate(self._stop_reasons())
        ]

    def histories(self) -> list[History]:
        rows = self._gather([state.history for state in self._states])
        histories = []
        for generation, cost, multiplier, instance in zip(*rows, self._instances, strict=True):
            written, unit = generation >= 0, instance.scaled.money_unit
            costs = [np.nan if each == NO_COST else float(each * unit) for each in cost[written].tolist()]
            histories.append(
                {
                    "generation": generation[written].astype(int),
                    "cost": np.array(costs, float),
                    "multiplier": multiplier[written].astype(float) * float(unit),
                }
            )
        return histories

    def snapshot(self) -> list[Snapshot]:
        leaves = jax.tree.leaves(self._gather(self._states))
        return [
            {"seconds": np.array([self._seconds, to_best]), **{f"state{i}": leaf[run] for i, leaf in enumerate(leaves)}}
            for run, to_best in enumerate(self._seconds_to_best)
        ]

    def restore(self, snapshots: Sequence[Snapshot]) -> None:
        fresh, structure = jax.tree.flatten(self._states[0])
        leaves = [np.array([snapshot[f"state{i}"] for snapshot in snapshots]) for i in range(len(fresh))]
        if any(
            new.shape[1:] != old.shape[1:] or new.dtype != old.dtype for new, old in zip(leaves, fresh, strict=True)
        ):
            raise ValueError("these snapshots are of another shape")
        states = jax.tree.unflatten(structure, leaves)
        self._states, self._counters = self._groups(states), engine.counters(states)
        seconds, self._seconds_to_best = np.array([snapshot["seconds"] for snapshot in snapshots]).T.copy()
        self._seconds = float(seconds.max())

    def _chain_count(self, backend: str) -> int:
        """Against the clock, the chains fill the machine. Otherwise the result does not depend on it."""
        if not self._timed:
            return CHAINS
        if backend != "cpu":
            return CHAINS * -(-ACCELERATOR_CHAINS // (CHAINS * len(self._requests)))
        if self._requests[0].tables.tasks > budget.LONG_TASKS:
            return self._shares
        return self._shares * -(-CHAINS // self._shares)

    def _plan(self, whole: float, left: float) -> None:
        """Runs that differ in their seed alone are planned once."""
        plans: dict[Hashable, Settings] = {}

        def plan(request: Request, arrays: Any, target: int) -> Settings:
            key = id(arrays), id(request.settings), request.generations, target
            if key not in plans:
                chosen = HybridSettings(**request.settings)
                if self._timed:
                    plans[key] = budget.timed_settings(arrays, chosen, self._chains, target, whole, left)
                else:
                    plans[key] = budget.planned_settings(arrays, chosen, request.generations, self._chains, target)
            return plans[key]

        targets = (each.target(r.lower_bound) for each, r in zip(self._instances, self._requests, strict=True))
        self._stacked_settings = Settings._make(
            np.array(leaves) for leaves in zip(*map(plan, self._requests, self._arrays, targets), strict=True)
        )
        self._settings = self._groups(self._stacked_settings)

    def _replan(self, passes_a_second: float) -> None:
        self._passes_a_second += (passes_a_second - self._passes_a_second) * (0.3 if self._passes_a_second else 1)
        left = self._passes_a_second * min(max(self._control.remaining(), 0), 1e9)
        self._plan(whole=left + self._passes_a_second * self._seconds, left=left)

    def _serial_work(self, passes: int) -> Groups:
        ends = np.arange(self._shares + 1) * self._chains // self._shares
        columns = np.full(self._shares, passes), ends[:-1], ends[1:]
        work = Work._make(np.tile(column, len(self._requests)).astype(np.int32) for column in columns)
        return self._batch.split(work, filler=0)

    def _join_shares(self, before: engine.Counters) -> int:
        """Give every thread of a run the chains that the others have searched. Returns the passes that they made."""
        ends = np.arange(self._shares + 1) * self._chains // self._shares

        def joined(*parts: Any) -> np.ndarray:
            return np.concatenate([np.asarray(part)[:, ends[i] : ends[i + 1]] for i, part in enumerate(parts)], axis=1)

        for first in range(0, len(self._states), self._shares):
            states = self._states[first : first + self._shares]
            state = states[0]._replace(chains=jax.tree.map(joined, *(state.chains for state in states)))
            self._states[first : first + self._shares] = [state] * self._shares
        now = self._gather([engine.counters(state) for state in self._states])
        return max(1, int((now.age - np.where(now.generation == before.generation, before.age, 0)).max()))

    def _groups(self, by_run: Any) -> Groups:
        return self._batch.split(jax.tree.map(lambda leaf: np.repeat(leaf, self._shares, axis=0), by_run))

    def _gather(self, groups: Groups) -> Any:
        """By run."""
        return self._batch.gather(groups[:: self._shares], len(self._requests))

    def _ended(self) -> np.ndarray:
        return np.asarray(engine.has_ended(self._counters, self._stacked_settings))

    def _stop_reasons(self) -> list[StopReason]:
        proved = (self._counters.violation == 0) & (self._counters.cost <= self._stacked_settings.target)
        return [
            "proved" if is_proved else "interrupted" if not ended else "generations" if r.generations else "converged"
            for is_proved, ended, r in zip(proved, self._ended(), self._requests, strict=True)
        ]

    def _outcome(self, run: int, designs: Any, reason: StopReason) -> Outcome:
        """The best of `designs`: a `Candidate` of NumPy arrays, with the leading members and then the chains."""
        request, instance = self._requests[run], self._instances[run]
        exact, scaled = instance.exact, instance.scaled
        rounded = (exact.money_unit, exact.resource_unit) != (scaled.money_unit, scaled.resource_unit)
        order = np.lexsort((designs.cost, designs.violation))[: FINALISTS if rounded else 1]
        found = {
            place: Design(designs.slot_of[place, : exact.tasks].astype(int), designs.type_of[place].astype(int))
            for place in order.tolist()
            if designs.violation[place] < np.inf
        }
        places = sorted(found, key=lambda place: costing.merit(exact, found[place])) if len(found) > 1 else [*found]
        generation = max(0, int(self._counters.generation[run]))
        in_a_chain = bool(places) and places[0] >= FINALISTS
        stats = {
            "generations": generation,
            "generations_to_best": generation + 1 if in_a_chain else int(self._counters.best_generation[run]),
            "seconds_to_best": self._seconds if in_a_chain else float(self._seconds_to_best[run]),
            "compile_seconds": self._batch.compile_seconds,
            "search_seconds": self._seconds,
        }
        design = found[places[0]] if places else request.start
        return Outcome(design, reason, request.lower_bound, seed=request.seed, stats=stats)


def _problems(instances: Sequence[Any], starts: Sequence[Design | None]) -> list[Any]:
    """Runs with the same problem and start get the same object."""
    pairs = {(id(instance), id(start)): (instance, start) for instance, start in zip(instances, starts, strict=True)}
    arrays = {key: instance.starting_from(start) for key, (instance, start) in pairs.items()}
    return [arrays[id(instance), id(start)] for instance, start in zip(instances, starts, strict=True)]


def _room(request: Request) -> int:
    return int(request.settings.get("population_size") or 0)


def _backend(runs: int, *, timed: bool) -> str:
    """A few runs with a fixed number of chains leave an accelerator idle, and end sooner on the CPU."""
    if not timed and runs * CHAINS < ACCELERATOR_CHAINS // 4 and jax.config.values["jax_default_device"] is None:
        # JAX has no CPU backend if the user has asked for the accelerator alone.
        with contextlib.suppress(RuntimeError):
            return jax.local_devices(backend="cpu")[0].platform
    return jax.default_backend()
