"""An integer program of the whole problem, tight where it is small and compact where it is large."""

import itertools
from collections.abc import Callable

from jaxalloc.exact.formulation import formulate
from jaxalloc.exact.link_bound import BOUNDING_RESOURCES, scarcest_first
from jaxalloc.exact.presolve import with_cliques
from jaxalloc.exact.program import Program
from jaxalloc.exact.purchase_bound import least_demand, least_purchase, needs_of
from jaxalloc.exact.slots import Slots, fewest_slots, placing_order
from jaxalloc.form import Form
from jaxalloc.model.tables import Design

MOST_ORDERED_TASKS = 60
"""Beyond this, the rows that order twins task by task are too many, and a weaker one stands for them."""


def strong_program(
    form: Form, known: Design | None, checkpoint: Callable[[], None] = lambda: None, *, plain: bool = False
) -> Program:
    """`known` is a feasible design, and becomes the hint.

    A `plain` program has no rows that only speed up a solver: it is for people to read and extend.
    """
    form = form if plain else with_cliques(form)
    slots, order = fewest_slots(form, known), placing_order(form)
    hint = None if known is None else slots.holding(known, order)
    program = formulate(form, slots, hint, checkpoint)
    _require_hosts(program)
    if not plain:
        if form.links is not None and form.distance is None:
            _limit_neighbours(program)
        _require_purchase(program)
        _order_twins(program, slots, order.tolist())
    return program


def _require_hosts(program: Program) -> None:
    """A task needs its slot bought, as a type that it fits: put[t][s] <= sum of buy[s][p] over those types."""
    model, fits = program.model, program.form.fits.tolist()
    for s, types in enumerate(program.buy):
        any_type = program.bought(s, -1)
        if len(types) > 1:
            used = model.variable(("used", s), hint=sum(model.hint[buy] for buy in types.values()))
            model.equal(("any_type", s), [(used, 1), *any_type], 0)
            any_type = [(used, -1)]
        for t, put in program.guests(s):
            hosts = [(buy, -1) for p, buy in types.items() if fits[t][p]]
            model.at_most(("bought", t, s), [(put, 1), *(any_type if len(hosts) == len(types) else hosts)], 0)


def _limit_neighbours(program: Program) -> None:
    """The neighbours that stay beside a task must fit there. Without this the relaxation cuts no link at all.

    For a task t and a resource, with `total` the demand of all its neighbours, and `room[s]` what t leaves in slot s:

        sum over neighbours u of demand[u] x cut[t, u]  >=  sum over slots s of put[t][s] x max(0, total - room[s])
    """
    form = program.form
    links: list[list[tuple[int, int]]] = [[] for _ in program.put]
    for a, b in form.link_ends.tolist():
        links[a].append((b, program.cuts[a, b]))
        links[b].append((a, program.cuts[a, b]))
    for r in scarcest_first(form)[:BOUNDING_RESOURCES]:
        demand = least_demand(form)[:, r].tolist()
        largest = [max(types, key=lambda p: form.capacity[p, r]) for types in program.slot_types]
        for t, places in enumerate(program.put):
            room = (form.capacity[largest, r] - form.typed_demand[t, largest, r]).tolist()
            total = sum(demand[other] for other, _ in links[t])
            if any(room[s] < total for s in places):
                leaving = [(cut, -demand[other]) for other, cut in links[t]]
                excess = [(put, max(0, total - room[s])) for s, put in places.items()]
                program.model.at_most(("room", t, r), leaving + excess, 0)


def _require_purchase(program: Program) -> None:
    """Valid inequalities from the purchase bound: every need is met, and the least price is spent."""
    form = program.form
    if not form.price.any() or not form.fits.any(axis=1).all():
        return
    bought = [(p, buy) for types in program.buy for p, buy in types.items()]
    for number, need in enumerate(needs_of(form)):
        program.model.at_most(("need", number), [(buy, -need.supply[p]) for p, buy in bought], -need.amount)
    program.model.at_most(("spend",), [(buy, -int(form.price[p])) for p, buy in bought], -least_purchase(form))


def _order_twins(program: Program, slots: Slots, order: list[int]) -> None:
    """Of the designs that differ only by trading twin slots, keep the one that fills them in order.

    This is symmetry breaking: a slot is bought only if the twin before it is, and takes a task only if that twin has
    an earlier one.
    """
    model, put = program.model, program.put
    for twins in slots.twins:
        tasks = [t for t in order if twins[0] in put[t]]
        for rank, (before, s) in enumerate(itertools.pairwise(twins), start=1):
            model.at_most(("in_order", s), program.bought(s, 1) + program.bought(before, -1), 0)
            if len(tasks) > MOST_ORDERED_TASKS:
                model.at_most(("too_early", s), [(put[t][s], 1) for t in tasks[:rank]], 0)
                continue
            for place, t in enumerate(tasks):
                model.at_most(("follows", t, s), [(put[t][s], 1), *((put[u][before], -1) for u in tasks[:place])], 0)
