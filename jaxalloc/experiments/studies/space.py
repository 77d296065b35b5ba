"""The space of variants: the numbers that a study can change, and the problem that each setting of them gives."""

import dataclasses
import functools
import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeVar

from jaxalloc.experiments.engine.jobs import NO_CHANGE, Change
from jaxalloc.model.caveats import Caveat, caveat, collecting_caveats
from jaxalloc.model.entities import Amounts, Link, PreferApart, Processor, Signal, Task
from jaxalloc.model.errors import listed, located
from jaxalloc.model.expansion import Identity, catalog_of, named_types, pins_of
from jaxalloc.model.numbers import exact, plain
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Rational, by_resource

Costed = TypeVar("Costed", Link, Signal, PreferApart)

KEY_DIGITS = 16
MANY_ENTRIES = 40
"""A catalog that offers more is large: a study then looks only at the entries that matter."""


@dataclass(frozen=True)
class Variant:
    """The numbers that a study changes, by catalog entry or by resource. Equal variants are searched once."""

    catalog: int
    prices: tuple[Rational, ...]
    counts: tuple[int, ...]
    """An unlimited count is written as the number of tasks."""
    capacities: tuple[tuple[Rational, ...], ...]
    demand_scale: tuple[Rational, ...]
    max_utilization: tuple[Rational, ...]
    link_scale: Rational = 1
    """The factor on the costs of links and signals."""
    bus_capacity: Rational | None = None
    move_cost: Rational = 0
    max_moves: int | None = None

    def __hash__(self) -> int:
        return self._hash

    @functools.cached_property
    def _hash(self) -> int:
        """This is cached, since hashing hundreds of fractions is slow."""
        return hash(tuple(getattr(self, field.name) for field in dataclasses.fields(self)))

    def with_items(self, field: str, changes: Mapping[int, Any]) -> "Variant":
        """A copy with some items of one field replaced."""
        items: Any = tuple(changes.get(index, item) for index, item in enumerate(getattr(self, field)))
        return dataclasses.replace(self, **{field: items})

    @property
    def money_scale(self) -> int:
        """A factor on all money that gives every price an exact decimal, even a break-even price of 10/3."""
        scale = math.lcm(*(price.denominator for price in self.prices))
        # Factors of 2 and 5 have exact decimals, so they are left out.
        return scale // math.gcd(scale, 10 ** scale.bit_length())


class Catalog(NamedTuple):
    """A catalog's entries, and what had to be assumed in reading them."""

    entries: tuple[Processor, ...]
    caveats: tuple[Caveat, ...] = ()


