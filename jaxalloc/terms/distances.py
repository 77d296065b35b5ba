"""`distances`: factors on the cost of a link, by the catalog entries of its two processors. `links` applies them."""

import itertools
from fractions import Fraction

import numpy as np

from jaxalloc.model.errors import InputError
from jaxalloc.model.numbers import common_unit, exact
from jaxalloc.model.problem import Problem
from jaxalloc.model.validation import require_known
from jaxalloc.terms.program import TIGHT_SIZE, Program
from jaxalloc.terms.term import Changes, Indices, Reduction, Term

LARGEST_LENGTH_VARIABLE = 2**16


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


def rows(program: Program) -> None:
    """The tight form has a variable for each link and pair of slots. The compact one has a length for each link."""
    model, put, tables, home = program.model, program.put, program.tables, program.home
    assert tables.distance is not None
    types = [p for (p,) in program.slot_types]
    routes = len(tables.link_cost) * len(types) ** 2
    model.expect(routes)
    between = tables.distance[np.ix_(types, types)]
    np.fill_diagonal(between, 0)
    far, farthest = between.tolist(), int(between.max(initial=0))
    for (a, b), cost in zip(tables.link_ends.tolist(), tables.link_cost.tolist(), strict=True):
        if routes <= TIGHT_SIZE or farthest > LARGEST_LENGTH_VARIABLE:
            route = {
                (s, z): model.variable(("route", a, b, s, z), cost=cost * far[s][z], hint=(s, z) == (home[a], home[b]))
                for s, z in itertools.product(put[a], put[b])
            }
            for s, here in put[a].items():
                model.equal(("ends", a, b, s), [(here, -1), *((route[s, z], 1) for z in put[b])], 0)
            for z, there in put[b].items():
                model.equal(("ends", b, a, z), [(there, -1), *((route[s, z], 1) for s in put[a])], 0)
        else:
            length = model.variable(("length", a, b), cost=cost, upper=farthest, hint=far[home[a]][home[b]])
            for s, here in put[a].items():
                reach = [(there, far[s][z]) for z, there in put[b].items()]
                model.at_most(("span", a, b, s), [*reach, (here, farthest), (length, -1)], farthest)


TERM = Term(
    name="distances",
    present=lambda tables: tables.distance is not None,
    validate=validate,
    tabulate=tabulate,
    contract=lambda tables, label: {},
    rows=rows,
    labels={"length": "tt", "route": "ttss", "ends": "tts", "span": "tts"},
    keeps=frozenset({Reduction.MERGE_PROCESSORS, Reduction.EQUAL_TASKS, Reduction.DROP_TASKS}),
)
