"""Minimise what a design needs of a limit: by enumeration, by the default search, and by CP-SAT if it is installed."""

import dataclasses
import functools
from collections.abc import Callable, Sequence

from jaxalloc.diagnosis.limits import Limit
from jaxalloc.exact import enumeration
from jaxalloc.exact.bounds import lower_bound
from jaxalloc.exact.feasibility import search_exactly, without_costs
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.form import Form
from jaxalloc.form.request import Request
from jaxalloc.methods.first_fit import constructive
from jaxalloc.model.tables import Design
from jaxalloc.runtime.control import Control

TINY_TASKS = 12
"""Up to here the exact methods are quicker than loading a search."""
ENUMERATED_TASKS, ENUMERATED_NODES = 28, 20_000
MOST_EXACT_TASKS = 200
"""Beyond this, an exact method seldom gets anywhere in seconds."""
FIRST_PROOF_SHARE, FIRST_PROOF_SECONDS = 0.4, 1.5
"""Of the time left for all probes, and for one at most. This weeds out the limits that cannot help."""
SEARCH_SHARE = 0.5
"""Of the time left, if a proof is to follow."""
LEAST_SEARCH_SECONDS, SEARCH_SECONDS_A_TASK = 0.5, 0.01
COMPILATION_SECONDS = 15.0
"""No compilation is begun with less time than this. JAX compiles for each probe, and Numba once on a machine."""
SUSPECT_WEIGHT = 3
"""A limit that the designs at hand exceed gets so many times the time of another."""


