"""The default method as a batch of runs: the opening, then the engine that suits the problem's size."""

import dataclasses
import importlib
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from jaxalloc.methods import auto
from jaxalloc.methods.hybrid import multilevel
from jaxalloc.methods.hybrid.opening import Opening, opening, presolved, reduced
from jaxalloc.methods.runs import Search, Snapshot
from jaxalloc.model.request import Outcome, Request
from jaxalloc.model.result import History
from jaxalloc.model.tables import Tables
from jaxalloc.runtime import devices
from jaxalloc.runtime.control import Control, in_background
from jaxalloc.runtime.devices import Choice
from jaxalloc.terms import costing


class HybridSearch:
    """The requests may differ in anything that leaves their `shape_key` alike. The work begins with `advance`."""

    def __init__(
        self, requests: Sequence[Request], control: Control, *, width: int | None = None, choice: Choice | None = None
    ) -> None:
        self._given, self._control, self._width = requests, control, width
        self._decision = auto.Decision(choice)
        self._requests = [reduced(request) for request in requests]
        self._openings: list[Opening] = []
        self._all_proved = False
        self._engine: Search | None = None
        self._opening_seconds = 0.0

    @staticmethod
    def shape_key(request: Request, choice: Choice | None = None) -> Hashable:
        request = reduced(request)
        return _engine_class(request.tables).shape_key(request)

    @staticmethod
    def bytes_per_run(request: Request) -> int:
        request = reduced(request)
        return _engine_class(request.tables).bytes_per_run(request)

    @staticmethod
    def accelerator_program(requests: Sequence[Request]) -> Any:
        return _device_search().accelerator_program([reduced(request) for request in requests])

    def advance(self) -> None:
        if self._engine is None:
            self._start()
        if self._engine is not None:
            self._engine.advance()

    def finished(self) -> bool:
        return self._all_proved or (self._engine is not None and self._engine.finished())

    def fraction(self) -> float | None:
        return float(self._all_proved) if self._engine is None else self._engine.fraction()

    def outcomes(self) -> list[Outcome]:
        found = [None] * len(self._requests) if self._engine is None else self._engine.outcomes()
        return [self._outcome(run, outcome) for run, outcome in enumerate(found)]

    def histories(self) -> list[History]:
        if self._engine is not None:
            return self._engine.histories()
        return [_unsearched_history(*pair) for pair in zip(self._given, self.outcomes(), strict=True)]

    def snapshot(self) -> Sequence[Snapshot]:
        return [{} for _ in self._requests] if self._engine is None else self._engine.snapshot()

    def restore(self, snapshots: Sequence[Snapshot]) -> None:
        """The opening is worked out again, and gives the same as before."""
        if all(snapshots):
            self._start()
            if self._engine is not None:
                self._engine.restore(snapshots)

    def _start(self) -> None:
        control, began = self._control, self._control.elapsed()
        self._openings = [opening(request, control) for request in self._requests]
        self._opening_seconds = control.elapsed() - began
        self._all_proved = all(each.proved for each in self._openings)
        if self._all_proved:
            return
        control.raise_if_stopped()
        starts = [each.design for each in self._openings]
        pairs = zip(self._requests, self._openings, strict=True)
        requests = [
            dataclasses.replace(request, lower_bound=each.lower_bound, effort=each.effort) for request, each in pairs
        ]
        engine = control.wait_for(in_background(lambda: _engine_class(requests[0].tables)))
        if multilevel.suits(requests[0].tables):
            requests = [dataclasses.replace(r, start=start) for r, start in zip(requests, starts, strict=True)]
            self._engine = engine(requests, control, width=self._width)
        else:
            if self._width is None and self._decision.choice is None:
                self._decision = auto.decide("hybrid", requests, control, devices.places())
            self._engine = engine(requests, control, width=self._width, starts=starts, choice=self._decision.choice)

    def _outcome(self, run: int, found: Outcome | None) -> Outcome:
        """The better of the engine's design and the opening's, in the terms of the whole catalog."""
        request = self._requests[run]
        opened = self._openings[run] if self._openings else Opening(request.start, request.lower_bound, proved=False)
        if found is None:
            stats = {"generations": 0, "generations_to_best": 0, "seconds_to_best": 0.0}
            stats |= {"compile_seconds": 0.0, "search_seconds": 0.0}
            found = Outcome(None, "proved" if opened.proved else "interrupted", seed=request.seed, stats=stats)
        designs = [design for design in (found.design, opened.design) if design is not None]
        if len(designs) > 1 and opened.design is not request.start:
            designs.sort(key=lambda design: costing.merit(request.tables, design))
        stats = dict(found.stats)
        if opened.design is not request.start:
            stats["opening_seconds"] = self._opening_seconds
        design = presolved(self._given[run].tables).restore(designs[0]) if designs else None
        warnings = (*found.warnings, *self._decision.warnings)
        return dataclasses.replace(found, design=design, lower_bound=opened.lower_bound, stats=stats, warnings=warnings)


def _unsearched_history(request: Request, outcome: Outcome) -> History:
    tables, cost = request.tables, np.nan
    if outcome.design is not None and not costing.violation(tables, outcome.design):
        cost = float(costing.cost(tables, outcome.design) * tables.money_unit)
    return {"generation": np.zeros(1, int), "cost": np.array([cost]), "multiplier": np.full(1, np.nan)}


def _engine_class(tables: Tables) -> Any:
    return multilevel.MultilevelSearch if multilevel.suits(tables) else _device_search()


def _device_search() -> Any:
    """Imported late, since this loads JAX."""
    return importlib.import_module("jaxalloc.methods.hybrid.device").DeviceSearch
