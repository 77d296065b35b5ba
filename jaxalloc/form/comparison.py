"""Tell from two forms alone whether one relaxes the other, so that its bounds hold there too.

A part is compared only with one that is the same but for its `most`, or for a factor on all its costs. Nothing is
assumed about how a part would change with anything else: more capacity may well make a minimum load harder to meet.
"""

import dataclasses
import hashlib
import operator
from collections.abc import Hashable
from fractions import Fraction

import numpy as np

from jaxalloc.form.form import Form
from jaxalloc.form.part import Part
from jaxalloc.form.processors import OverProcessors


class Outline:
    """What is compared of one form. `money_unit` is what its unit of money is worth in the currency that all share.

    Attributes:
        costs: For each cost part, its `shape_of` and the factor that was taken out of it.
    """

    def __init__(self, form: Form, money_unit: Fraction) -> None:
        self._tasks = _digest(form.demand), _digest(form.allowed)
        self._room = np.append(form.count, form.capacity)
        self._most = {shape_of(part): part.most or 0 for part in form.limits}
        self._prices = tuple(price * money_unit for price in form.price.tolist())
        factors = [_common_factor(part) for part in form.costs]
        self.costs = [
            (shape_of(part.reweighted(part.weight // factor)), factor)
            for part, factor in zip(form.costs, factors, strict=True)
        ]
        self._worth = {shape: factor * money_unit for shape, factor in self.costs}
        self.money = hashlib.sha256(repr((self._prices, self._worth)).encode()).digest()
        """Equal for two forms in which every design costs the same."""

    def allows_all_of(self, other: "Outline") -> bool:
        """Whether every design that is feasible there is feasible here."""
        if self._tasks != other._tasks or not (self._room >= other._room).all():
            return False
        return all(shape in other._most and other._most[shape] <= most for shape, most in self._most.items())

    def relaxes(self, other: "Outline") -> bool:
        """Whether every design that is feasible there is feasible here, and no dearer."""
        no_dearer = all(worth <= other._worth.get(shape, 0) for shape, worth in self._worth.items())
        return no_dearer and self.allows_all_of(other) and all(map(operator.le, self._prices, other._prices))


def shape_of(part: Part) -> tuple:
    """Equal for two parts that give every design the same value."""
    fields = [
        getattr(part, each.name) for each in dataclasses.fields(part) if each.name not in ("most", "unit", "groups")
    ]
    return type(part), *(_digest(each) if isinstance(each, np.ndarray) else each for each in fields)


def _common_factor(part: Part) -> int:
    # The weight of a sum over processors is only a cap, which does not scale it.
    return 1 if isinstance(part, OverProcessors) else int(np.gcd.reduce(part.weight, axis=None))


def _digest(array: np.ndarray) -> Hashable:
    content = repr(array.tolist()).encode() if array.dtype == object else array.tobytes()
    return array.shape, hashlib.sha256(content).digest()
