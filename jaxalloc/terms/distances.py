"""`distances`: factors on the cost of a link, by the catalog entries of its two processors. `links` applies them."""

from fractions import Fraction

import numpy as np

from jaxalloc.model.errors import InputError
from jaxalloc.model.numbers import common_unit, exact
from jaxalloc.model.problem import Problem
from jaxalloc.model.validation import require_known
from jaxalloc.terms.term import Changes, Indices, Term


def validate(problem: Problem) -> None:
    catalog = dict.fromkeys(entry.name for entry in problem.processors)
    factors: dict[frozenset[str], float] = {}
    for number, distance in enumerate(problem.distances, start=1):
        require_known(distance.between, catalog, f"distances, entry {number}: it joins", "in the catalog")
        earlier = factors.setdefault(frozenset(distance.between), distance.factor)
        if earlier != distance.factor:
            first, second = distance.between
            raise InputError(
                f'distances, entry {number}: "{first}" and "{second}" get the factor {distance.factor}, '
                f"but already have {earlier}. A distance holds in both directions."
            )


def unit(problem: Problem) -> Fraction:
    """The largest number that divides every factor, the default of 1 included where it applies."""
    entries = len(problem.processors)
    given = len({frozenset(distance.between) for distance in problem.distances})
    default = [1] if given < entries * (entries + 1) // 2 else []
    return common_unit([*default, *(exact(distance.factor) for distance in problem.distances)])


def tabulate(problem: Problem, indices: Indices, money: np.ndarray) -> Changes:
    if not problem.distances or not any(link.cost for link in problem.links):
        return {"distance": None}
    step = unit(problem)
    distance = np.full((len(indices.type),) * 2, 1 // step, object)
    for entry in problem.distances:
        p, q = (indices.type[name] for name in entry.between)
        distance[p, q] = distance[q, p] = exact(entry.factor) // step
    return {"distance": distance if (distance != 1).any() else None}


TERM = Term(name="distances", validate=validate, tabulate=tabulate)
