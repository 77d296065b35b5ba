"""A tiny made-up form, on which native loops are run once so that they get compiled."""

from fractions import Fraction

import numpy as np

from jaxalloc.form.form import Form
from jaxalloc.form.pairs import CutPairs


def chain(tasks: int, *, per_processor: int) -> Form:
    """Tasks of one size, each linked to the next, and just enough processors of one type."""
    ends = np.arange(tasks - 1)[:, None] + [0, 1]
    return Form(
        money_unit=Fraction(1),
        resource_unit=(Fraction(1),),
        price=np.array([1]),
        count=np.array([-(-tasks // per_processor)]),
        capacity=np.array([[per_processor]]),
        demand=np.ones((tasks, 1, 1), np.int64),
        allowed=np.ones((tasks, 1), bool),
        parts=(CutPairs(name="links", ends=ends, weight=np.ones(len(ends), np.int64)),),
    )
