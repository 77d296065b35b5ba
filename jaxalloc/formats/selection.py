"""The options that pick a catalog or the tasks out of a table as it was published: its sheet, columns and rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from jaxalloc.model import limits
from jaxalloc.model.entities import list_of, name_of
from jaxalloc.model.errors import InputError, did_you_mean, shown
from jaxalloc.model.numbers import whole

_CATALOG_COLUMNS = ("name", "price", "count", "zone")
_TASK_COLUMNS = ("name", "allowed", "replicas", "spread")
_CONDITION = re.compile(r"(.*?)\s*(<=|>=|!=|==?|<|>)\s*(.*)")


class Condition(NamedTuple):
    """What a row must meet, such as `vcpu<=32`. An empty `column` is that of the names."""

    column: str
    operator: str
    value: str


class Choice(NamedTuple):
    """The column that `flag` names for a `meaning`: a fixed column such as "price", or else a resource."""

    meaning: str
    heading: str
    flag: str
    is_resource: bool = False


@dataclass(frozen=True)
class Selection:
    """The options of `jaxalloc.read` for one table, checked. `prefix` is what their flags begin with."""

    sheet: str | None = None
    columns: tuple[Choice, ...] = ()
    keep: tuple[Condition, ...] = ()
    count: int | Literal["unlimited"] | None = None
    prefix: str = "--"

    def heading_of(self, column: str) -> str | None:
        """The heading that is chosen for a fixed column."""
        return next((each.heading for each in self.columns if each.meaning == column and not each.is_resource), None)

    def refuse(self, what: str) -> None:
        """Raise if any option is given, since it would have no effect on `what`."""
        given = [self.prefix + name for name in ("sheet", "keep", "count") if getattr(self, name) not in (None, ())]
        for flag in (*(choice.flag for choice in self.columns), *given):
            table = "a catalog" if self.prefix == "--" else "tasks"
            raise InputError(f"{flag} is for {table} in a CSV file or a workbook, but this is {what}.")


EVERYTHING = Selection()

Pairs = str | Sequence[str] | Mapping[str, str]
"""Headings by their meaning: a mapping, or texts such as "cpu=vcpu,ram=ram_gb"."""


def catalog_selection(
    *,
    sheet: str | None = None,
    columns: Pairs | None = None,
    price: str | None = None,
    resources: Pairs | None = None,
    count: int | str | None = None,
    keep: str | Sequence[str] | None = None,
) -> Selection:
    """Check the options for a catalog, in any of the forms that flags, configs and Python give."""
    choices = _choices(columns, "--columns", _CATALOG_COLUMNS)
    for choice in choices:
        if choice.is_resource:
            hint = did_you_mean(choice.meaning, _CATALOG_COLUMNS)
            raise InputError(f"--columns names {shown(choice.meaning)}.{hint} A resource goes in --resources.")
    if price is not None:
        choices.append(Choice("price", name_of(price, "the column of --price"), "--price"))
    choices += _choices(resources, "--resources", ())
    return _selection("--", sheet, choices, keep, count)


def task_selection(sheet: str | None, columns: Pairs | None, keep: str | Sequence[str] | None) -> Selection:
    """As `catalog_selection`, for the table of tasks."""
    return _selection("--task-", sheet, _choices(columns, "--task-columns", _TASK_COLUMNS), keep, None)


def _selection(prefix: str, sheet: object, choices: list[Choice], keep: object, count: object) -> Selection:
    return Selection(
        None if sheet is None else name_of(sheet, f"{prefix}sheet"),
        tuple(choices),
        () if keep is None else tuple(map(_condition, _items(keep, f"{prefix}keep"))),
        None if count is None else _count(count),
        prefix,
    )


def _items(value: object, what: str) -> list[str]:
    texts = [
        name_of(text, f"each part of {what}") for text in ([value] if isinstance(value, str) else list_of(value, what))
    ]
    # A comma in brackets belongs to a heading or a pattern, as in "RAM (GB, usable)".
    return [name_of(item, f"each part of {what}") for text in texts for item in re.split(r",(?![^(\[]*[)\]])", text)]


def _choices(value: object, flag: str, fixed: Sequence[str]) -> list[Choice]:
    """Each meaning that is not one of the `fixed` columns is a resource."""
    if isinstance(value, Mapping):
        pairs = list(value.items())
    else:
        items = [] if value is None else _items(value, flag)
        pairs = [(item.partition("=")[0], item.split("=", 1)[-1]) for item in items]
    choices = []
    for left, right in pairs:
        meaning, heading = name_of(left, f"a name in {flag}"), name_of(right, f"a column of {flag}")
        is_fixed = meaning.casefold() in fixed
        choices.append(Choice(meaning.casefold() if is_fixed else meaning, heading, flag, is_resource=not is_fixed))
    return choices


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
