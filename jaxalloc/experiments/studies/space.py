"""The problems that a study can reach from the given one."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from jaxalloc.model.caveats import Caveat
from jaxalloc.model.entities import Amounts, Link, Processor, Task
from jaxalloc.model.errors import listed, located, note
from jaxalloc.model.numbers import exact, plain
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Rational, by_resource


@dataclass(frozen=True)
class Variant:
    """The numbers that a study changes, by catalog entry or by resource. Equal variants are searched once."""

    catalog: int
    prices: tuple[Rational, ...]
    counts: tuple[int, ...]
    """The number of tasks stands for unlimited."""
    capacities: tuple[tuple[Rational, ...], ...]
    demand_scale: tuple[Rational, ...]
    max_utilization: tuple[Rational, ...]
    link_scale: Rational = 1

    def but(self, field: str, changes: Mapping[int, Any]) -> "Variant":
        """A copy with some items of one field replaced."""
        items: Any = tuple(changes.get(index, item) for index, item in enumerate(getattr(self, field)))
        return dataclasses.replace(self, **{field: items})

    def allows_all_of(self, other: "Variant") -> bool:
        """Whether its limits are nowhere tighter. Both are of one catalog."""
        pairs = [
            (self.counts, other.counts),
            (self.max_utilization, other.max_utilization),
            (other.demand_scale, self.demand_scale),
            *zip(self.capacities, other.capacities, strict=True),
        ]
        return all(mine >= theirs for pair in pairs for mine, theirs in zip(*pair, strict=True))

    @property
    def money_scale(self) -> int:
        """Multiplies all money where a price, such as a break-even price of 10/3, has no exact decimal."""
        scale = math.lcm(*(price.denominator for price in self.prices))
        # Factors of 2 and 5 have exact decimals, so they are left out.
        return scale // math.gcd(scale, 10 ** scale.bit_length())


class Catalog(NamedTuple):
    """A catalog's entries, and what had to be assumed in reading them."""

    entries: tuple[Processor, ...]
    caveats: tuple[Caveat, ...] = ()


class Space:
    """A problem and the catalogs to try it on. Without any, its own is the only one.

    An entry that a task is allowed on, but that a catalog lacks, joins it with a count of 0. The reason for an
    infeasible scenario can then name it.
    """

    def __init__(self, problem: Problem, catalogs: Mapping[str, Catalog]) -> None:
        self.given = problem
        self.labels: list[str | None] = [*catalogs] or [None]
        self.catalogs = [self._fitted(label, each.entries) for label, each in catalogs.items()] or [problem.processors]
        # A catalog replaces the problem's own, and with it what was assumed of those prices and counts.
        kept = tuple(caveat for caveat in problem.caveats if not (caveat.unpriced or caveat.uncounted))
        self._caveats = [(*kept, *each.caveats) for each in catalogs.values()] or [problem.caveats]
        self.names = list(dict.fromkeys(entry.name for catalog in self.catalogs for entry in catalog))
        """Of the entries in all catalogs. Entries of one name are the same type in a shared design."""
        self.baselines = [self._baseline(number) for number in range(len(self.catalogs))]
        self._tasks = functools.cache(self._scaled_tasks)
        self._links = functools.cache(self._scaled_links)

    def index(self, variant: Variant, name: str) -> int | None:
        """The entry's place in the variant's catalog, if it has one."""
        return next((i for i, entry in enumerate(self.catalogs[variant.catalog]) if entry.name == name), None)

    def problem(self, variant: Variant) -> Problem:
        """The given problem with the variant's numbers in place."""
        given, money = self.given, variant.money_scale
        catalog, baseline = self.catalogs[variant.catalog], self.baselines[variant.catalog]
        names = frozenset(entry.name for entry in catalog)
        processors = [
            Processor(
                entry.name,
                self._named(variant.capacities[p]),
                price=plain(variant.prices[p] * money),
                count=entry.count if variant.counts[p] == baseline.counts[p] else variant.counts[p],
            )
            for p, entry in enumerate(catalog)
        ]
        return dataclasses.replace(
            given,
            processors=tuple(processors),
            tasks=self._tasks(names, variant.demand_scale, money),
            links=self._links(variant.link_scale * money),
            distances=tuple(distance for distance in given.distances if names.issuperset(distance.between)),
            max_utilization=self._named(variant.max_utilization),
            caveats=_still_holding(self._caveats[variant.catalog], processors),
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
            Task(
                task.name,
                scaled(task.demand),
                allowed=task.allowed,
                cost_on={name: plain(exact(cost) * money) for name, cost in task.cost_on.items() if name in names},
                demand_on={name: scaled(amounts) for name, amounts in task.demand_on.items() if name in names},
            )
            for task in self.given.tasks
        )

    def _scaled_links(self, scale: Rational) -> tuple[Link, ...]:
        links = self.given.links
        return links if scale == 1 else tuple(Link(link.between, plain(exact(link.cost) * scale)) for link in links)

    def _baseline(self, number: int) -> Variant:
        catalog, resources, most = self.catalogs[number], self.given.resources, len(self.given.tasks)
        return Variant(
            catalog=number,
            prices=tuple(exact(entry.price) for entry in catalog),
            counts=tuple(most if entry.count == "unlimited" else min(entry.count, most) for entry in catalog),
            capacities=tuple(tuple(by_resource(entry.capacity, resources)) for entry in catalog),
            demand_scale=(1,) * len(resources),
            max_utilization=tuple(by_resource(self.given.max_utilization, resources, default=1)),
        )

    def _fitted(self, label: str, entries: Sequence[Processor]) -> tuple[Processor, ...]:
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
        new = [entry.name for entry in entries if entry.name not in {known.name for known in given.processors}]
        if new and (effects := _effects_of_being_new(given)):
            note(f'catalog "{label}": the problem does not know {listed(new)}, so there {"; ".join(effects)}.')
        absent = dict.fromkeys(name for task in given.tasks for name in task.allowed or () if name not in names)
        return (*entries, *(Processor(name, {}, count=0) for name in absent))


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
