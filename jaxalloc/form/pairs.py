"""Sums over pairs of tasks: of those that are on different processors, and of those that share one."""

import itertools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jaxalloc.form.contraction import Groups, distinct_pairs, relabelled
from jaxalloc.form.part import Part, for_each_design
from jaxalloc.model.tables import Design


@dataclass(frozen=True, eq=False, kw_only=True)
class CutPairs(Part):
    """value = Σ over the pairs that are on different processors of weight x distance[their two types]"""

    ends: np.ndarray
    """[pairs, 2] Each pair once, the lower index first."""
    distance: np.ndarray | None = None
    """[types, types] `None` means 1 everywhere."""

    @property
    def highest(self) -> int:
        return sum(self.weight.tolist()) * (1 if self.distance is None else max(1, int(self.distance.max())))

    @property
    def tasks(self) -> np.ndarray:
        return self.ends.ravel()

    @property
    def by_type(self) -> np.ndarray | None:
        # Two types with equal rows of distances are still told apart, which is safe and simpler.
        return None if self.distance is None else np.arange(len(self.distance))

    def value(self, design: Design) -> Any:
        here, there = design.slot_of[self.ends[:, 0]], design.slot_of[self.ends[:, 1]]
        if self.distance is None:
            return self.weight @ (here != there)
        paid = for_each_design(self.weight, design) * (here != there)
        return (paid * self.distance[design.type_of[here], design.type_of[there]]).sum(axis=0)

    def contracted(self, label: np.ndarray) -> Self:
        ends, weight = distinct_pairs(label[self.ends], self.weight)
        return self.changed(ends=ends, weight=weight)

    def on_types(self, kept: np.ndarray) -> Self:
        return self if self.distance is None else self.changed(distance=self.distance[np.ix_(kept, kept)])


@dataclass(frozen=True, eq=False, kw_only=True)
class SharingPairs(Part):
    """value = Σ over the pairs that share a processor, or with `zone_of` a zone, of weight"""

    ends: np.ndarray
    """[pairs, 2] Each pair once. A pair that a contraction has joined has equal ends, and counts in every design."""
    zone_of: np.ndarray | None = None
    """[types]"""

    @property
    def mergeable(self) -> bool:  # type: ignore[override]
        """Two processors of one type are in one zone already."""
        return self.zone_of is not None

    @property
    def tasks(self) -> np.ndarray:
        return self.ends.ravel()

    @property
    def by_type(self) -> np.ndarray | None:
        return self.zone_of

    @property
    def joined(self) -> np.ndarray:
        """[pairs] Whether both ends are one task."""
        return self.ends[:, 0] == self.ends[:, 1]

    @property
    def unavoidable(self) -> int:
        """No design has a lower value."""
        return sum(self.weight[self.joined].tolist())

    def value(self, design: Design) -> Any:
        place = design.slot_of if self.zone_of is None else self.zone_of[design.type_of[design.slot_of]]
        return self.weight @ (place[self.ends[:, 0]] == place[self.ends[:, 1]])

    def contracted(self, label: np.ndarray) -> Self:
        ends, weight = distinct_pairs(label[self.ends], self.weight, loops=True)
        return self.changed(ends=ends, weight=weight)

    def on_types(self, kept: np.ndarray) -> Self:
        return self if self.zone_of is None else self.changed(zone_of=self.zone_of[kept])


@dataclass(frozen=True, eq=False, kw_only=True)
class Conflicts(SharingPairs):
    """The limit that no two tasks of a group share a processor, or a zone.

    Searches need only its pairs. The groups are kept as well, since k tasks in one group show at once that k
    processors are needed, and make one strong row of an integer program.
    """

    groups: Groups
    """After a contraction a group may list a task twice, and then no design is feasible."""

    @classmethod
    def of(cls, name: str, groups: Groups, zone_of: np.ndarray | None = None) -> Self:
        pairs = itertools.chain.from_iterable(pair for group in groups for pair in itertools.combinations(group, 2))
        listed = np.fromiter(pairs, np.int64).reshape(-1, 2)
        ends, _ = distinct_pairs(listed, np.ones(len(listed), np.int64), loops=True)
        return cls(name=name, groups=groups, zone_of=zone_of, ends=ends, weight=np.ones(len(ends), np.int64), most=0)

    def contracted(self, label: np.ndarray) -> Self:
        return self.of(self.name, relabelled(self.groups, label), self.zone_of)
