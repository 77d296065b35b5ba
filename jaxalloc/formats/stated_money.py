"""The units of money that files state. A problem keeps only the numbers, so whoever compares files must listen in."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar

from jaxalloc.formats.sheets.money import MoneyUnit

_stated: ContextVar[list[MoneyUnit] | None] = ContextVar("money", default=None)


def state_units(units: Iterable[MoneyUnit]) -> None:
    """Tell in which units the money that is being read comes out."""
    if (stated := _stated.get()) is not None:
        stated.extend(units)


@contextmanager
def collecting_units() -> Iterator[list[MoneyUnit]]:
    """Gives the list to which `state_units` adds while inside."""
    stated: list[MoneyUnit] = []
    token = _stated.set(stated)
    try:
        yield stated
    finally:
        _stated.reset(token)


def mismatch(units: Mapping[str, Sequence[MoneyUnit]]) -> str | None:
    """A sentence on the first two of these named sources whose amounts cannot be compared, if there are any."""
    for first, second in itertools.combinations(units, 2):
        for one, other in itertools.product(units[first], units[second]):
            if difference := _difference(one, other):
                return (
                    f'{first} gives money as "{one.text}", and {second} as "{other.text}". '
                    f"They differ in {difference}, but their numbers are used as they are. Convert them."
                )
    return None


def _difference(one: MoneyUnit, other: MoneyUnit) -> str | None:
    if one.is_other_currency(other):
        return "currency"
    if one.is_other_period(other):
        return "period"
    return "scale" if one.scale != other.scale else None
