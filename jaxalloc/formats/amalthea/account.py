"""What the import assumed, ignored and could not count."""

from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager

from jaxalloc.model.caveats import caveat
from jaxalloc.model.errors import located, note

NAMES_SHOWN = 8


class Account:
    """Collects the remarks of one import, so that each is made once, with all the places that it concerns."""

    def __init__(self) -> None:
        self._assumed: dict[str, list[str]] = {}
        self._caveats: dict[str, list[str]] = {}
        self._ignored: dict[str, set[Hashable]] = {}
        self._places: list[str] = []

    @contextmanager
    def at(self, noun: str, name: str) -> Iterator[None]:
        """Errors and caveats that arise inside name this place."""
        self._places.append(f'{noun} "{name}"')
        try:
            with located(self._places[-1]):
                yield
        finally:
            self._places.pop()

    def assume(self, what: str, *subjects: str) -> None:
        """Record a rule of the import that applied. It is said once, on reading."""
        self._assumed.setdefault(what, []).extend(subjects)

    def ignore(self, what: str, *things: Hashable) -> None:
        """Record things that bear on neither load nor traffic. Each counts once, however often it is met."""
        self._ignored.setdefault(what, set()).update(things)

    def warn(self, what: str, *subjects: str) -> None:
        """Record something that can shape the answer. Every result repeats it."""
        self._caveats.setdefault(what, []).extend(subjects or self._places[-1:])

    def understated(self, why: str, *subjects: str, what: str = "load") -> None:
        """Warn that some load, or some traffic, is not counted."""
        self.warn(f"the {what} may be understated, as {why}", *subjects)

    def publish(self, path: object) -> None:
        """Issue each caveat, and then one note with all the rest."""
        for what, subjects in self._caveats.items():
            caveat(f"{_with_subjects(what, subjects)}.")
        assumed = [f"- {_with_subjects(what, subjects)}" for what, subjects in self._assumed.items()]
        ignored = ", ".join(f"{what} ({len(things)})" for what, things in self._ignored.items() if things)
        note("\n".join([f"{path}: the Amalthea import assumed:", *assumed, f"It ignored: {ignored or 'nothing'}."]))


def some(subjects: Iterable[str]) -> str:
    """The first few names, and how many more there are."""
    names = list(dict.fromkeys(subjects))
    hidden = len(names) - NAMES_SHOWN
    return ", ".join(names[:NAMES_SHOWN]) + (f" and {hidden:,} more" if hidden > 0 else "")


def _with_subjects(what: str, subjects: list[str]) -> str:
    return f"{what}: {some(subjects)}" if subjects else what
