"""The parts of a problem. Each checks its own values; `Problem` checks how they refer to each other."""

import dataclasses
import numbers
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from jaxalloc.model import limits
from jaxalloc.model.errors import InputError, did_you_mean, located, shown
from jaxalloc.model.numbers import Number, quantity, whole

Amounts = Number | Mapping[str, Number]
"""One number per resource, by name. A bare number means the problem's only resource."""

_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\u200b\ufeff")


@dataclass(frozen=True)
class Task:
    """A piece of software that must run on exactly one processor.

    Args:
        name: Unique among tasks.
        demand: What it takes of each resource. A resource left out is not used.
        allowed: The catalog entries it may run on. `None` means all.
        cost_on: Its execution cost, by catalog entry.
        demand_on: Demands that replace `demand` on a catalog entry, resource by resource.
    """

    name: str
    demand: Amounts
    _: dataclasses.KW_ONLY
    allowed: Sequence[str] | None = None
    cost_on: Mapping[str, Number] = field(default_factory=dict)
    demand_on: Mapping[str, Amounts] = field(default_factory=dict)

    def __post_init__(self) -> None:
        store(self, name=name_of(self.name, "a task's name"))
        with located(f'task "{self.name}"'):
            store(
                self,
                demand=amounts_of(self.demand, "demand"),
                allowed=None if self.allowed is None else names_of(self.allowed, "allowed"),
                cost_on={key: quantity(v, f"cost_on.{key}") for key, v in _table(self.cost_on, "cost_on")},
                demand_on={key: amounts_of(v, f"demand_on.{key}") for key, v in _table(self.demand_on, "demand_on")},
            )


@dataclass(frozen=True)
class Processor:
    """A catalog entry: a type of processor that can be bought.

    Args:
        name: Unique in the catalog.
        capacity: What it offers of each resource. It has none of a resource left out.
        price: Paid once for each one that holds a task.
        count: How many may be bought, or "unlimited".
    """

    name: str
    capacity: Amounts
    _: dataclasses.KW_ONLY
    price: Number = 0
    count: int | Literal["unlimited"] = 1

    def __post_init__(self) -> None:
        store(self, name=name_of(self.name, "a processor's name"))
        with located(f'processor "{self.name}"'):
            store(self, capacity=amounts_of(self.capacity, "capacity"), price=quantity(self.price, "price"))
            if not isinstance(self.count, str):
                store(self, count=whole(self.count, "count", 0))
                if int(self.count) > limits.COUNT:
                    raise InputError(f'count is over the limit of {limits.COUNT:,}. Write "unlimited" instead.')
            elif self.count != "unlimited":
                raise InputError(f'count must be a whole number or "unlimited", but is {shown(self.count)}.')


@dataclass(frozen=True)
class Link:
    """Traffic between two tasks, paid for when they are on different processors. Repeated pairs add up."""

    between: tuple[str, str]
    cost: Number

    def __post_init__(self) -> None:
        store(self, between=_pair(self.between))
        first, second = self.between
        if first == second:
            raise InputError(f'link joins task "{first}" to itself, so it could never cost anything. Remove it.')
        store(self, cost=quantity(self.cost, f'the cost of the link between "{first}" and "{second}"'))


@dataclass(frozen=True)
class Distance:
    """Multiplies the cost of links between two catalog entries, or between two processors of one entry."""

    between: tuple[str, str]
    factor: Number

    def __post_init__(self) -> None:
        store(self, between=_pair(self.between))
        first, second = self.between
        store(self, factor=quantity(self.factor, f'the factor between "{first}" and "{second}"'))


Entity = TypeVar("Entity", Task, Processor, Link, Distance)


def entities_of(kind: type[Entity], items: object, what: str) -> tuple[Entity, ...]:
    """A list of entities, each given as itself or as a mapping with the keys of the file format."""
    keys = [f.name for f in dataclasses.fields(kind)]
    required = keys[:2]
    entities = []
    for number, item in enumerate(list_of(items, what), start=1):
        if isinstance(item, kind):
            entities.append(item)
            continue
        with located(f"{what}, entry {number}"):
            if not isinstance(item, Mapping):
                raise InputError(f"expected a table with {' and '.join(required)}, but found {shown(item)}.")
            check_keys(item, keys, required)
            entities.append(kind(**item))
    return tuple(entities)


def check_keys(table: Mapping[str, Any], known: Sequence[str], required: Sequence[str] = ()) -> None:
    """Refuse a key that would be ignored, and a missing one."""
    for key in table:
        if key not in known:
            raise InputError(f"unknown key {shown(key)}.{did_you_mean(key, known)}")
    for key in required:
        if key not in table:
            raise InputError(f'"{key}" is missing.')


def store(frozen: object, **values: object) -> None:
    """Replace fields of a frozen dataclass with their checked form."""
    for key, value in values.items():
        object.__setattr__(frozen, key, value)


def list_of(value: object, what: str) -> list[Any]:
    if type(value) is tuple:
        return list(value)
    if isinstance(value, str | bytes | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"{what} must be a list, but is {shown(value)}.")
    return list(value)


def name_of(value: object, what: str) -> str:
    # The usual case first: a large graph has hundreds of thousands of names.
    if type(value) is str and value.isascii() and value.isalnum() and len(value) <= limits.NAME_LENGTH:
        return value
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return str(value)
    if not isinstance(value, str) or not tidy(value):
        raise InputError(f"{what} must be text and not empty, but is {shown(value)}.")
    if len(value) > limits.NAME_LENGTH:
        raise InputError(f"{what} is longer than the limit of {limits.NAME_LENGTH:,} characters: {shown(value)}")
    if not value.isprintable() and any(ord(c) < 32 or 127 <= ord(c) < 160 or 0xD800 <= ord(c) < 0xE000 for c in value):
        raise InputError(f"{what} must not hold a control character, but is {value[:80]!a}.")
    return tidy(value)


def tidy(text: str) -> str:
    """One spelling for text that looks alike: macOS splits accents off, and web pages add spaces of other kinds."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return str(text).strip()


def names_of(value: object, what: str) -> tuple[str, ...]:
    return tuple(name_of(item, f"a name in {what}") for item in list_of(value, what))


def amounts_of(value: object, what: str) -> Amounts:
    if isinstance(value, Mapping):
        return {key: quantity(amount, f"{what}.{key}") for key, amount in _table(value, what)}
    return quantity(value, what)


def _table(value: object, what: str) -> list[tuple[str, Any]]:
    if type(value) is dict and not value:
        return []
    if not isinstance(value, Mapping):
        raise InputError(f"{what} must be a table of names and values, but is {shown(value)}.")
    table = {name_of(key, f"a key of {what}"): item for key, item in value.items()}
    if len(table) < len(value):
        raise InputError(f"{what} has a key twice: {shown(list(value))}.")
    return list(table.items())


def _pair(value: object) -> tuple[str, ...]:
    names = names_of(value, "between")
    if len(names) != 2:
        raise InputError(f"between must hold two names, but holds {len(names)}: {shown(list(names))}.")
    return names
