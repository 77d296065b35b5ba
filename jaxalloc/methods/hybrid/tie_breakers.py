"""A few costs far below all others only break ties. The search goes without them, and they are settled after it.

Left in, a single link of 0.001 would set the temperatures and the unit of money, and pick the engine.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from jaxalloc.form import CutPairs, Form, OverNets, OverProcessors, Part, SharingPairs, of_kind
from jaxalloc.methods.descent import descend
from jaxalloc.model.tables import Design

CONTRAST = 50
"""All tie-breakers together are worth less than the least other amount of money, by at least this factor."""
TASKS_A_TIE_BREAKER = 8
"""There may be one for every so many tasks. More of them are a second objective, which needs a real search."""
FEWEST_TASKS = 29
"""A smaller problem is searched as it is: any engine settles it, and its optimum can often be proved."""


class Split(NamedTuple):
    form: Form
    """Without the tie-breakers, and with money in the largest unit that is then possible."""
    tasks: list[int]
    """Those that the tie-breakers involve."""


def without_tie_breakers(form: Form) -> Split:
    """The last decimal digits are cut off the costs of pairs and nets, as many as hold nothing but tie-breakers."""
    ties = [part for part in form.costs if isinstance(part, CutPairs | SharingPairs | OverNets)]
    split, step = Split(form, []), 1
    # The costs of a formula are not known beforehand, and may be as small as any.
    if form.tasks < FEWEST_TASKS or of_kind(form.costs, OverProcessors):
        return split
    while any(part.weight.max() >= step for part in ties):
        step *= 10
        cut = {part: part.weight % step for part in ties}
        if sum(map(np.count_nonzero, cut.values())) > form.tasks // TASKS_A_TIE_BREAKER:
            break
        worth = sum(_reach(part) * float(digits.sum()) for part, digits in cut.items())
        rest = form.with_parts(_less(part, cut[part]) if part in cut else part for part in form.parts)
        if worth and CONTRAST * worth <= _least_amount(rest) < math.inf:
            tasks = {task for part, digits in cut.items() for task in _only(part, digits).tasks.tolist()}
            split = Split(_in_largest_unit(rest), sorted(tasks))
    return split


def break_ties(form: Form, design: Design, tasks: list[int]) -> Design:
    """A design of the whole form that is no worse, after the best moves and swaps of `tasks`."""
    if not tasks or form.violation(design):
        return design
    used, slot_of = np.unique(design.slot_of, return_inverse=True)
    too_dear = np.array(form.cost(design) + 1, form.price.dtype)

    def score(designs: Design) -> np.ndarray:
        return np.where(form.violations_of(designs) > 0, too_dear, form.costs_of(designs))

    return descend(form, Design(slot_of, design.type_of[used]), score, tasks)


def _less(part: Part, digits: np.ndarray) -> Part:
    return _only(part, part.weight - digits)


def _only(part: Part, weight: np.ndarray) -> Part:
    """The part with these weights. A contraction that changes no task drops the pairs and nets that have none."""
    return part.reweighted(weight).contracted(np.arange(part.tasks.max() + 1))


def _reach(part: Part) -> float:
    """What a weight of 1 typically costs."""
    return float(part.distance.mean()) if isinstance(part, CutPairs) and part.distance is not None else 1.0


def _least_amount(form: Form) -> float:
    amounts = [(1.0, form.price), *((_reach(part), part.weight) for part in form.costs)]
    return min((reach * float(each[each > 0].min()) for reach, each in amounts if each.any()), default=math.inf)


def _in_largest_unit(form: Form) -> Form:
    divisors = (int(np.gcd.reduce(each, axis=None)) for each in (form.price, *(part.weight for part in form.costs)))
    unit = functools.reduce(math.gcd, divisors)
    return form.with_money(lambda money: money // unit).changed(money_unit=form.money_unit * unit).with_safe_integers()
