"""The form itself, and the exact cost and violation of designs in it."""

import dataclasses
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jaxalloc.form.contraction import Groups, summed
from jaxalloc.form.pairs import Conflicts, CutPairs
from jaxalloc.form.part import Part, for_each_design, sums_by_slot, task_index, used_slots
from jaxalloc.form.processors import Quota
from jaxalloc.form.tasks import OverTasks
from jaxalloc.model.tables import LARGEST_SUM, Design, Sized

Kind = TypeVar("Kind", bound=Part)
NO_PAIRS = np.zeros((0, 2), np.int64)
REMEMBERED_MERITS = 4


class Merit(NamedTuple):
    """Sorts designs: the feasible ones first, by cost, then the others by how much they violate."""

    violation: float
    cost: int


@dataclass(frozen=True, eq=False)
class Form(Sized):
    """A problem in whole numbers, with nothing rounded. `Tables` describes the units and the catalog's arrays.

    A design costs the prices of its processors plus the value of each cost part. It is feasible if it keeps within the
    counts, the capacities and the allowed types, and meets each limit part.

    Three kinds of part are *plain*: costs over tasks, one cost over cut pairs (the links), and conflicts on a
    processor. They make up the classical problem, for which there are special bounds, and have properties of their
    own here. All the rest are `others`.
    """

    money_unit: Fraction
    resource_unit: tuple[Fraction, ...]
    price: np.ndarray
    count: np.ndarray
    capacity: np.ndarray
    demand: np.ndarray
    allowed: np.ndarray
    parts: tuple[Part, ...] = ()

    @cached_property
    def mean_demand(self) -> np.ndarray:
        """[resources] Over all tasks and types, as floats, and never zero. Overloads are measured in it."""
        return np.maximum(self.demand.mean(axis=(0, 1)).astype(float), 1 / self.tasks)

    @cached_property
    def fits(self) -> np.ndarray:
        """[tasks, types] True where the type can be bought, is allowed, and holds the task alone."""
        return self.allowed & (self.count > 0) & (self.demand <= self.capacity).all(axis=2)

    # The parts, by what they are.

    @cached_property
    def costs(self) -> tuple[Part, ...]:
        return tuple(part for part in self.parts if not part.is_limit)

    @cached_property
    def limits(self) -> tuple[Part, ...]:
        return tuple(part for part in self.parts if part.is_limit)

    @cached_property
    def placement_cost(self) -> np.ndarray | None:
        """[tasks, types] All the costs over tasks, added up."""
        tables = [part.weight for part in of_kind(self.costs, OverTasks)]
        return sum(tables[1:], tables[0]) if tables else None

    @cached_property
    def links(self) -> CutPairs | None:
        return next(iter(of_kind(self.costs, CutPairs)), None)

    @property
    def link_ends(self) -> np.ndarray:
        return NO_PAIRS if self.links is None else self.links.ends

    @property
    def link_cost(self) -> np.ndarray:
        return self.price[:0] if self.links is None else self.links.weight

    @property
    def distance(self) -> np.ndarray | None:
        return None if self.links is None else self.links.distance

    @cached_property
    def conflicts(self) -> Conflicts | None:
        return next((part for part in of_kind(self.limits, Conflicts) if part.zone_of is None), None)

    @property
    def conflict_groups(self) -> Groups:
        return () if self.conflicts is None else self.conflicts.groups

    @cached_property
    def conflict_pairs(self) -> np.ndarray:
        """[pairs, 2] Each pair of different tasks that may not share a processor, once."""
        return NO_PAIRS if self.conflicts is None else self.conflicts.ends[~self.conflicts.joined]

    @cached_property
    def others(self) -> tuple[Part, ...]:
        plain = (*of_kind(self.costs, OverTasks), self.links, self.conflicts)
        return tuple(part for part in self.parts if part not in plain)

    @cached_property
    def types_matter(self) -> bool:
        """Whether it matters to a task which type it runs on, beyond there being room."""
        differing = (part.by_type is not None and (part.by_type != part.by_type[:1]).any() for part in self.parts)
        return not self.allowed.all() or self.demand.shape[1] > 1 or any(differing)

    @cached_property
    def highest_cost(self) -> int:
        """No design costs more, even with one processor to spare for a search's trial moves."""
        left, purchase = self.tasks, int(self.price.max())
        for price, count in sorted(zip(self.price.tolist(), self.count.tolist(), strict=True), reverse=True):
            bought = min(count, left)
            left, purchase = left - bought, purchase + bought * price
        return purchase + sum(part.highest for part in self.costs)

    # Evaluation. All but `merit`, `cost` and `violation` also take many designs at once, as `Part.value` does.

    def merit(self, design: Design) -> Merit:
        """The latest few are remembered, since each stage of a run asks about the design that it is handed."""
        known, key = self._merits, tuple(each.astype(np.int32).tobytes() for each in design)
        if (merit := known.get(key)) is None:
            if len(known) >= REMEMBERED_MERITS:
                known.clear()
            merit = known[key] = Merit(self.violation(design), self.cost(design))
        return merit

    @cached_property
    def _merits(self) -> dict[tuple[bytes, ...], Merit]:
        return {}

    def cost(self, design: Design) -> int:
        return int(self.costs_of(design))

    def costs_of(self, design: Design) -> Any:
        return sum((part.value(design) for part in self.costs), self.price[design.type_of] @ used_slots(design))

    def violation(self, design: Design) -> float:
        """Zero exactly when the design is feasible, and otherwise about 1 for each task that would have to move."""
        bought = np.bincount(design.type_of[used_slots(design)], minlength=self.types)
        return float(np.maximum(bought - self.count, 0).sum() + self.violations_of(design))

    def violations_of(self, design: Design) -> Any:
        """As `violation`, for designs whose slots are known to keep within the counts."""
        overload = (self.overload(design) / self.mean_demand).sum(axis=-1)
        return overload + self.misplaced(design) + sum(part.violation(design) for part in self.limits)

    def loads(self, design: Design) -> np.ndarray:
        """[slots, (designs), resources]"""
        column = design.type_of[design.slot_of] if self.demand.shape[1] > 1 else 0
        return sums_by_slot(self.demand[task_index(design), column], design)

    def overload(self, design: Design) -> np.ndarray:
        """[(designs), resources] Summed over the processors, as floats."""
        excess = self.loads(design) - for_each_design(self.capacity[design.type_of], design)
        return np.maximum(excess, 0).sum(axis=0).astype(float)

    def misplaced(self, design: Design) -> Any:
        """How many tasks are on a type that they are not allowed on."""
        return (~self.allowed[task_index(design), design.type_of[design.slot_of]]).sum(axis=0)

    # Other forms that follow from this one.

    def changed(self, **fields: Any) -> "Form":
        return dataclasses.replace(self, **fields)

    def with_parts(self, parts: Iterable[Part]) -> "Form":
        return self.changed(parts=tuple(part for part in parts if not part.is_idle))

    def without(self, *dropped: Part | None) -> "Form":
        """A relaxation: each of its bounds holds here too."""
        kept = [part for part in self.parts if part not in dropped]
        return self if len(kept) == len(self.parts) else self.with_parts(kept)

    def without_costs(self) -> "Form":
        """The problem in which every feasible design is free."""
        return self.changed(price=np.zeros(self.types, np.int64), parts=self.limits)

    def with_money(self, change: Callable[[np.ndarray], np.ndarray]) -> "Form":
        """The form with `change` applied to every array of money."""
        parts = (part if part.is_limit else part.reweighted(change(part.weight)) for part in self.parts)
        return self.changed(price=change(self.price)).with_parts(parts)

    def with_safe_integers(self) -> "Form":
        """With money as `int64` if no sum over a design can overflow that, and otherwise as Python's integers."""
        # Searches and bounds may price a processor for every task, whatever the counts.
        dtype = np.int64 if self.highest_cost + int(self.price.max()) * self.tasks < LARGEST_SUM else object
        form = self.with_money(lambda amounts: amounts.astype(dtype, copy=False))
        return form.with_parts(
            part.changed(distance=part.distance.astype(dtype))
            if isinstance(part, CutPairs) and part.distance is not None
            else part
            for part in form.parts
        )

    def contracted(self, label: np.ndarray) -> "Form":
        """The problem in which task `t` is part of task `label[t]`, or is dropped if that is -1."""
        return self.changed(
            count=np.minimum(self.count, label.max() + 1),
            demand=summed(self.demand, label),
            # A sum of booleans is true if any of them is.
            allowed=~summed(~self.allowed, label),
        ).with_parts(part.contracted(label) for part in self.parts)

    def first_tasks(self, order: np.ndarray, depth: int) -> "Form":
        """The problem of the first `depth` tasks of `order` alone, numbered by their place in it.

        A design's cost and violations there are at most those of each of its completions here. So parts that are not
        monotone are left out, and a limit over tasks keeps free what the later tasks need at least.
        """
        place = np.argsort(order)
        parts = [part for part in self.parts if part.monotone or depth == self.tasks]
        for index, part in enumerate(parts):
            if isinstance(part, OverTasks) and part.most is not None:
                parts[index] = part.changed(most=part.most - int(part.least(self.fits)[place >= depth].sum()))
        return self.with_parts(parts).contracted(np.where(place < depth, place, -1))

    def on_types(self, kept: np.ndarray) -> "Form":
        """The problem with the catalog that `kept` selects: a mask, or numbers of types, which may repeat."""
        return self.changed(
            price=self.price[kept],
            count=self.count[kept],
            capacity=self.capacity[kept],
            demand=self.demand if self.demand.shape[1] == 1 else self.demand[:, kept],
            allowed=self.allowed.take(np.arange(self.types)[kept], axis=1),
        ).with_parts(part.on_types(kept) for part in self.parts)

    def with_quotas_settled(self, design: Design | None = None) -> "Form":
        """A narrower problem without quotas, in which the counts say which of their processors may be bought.

        First come those that a task cannot do without, then those of `design`, and then those on which the tasks add
        the least to the parts over tasks.
        """
        if not (quotas := of_kind(self.limits, Quota)):
            return self
        needed = self.fits[self.fits.sum(axis=1) == 1].any(axis=0)
        used = np.isin(np.arange(self.types), [] if design is None else design.type_of[design.slot_of])
        dislike = np.zeros(self.types)
        for part in of_kind(self.parts, OverTasks):
            dislike += part.weight.astype(float).sum(axis=0) / max(1, part.highest)
        count = self.count.copy()
        for quota in quotas:
            left = quota.most or 0
            for entry in sorted(np.flatnonzero(quota.weight), key=lambda p: (not needed[p], not used[p], dislike[p])):
                count[entry] = min(count[entry], left)
                left -= count[entry]
        return self.without(*quotas).changed(count=count)


def of_kind(parts: Iterable[Part], kind: type[Kind]) -> list[Kind]:
    return [part for part in parts if isinstance(part, kind)]
