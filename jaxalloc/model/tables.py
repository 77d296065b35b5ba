"""A problem as arrays of integers, with nothing rounded. The exact evaluation reads these, and so does lowering."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from jaxalloc.model.entities import Amounts
from jaxalloc.model.numbers import exact

Rational = int | Fraction
LARGEST_SUM = 2**62
"""Arrays are `int64` while no sum over a design reaches this."""


class Design(NamedTuple):
    """An answer, by index. A slot is a place for one processor; it is bought if it holds a task."""

    slot_of: np.ndarray
    """[tasks] The slot of each task; -1 only for a task that a user's file leaves out."""
    type_of: np.ndarray
    """[slots] The catalog entry in each slot."""


class Sized:
    """The sizes of a problem, which both `Tables` and a form read from their prices and demands."""

    price: np.ndarray
    demand: np.ndarray

    @property
    def tasks(self) -> int:
        return self.demand.shape[0]

    @property
    def types(self) -> int:
        return len(self.price)

    @property
    def resources(self) -> int:
        return self.demand.shape[2]

    @property
    def typed_demand(self) -> np.ndarray:
        """[tasks, types, resources] whether or not demands depend on the type; a read-only view."""
        return np.broadcast_to(self.demand, (self.tasks, self.types, self.resources))


@dataclass(frozen=True, eq=False)
class Tables(Sized):
    """Money and each resource are counted in the largest unit that makes them whole.

    So a change of unit in the problem changes nothing here. The arrays of money and of resources are `int64` where
    no sum over a design can overflow, and hold Python integers (`object`) otherwise.
    """

    money_unit: Fraction
    resource_unit: tuple[Fraction, ...]
    price: np.ndarray
    """[types]"""
    count: np.ndarray
    """[types] At most the number of tasks, which also stands for unlimited."""
    capacity: np.ndarray
    """[types, resources] What may be used, headroom taken off. At most the largest possible load."""
    demand: np.ndarray
    """[tasks, types, resources], or [tasks, 1, resources] when no demand depends on the type."""
    allowed: np.ndarray
    """[tasks, types]"""
    execution: np.ndarray | None
    """[tasks, types]"""
    link_ends: np.ndarray
    """[links, 2] Each pair once, the lower index first."""
    link_cost: np.ndarray
    """[links] Positive. In money once multiplied by the distance, if there are distances."""
    distance: np.ndarray | None
    """[types, types] Between different processors; within one, a link is free."""
    together: tuple[tuple[int, ...], ...]
    apart: tuple[tuple[int, ...], ...]
    data: Mapping[str, Any] = field(default_factory=dict)
    """The arrays of any other term that the problem has, under keys of that term's choosing."""

    @classmethod
    def of(cls, **values: Any) -> "Tables":
        """Values that name no field go to `data`, unless they are `None`."""
        fields = {each.name: values.pop(each.name) for each in dataclasses.fields(cls) if each.name != "data"}
        return cls(**fields, data={key: value for key, value in values.items() if value is not None})

    def changed(self, **changes: Any) -> "Tables":
        """A copy with other values for some fields, or for some keys of `data`."""
        fields = {each.name: getattr(self, each.name) for each in dataclasses.fields(self) if each.name != "data"}
        return self.of(**{**fields, **self.data, **changes})


def sum_by(index: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """Add up the rows of `values` by `index`, in their own type, so exactly."""
    sums = np.zeros((size, *values.shape[1:]), dtype=values.dtype)
    np.add.at(sums, index, values)
    return sums


def by_resource(amounts: Amounts, resources: tuple[str, ...], default: Rational = 0) -> list[Rational]:
    """One exact number per resource."""
    if isinstance(amounts, Mapping):
        return [exact(amounts[name]) if name in amounts else default for name in resources]
    return [exact(amounts)] * len(resources)


def in_units(values: list[Rational] | np.ndarray, unit: Fraction) -> np.ndarray:
    """Exact numbers as Python integers, counted in `unit` and rounded down."""
    return np.array(values, object) * unit.denominator // unit.numerator
