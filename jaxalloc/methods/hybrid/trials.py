"""What `auto` needs to time and check the default engine on a device."""

import dataclasses
from collections.abc import Hashable, Sequence

import numpy as np

from jaxalloc.form.request import Request
from jaxalloc.kernels.search.engine import CHAINS
from jaxalloc.kernels.search.state import Candidate
from jaxalloc.methods.hybrid import budget
from jaxalloc.methods.hybrid.device import DeviceSearch
from jaxalloc.methods.hybrid.instance import instance_for
from jaxalloc.methods.hybrid.presolving import presolved
from jaxalloc.methods.hybrid.search import plan_for
from jaxalloc.methods.settings import HybridSettings
from jaxalloc.model.tables import Design
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.devices import Choice

CHECKED_DESIGNS = 256
TRIAL_GENERATIONS = 10**6


def engine_for(request: Request, timed: bool) -> "HybridEngine | None":
    request = presolved(request)
    return HybridEngine(request, timed) if plan_for(request).engine == "annealing" else None


class HybridEngine:
    """An `Engine`, as `methods/auto/autotuning.py` describes it."""

    method, unit = "hybrid", "steps"

    def __init__(self, request: Request, timed: bool) -> None:
        self._generations, self._instance = request.generations, instance_for(request.form, request.start)
        # No design meets this bound, so no run ends early.
        self.request = dataclasses.replace(request, generations=None if timed else TRIAL_GENERATIONS, lower_bound=-1)
        self.fills_the_device = self._timed = timed

    def shape(self) -> Hashable:
        return DeviceSearch.shape_key(self.request), self._timed

    def kernels(self, place: Choice) -> Sequence[str | None]:
        return [None]

    def bytes_per_run(self, choice: Choice) -> int:
        return DeviceSearch.bytes_per_run(self.request)

    def core_seconds(self) -> float:
        """Against the clock, a run lasts at least as long as its patience."""
        problem, chosen = self._instance.arrays, HybridSettings(**self.request.settings)
        if self._timed:
            plan = budget.timed_settings(problem, chosen, CHAINS, target=-1, whole=0, left=budget.ENDLESS)
        else:
            plan = budget.planned_settings(problem, chosen, self._generations, CHAINS, target=-1)
        passes = max(int(plan.patience), int(plan.least_generations)) * int(plan.passes[-1])
        return passes * CHAINS * len(problem.start.slot_of) * budget.step_work(problem)

    def start(self, requests: Sequence[Request], control: Control, choice: Choice, width: int | None) -> DeviceSearch:
        return DeviceSearch(requests, control, width=width, choice=choice)

    def work_done(self, search: DeviceSearch) -> float:
        return search.steps

    def wrong_designs(self, search: DeviceSearch, choice: Choice) -> int:
        """Among those that the search has reached, whose costs it has kept up to date move by move."""
        form = self._instance.scaled
        found = Candidate._make(leaf.reshape(-1, *leaf.shape[2:]) for leaf in search.designs())
        held = np.flatnonzero(np.asarray(found.violation) < np.inf)
        wrong = 0
        for place in held[:: 1 + len(held) // CHECKED_DESIGNS]:
            slot_of, type_of, cost, violation = (np.asarray(leaf[place]) for leaf in found)
            design = Design(slot_of[: form.tasks].astype(int), type_of.astype(int))
            # Early in a search, the device calls no design feasible. So only the opposite error counts.
            wrong += bool(cost != form.cost(design) or (not violation and form.violation(design)))
        return wrong
