"""The one error type for bad input, and helpers that word it."""

import difflib
import warnings
from collections.abc import Iterable, Sequence
from contextlib import ContextDecorator


class InputError(ValueError):
    """A problem, a file or an option cannot be used. The message says where, and why."""


class InputWarning(UserWarning):
    """A file was read, but something in it had to be assumed or was left out. The message says what."""


def note(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


class located(ContextDecorator):
    """Put `place` in front of any `InputError` raised inside. A generator would cost more than most checks do."""

    def __init__(self, place: str) -> None:
        self._place = place

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, InputError):
            raise InputError(f"{self._place}: {error}") from None


def shown(value: object) -> str:
    """A value as it goes into a message: quoted if text, and short."""
    try:
        text = f'"{value}"' if isinstance(value, str) else repr(value)
    except ValueError:
        return "a number with thousands of digits"
    if not text.isprintable():
        # Control characters from a damaged file would garble the terminal.
        text = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:81])
    return text if len(text) <= 80 else text[:77] + "..."


def did_you_mean(word: object, choices: Iterable[str]) -> str:
    """A sentence to append that offers the nearest choice, or all of them if they are few."""
    by_folded = {choice.casefold(): choice for choice in choices}
    if close := difflib.get_close_matches(str(word).casefold(), by_folded, n=1):
        return f' Did you mean "{by_folded[close[0]]}"?'
    return f" Choose from: {', '.join(by_folded.values())}." if 0 < len(by_folded) <= 12 else ""


def counted(number: int, one: str, many: str | None = None) -> str:
    return f"{number:,} {one if number == 1 else many or one + 's'}"


def joined(words: Iterable[str], most: int = 6) -> str:
    """A phrase such as: a, b and c."""
    items = list(words)
    if len(items) > most + 1:
        items[most:] = [f"{len(items) - most:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def listed(names: Iterable[str], most: int = 8) -> str:
    """Quoted names as a phrase: "a", "b" and "c"."""
    return joined((f'"{name}"' for name in names), most)


def first_few(phrases: Sequence[str], most: int = 5) -> str:
    """Phrases that may hold commas themselves, such as: a; b; and 3 more."""
    return "; ".join(phrases[:most]) + (f"; and {len(phrases) - most:,} more" if len(phrases) > most else "")
