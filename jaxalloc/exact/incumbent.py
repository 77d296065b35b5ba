"""The best design and the best bound of an exact method, as they improve."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator
from typing import Any

from jaxalloc.exact.linear import TooLargeError
from jaxalloc.form.request import Outcome, Request
from jaxalloc.model.numbers import plain
from jaxalloc.model.result import StopReason
from jaxalloc.model.tables import Design
from jaxalloc.runtime.control import Control, Stopped

REPORT_SECONDS = 0.2


class Incumbent:
    """Accepts a design only after evaluating it exactly, so no solver's tolerance reaches a result."""

    def __init__(self, request: Request, control: Control) -> None:
        self.form, self.seed, self.control = request.form, request.seed, control
        self.design: Design | None = None
        self.cost: int | None = None
        self.bound = request.lower_bound
        self.infeasible = False
        self.stats: dict[str, Any] = {}
        self.warnings: list[str] = []
        self._began, self._reported = control.elapsed(), -REPORT_SECONDS
        self._deadline = math.inf
        if request.start is not None and (request.start.slot_of >= 0).all():
            self.offer(request.start)

    @property
    def proved(self) -> bool:
        return self.infeasible or (self.cost is not None and self.bound >= self.cost)

    def offer(self, design: Design) -> None:
        violation, cost = self.form.merit(design)
        if not violation and (self.cost is None or cost < self.cost):
            self.design, self.cost = design, cost
            self.stats["seconds_to_best"] = self.control.elapsed() - self._began

    def report(self, *, final: bool = False) -> None:
        if final or self.control.elapsed() - self._reported >= REPORT_SECONDS:
            self._reported = self.control.elapsed()
            self.control.report(None if self.cost is None else plain(self.cost * self.form.money_unit))

    def checkpoint(self) -> None:
        if self.control.must_stop() or self.control.elapsed() > self._deadline:
            raise Stopped
        self.report()

    def attempt(self, work: Callable[["Incumbent"], None], seconds: float = math.inf) -> None:
        """Let `work` improve this for at most `seconds`, unless it is proved already or too large for the work."""
        if self.proved or self.control.must_stop():
            return
        self._deadline = self.control.elapsed() + seconds
        with contextlib.suppress(Stopped, TooLargeError):
            work(self)
        self._deadline = math.inf

    @contextlib.contextmanager
    def limited(self, seconds: float) -> Iterator[None]:
        """Inside, the control's time limit is at most `seconds` away, so that solvers can plan for it."""
        whole = self.control
        self.control = dataclasses.replace(whole, time_limit=whole.elapsed() + min(seconds, whole.remaining()))
        try:
            yield
        finally:
            self.control = whole

    def outcome(self) -> Outcome:
        self.report(final=True)
        # A solver's own limit comes a little before ours.
        out_of_time: StopReason = "finished" if self.control.time_limit is None else "time_limit"
        return Outcome(
            self.design,
            "proved" if self.proved else self.control.must_stop() or out_of_time,
            lower_bound=self.bound if self.cost is None else min(self.bound, self.cost),
            infeasible=self.infeasible,
            stats={**self.stats, "search_seconds": self.control.elapsed() - self._began},
            warnings=tuple(self.warnings),
        )


def outcome_of(search: Callable[[Incumbent], None], request: Request, control: Control) -> Outcome:
    """Run an exact search as a method."""
    best = Incumbent(request, control)
    with contextlib.suppress(Stopped):
        search(best)
    return best.outcome()
