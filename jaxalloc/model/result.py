"""What `solve` returns."""

from dataclasses import dataclass, field
from typing import Any, Literal, TypedDict

import numpy as np

from jaxalloc.model.numbers import Number
from jaxalloc.model.solution import Solution

RESULT_FORMAT = 1

Status = Literal["optimal", "feasible", "infeasible", "unknown"]
StopReason = Literal["proved", "converged", "generations", "time_limit", "interrupted", "finished"]
History = dict[str, np.ndarray]


class Lack(TypedDict):
    """By how much a load exceeds its limit. For the bus, `processor` is `None` and `resource` is "bus"."""

    processor: str | None
    resource: str
    amount: Number


@dataclass(frozen=True, kw_only=True)
class Nearest(Solution):
    """The design that came nearest to feasible. Its `violations` say all that it breaks, and `lacks` the amounts."""

    lacks: tuple[Lack, ...]

    def _design_fields(self) -> dict[str, Any]:
        return {**super()._design_fields(), "lacks": list(map(dict, self.lacks))}


@dataclass(frozen=True, kw_only=True)
class Remedy(Solution):
    """A change to the limits that would do, and a design that is feasible after it. Cheaper ones may exist.

    Attributes:
        advice: The change as a sentence.
        needs: The new values: of `bus.capacity`, `max_moves` or `count.ENTRY`. For `apart` and `apart_zones`, the
            number of pairs of tasks that would no longer be kept apart.
        proved: Whether it is proved that less would not do.
    """

    advice: str
    needs: dict[str, Number]
    proved: bool

    def _design_fields(self) -> dict[str, Any]:
        return {"advice": self.advice, "needs": dict(self.needs), "proved": self.proved, **super()._design_fields()}


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(Solution):
    """The best design found, evaluated exactly, and what is known about it.

    Attributes:
        status: `optimal` (proved), `feasible`, `infeasible` (proved; see `reasons`), or `unknown`: nothing feasible
            was found, and the design is the least violating one.
        stop_reason: `proved`, `converged`, `generations`, `time_limit`, `interrupted` or `finished`.
        lower_bound: No feasible design costs less. `None` if there is no feasible design.
        reasons: Why no feasible design exists.
        remedies: If none exists or none was found, changes to the limits of which any one would do.
        nearest: If none exists, the design that came nearest, and what it `lacks`.
        stats: Counts and timings. Which keys there are depends on the method.
        history: How the best run of "hybrid" or "ga" converged, as three arrays of one length: `generation`, the
            `cost` of the best feasible design by then (NaN while there is none), and the penalty's `multiplier`.
    """

    status: Status
    stop_reason: StopReason
    lower_bound: Number | None
    method: str
    seed: int
    reasons: tuple[str, ...] = ()
    remedies: tuple[Remedy, ...] = field(default=(), compare=False)
    nearest: Nearest | None = field(default=None, compare=False)
    stats: dict[str, Any] = field(default_factory=dict)
    history: History | None = field(default=None, compare=False)

    @property
    def gap(self) -> float | None:
        """The share of the cost that a better design could save at most."""
        if self.cost is None or self.lower_bound is None:
            return None
        return (self.cost - self.lower_bound) / self.cost if self.cost else 0.0

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        return {
            "format": RESULT_FORMAT,
            "status": self.status,
            "stop_reason": self.stop_reason,
            "cost": self.cost,
            "lower_bound": self.lower_bound,
            "gap": self.gap,
            **self._design_fields(),
            "reasons": list(self.reasons),
            **({"remedies": [remedy._design_fields() for remedy in self.remedies]} if self.remedies else {}),
            **({} if self.nearest is None else {"nearest": self.nearest._design_fields()}),
            "method": self.method,
            "seed": self.seed,
            "stats": dict(self.stats),
        }

    def __repr__(self) -> str:
        return (
            f"<Result {self.status}: cost {self.cost}, lower bound {self.lower_bound}, "
            f"{len(self.processors)} processors, by {self.method}, stop reason {self.stop_reason}>"
        )
