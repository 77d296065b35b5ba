"""A sum over tasks."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jaxalloc.form.contraction import summed
from jaxalloc.form.part import Part, task_index
from jaxalloc.model.tables import Design


@dataclass(frozen=True, eq=False, kw_only=True)
class OverTasks(Part):
    """value = Σ over tasks t of weight[t, type of t's processor]"""

    @property
    def highest(self) -> int:
        return sum(self.weight.max(axis=1).tolist())

    @property
    def tasks(self) -> np.ndarray:
        return np.flatnonzero(self.weight.any(axis=1))

    @property
    def by_type(self) -> np.ndarray:
        return self.weight.T

    def value(self, design: Design) -> Any:
        return self.weight[task_index(design), design.type_of[design.slot_of]].sum(axis=0)

    def least(self, fits: np.ndarray) -> np.ndarray:
        """[tasks] What each task adds even on the best of the types that it `fits`."""
        return np.where(fits, self.weight, self.weight.max(axis=1, keepdims=True)).min(axis=1)

    def contracted(self, label: np.ndarray) -> Self:
        return self.reweighted(summed(self.weight, label))

    def on_types(self, kept: np.ndarray) -> Self:
        return self.reweighted(self.weight[:, kept])
