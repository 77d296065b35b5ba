"""The options that pick a catalog out of a table as it was published: its columns, its rows and a count."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from jaxalloc.model import limits
from jaxalloc.model.entities import list_of, name_of
from jaxalloc.model.errors import InputError, shown
from jaxalloc.model.numbers import whole

_CONDITION = re.compile(r"(.*?)\s*(<=|>=|!=|==?|<|>)\s*(.*)")


class Condition(NamedTuple):
    """What a row must meet, such as `vcpu<=32`. An empty `column` is that of the names."""

    column: str
    operator: str
    value: str


@dataclass(frozen=True)
class Selection:
    """The options of `jaxalloc.read` of the same names, checked. `resources` pairs each resource with its column."""

    price: str | None = None
    resources: tuple[tuple[str, str], ...] = ()
    count: int | Literal["unlimited"] | None = None
    keep: tuple[Condition, ...] = ()

    def refuse(self, what: str) -> None:
        """Raise if any option is given, since it would have no effect on `what`."""
        for option, value in vars(self).items():
            if value not in (None, ()):
                raise InputError(f"--{option} is for a catalog in a CSV file or a workbook, but this is {what}.")


EVERYTHING = Selection()


def selection_of(
    price: str | None = None,
    resources: str | Sequence[str] | Mapping[str, str] | None = None,
    count: int | str | None = None,
    keep: str | Sequence[str] | None = None,
) -> Selection:
    """Check the options, in any of the forms that flags, configs and Python give."""
    return Selection(
        None if price is None else name_of(price, "the column of --price"),
        () if resources is None else _resources(resources),
        None if count is None else _count(count),
        () if keep is None else tuple(map(_condition, _items(keep, "--keep"))),
    )


def _items(value: object, what: str) -> list[str]:
    texts = [
        name_of(text, f"each part of {what}") for text in ([value] if isinstance(value, str) else list_of(value, what))
    ]
    # A comma in brackets belongs to a heading or a pattern, as in "RAM (GB, usable)".
    return [name_of(item, f"each part of {what}") for text in texts for item in re.split(r",(?![^(\[]*[)\]])", text)]


def _resources(value: object) -> tuple[tuple[str, str], ...]:
    if isinstance(value, Mapping):
        pairs = list(value.items())
    else:
        pairs = [(item.partition("=")[0], item.split("=", 1)[-1]) for item in _items(value, "--resources")]
    return tuple(
        (name_of(resource, "a resource of --resources"), name_of(column, "a column of --resources"))
        for resource, column in pairs
    )


def _count(value: object) -> int | Literal["unlimited"]:
    if not isinstance(value, str):
        return whole(value, "--count", 0, limits.COUNT)
    if value.strip().casefold() == "unlimited":
        return "unlimited"
    if not re.fullmatch(r"\s*[0-9]{1,18}\s*", value):
        raise InputError(f'--count must be a whole number or "unlimited", but is {shown(value)}.')
    return _count(int(value))


def _condition(text: str) -> Condition:
    if not (match := _CONDITION.fullmatch(text)):
        return Condition("", "=", text)
    column, operator, value = match.groups()
    return Condition(column, "=" if operator == "==" else operator, value)
