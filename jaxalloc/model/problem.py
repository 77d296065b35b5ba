"""A whole problem, checked."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from jaxalloc.model import frames, hooks, limits, validation
from jaxalloc.model.arrays import entities_from_arrays
from jaxalloc.model.caveats import Caveat, collecting_caveats
from jaxalloc.model.entities import (
    Amounts,
    Distance,
    Link,
    PreferApart,
    Processor,
    Signal,
    Task,
    amounts_of,
    bus_of,
    entities_of,
    groups_of,
    name_of,
    store,
)
from jaxalloc.model.numbers import Number, quantity


@dataclass(frozen=True, init=False, repr=False)
class Problem:
    """Tasks, a catalog of processors, and the links between tasks.

    The lists take `Task`, `Processor`, `Link`, `Signal`, `PreferApart` and `Distance` objects, or dictionaries with
    the keys of the file format. A problem does not change; `dataclasses.replace` makes a changed copy.

    Args:
        tasks: Also a DataFrame with a column for each resource or key, or a NetworkX graph with them on its nodes.
        processors: Also such a DataFrame.
        links: Also tuples `(a, b, cost)`, a graph, a DataFrame, or a sparse or dense matrix in the order of `tasks`.
        together: Groups of tasks that must share a processor.
        apart: Groups of tasks of which no two may share a processor.
        apart_zones: Groups of tasks of which no two may be in one zone.
        bus: `{"capacity": 500}` limits the load of the links and signals that run between processors.
        background_load: What the bus carries besides, whatever the design.
        max_utilization: The share of each capacity that may be used: one number, or one per resource.
        caveats: What `read` had to assume. They become a result's `warnings`, and are neither compared nor written.

    Raises:
        InputError: A value is out of range, or a name is repeated or unknown.
    """

    tasks: tuple[Task, ...]
    processors: tuple[Processor, ...]
    links: tuple[Link, ...]
    distances: tuple[Distance, ...]
    together: tuple[tuple[str, ...], ...]
    apart: tuple[tuple[str, ...], ...]
    max_utilization: Amounts
    name: str
    signals: tuple[Signal, ...]
    prefer_apart: tuple[PreferApart, ...]
    apart_zones: tuple[tuple[str, ...], ...]
    bus: Mapping[str, Number] | None
    caveats: tuple[Caveat, ...] = field(default=(), compare=False)
    background_load: Number = 0

    def __init__(
        self,
        *,
        tasks: Iterable[Task | Mapping[str, Any]],
        processors: Iterable[Processor | Mapping[str, Any]],
        links: Iterable[Link | Mapping[str, Any] | Sequence[Any]] = (),
        distances: Iterable[Distance | Mapping[str, Any]] = (),
        together: Iterable[Sequence[str]] = (),
        apart: Iterable[Sequence[str]] = (),
        signals: Iterable[Signal | Mapping[str, Any]] = (),
        prefer_apart: Iterable[PreferApart | Mapping[str, Any]] = (),
        apart_zones: Iterable[Sequence[str]] = (),
        bus: Mapping[str, Number] | None = None,
        background_load: Number = 0,
        max_utilization: Amounts = 1,
        name: str = "problem",
        caveats: Iterable[Caveat] = (),
    ) -> None:
        store(self, tasks=entities_of(Task, frames.task_items(tasks), "tasks"))
        with collecting_caveats() as assumed:
            catalog = frames.processor_items(processors)
        store(
            self,
            processors=entities_of(Processor, catalog, "processors"),
            links=entities_of(Link, frames.link_items(links, self.tasks), "links"),
            distances=entities_of(Distance, distances, "distances"),
            together=groups_of(together, "together"),
            apart=groups_of(apart, "apart"),
            signals=entities_of(Signal, signals, "signals"),
            prefer_apart=entities_of(PreferApart, prefer_apart, "prefer_apart"),
            apart_zones=groups_of(apart_zones, "apart_zones"),
            bus=bus_of(bus),
            background_load=quantity(background_load, "background_load"),
            max_utilization=amounts_of(max_utilization, "max_utilization"),
            name=name_of(name, "the problem's name"),
            caveats=(*caveats, *assumed),
        )
        validation.unique_names([task.name for task in self.tasks], "tasks")
        validation.unique_names([entry.name for entry in self.processors], "processors")
        limits.check_size(
            tasks=sum(task.replicas for task in self.tasks),
            processors=len(self.processors),
            resources=len(self.resources),
            links=len(self.links),
        )
        hooks.validate(self)

    @classmethod
    def from_arrays(
        cls,
        *,
        demand: ArrayLike,
        capacity: ArrayLike,
        price: ArrayLike | None = None,
        count: ArrayLike = 1,
        link_cost: ArrayLike | None = None,
        execution_cost: ArrayLike | None = None,
        distance: ArrayLike | None = None,
        allowed: ArrayLike | None = None,
        together: Iterable[Sequence[int]] = (),
        apart: Iterable[Sequence[int]] = (),
        max_utilization: Amounts = 1,
        name: str = "problem",
    ) -> "Problem":
        """Build a problem from arrays. Tasks and catalog entries are named "1", "2", ...

        The axes of pandas objects are matched by their labels, in the order of `demand` and then of `capacity`.

        Args:
            demand: [tasks], [tasks, resources] or [tasks, entries, resources].
            capacity: [entries] or [entries, resources]. Several resources are named "r1", "r2", ...
            price: [entries].
            count: One for all entries, or one each: a whole number or "unlimited".
            link_cost: [tasks, tasks], symmetric or triangular, and dense or sparse. Each pair counts once.
            execution_cost: [tasks, entries].
            distance: [entries, entries], symmetric. The diagonal applies between two processors of one entry.
            allowed: [tasks, entries], true where the task may run.
            together: Groups of task indices, from 0.
            apart: Groups of task indices, from 0.
        """
        parts = entities_from_arrays(
            demand, capacity, price, count, link_cost, execution_cost, distance, allowed, together, apart
        )
        return cls(**parts, max_utilization=max_utilization, name=name)

    @cached_property
    def resources(self) -> tuple[str, ...]:
        """The resources' names, in order of first mention. The only resource is "load" if nothing names it."""
        return validation.resource_names(self.tasks, self.processors)

    def __repr__(self) -> str:
        return (
            f"<Problem {self.name!r}: {len(self.tasks)} tasks, {len(self.processors)} catalog entries, "
            f"{len(self.links)} links, resources {', '.join(self.resources)}>"
        )
