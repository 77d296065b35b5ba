"""The default method as a batch of runs: the construction of each, and then the engine that the plan names."""

import dataclasses
import importlib
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import wait
from typing import Any, TypeVar

import numpy as np

from jaxalloc.exact import patterns
from jaxalloc.form.request import Outcome, Request
from jaxalloc.methods import auto
from jaxalloc.methods.hybrid.construction import Construction, construct
from jaxalloc.methods.hybrid.multilevel.search import MultilevelSearch
from jaxalloc.methods.hybrid.plan import TABU_HEAD_START_SECONDS, WARM_CALL_SECONDS, Budget, Plan, plan, sizes_of
from jaxalloc.methods.hybrid.presolving import presolved, restored
from jaxalloc.methods.hybrid.tabu import iterated_tabu_search
from jaxalloc.methods.runs import Search, Snapshot
from jaxalloc.methods.settings import HybridSettings
from jaxalloc.model.result import History, StopReason
from jaxalloc.runtime import devices
from jaxalloc.runtime.control import Control, head_start, in_background
from jaxalloc.runtime.devices import Choice

Value = TypeVar("Value")


def plan_for(request: Request, control: Control | None = None, *, single_solve: bool = False) -> Plan:
    """The plan of a presolved request."""
    timed = control is not None and control.time_limit is not None and request.generations is None
    budget = Budget(request.generations, max(control.remaining(), 0) if control and timed else None, single_solve)
    return plan(sizes_of(request.form), budget, HybridSettings(**request.settings))


