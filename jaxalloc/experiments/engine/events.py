"""What passes between the engine and whatever runs its jobs: this machine, or a cluster."""

from dataclasses import dataclass
from typing import NamedTuple

from jaxalloc.experiments.engine.jobs import Saved
from jaxalloc.experiments.engine.records import Record


@dataclass(frozen=True)
class Options:
    """`jaxalloc.sweep` describes them. None changes a run's answer."""

    history: bool
    device: str
    memory_gb: float | None
    checkpoint_seconds: float


class Finished(NamedTuple):
    """Runs that have come to their end."""

    records: list[Record]


class Paused(NamedTuple):
    """A checkpoint of one batch, by the numbers of its runs."""

    saved: dict[int, Saved]


class Advanced(NamedTuple):
    """The share of its budget that a batch has spent, with the numbers of its runs."""

    runs: tuple[int, ...]
    fraction: float


class Noted(NamedTuple):
    """Something to tell the user, who would not see a warning on a worker."""

    message: str


Event = Finished | Paused | Advanced | Noted | None
"""`None` comes when nothing else has for a moment, so that the receiver can act on the time."""
