"""What a reader assumed that can shape the answer. A caveat travels with its problem, and the result repeats it."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from jaxalloc.model.errors import note


class Caveat(NamedTuple):
    """One that names no catalog entry holds for every design."""

    message: str
    unpriced: tuple[str, ...] = ()
    """Entries taken to be free. That matters once one of them is bought."""
    uncounted: tuple[str, ...] = ()
    """Entries given the default count. That matters once one of them is used up, or no design is found."""


class AssumedDesign(dict[str, str]):
    """Each task's processor, from a file that could be read in more ways than one. `check` repeats its caveats."""

    def __init__(self, assignment: Mapping[str, str], caveats: Iterable[Caveat]) -> None:
        super().__init__(assignment)
        self.caveats = tuple(caveats)


_collected: ContextVar[list[Caveat] | None] = ContextVar("caveats", default=None)


def caveat(message: str, *, unpriced: Iterable[str] = (), uncounted: Iterable[str] = ()) -> None:
    """Warn now, and have the results of the problem being read warn again."""
    if (collected := _collected.get()) is not None:
        collected.append(Caveat(message, tuple(unpriced), tuple(uncounted)))
    note(message)


@contextmanager
def collecting_caveats() -> Iterator[list[Caveat]]:
    """Gives the list to which `caveat` adds while inside."""
    collected: list[Caveat] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)
