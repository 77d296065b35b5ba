"""What is kept of a finished run: small enough for a million, and enough to make its `Result` on demand."""

import dataclasses
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxalloc.experiments.engine.jobs import Run
from jaxalloc.form.request import Outcome
from jaxalloc.methods.solve import infeasible_result, search_warnings
from jaxalloc.model.numbers import Number
from jaxalloc.model.result import History, Result, Status, StopReason
from jaxalloc.model.tables import Design


class Record(NamedTuple):
    """`Result` describes the fields. `run` is the number of the job, and `build` the jaxalloc that ran it."""

    run: int
    status: Status
    stop_reason: StopReason
    cost: Number | None
    lower_bound: Number | None
    stats: dict[str, Any]
    reasons: Sequence[str] = ()
    design: Design | None = None
    history: History | None = None
    build: str = ""
    warnings: tuple[str, ...] = ()
    """Only those of the search. The problem's own are worked out again."""


def record_of(run: Run, outcome: Outcome, *, shared_by: float) -> Record:
    """Cost the outcome exactly. The run is charged the time of its batch, divided by `shared_by`."""
    verdict = run.case.subject.verdict(run.case.request, outcome)
    stats = {
        key: round(value / shared_by, 6) if "seconds" in key else value
        for key, value in outcome.stats.items()
        if key != "compile_seconds"
    }
    if shared_by > 1 and stats.get("generations") and "generations_to_best" in stats:
        # The batch's own clock says little of one run, since it speeds up as the shorter runs end.
        reached = min(1, stats["generations_to_best"] / stats["generations"])
        stats["seconds_to_best"] = round(stats["search_seconds"] * reached, 6)
    design = Design(verdict.design.slot_of.astype(np.int32), verdict.design.type_of.astype(np.int32))
    answer = verdict.status, verdict.stop_reason, verdict.cost, verdict.lower_bound
    warnings = search_warnings(run.case.method, verdict, run.case.subject.trusted(run.case.request, outcome))
    return Record(run.index, *answer, stats, (), design, outcome.history, warnings=warnings)


def time_divisors(outcomes: Sequence[Outcome]) -> list[float]:
    """The `shared_by` of each run of a batch. Runs share its time in proportion to their generations."""
    generations = [max(1, outcome.stats.get("generations", 0)) for outcome in outcomes]
    total = sum(generations)
    return [total / own for own in generations]


def infeasible_record(run: Run, reasons: Sequence[str]) -> Record:
    return Record(run.index, "infeasible", "proved", None, None, {}, reasons)


def runs_by_build(records: Iterable[Record | None]) -> Counter[str]:
    """How many of the finished runs each build of jaxalloc made."""
    return Counter(record.build for record in records if record is not None)


def describe_builds(counts: Mapping[str, int]) -> str:
    """Such as "2 by jaxalloc 0.1.0, 6 by jaxalloc 0.2.0+1a2b3c4d"."""
    return ", ".join(f"{count:,} by jaxalloc {build}" for build, count in counts.items())


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Results:
    """A `Result` for each job, made when asked for; `None` for a job that was not finished."""

    runs: Sequence[Run]
    records: Sequence[Record | None]

    def __getitem__(self, index: int) -> Result | None:
        run, record = self.runs[index], self.records[index]
        if record is None:
            return None
        if record.design is None:
            return infeasible_result(run.case.subject.expanded, list(record.reasons), run.case.method, run.seed)
        solution = run.case.subject.solution(record.design)
        return Result(
            **vars(dataclasses.replace(solution, warnings=(*solution.warnings, *record.warnings))),
            status=record.status,
            stop_reason=record.stop_reason,
            lower_bound=record.lower_bound,
            method=run.case.method,
            seed=run.seed,
            stats=dict(record.stats),
            history=record.history,
        )