class HybridSearch:
    """The requests may differ in anything that leaves their `shape_key` alike. The work begins with `advance`.

    Args:
        plan: Given by `solve`, whose requests are presolved already. A sweep leaves both to this class.
    """

    def __init__(
        self,
        requests: Sequence[Request],
        control: Control,
        *,
        width: int | None = None,
        choice: Choice | None = None,
        plan: Plan | None = None,
    ) -> None:
        self._given, self._control, self._width = requests, control, width
        self._decision = auto.Decision(choice)
        self._requests = requests if plan else [presolved(request) for request in requests]
        self._plans = [plan or plan_for(request, control) for request in self._requests]
        self._constructions = [Construction(request.start, request.lower_bound) for request in self._requests]
        self._construction_seconds = 0.0
        self._needs_no_search = False
        self._engine: Search | None = None
        self._searched: list[int] = []
        """The runs that the engine has: those that the construction did not prove, as if each were alone."""

    @staticmethod
    def shape_key(request: Request, choice: Choice | None = None) -> Hashable:
        plan = plan_for(request := presolved(request))
        return _engine_class(plan.engine).shape_key(request) if "search" in plan.stages else None

    @staticmethod
    def bytes_per_run(request: Request) -> int:
        return _engine_class(plan_for(request := presolved(request)).engine).bytes_per_run(request)

    def advance(self) -> None:
        if self._engine is None:
            self._start()
            if self._engine is not None and self._plans[0].tabu_while_compiling:
                with head_start(TABU_HEAD_START_SECONDS):
                    self._advance_beside_tabu(self._engine)
                return
        if self._engine is not None:
            self._engine.advance()

    def finished(self) -> bool:
        return self._needs_no_search or (self._engine is not None and self._engine.finished())

    def fraction(self) -> float | None:
        return float(self._needs_no_search) if self._engine is None else self._engine.fraction()

    def outcomes(self) -> list[Outcome]:
        found = self._by_run(lambda engine: engine.outcomes())
        return [self._outcome(run, found.get(run)) for run in range(len(self._requests))]

    def histories(self) -> list[History]:
        found = self._by_run(lambda engine: engine.histories())
        return [
            found.get(run) or _unsearched_history(request, self._outcome(run, None))
            for run, request in enumerate(self._given)
        ]

    def snapshot(self) -> Sequence[Snapshot]:
        if self._engine is None:
            return [{} for _ in self._requests]
        taken = self._engine.snapshot()
        if len(taken) == len(self._requests):
            return taken
        # A proved run has no state. It holds a copy of another's, since those that are saved together have one layout.
        places = {run: place for place, run in enumerate(self._searched)}
        return [taken[places.get(run, 0)] for run in range(len(self._requests))]

    def restore(self, snapshots: Sequence[Snapshot]) -> None:
        """The construction is worked out again, and gives the same as before."""
        if all(snapshots):
            self._start()
            if self._engine is not None:
                self._engine.restore([snapshots[run] for run in self._searched])

    def _by_run(self, read: Callable[[Search], Sequence[Value]]) -> dict[int, Value]:
        return {} if self._engine is None else dict(zip(self._searched, read(self._engine), strict=True))

    def _start(self) -> None:
        control, began, plan = self._control, self._control.elapsed(), self._plans[0]
        self._constructions = [construct(*pair, control) for pair in zip(self._requests, self._plans, strict=True)]
        self._construction_seconds = control.elapsed() - began
        self._searched = [run for run, each in enumerate(self._constructions) if not each.proved]
        self._needs_no_search = "search" not in plan.stages or not self._searched
        if self._needs_no_search:
            return
        control.raise_if_stopped()
        if plan.bound_by_patterns and control.time_limit is None:
            # The first time, Numba then compiles the loops of the bound while XLA compiles the search.
            patterns.loading()
        pairs = [(self._requests[run], self._constructions[run]) for run in self._searched]
        starts = [each.design for _, each in pairs]
        requests = [
            dataclasses.replace(request, lower_bound=each.lower_bound, effort=each.effort) for request, each in pairs
        ]
        engine = control.wait_for(in_background(lambda: _engine_class(plan.engine)))
        if plan.engine == "multilevel":
            requests = [dataclasses.replace(r, start=start) for r, start in zip(requests, starts, strict=True)]
            self._engine = engine(requests, control, width=self._width)
        else:
            if self._width is None and self._decision.choice is None:
                self._decision = auto.decide("hybrid", requests, control, devices.places())
            self._engine = engine(requests, control, width=self._width, starts=starts, choice=self._decision.choice)

    def _advance_beside_tabu(self, engine: Search) -> None:
        """The engine's first call, which ends at the time limit if the compilation does not."""
        call, request, built = in_background(engine.advance), self._requests[0], self._constructions[0]
        # Loading a cached program needs the interpreter lock, so the tabu search waits for that long.
        if wait([call], WARM_CALL_SECONDS).not_done and built.design is not None:
            best = iterated_tabu_search(request.form, built.design, request.seed, lambda: not call.done())
            self._constructions = [built._replace(design=best)] * len(self._requests)
        call.result()

    def _outcome(self, run: int, found: Outcome | None) -> Outcome:
        """The better of the engine's design and the constructed one, in the terms of the given request."""
        request, plan, built = self._requests[run], self._plans[run], self._constructions[run]
        stages = ["presolve"] * ("presolve" in plan.stages) + [*built.stages] + ["search"] * (found is not None)
        if found is None:
            stats: dict[str, Any] = {"generations": 0, "generations_to_best": 0, "seconds_to_best": 0.0}
            stats |= {"compile_seconds": 0.0, "search_seconds": 0.0}
            reason: StopReason = "proved" if built.proved else "finished" if self._needs_no_search else "interrupted"
            found = Outcome(None, reason, seed=request.seed, stats=stats)
        designs = [design for design in (found.design, built.design) if design is not None]
        if len(designs) > 1 and built.design is not request.start:
            designs.sort(key=request.form.merit)
        stats = {"engine": plan.engine, "stages": ",".join(stages), **found.stats}
        if built.stages:
            stats["opening_seconds"] = self._construction_seconds
        outcome = dataclasses.replace(
            found,
            design=designs[0] if designs else None,
            lower_bound=built.lower_bound,
            stats=stats,
            warnings=(*found.warnings, *self._decision.warnings),
        )
        return outcome if self._requests is self._given else restored(self._given[run], outcome)


def _unsearched_history(request: Request, outcome: Outcome) -> History:
    form, cost = request.form, np.nan
    if outcome.design is not None and not form.violation(outcome.design):
        cost = float(form.cost(outcome.design) * form.money_unit)
    return {"generation": np.zeros(1, int), "cost": np.array([cost]), "multiplier": np.full(1, np.nan)}


def _engine_class(engine: str) -> Any:
    if engine == "multilevel":
        return MultilevelSearch
    # Imported late, since these load JAX.
    if engine == "race":
        return importlib.import_module("jaxalloc.methods.hybrid.racing").RaceSearch
    return importlib.import_module("jaxalloc.methods.hybrid.device").DeviceSearch
