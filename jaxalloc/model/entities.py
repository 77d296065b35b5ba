"""The parts of a problem. Each checks its own values; `Problem` checks how they refer to each other."""

import dataclasses
import numbers
import unicodedata
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from jaxalloc.model import limits
from jaxalloc.model.errors import InputError, did_you_mean, located, shown
from jaxalloc.model.numbers import LARGEST, Number, quantity, whole

Amounts = Number | Mapping[str, Number]
"""One number per resource, by name. A bare number means the problem's only resource."""

SPREADS = ("processor", "zone", "none")

_INVISIBLE = str.maketrans("\u00a0\u202f", "  ", "\u200b\ufeff")


@dataclass(frozen=True)
class Task:
    """A piece of software that must run on exactly one processor.

    Args:
        name: Unique among tasks.
        demand: What it takes of each resource. A resource left out is not used.
        allowed: The catalog entries it may run on, or single processors such as "ecu#2". `None` means all.
        cost_on: Its execution cost, by catalog entry.
        demand_on: Demands that replace `demand` on a catalog entry, resource by resource.
        replicas: How many copies of it run. Several copies of "web" are the tasks "web#1", "web#2" and so on.
        spread: What no two of its replicas may share: "processor", "zone" or "none".
    """

    name: str
    demand: Amounts
    _: dataclasses.KW_ONLY
    allowed: Sequence[str] | None = None
    cost_on: Mapping[str, Number] = field(default_factory=dict)
    demand_on: Mapping[str, Amounts] = field(default_factory=dict)
    replicas: int = 1
    spread: Literal["processor", "zone", "none"] = "processor"

    def __post_init__(self) -> None:
        store(self, name=name_of(self.name, "a task's name"))
        with located(f'task "{self.name}"'):
            store(
                self,
                demand=amounts_of(self.demand, "demand"),
                allowed=None if self.allowed is None else names_of(self.allowed, "allowed"),
                cost_on={key: quantity(v, f"cost_on.{key}") for key, v in _table(self.cost_on, "cost_on")},
                demand_on={key: amounts_of(v, f"demand_on.{key}") for key, v in _table(self.demand_on, "demand_on")},
                replicas=whole(self.replicas, "replicas", 1, limits.TASKS),
            )
            if not isinstance(self.spread, str) or self.spread not in SPREADS:
                raise InputError(f"spread cannot be {shown(self.spread)}.{did_you_mean(self.spread, SPREADS)}")


@dataclass(frozen=True)
class Processor:
    """A catalog entry: a type of processor that can be bought.

    Args:
        name: Unique in the catalog.
        capacity: What it offers of each resource. It has none of a resource left out.
        price: Paid once for each one that holds a task.
        count: How many may be bought, or "unlimited".
        zone: Where its processors stand, such as a rack or a power domain. All entries without one share a zone.
    """

    name: str
    capacity: Amounts
    _: dataclasses.KW_ONLY
    price: Number = 0
    count: int | Literal["unlimited"] = 1
    zone: str | None = None

    def __post_init__(self) -> None:
        store(self, name=name_of(self.name, "a processor's name"))
        with located(f'processor "{self.name}"'):
            store(self, capacity=amounts_of(self.capacity, "capacity"), price=quantity(self.price, "price"))
            store(self, zone=None if self.zone is None else name_of(self.zone, "zone"))
            if not isinstance(self.count, str):
                store(self, count=whole(self.count, "count", 0))
                if int(self.count) > limits.COUNT:
                    raise InputError(f'count is over the limit of {limits.COUNT:,}. Write "unlimited" instead.')
            elif self.count != "unlimited":
                raise InputError(f'count must be a whole number or "unlimited", but is {shown(self.count)}.')


@dataclass(frozen=True)
class Link:
    """Traffic between two tasks, paid for when they are on different processors. Repeated pairs add up.

    Args:
        load: What it puts on the bus when its tasks are on different processors.
    """

    between: tuple[str, str]
    cost: Number
    _: dataclasses.KW_ONLY
    load: Number = 0

    def __post_init__(self) -> None:
        first, second = between = _pair(self.between)
        object.__setattr__(self, "between", between)
        if first == second:
            raise InputError(f'link joins task "{first}" to itself, so it could never cost anything. Remove it.')
        if type(self.cost) is not int or not 0 <= self.cost <= LARGEST:
            store(self, cost=quantity(self.cost, f'the cost of the link between "{first}" and "{second}"'))
        if type(self.load) is not int or self.load:
            store(self, load=quantity(self.load, f'the load of the link between "{first}" and "{second}"'))

    @property
    def ends(self) -> tuple[str, ...]:
        return self.between