class Space:
    """A problem and the catalogs to try it on. Without any, its own is the only one."""

    def __init__(self, problem: Problem, catalogs: Mapping[str, Catalog], change: Change = NO_CHANGE) -> None:
        self.given, self._change = problem, change
        self.labels: list[str | None] = [*catalogs] or [None]
        fitted = []
        for label, catalog in catalogs.items():
            with collecting_caveats() as caveats:
                entries = self._fitted(label, catalog.entries)
            fitted.append(Catalog(entries, (*catalog.caveats, *caveats)))
        self.catalogs = [each.entries for each in fitted] or [problem.processors]
        # A catalog replaces the problem's own, and with it what was assumed of those prices and counts.
        kept = tuple(each for each in problem.caveats if not (each.unpriced or each.uncounted))
        self._caveats = [(*kept, *each.caveats) for each in fitted] or [problem.caveats]
        self.names = list(dict.fromkeys(entry.name for catalog in self.catalogs for entry in catalog))
        """The names of the entries in all catalogs."""
        self.kinds: dict[str | Identity, int] = {name: kind for kind, name in enumerate(self.names)}
        """Numbers the types of all variants alike, for the pool: first the entries, then any named processors."""
        self.baselines = [self._baseline(number) for number in range(len(self.catalogs))]
        self._places = [{entry.name: p for p, entry in enumerate(catalog)} for catalog in self.catalogs]
        self._entry = functools.cache(self._changed_entry)
        self._tasks = functools.cache(self._scaled_tasks)
        self._links = functools.cache(functools.partial(_scaled_costs, problem.links))

    def index(self, variant: Variant, name: str) -> int | None:
        """The entry's place in the variant's catalog, if it has one."""
        return self._places[variant.catalog].get(name)

    def kinds_of(self, expanded: Problem) -> list[int]:
        """[types] The kind of each type of a variant's expanded problem."""
        keys: list[str | Identity] = [*(entry.name for entry in catalog_of(expanded)), *named_types(expanded)]
        return [self.kinds.setdefault(key, len(self.kinds)) for key in keys]

    def key(self, variant: Variant) -> str:
        """Names the variant in a folder, wherever its catalog stands in the list."""

        def text(value: object) -> str:
            return f"({' '.join(map(text, value))})" if isinstance(value, tuple) else str(value)

        numbers = tuple(getattr(variant, each.name) for each in dataclasses.fields(variant) if each.name != "catalog")
        return hashlib.sha256(f"{self.labels[variant.catalog]!r} {text(numbers)}".encode()).hexdigest()[:KEY_DIGITS]

    def change(self, variant: Variant) -> Change:
        """The options that go with the variant's problem. Balancing is left to the end of the study."""
        if self._change.current is None:
            return NO_CHANGE
        return Change(self._change.current, plain(variant.move_cost * variant.money_scale), variant.max_moves)

    def problem(self, variant: Variant) -> Problem:
        """The given problem with the variant's numbers in place."""
        given, money = self.given, variant.money_scale
        names = frozenset(self._places[variant.catalog])
        numbers = zip(variant.capacities, variant.prices, variant.counts, strict=True)
        processors = [
            self._entry(variant.catalog, p, capacity, price * money, count)
            for p, (capacity, price, count) in enumerate(numbers)
        ]
        return dataclasses.replace(
            given,
            processors=tuple(processors),
            tasks=self._tasks(names, variant.demand_scale, money),
            links=self._links(variant.link_scale * money),
            signals=_scaled_costs(given.signals, variant.link_scale * money),
            prefer_apart=_scaled_costs(given.prefer_apart, money),
            bus=None if variant.bus_capacity is None else {"capacity": plain(variant.bus_capacity)},
            distances=tuple(distance for distance in given.distances if names.issuperset(distance.between)),
            max_utilization=self._named(variant.max_utilization),
            caveats=_still_holding(self._caveats[variant.catalog], processors),
        )

    def _changed_entry(
        self, catalog: int, p: int, capacity: tuple[Rational, ...], price: Rational, count: int
    ) -> Processor:
        entry = self.catalogs[catalog][p]
        kept = count == self.baselines[catalog].counts[p]
        return dataclasses.replace(
            entry, capacity=self._named(capacity), price=plain(price), count=entry.count if kept else count
        )

    def _named(self, amounts: Sequence[Rational]) -> Amounts:
        return dict(zip(self.given.resources, map(plain, amounts), strict=True))

    def _scaled_tasks(self, names: frozenset[str], scale: tuple[Rational, ...], money: int) -> tuple[Task, ...]:
        factors = dict(zip(self.given.resources, scale, strict=True))

        def scaled(amounts: Amounts) -> Amounts:
            if isinstance(amounts, Mapping):
                return {resource: plain(exact(amount) * factors[resource]) for resource, amount in amounts.items()}
            return plain(exact(amounts) * scale[0])

        return tuple(
            dataclasses.replace(
                task,
                demand=scaled(task.demand),
                cost_on={name: plain(exact(cost) * money) for name, cost in task.cost_on.items() if name in names},
                demand_on={name: scaled(amounts) for name, amounts in task.demand_on.items() if name in names},
            )
            for task in self.given.tasks
        )

    def _baseline(self, number: int) -> Variant:
        catalog, resources, most = self.catalogs[number], self.given.resources, task_count(self.given)
        return Variant(
            catalog=number,
            prices=tuple(exact(entry.price) for entry in catalog),
            counts=tuple(most if entry.count == "unlimited" else min(entry.count, most) for entry in catalog),
            capacities=tuple(tuple(by_resource(entry.capacity, resources)) for entry in catalog),
            demand_scale=(1,) * len(resources),
            max_utilization=tuple(by_resource(self.given.max_utilization, resources, default=1)),
            bus_capacity=None if self.given.bus is None else exact(self.given.bus["capacity"]),
            move_cost=exact(self._change.move_cost or 0),
            max_moves=self._change.max_moves,
        )

    def _fitted(self, label: str, entries: Sequence[Processor]) -> tuple[Processor, ...]:
        """The entries, checked against the problem, plus any missing one that a task is allowed on, at a count of 0."""
        given = self.given
        with located(f'catalog "{label}"'):
            # A problem of the demands alone checks that the catalog has their resources.
            trial = Problem(tasks=[Task(task.name, task.demand) for task in given.tasks], processors=entries)
        if len(trial.resources) == len(given.resources) == 1:
            entries = [
                dataclasses.replace(entry, capacity=plain(by_resource(entry.capacity, trial.resources)[0]))
                for entry in entries
            ]
        names = {entry.name for entry in entries}
        known = {entry.name for entry in given.processors}
        new = [entry.name for entry in entries if entry.name not in known]
        if new and (effects := _effects_of_being_new(given)):
            caveat(f'catalog "{label}": the problem does not know {listed(new)}, so there {"; ".join(effects)}.')
        entry_of = {pin.name: pin.entry for pin in pins_of(given)}
        needed = (entry_of.get(name, name) for task in given.tasks for name in task.allowed or ())
        absent = dict.fromkeys(name for name in needed if name not in names)
        return (*entries, *(Processor(name, {}, count=0) for name in absent))


def task_count(problem: Problem) -> int:
    """The number of tasks, with each replica counted."""
    return sum(task.replicas for task in problem.tasks)


def has_large_catalog(problem: Problem) -> bool:
    return sum(entry.count != 0 for entry in problem.processors) > MANY_ENTRIES


def _scaled_costs(items: tuple[Costed, ...], scale: Rational) -> tuple[Costed, ...]:
    if scale == 1:
        return items
    return tuple(dataclasses.replace(item, cost=plain(exact(item.cost) * scale)) for item in items)


def _still_holding(caveats: Sequence[Caveat], processors: Sequence[Processor]) -> tuple[Caveat, ...]:
    """The caveats, less those on missing prices that the scenario has supplied."""
    free = {entry.name for entry in processors if not entry.price}
    return tuple(caveat for caveat in caveats if not caveat.unpriced or free.intersection(caveat.unpriced))


def _effects_of_being_new(problem: Problem) -> list[str]:
    """What the problem says by entry name, and so cannot say of an entry that only another catalog has."""
    effects = {
        "no task with an allowed list may run": any(task.allowed is not None for task in problem.tasks),
        "execution is free": any(task.cost_on for task in problem.tasks),
        "no demand_on applies": any(task.demand_on for task in problem.tasks),
        "every distance is 1": bool(problem.distances),
    }
    return [effect for effect, applies in effects.items() if applies]
