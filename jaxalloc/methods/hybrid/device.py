"""Many runs of the engine side by side on JAX. Between calls the host only reads the clock and a few counters."""

import time
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxalloc.form import OverProcessors, of_kind
from jaxalloc.form.request import Outcome, Request
from jaxalloc.kernels.search import engine
from jaxalloc.kernels.search.engine import CHAINS
from jaxalloc.kernels.search.state import NO_COST, ROUND, Candidate, Learning, SearchProblem, Settings, State
from jaxalloc.methods.hybrid import budget
from jaxalloc.methods.hybrid.instance import Instance, instance_for
from jaxalloc.methods.hybrid.layout import Layout
from jaxalloc.methods.runs import DeferredSnapshots, Snapshot, check_memory
from jaxalloc.methods.settings import HybridSettings
from jaxalloc.model.integers import ceil_div
from jaxalloc.model.result import History, StopReason
from jaxalloc.model.tables import Design
from jaxalloc.runtime.batch import Groups
from jaxalloc.runtime.chunks import Pace
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.devices import Choice, on_cpu

FIRST_CALL_STEPS = 20_000
RUNS_A_CHUNK = 8
"""A CPU rebuilds each run's gain tables at every call. So a call that many runs share is longer, to be worth that."""
FINALISTS = 4
"""Where the device's numbers are rounded, the host ranks this many of a run's best designs by the exact ones."""


