"""Gather the faults of a spreadsheet while reading on, so that one error can list them all."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from jaxalloc.model.errors import InputError

_MOST_FAULTS = 100
_MOST_ROWS_LISTED = 8


class _Fault(NamedTuple):
    message: str
    advice: str = ""
    rows_of: str | None = None


class _Stop(Exception):
    """Reading on would find too much, or only what follows from the faults so far."""


_gathered: ContextVar[list[_Fault]] = ContextVar("faults")


@contextmanager
def gathering_faults() -> Iterator[None]:
    """Raise one error at the end, for all faults found inside. What was read beside a fault must not be used."""
    faults: list[_Fault] = []
    token = _gathered.set(faults)
    try:
        yield
    except InputError as error:
        faults.append(_Fault(str(error)))
    except _Stop:
        pass
    finally:
        _gathered.reset(token)
    if faults:
        raise InputError(_summary(faults))


def fault(message: str, *, advice: str = "", rows_of: str | None = None) -> None:
    """Note a fault, inside `gathering_faults`.

    Args:
        advice: How to get past it. It is given once for all the faults that share it.
        rows_of: The table, if this is one of its rows. Only the first few of those are listed.
    """
    faults = _gathered.get()
    faults.append(_Fault(message, advice, rows_of))
    if len(faults) >= _MOST_FAULTS:
        raise _Stop


@contextmanager
def going_on() -> Iterator[None]:
    """An error raised inside becomes a fault, and reading goes on after the block."""
    try:
        yield
    except InputError as error:
        fault(str(error))


def has_faults() -> bool:
    """Whether there is a fault already."""
    return bool(_gathered.get(None))


def stop_at_faults() -> None:
    """Read no further if there is a fault already."""
    if has_faults():
        raise _Stop


def _summary(faults: list[_Fault]) -> str:
    advice = list(dict.fromkeys(each.advice for each in faults if each.advice))
    if len(faults) == 1:
        return " ".join([faults[0].message, *advice])
    lines = []
    rows: Counter[str | None] = Counter()
    for each in faults:
        rows[each.rows_of] += 1
        if each.rows_of is None or rows[each.rows_of] <= _MOST_ROWS_LISTED:
            lines.append(f"- {each.message}")
    if len(lines) < len(faults):
        lines.append(f"- and {len(faults) - len(lines)} more in further rows.")
    count = f"at least {_MOST_FAULTS}" if len(faults) >= _MOST_FAULTS else len(faults)
    return "\n".join([f"there are {count} faults:", *lines, *advice])
