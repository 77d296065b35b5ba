"""What all parts of the form have in common."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from jaxalloc.model.tables import Design


@dataclass(frozen=True, eq=False, kw_only=True)
class Part:
    """A whole number that depends on a design. It is a cost, or with `most` the limit `value <= most`.

    A value is never negative, so a bound that leaves a part out stays valid. It depends on which tasks share a
    processor and on the processors' types, never on the numbers of their slots.
    """

    name: str
    """What a refusal or a row of an integer program calls it."""
    weight: np.ndarray
    """The amounts that it adds up. Each kind of part says what they are for."""
    most: int | None = None
    unit: float = 1.0
    """What a typical task adds to a limit. Violations are counted in this unit, which puts all on one scale."""

    monotone = True
    """Whether placing one more task never lowers the value. A partial design then bounds all of its completions."""
    mergeable = True
    """Whether joining two processors of one type never raises the value."""

    @property
    def is_limit(self) -> bool:
        return self.most is not None

    @property
    def is_idle(self) -> bool:
        """Whether it is worth 0 in every design, and that meets its limit. A form leaves such a part out."""
        return not self.weight.any() and (self.most or 0) >= 0

    @property
    def highest(self) -> int:
        """No design has a higher value."""
        return sum(self.weight.tolist())

    @property
    def tasks(self) -> np.ndarray:
        """The tasks that it involves. Some may be listed more than once."""
        raise NotImplementedError

    @property
    def by_type(self) -> np.ndarray | None:
        """[types, ...] All that it knows about each type, or `None` if it treats them alike."""
        return None

    def value(self, design: Design) -> Any:
        """Of one design, or [designs] of many that share their `type_of`, with `slot_of` as [tasks, designs]."""
        raise NotImplementedError

    def violation(self, design: Design) -> Any:
        """By how many typical tasks a limit is exceeded."""
        return np.maximum(np.asarray(self.value(design) - self.most, float), 0) / self.unit

    def contracted(self, label: np.ndarray) -> Self:
        """The part once task `t` has become task `label[t]`, or is dropped if that is -1."""
        raise NotImplementedError

    def on_types(self, kept: np.ndarray) -> Self:
        """The part for the smaller catalog that the mask `kept` selects."""
        return self

    def reweighted(self, weight: np.ndarray) -> Self:
        return self.changed(weight=weight)

    def divided(self, step: int) -> Self:
        """The part counted in a unit `step` times as large.

        A cost is rounded to the nearest. A limit's weights are rounded up and its `most` down, so that no design
        becomes feasible by it.
        """
        if self.most is None:
            return self.reweighted(rounded(self.weight, step))
        coarse = self.reweighted((-(-self.weight // step)).astype(np.int64))
        # A limit that can never bind must not start to because its weights were rounded up.
        most = coarse.highest if self.most >= self.highest else self.most // step
        return coarse.changed(most=most, unit=max(1.0, self.unit / step))

    def changed(self, **fields: Any) -> Self:
        return dataclasses.replace(self, **fields)


def rounded(amounts: np.ndarray, step: int) -> np.ndarray:
    """`amounts / step` to the nearest whole number. The result must fit in 64 bits."""
    return (amounts if step == 1 else (amounts.astype(object) + step // 2) // step).astype(np.int64)


def task_index(design: Design) -> np.ndarray:
    """Each task's own number, shaped to index an array together with `design.slot_of`."""
    return for_each_design(np.arange(len(design.slot_of)), design)


def sums_by_slot(values: np.ndarray, design: Design) -> np.ndarray:
    """[slots, (designs), columns] The sums over each slot's tasks of `values`, [tasks, (designs), columns]."""
    slot_of, type_of = design
    designs, columns = slot_of[0].size, values.shape[-1]
    cells = (slot_of.astype(np.int64) * designs + np.arange(designs).reshape(slot_of.shape[1:])).ravel()
    sums = np.zeros((columns, len(type_of) * designs), values.dtype)
    each_design = np.zeros(slot_of.shape[1:], values.dtype)
    for column, total in enumerate(sums):
        np.add.at(total, cells, (values[..., column] + each_design).ravel())
    return sums.T.reshape(len(type_of), *slot_of.shape[1:], columns)


def used_slots(design: Design) -> np.ndarray:
    """[slots, (designs)] Whether each slot holds a task, and so is bought."""
    used = np.zeros((len(design.type_of), *design.slot_of.shape[1:]), bool)
    used[design.slot_of, *map(np.arange, used.shape[1:])] = True
    return used


def for_each_design(by_slot: np.ndarray, design: Design) -> np.ndarray:
    """`by_slot`, [slots, ...], with an axis for the designs after the first, if `design` stands for many."""
    return by_slot[:, None] if design.slot_of.ndim > 1 else by_slot
