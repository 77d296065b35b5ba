"""Nets: weighted sets of tasks, the edges of a hypergraph. A net is cut unless all its pins share a processor."""

import itertools
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple, Self

import numpy as np

from jaxalloc.form.part import Part
from jaxalloc.model.tables import Design

TIGHT_SHARE = 0.8
"""A limit on traffic is tight if it allows less than this share of all of it. A design at random cuts about as much."""


class Nets(NamedTuple):
    """In compressed sparse rows: the tasks of net `n` are `pins[first[n] : first[n + 1]]`."""

    first: np.ndarray
    """[nets + 1]"""
    pins: np.ndarray
    """[pins] At least two for each net, distinct and rising."""
    weight: np.ndarray
    """[nets] Positive."""

    @property
    def net_of_pin(self) -> np.ndarray:
        """[pins]"""
        return np.repeat(np.arange(len(self.weight)), np.diff(self.first))

    def members(self) -> list[tuple[int, ...]]:
        pins = self.pins.tolist()
        return [tuple(pins[begin:end]) for begin, end in itertools.pairwise(self.first.tolist())]

    def cut(self, slot_of: np.ndarray) -> np.ndarray:
        """[nets, (designs)] Whether each is cut."""
        slots, begins = slot_of[self.pins], self.first[:-1]
        return np.minimum.reduceat(slots, begins) != np.maximum.reduceat(slots, begins)


def nets_of(net_of_pin: np.ndarray, pins: np.ndarray, weight: np.ndarray) -> Nets:
    """The nets that have a weight and can be cut. A pin of -1 is dropped."""
    codes = np.unique((net_of_pin << 32 | pins)[pins >= 0])
    net_of_pin, pins = codes >> 32, codes & 0xFFFFFFFF
    sizes = np.bincount(net_of_pin, minlength=len(weight))
    kept = (sizes > 1) & (weight > 0)
    return Nets(np.append(0, np.cumsum(sizes[kept])), pins[kept[net_of_pin]], weight[kept])


@dataclass(frozen=True, eq=False, kw_only=True)
class OverNets(Part):
    """value = Σ over the nets that are cut of weight. `first` and `pins` are those of `Nets`."""

    first: np.ndarray
    pins: np.ndarray

    @property
    def nets(self) -> Nets:
        return Nets(self.first, self.pins, self.weight)

    @property
    def tasks(self) -> np.ndarray:
        return self.pins

    @property
    def is_tight(self) -> bool:
        return self.most is not None and self.most < Fraction(TIGHT_SHARE) * self.highest

    def value(self, design: Design) -> Any:
        return self.weight @ self.nets.cut(design.slot_of)

    def contracted(self, label: np.ndarray) -> Self:
        nets = nets_of(self.nets.net_of_pin, label[self.pins], self.weight)
        return self.changed(**nets._asdict())