class DeviceSearch:
    """The requests may differ in anything that leaves their `shape_key` alike.

    Args:
        starts: Designs to start from in place of the requests' own, where the slots suffice for them.
        choice: Where to run, if `auto` has chosen. Another choice can go on from the snapshots.
    """

    def __init__(
        self,
        requests: Sequence[Request],
        control: Control,
        *,
        width: int | None = None,
        starts: Sequence[Design | None] | None = None,
        choice: Choice | None = None,
    ) -> None:
        self._requests, self._control, runs = requests, control, len(requests)
        self._timed = control.time_limit is not None and all(request.generations is None for request in requests)
        place = choice or Choice(jax.default_backend(), lockstep=not on_cpu())
        self._lockstep = place.lockstep
        # The lockstep loop can only go on from the end of a round.
        self._whole_rounds = place.lockstep or (choice is not None and not self._timed)
        self._instances = [instance_for(request.form, request.start) for request in requests]
        self._arrays = _problems(self._instances, starts or [request.start for request in requests])
        self._layout = layout = Layout(self._arrays, control, place, width=width, timed=self._timed)
        if width is None:
            check_memory(runs, self.bytes_per_run(requests[0]) * layout.chains // CHAINS)
        self._batch, self._problems = layout.batch, layout.placed_problems()
        self._inputs, self._inputs_of_run = _distinct_inputs(requests, self._instances, self._arrays)
        self._plan(whole=0, left=0)
        blank = engine.blank_state(self._arrays[0], (runs,), _asked_size(requests[0]), layout.chains)
        seeds: Any = np.array([request.seed % 2**32 for request in requests], np.uint32)
        self._states: Groups = layout.groups(blank._replace(seed=seeds))
        self._counters: engine.Counters = engine.counters(blank)
        chunks = 1 if place.lockstep else ceil_div(width or 1, RUNS_A_CHUNK)
        self._pace = Pace(control, max(1, FIRST_CALL_STEPS // len(self._arrays[0].start.slot_of) // runs), chunks)
        self._seconds, self._seconds_to_best = 0.0, np.zeros(runs)
        self._passes_a_second = 0.0
        self.steps = 0
        """Those of all chains, counted as if no run had ended."""

    @staticmethod
    def shape_key(request: Request, choice: Choice | None = None) -> Hashable:
        leaves, structure = jax.tree.flatten(instance_for(request.form, request.start).arrays)
        return engine.places_for(_asked_size(request)), structure, tuple(leaf.shape for leaf in leaves)

    @staticmethod
    def bytes_per_run(request: Request) -> int:
        arrays = instance_for(request.form, request.start).arrays
        tasks, slots = len(arrays.start.slot_of), len(arrays.start.type_of)
        a_chain = 16 * slots * tasks * max(1, len(arrays.measures)) + engine.BREEDING_BYTES
        population = 16 * engine.places_for(_asked_size(request)) * (tasks + slots)
        return CHAINS * a_chain + population + 2 * sum(leaf.nbytes for leaf in jax.tree.leaves(arrays))

    def advance(self) -> None:
        batch, layout, passes = self._batch, self._layout, self._pace.steps()
        if self._whole_rounds:
            passes += -passes % ROUND
        kernel = engine.advance_in_lockstep if self._lockstep else engine.advance_serially
        began, before = time.monotonic() - batch.compile_seconds, self._counters
        states = batch.call(kernel, self._states, self._problems, self._settings, layout.work(passes))
        self._states = layout.joined(states) if layout.shares > 1 else states
        self._counters = now = layout.gather([engine.counters(state) for state in self._states])
        if layout.shares > 1:
            # When threads share a run, a call ends with the generation, and so may make fewer passes than asked.
            passes = max(1, int((now.age - np.where(now.generation == before.generation, before.age, 0)).max()))
        self.steps += passes * len(self._arrays[0].start.slot_of) * layout.chains * len(self._requests)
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

    def designs(self) -> Candidate:
        """[runs, designs] The leading members of each population, then the best of each chain, as NumPy arrays."""

        def leading(state: State) -> Candidate:
            return jax.tree.map(lambda leaf: np.asarray(leaf)[:, :FINALISTS], state.population.members)

        members = self._layout.gather([leading(state) for state in self._states])
        under_way = self._layout.gather([state.chains.best for state in self._states])
        return jax.tree.map(lambda *both: np.concatenate(both, axis=1), members, under_way)

    def outcomes(self) -> list[Outcome]:
        designs = self.designs()
        return [
            self._outcome(run, Candidate._make(leaf[run] for leaf in designs), reason)
            for run, reason in enumerate(self._stop_reasons())
        ]

    def histories(self) -> list[History]:
        rows = self._layout.gather([state.history for state in self._states])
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

    def snapshot(self) -> Sequence[Snapshot]:
        states = self._states
        seconds = np.column_stack([np.full(len(self._requests), self._seconds), self._seconds_to_best])

        def read() -> list[Snapshot]:
            leaves = jax.tree.leaves(self._layout.gather(states))
            arrays = {"seconds": seconds, **{f"state{i}": leaf for i, leaf in enumerate(leaves)}}
            return [{key: array[run, ...] for key, array in arrays.items()} for run in range(len(seconds))]

        return DeferredSnapshots(len(seconds), read)

    def restore(self, snapshots: Sequence[Snapshot]) -> None:
        fresh, structure = jax.tree.flatten(self._states[0])
        # An older release's snapshots lack the last leaves, which hold what a run has learnt. Those start afresh.
        needed = len(fresh) - len(Learning._fields)
        leaves = [
            np.array([each[f"state{i}"] if i < needed else each.get(f"state{i}", leaf[0]) for each in snapshots])
            for i, leaf in enumerate(fresh)
        ]
        if any(
            new.shape[1:] != old.shape[1:] or new.dtype != old.dtype for new, old in zip(leaves, fresh, strict=True)
        ):
            raise ValueError("these snapshots are of another shape")
        states = jax.tree.unflatten(structure, leaves)
        if self._lockstep and (states.chains.age % ROUND).any():
            raise ValueError("these snapshots are from the middle of a round")
        self._states, self._counters = self._layout.groups(states), engine.counters(states)
        seconds, self._seconds_to_best = np.array([snapshot["seconds"] for snapshot in snapshots]).T.copy()
        self._seconds = float(seconds.max())

    def _plan(self, whole: float, left: float) -> None:
        chains = self._layout.chains
        plans = [
            budget.timed_settings(each.problem, each.chosen, chains, each.target, whole, left)
            if self._timed
            else budget.planned_settings(each.problem, each.chosen, each.generations, chains, each.target)
            for each in self._inputs
        ]
        by_run = (np.array(leaves)[self._inputs_of_run] for leaves in zip(*plans, strict=True))
        self._stacked_settings = Settings._make(by_run)
        self._settings = self._layout.groups(self._stacked_settings)
        if self._lockstep and not self._timed:
            self._settings = self._batch.to_devices(self._settings)

    def _replan(self, passes_a_second: float) -> None:
        self._passes_a_second += (passes_a_second - self._passes_a_second) * (0.3 if self._passes_a_second else 1)
        left = self._passes_a_second * min(max(self._control.remaining(), 0), 1e9)
        self._plan(whole=left + self._passes_a_second * self._seconds, left=left)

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
        # A formula is computed in floats on the device.
        rounded = bool(of_kind(exact.parts, OverProcessors))
        rounded |= (exact.money_unit, exact.resource_unit) != (scaled.money_unit, scaled.resource_unit)
        order = np.lexsort((designs.cost, designs.violation))[: FINALISTS if rounded else 1]
        found = {
            place: Design(designs.slot_of[place, : exact.tasks].astype(int), designs.type_of[place].astype(int))
            for place in order.tolist()
            if designs.violation[place] < np.inf
        }
        places = sorted(found, key=lambda place: exact.merit(found[place])) if len(found) > 1 else [*found]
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


class _RunInputs(NamedTuple):
    """All that a run's settings follow from, the clock apart."""

    problem: SearchProblem
    chosen: HybridSettings
    generations: int | None
    target: int


def _distinct_inputs(
    requests: Sequence[Request], instances: Sequence[Instance], problems: Sequence[SearchProblem]
) -> tuple[list[_RunInputs], np.ndarray]:
    """Runs that differ in their seed alone are planned once. Also returns the place of each run's inputs."""
    inputs: list[_RunInputs] = []
    places: dict[Hashable, int] = {}
    place_of_run = []
    for request, instance, problem in zip(requests, instances, problems, strict=True):
        key = id(problem), id(request.settings), request.generations, request.lower_bound
        if key not in places:
            places[key], target = len(inputs), instance.target(request.lower_bound)
            inputs.append(_RunInputs(problem, HybridSettings(**request.settings), request.generations, target))
        place_of_run.append(places[key])
    return inputs, np.array(place_of_run)


def _problems(instances: Sequence[Any], starts: Sequence[Design | None]) -> list[Any]:
    """Runs with the same problem and start get the same object."""
    pairs = {(id(instance), id(start)): (instance, start) for instance, start in zip(instances, starts, strict=True)}
    arrays = {key: instance.starting_from(start) for key, (instance, start) in pairs.items()}
    return [arrays[id(instance), id(start)] for instance, start in zip(instances, starts, strict=True)]


def _asked_size(request: Request) -> int:
    """The population size that the user gave, or 0."""
    return int(request.settings.get("population_size") or 0)
