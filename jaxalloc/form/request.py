"""What every method takes and returns: `run(request, control) -> Outcome`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from jaxalloc.form.form import Form
from jaxalloc.model.result import History, StopReason
from jaxalloc.model.tables import Design


@dataclass(frozen=True)
class Request:
    """A problem and its checked options. Designs and money are in the terms of `form`."""

    form: Form
    seed: int = 0
    runs: int = 1
    generations: int | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    start: Design | None = None
    """The best design known beforehand: the user's or a constructed one. It may be infeasible."""
    lower_bound: int = 0
    """A design of this cost is optimal, so the search may stop."""
    effort: float = 1.0
    """With no budget given, the share of its usual work that is left for a search of a large problem."""


@dataclass(frozen=True)
class Outcome:
    """What a method found. `solve` evaluates the design again, and decides the status."""

    design: Design | None
    stop_reason: StopReason
    lower_bound: int = 0
    """Proved for the exact problem."""
    infeasible: bool = False
    """Proved for the exact problem."""
    seed: int | None = None
    """The seed of the run that found the design, if there were several."""
    stats: dict[str, Any] = field(default_factory=dict)
    history: History | None = None
    warnings: tuple[str, ...] = ()
    """What the user should know of how the search went."""
    balanced: bool = False
    """Whether the design was chosen for its balance, so that another of the same cost will not do."""
