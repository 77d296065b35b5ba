"""An integer program of the whole problem, tight where it is small and compact where it is large."""

import itertools
from collections.abc import Callable

import numpy as np

from jaxalloc.exact.formulation import Formulation
from jaxalloc.exact.link_bound import scarcest_first
from jaxalloc.exact.purchase_bound import cheapest_cover, least_demand, needs_of
from jaxalloc.exact.slots import fewest_slots, placing_order
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.linear import Term

# The tight forms are used while they take no more rows or variables than this.
TIGHT_SIZE = 30_000
MOST_ORDERED_TASKS = 60
LARGEST_DISTANCE_VARIABLE = 2**16


def strong_program(
    tables: Tables, known: Design | None, checkpoint: Callable[[], None] = lambda: None, *, plain: bool = False
) -> Formulation:
    """`known` is a feasible design, and becomes the hint.

    A `plain` program has no rows that only speed up a solver: it is for people to read and extend.
    """
    slots, order = fewest_slots(tables, known), placing_order(tables)
    hint = None if known is None else slots.holding(known, order)
    program = Formulation(tables, slots, hint, checkpoint)
    _require_hosts(program)
    home = [0] * tables.tasks if hint is None else hint.slot_of.tolist()
    if tables.distance is None:
        cuts = _cuts(program, home)
        if not plain:
            _limit_neighbours(program, cuts)
    else:
        _distances(program, home, tables.distance)
    if not plain:
        _require_purchase(program)
        _order_twins(program, order.tolist())
    return program


def _require_hosts(program: Formulation) -> None:
    """A task needs its slot bought, as a type that it fits."""
    model, fits = program.model, program.tables.fits.tolist()
    for s, types in enumerate(program.buy):
        any_type = [(buy, -1) for buy in types.values()]
        if len(types) > 1:
            used = model.variable(("used", s), hint=sum(model.hint[buy] for buy in types.values()))
            model.equal(("any_type", s), [(used, 1), *any_type], 0)
            any_type = [(used, -1)]
        for t, put in program.guests(s):
            hosts = [(buy, -1) for p, buy in types.items() if fits[t][p]]
            model.at_most(("bought", t, s), [(put, 1), *(any_type if len(hosts) == len(types) else hosts)], 0)


def _cuts(program: Formulation, home: list[int]) -> list[int]:
    """A variable for each link, which is 1 if its ends are apart."""
    model, put, tables = program.model, program.put, program.tables
    last = len(program.buy) - 1
    tight = len(tables.link_cost) * len(program.buy) <= TIGHT_SIZE
    position = [] if tight else [model.variable(("position", t), upper=last, hint=s) for t, s in enumerate(home)]
    for t, variable in enumerate(position):
        model.equal(("locate", t), [(variable, -1), *((each, s) for s, each in put[t].items())], 0)
    cuts = []
    for (a, b), cost in zip(tables.link_ends.tolist(), tables.link_cost.tolist(), strict=True):
        cuts.append(cut := model.variable(("cut", a, b), cost=cost, hint=home[a] != home[b]))
        for one, other in ((a, b), (b, a)):
            if not tight:
                model.at_most(("split", one, other), [(position[one], 1), (position[other], -1), (cut, -last)], 0)
                continue
            for s, here in put[one].items():
                beside = [(put[other][s], -1)] if s in put[other] else []
                model.at_most(("split", one, other, s), [(here, 1), (cut, -1), *beside], 0)
    return cuts


def _limit_neighbours(program: Formulation, cuts: list[int]) -> None:
    """The neighbours that stay beside a task must fit there. Without this the relaxation cuts no link at all."""
    tables = program.tables
    links: list[list[tuple[int, int, int]]] = [[] for _ in program.put]
    for (a, b), cost, cut in zip(tables.link_ends.tolist(), tables.link_cost.tolist(), cuts, strict=True):
        links[a].append((b, cost, cut))
        links[b].append((a, cost, cut))
    for r in scarcest_first(tables)[:2]:
        demand = least_demand(tables)[:, r].tolist()
        largest = [max(types, key=lambda p: tables.capacity[p, r]) for types in program.slots.types]
        for t, places in enumerate(program.put):
            room = (tables.capacity[largest, r] - tables.typed_demand[t, largest, r]).tolist()
            total = sum(demand[other] for other, _, _ in links[t])
            if any(room[s] < total for s in places):
                leaving = [(cut, -demand[other]) for other, _, cut in links[t]]
                excess = [(put, max(0, total - room[s])) for s, put in places.items()]
                program.model.at_most(("room", t, r), leaving + excess, 0)


def _distances(program: Formulation, home: list[int], distance: np.ndarray) -> None:
    model, put, tables = program.model, program.put, program.tables
    types = [p for (p,) in program.slots.types]
    model.expect(len(tables.link_cost) * len(types) ** 2)
    between = distance[np.ix_(types, types)]
    np.fill_diagonal(between, 0)
    far, farthest = between.tolist(), int(between.max(initial=0))
    tight = len(tables.link_cost) * len(types) ** 2 <= TIGHT_SIZE or farthest > LARGEST_DISTANCE_VARIABLE
    for (a, b), cost in zip(tables.link_ends.tolist(), tables.link_cost.tolist(), strict=True):
        if tight:
            route = {
                (s, z): model.variable(("route", a, b, s, z), cost=cost * far[s][z], hint=(s, z) == (home[a], home[b]))
                for s, z in itertools.product(put[a], put[b])
            }
            for s, here in put[a].items():
                model.equal(("ends", a, b, s), [(here, -1), *((route[s, z], 1) for z in put[b])], 0)
            for z, there in put[b].items():
                model.equal(("ends", b, a, z), [(there, -1), *((route[s, z], 1) for s in put[a])], 0)
            continue
        length = model.variable(("length", a, b), cost=cost, upper=farthest, hint=far[home[a]][home[b]])
        for s, here in put[a].items():
            reach: list[Term] = [(there, far[s][z]) for z, there in put[b].items()]
            model.at_most(("span", a, b, s), [*reach, (here, farthest), (length, -1)], farthest)


def _require_purchase(program: Formulation) -> None:
    tables = program.tables
    if not tables.price.any() or not tables.fits.any(axis=1).all():
        return
    needs, price = needs_of(tables), tables.price.tolist()
    bought = [(p, buy) for types in program.buy for p, buy in types.items()]
    for number, need in enumerate(needs):
        program.model.at_most(("need", number), [(buy, -need.supply[p]) for p, buy in bought], -need.amount)
    least = cheapest_cover(needs, price, tables.count.tolist())
    program.model.at_most(("spend",), [(buy, -price[p]) for p, buy in bought], -least)


def _order_twins(program: Formulation, order: list[int]) -> None:
    """Of the designs that differ only by trading twin slots, keep the one that fills them in order."""
    model, put = program.model, program.put
    for twins in program.slots.twins:
        tasks = [t for t in order if twins[0] in put[t]]
        for rank, (before, s) in enumerate(itertools.pairwise(twins), start=1):
            bought = [(buy, 1) for buy in program.buy[s].values()] + [(buy, -1) for buy in program.buy[before].values()]
            model.at_most(("in_order", s), bought, 0)
            if len(tasks) > MOST_ORDERED_TASKS:
                model.at_most(("too_early", s), [(put[t][s], 1) for t in tasks[:rank]], 0)
                continue
            for place, t in enumerate(tasks):
                model.at_most(("follows", t, s), [(put[t][s], 1), *((put[u][before], -1) for u in tasks[:place])], 0)