class Probe:
    """The least that a design needs of one limit, as far as that is known.

    Args:
        form: Its other limits are kept.
        starts: Designs of the form, which need not be feasible.
        infeasible: Whether the form is known to be, so that a design needs more than the limit allows.
    """

    def __init__(
        self, limit: Limit, form: Form, starts: Sequence[Design], control: Control, *, infeasible: bool, seed: int
    ) -> None:
        self.limit, self._form, self._objective = limit, form, limit.objective(form)
        self._starts = [self._objective.translated(start) for start in starts]
        self._suspect = any(not limit.is_met(start) for start in starts)
        # Nothing is gained by needing less than the limit allows, so that counts as a lower bound.
        enough = max(0, self._objective.most + infeasible) * self._objective.step
        self.best = Incumbent(Request(self._objective.form, seed, lower_bound=enough), without_costs(control))
        for start in self._starts:
            self.best.offer(start)

    @property
    def design(self) -> Design | None:
        """The best so far, in the terms of the given form."""
        return None if self.best.design is None else self._objective.restored(self.best.design)

    @property
    def at_least(self) -> int | None:
        """What every design needs, if that is known to be more than just above the limit."""
        return self._bound if self._bound > self._objective.most + 1 else None

    @property
    def settled(self) -> bool:
        """Whether its design is proved to need the least, or it is proved that there is none."""
        cost = self.best.cost
        return self.best.infeasible or (cost is not None and cost // self._objective.step <= self._bound)

    @property
    def meets_the_limit(self) -> bool:
        return self.best.cost is not None and self.best.cost // self._objective.step <= self._objective.most

    @property
    def refutes_the_form(self) -> bool:
        """Whether it has proved that the given form has no design."""
        return self.best.infeasible or self._bound > self._objective.most

    @property
    def weight(self) -> int:
        return SUSPECT_WEIGHT if self._suspect or self.best.design is not None else 1

    @property
    def _bound(self) -> int:
        return self.best.bound // self._objective.step

    def try_quickly(self, seconds: float) -> None:
        """A quick packing, the cheap lower bound, and a short enumeration."""
        best, form = self.best, self.best.form
        if best.proved or not form.fits.any(axis=1).all():
            best.infeasible = not best.proved
            return
        self._starts.append(constructive(form))
        best.offer(self._starts[-1])
        if form.tasks > TINY_TASKS:
            best.bound = max(best.bound, lower_bound(form))
        if form.tasks <= ENUMERATED_TASKS:
            best.attempt(functools.partial(enumeration.search, most_nodes=ENUMERATED_NODES), seconds)

    def prove(self, seconds: float) -> None:
        with self.best.limited(seconds):
            self.best.attempt(search_exactly)

    def search(self, seconds: float) -> None:
        with self.best.limited(min(seconds, LEAST_SEARCH_SECONDS + SEARCH_SECONDS_A_TASK * self._form.tasks)):
            searched = self.search_by_multilevel(self.best.control)
        if not searched and seconds > COMPILATION_SECONDS:
            with self.best.limited(seconds):
                self._run(self.best.form, "annealing", self.best.control, None)

    def search_by_multilevel(self, control: Control, generations: int | None = None) -> bool:
        """This engine is compiled once for all forms. Returns whether it knows this one."""
        from jaxalloc.methods.hybrid.multilevel.parts import sorted_parts

        # A part that it knows only as a limit stays one. The least violating design then needs little of it.
        for form in (self.best.form, self._form.without_costs()):
            if form.types == self.best.form.types and not sorted_parts(form.with_quotas_settled())[1]:
                self._run(form, "multilevel", control, generations)
                return True
        return False

    def _run(self, form: Form, engine: str, control: Control, generations: int | None) -> None:
        from jaxalloc.methods import hybrid

        best = self.best
        start = best.design or min(self._starts, key=form.merit)
        request = Request(
            form.with_quotas_settled(start),
            best.seed,
            generations=generations,
            settings={"engine": engine, "stages": "search"},
            start=start,
            lower_bound=best.bound if form is best.form else 0,
        )
        if (design := hybrid.run(request, without_costs(control)).design) is not None:
            best.offer(design)


@dataclasses.dataclass
class Clock:
    """The time that probes may take: `seconds` from now, within the user's limit."""

    control: Control
    seconds: float

    def __post_init__(self) -> None:
        self._end = self.control.elapsed() + self.seconds
        self._compiled = False

    def left(self) -> float:
        return 0 if self.control.must_stop() else min(self._end - self.control.elapsed(), self.control.remaining())

    def wait_for_compiler(self, probe: Probe) -> None:
        """Search for one generation off the clock, since the first search on a machine has to be compiled."""
        if not self._compiled:
            began = self.control.elapsed()
            self._compiled = probe.search_by_multilevel(self.control, generations=1)
            self._end += self.control.elapsed() - began


def minimise(probes: Sequence[Probe], clock: Clock, share: float = 1) -> None:
    """Work on the probes for a share of the time left, until all are settled or one has met its limit."""
    kept_back = (1 - share) * clock.left()

    def left() -> float:
        return clock.left() - kept_back

    def unsettled() -> list[Probe]:
        is_over = left() <= 0 or any(probe.meets_the_limit for probe in probes)
        return [] if is_over else [probe for probe in probes if not probe.settled]

    tasks = probes[0].best.form.tasks
    _take_turns(probes, Probe.try_quickly, clock, left() / 2)
    if tasks > TINY_TASKS and unsettled() and left() > LEAST_SEARCH_SECONDS and _can_search(clock.control):
        from jaxalloc.methods.hybrid.multilevel.search import compile_ahead

        compile_ahead()
        if tasks <= MOST_EXACT_TASKS:
            seconds = min(FIRST_PROOF_SHARE * left(), FIRST_PROOF_SECONDS * len(unsettled()))
            _take_turns(unsettled(), Probe.prove, clock, seconds, evenly=True)
        if unsettled():
            clock.wait_for_compiler(max(unsettled(), key=lambda probe: probe.weight))
        _take_turns(unsettled(), Probe.search, clock, left() * (SEARCH_SHARE if tasks <= MOST_EXACT_TASKS else 1))
    if tasks <= MOST_EXACT_TASKS:
        _take_turns(unsettled(), Probe.prove, clock, left())


def _can_search(control: Control) -> bool:
    from jaxalloc.methods.hybrid.multilevel.annealing import anneal
    from jaxalloc.runtime.native import is_missing_from_cache

    return control.remaining() > COMPILATION_SECONDS or not is_missing_from_cache(anneal)


def _take_turns(
    probes: Sequence[Probe], work: Callable[[Probe, float], None], clock: Clock, seconds: float, *, evenly: bool = False
) -> None:
    """Divide the seconds by weight, the heaviest first. What one leaves goes to the others."""
    kept_back = clock.left() - seconds
    waiting = sorted(probes, key=lambda probe: -probe.weight)
    while waiting and (left := clock.left() - kept_back) > 0 and not any(probe.meets_the_limit for probe in probes):
        share = 1 / len(waiting) if evenly else waiting[0].weight / sum(probe.weight for probe in waiting)
        work(waiting.pop(0), share * left)
