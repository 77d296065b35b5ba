"""Sums over the processors that a design buys."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from jaxalloc.form.contraction import summed
from jaxalloc.form.part import Part, for_each_design, rounded, sums_by_slot, task_index, used_slots
from jaxalloc.model.tables import Design

Formula = Callable[[Any, Any], Any]
"""Takes the `sums` [features, ...] and the `parameters` [parameters, ...] of many processors, and gives [...].

NumPy calls it with exact integers and JAX with 32-bit floats, so it may use only operators and the arrays' own methods,
such as `clip`. All its arrays must come in through its arguments.
"""
LARGEST_VIOLATION = 2**20
"""Beyond this, a limit does not tell by how much one processor breaks it."""


@dataclass(frozen=True, eq=False, kw_only=True)
class OverProcessors(Part):
    """value = Σ over the processors that hold a task of formula(Σ of their tasks' features, parameters of their type)

    Each summand is rounded up, and then clipped between 0 and `weight`. So with `most=0`, the formula of a limit may
    simply give an excess, such as `parameters[0] - sums[0]` for a minimum load. A cost must set `weight` to the most
    that one processor can cost.
    """

    formula: Formula
    features: np.ndarray
    """[tasks, features] Whole numbers."""
    parameters: np.ndarray
    """[types, parameters]"""
    weight: np.ndarray = field(default_factory=lambda: np.array([LARGEST_VIOLATION]))
    """[1]"""
    step: int = 1
    """What the formula's result is divided by, once the part has been rounded for a device."""
    monotone: bool = False
    mergeable: bool = False

    @property
    def highest(self) -> int:
        return int(self.weight[0]) * len(self.features)

    @property
    def tasks(self) -> np.ndarray:
        """All of them, since any task makes a processor count."""
        return np.arange(len(self.features))

    @property
    def by_type(self) -> np.ndarray:
        return self.parameters

    def value(self, design: Design) -> Any:
        sums = sums_by_slot(self.features[task_index(design)], design)
        each = self.of_processors(sums, for_each_design(self.parameters[design.type_of], design))
        return (each * used_slots(design)).sum(axis=0)

    def of_processors(self, sums: np.ndarray, parameters: np.ndarray) -> np.ndarray:
        """[...] The summand of each processor, from its `sums` [..., features] and `parameters` [..., parameters]."""
        shape = np.broadcast_shapes(sums.shape[:-1], parameters.shape[:-1])
        arguments = (np.moveaxis(np.broadcast_to(each, (*shape, each.shape[-1])), -1, 0) for each in (sums, parameters))
        amounts = np.clip(-(-self.formula(*arguments) // self.step), 0, self.weight[0])
        return np.frompyfunc(int, 1, 1)(amounts) if self.weight.dtype == object else amounts.astype(np.int64)

    def contracted(self, label: np.ndarray) -> Self:
        return self.changed(features=summed(self.features, label))

    def on_types(self, kept: np.ndarray) -> Self:
        return self.changed(parameters=self.parameters[kept])

    def divided(self, step: int) -> Self:
        return super().divided(step).changed(step=self.step * step, weight=np.maximum(rounded(self.weight, step), 1))


@dataclass(frozen=True, eq=False, kw_only=True)
class Quota(Part):
    """The limit that at most `most` processors are bought of the types whose `weight` [types] is 1.

    The searches keep within the count of each type by construction, and cannot do so for a quota on several. They are
    given `Form.with_quotas_settled`.
    """

    entry: int
    """The entry of the user's catalog that these types stand for. It only names the row of an integer program."""

    @property
    def highest(self) -> int:
        """No design that respects the quota has a higher value, which is all that rounding needs to know."""
        return self.most or 0

    @property
    def tasks(self) -> np.ndarray:
        return np.zeros(0, np.int64)

    @property
    def by_type(self) -> np.ndarray:
        return self.weight

    def value(self, design: Design) -> Any:
        return self.weight[design.type_of] @ used_slots(design)

    def contracted(self, label: np.ndarray) -> Self:
        return self

    def on_types(self, kept: np.ndarray) -> Self:
        return self.reweighted(self.weight[kept])