@dataclass(frozen=True)
class Signal:
    """Traffic from one task to several. It counts once if any receiver is on another processor than the sender.

    Args:
        name: Unique among signals.
        cost: What is then paid. Distances do not apply.
        load: What it then puts on the bus.
    """

    name: str
    sender: str
    receivers: Sequence[str]
    _: dataclasses.KW_ONLY
    cost: Number = 0
    load: Number = 0

    def __post_init__(self) -> None:
        store(self, name=name_of(self.name, "a signal's name"))
        with located(f'signal "{self.name}"'):
            store(
                self,
                sender=name_of(self.sender, "sender"),
                receivers=names_of(self.receivers, "receivers"),
                cost=quantity(self.cost, "cost"),
                load=quantity(self.load, "load"),
            )
            if not self.receivers:
                raise InputError("it has no receivers, so it could never count. Name some, or remove it.")
            if self.sender in self.receivers:
                raise InputError(f'its sender "{self.sender}" is among its receivers. Remove it there.')
            if len(set(self.receivers)) < len(self.receivers):
                raise InputError(f'receivers holds "{Counter(self.receivers).most_common(1)[0][0]}" twice.')

    @property
    def ends(self) -> tuple[str, ...]:
        """The sender, then the receivers."""
        return (self.sender, *self.receivers)


@dataclass(frozen=True)
class PreferApart:
    """A group of tasks, and a cost that is paid for each pair of them that shares a processor."""

    tasks: Sequence[str]
    cost: Number

    def __post_init__(self) -> None:
        store(self, tasks=names_of(self.tasks, "tasks"), cost=quantity(self.cost, "cost"))


@dataclass(frozen=True)
class Distance:
    """Multiplies the cost of links between two catalog entries, or between two processors of one entry."""

    between: tuple[str, str]
    factor: Number

    def __post_init__(self) -> None:
        store(self, between=_pair(self.between))
        first, second = self.between
        store(self, factor=quantity(self.factor, f'the factor between "{first}" and "{second}"'))


Entity = TypeVar("Entity", Task, Processor, Link, Signal, PreferApart, Distance)
Frozen = TypeVar("Frozen")


def entities_of(kind: type[Entity], items: object, what: str) -> tuple[Entity, ...]:
    """A list of entities, each given as itself or as a mapping with the keys of the file format."""
    keys = [f.name for f in dataclasses.fields(kind)]
    required = [f.name for f in dataclasses.fields(kind) if not f.kw_only]
    known, needed = set(keys), set(required)
    entities = []
    for number, item in enumerate(list_of(items, what), start=1):
        if isinstance(item, kind):
            entities.append(item)
            continue
        # As `located`, which would take longer than making the entity.
        try:
            if type(item) is not dict or not needed <= item.keys() <= known:
                if not isinstance(item, Mapping):
                    raise InputError(f"expected a table with {' and '.join(required)}, but found {shown(item)}.")
                check_keys(item, keys, required)
            entities.append(kind(**item))
        except InputError as error:
            raise InputError(f"{what}, entry {number}: {error}") from None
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


def altered(frozen: Frozen, **values: object) -> Frozen:
    """Like `dataclasses.replace`, but unchecked, so that an amount may be an exact fraction."""
    anything: Any = frozen
    copy = object.__new__(type(frozen))
    store(copy, **{each.name: getattr(frozen, each.name) for each in dataclasses.fields(anything)} | values)
    return copy


def bus_of(value: object) -> dict[str, Number] | None:
    if value is None:
        return None
    if not isinstance(value, Mapping):
        raise InputError(f"bus must be a table such as {{ capacity = 500 }}, but is {shown(value)}.")
    with located("bus"):
        check_keys(value, ["capacity"], ["capacity"])
        return {"capacity": quantity(value["capacity"], "capacity")}


def groups_of(value: object, what: str) -> tuple[tuple[str, ...], ...]:
    return tuple(names_of(group, f"each group of {what}") for group in list_of(value, what))


def list_of(value: object, what: str) -> list[Any]:
    if type(value) is tuple or type(value) is list:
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
    each = f"a name in {what}"
    return tuple([name_of(item, each) for item in list_of(value, what)])


def amounts_of(value: object, what: str) -> Amounts:
    if type(value) is not int and isinstance(value, Mapping):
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
    if len(items := list_of(value, "between")) != 2:
        raise InputError(f"between must hold two names, but holds {len(items)}: {shown(items)}.")
    return name_of(items[0], "a name in between"), name_of(items[1], "a name in between")
