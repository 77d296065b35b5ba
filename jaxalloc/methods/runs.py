"""Drive a batch of searches to its end. `ga` and `hybrid` share this, and so do `solve` and sweeps."""

import dataclasses
import functools
import math
from collections.abc import Callable, Hashable, Sequence
from typing import Any, Protocol

import numpy as np

from jaxalloc.form.request import Outcome, Request
from jaxalloc.model.errors import InputError
from jaxalloc.model.numbers import Number, plain
from jaxalloc.model.result import History
from jaxalloc.runtime.control import Control, Stopped
from jaxalloc.runtime.devices import Choice

Snapshot = dict[str, np.ndarray]
LARGEST_BATCH_BYTES = 8 * 2**30
REPORT_SECONDS, REPORTING_SHARE = 0.1, 0.02
"""Progress is reported this often, or less often if costing the designs would take more than this share of the time."""
SEEDS = 2**32
"""Seeds that count up go round to 0 here, so that every seed that a result reports can be given again."""


class Search(Protocol):
    """Several runs of one method, one for each request, that advance side by side."""

    def __init__(
        self, requests: Sequence[Request], control: Control, *, width: int | None = None, choice: Choice | None = None
    ) -> None:
        """`width` is the runs per thread or device; `None` spreads the runs over all of them.

        Without a `choice`, it runs on JAX's default device, in the form that suits it.
        """

    @staticmethod
    def shape_key(request: Request, choice: Choice | None = None) -> Hashable:
        """Requests with equal keys can share one search, and its programs."""

    @staticmethod
    def bytes_per_run(request: Request) -> int:
        """About how much of a device's memory the run takes."""

    def advance(self) -> None:
        """Work for a fraction of a second. Raises `Stopped` if the control ends a step before it is done."""

    def finished(self) -> bool:
        """Whether every run has spent its generations, converged or reached its lower bound."""

    def fraction(self) -> float | None:
        """The share of the generations spent, if their number is known."""

    def outcomes(self) -> list[Outcome]:
        """The best design of each run so far."""

    def histories(self) -> list[History]:
        """For each run, as `Result.history` describes. The length is bounded."""

    def snapshot(self) -> Sequence[Snapshot]:
        """All that each run needs to go on, without object arrays. Valid between calls of `advance`."""

    def restore(self, snapshots: Sequence[Snapshot]) -> None:
        """Go on from one snapshot per request. The snapshots may come from a search of another size or width."""


class DeferredSnapshots(Sequence[Snapshot]):
    """Snapshots of arrays that never change. Taking them is free: they leave the device when one is first read."""

    def __init__(self, runs: int, read: Callable[[], list[Snapshot]]) -> None:
        self._runs, self._read = runs, functools.cache(read)

    def __len__(self) -> int:
        return self._runs

    def __getitem__(self, index: Any) -> Any:
        return self._read()[index]


def check_memory(runs: int, bytes_per_run: int) -> None:
    if (needed := runs * bytes_per_run) > LARGEST_BATCH_BYTES:
        raise InputError(
            f"{runs:,} runs on this problem need about {needed / 2**30:.0f} GB at once. Ask for fewer runs or a "
            "smaller population, or use a sweep, which takes its runs in batches."
        )


def best_of_runs(start: Callable[[Sequence[Request], Control], Search], request: Request, control: Control) -> Outcome:
    """Search with the seeds `request.seed`, `request.seed + 1`, ... and return the best outcome."""
    form = request.form
    seeds = range(request.seed, request.seed + request.runs)
    requests = [dataclasses.replace(request, seed=seed % SEEDS, runs=1) for seed in seeds]
    search = start(requests, control)

    def merit(outcome: Outcome) -> tuple[float, int]:
        return form.merit(outcome.design) if outcome.design else (math.inf, 0)

    def in_money(violation: float, cost: int) -> Number | None:
        return None if violation else plain(cost * form.money_unit)

    report_at = 0.0
    while not search.finished() and not control.must_stop():
        try:
            search.advance()
        except Stopped:
            break
        if control.on_progress and (began := control.elapsed()) > report_at:
            control.report(in_money(*min(map(merit, search.outcomes()))), search.fraction())
            report_at = control.elapsed() + max(REPORT_SECONDS, (control.elapsed() - began) / REPORTING_SHARE)
    outcomes = search.outcomes()
    merits = list(map(merit, outcomes))
    best = merits.index(min(merits))
    outcome, stats = outcomes[best], dict(outcomes[best].stats)
    if request.runs > 1:
        stats["run_costs"] = [in_money(*each) for each in merits]
    stop_reason = outcome.stop_reason if search.finished() else control.must_stop() or "interrupted"
    return dataclasses.replace(outcome, stop_reason=stop_reason, stats=stats, history=search.histories()[best])
