"""Signals, the bus, soft separation, zones and moves, mixed with the basic terms."""

import dataclasses
import random

import numpy as np
import pytest

import jaxalloc
from jaxalloc import PreferApart, Problem, Processor, Signal, Task, terms
from jaxalloc.form import OverProcessors
from jaxalloc.form.request import Request
from jaxalloc.methods.hybrid.multilevel import coarsening
from jaxalloc.methods.hybrid.multilevel.annealing import Schedule, anneal
from jaxalloc.methods.hybrid.multilevel.instance import instance_of
from jaxalloc.methods.hybrid.plan import sizes_of
from jaxalloc.methods.preparation import Prepared
from jaxalloc.model.change import current_design
from jaxalloc.model.expansion import entry_names, named_types
from jaxalloc.model.numbers import plain
from jaxalloc.model.tables import Design
from jaxalloc.terms.tabulation import tables_of
from tests import oracle
from tests.multilevel.helpers import engine_for, graph, mixed_problem, request_for, ring, search, some_types, state_of


def prepared(problem, current=None, move_cost=0, max_moves=None):
    return Prepared(problem, current and current_design(problem, current, move_cost, max_moves))


def with_every_term(seed):
    rng, base = random.Random(seed), mixed_problem(seed)
    names = [task.name for task in base.tasks]
    ends = [rng.sample(names, rng.randint(2, 6)) for _ in range(30)]
    problem = dataclasses.replace(
        base,
        processors=[dataclasses.replace(entry, zone=rng.choice("abc")) for entry in base.processors],
        links=[dataclasses.replace(link, load=rng.randint(0, 3)) for link in base.links],
        signals=[
            Signal(f"s{n}", pins[0], pins[1:], cost=rng.randint(0, 9), load=rng.randint(0, 3))
            for n, pins in enumerate(ends)
        ],
        bus={"capacity": 135},
        prefer_apart=[PreferApart(rng.sample(names, 3), rng.randint(1, 9)) for _ in range(4)],
        apart_zones=[rng.sample(names, 2) for _ in range(2)],
    )
    current = {name: f"p{rng.randint(0, 4)}#{rng.randint(1, 2)}" for name in names}
    return problem, {"current": current, "move_cost": 2, "max_moves": 30} if seed % 2 else {}


def judged(problem, options, ready, design):
    """Cost, feasibility and bus load, by the oracle."""
    named = {entry: identity.name for identity, entry in named_types(ready.expanded).items()}
    entries = entry_names(ready.expanded)
    names = [named.get(entry, f"{entries[entry]}#{100 + slot}") for slot, entry in enumerate(design.type_of.tolist())]
    home = {task.name: names[slot] for task, slot in zip(problem.tasks, design.slot_of, strict=True)}
    return oracle.judge(problem, home, **options)


@pytest.mark.parametrize("may_open", [False, True])
@pytest.mark.parametrize("seed", range(10))
def test_the_state_agrees_with_the_oracle_on_a_contracted_level_and_on_the_finest(seed, may_open):
    problem, options = with_every_term(seed)
    ready, rng = prepared(problem, **options), np.random.default_rng(seed)
    _, finest, catalog, _, unit = instance_of(ready.form)
    label = coarsening.cluster(finest, np.zeros(finest.tasks, int), np.array([15, 15]), "ties", rng)
    assert label.max() < 35
    for level, cluster_of in ((finest, np.arange(finest.tasks)), (coarsening.contract(finest, label), label)):
        type_of = rng.permutation(some_types(catalog))[: level.tasks]
        state = state_of(level, catalog, rng.integers(len(type_of), size=level.tasks), type_of, may_open=may_open)
        for progress in np.linspace(0, 1, 5):
            anneal(level, catalog, state, Schedule(20.0, 1.0, 0.5, 0.0, 1.0, 1.0), progress, 1e-6, 1e5)
            cost, feasible, load = judged(problem, options, ready, Design(state.slot_of[cluster_of], state.type_of))
            assert (state.counters.cost * unit, state.counters.feasible, state.counters.cut_load) == (
                cost,
                feasible,
                load,
            )


def test_tiny_problems_reach_the_optimum_of_brute_force_from_a_worse_start():
    searched_terms = set()
    for seed in range(50):
        problem, options = oracle.mixed_case(seed, max_tasks=4)
        ready = prepared(problem, **options)
        if ready.reasons or not sizes_of(ready.form).suits_multilevel:
            continue
        if (optimum := oracle.mixed_optimum(problem, **options)) is None:
            continue
        form = ready.form
        violation, cost = form.merit(ready.fallback)
        if violation or plain(cost * form.money_unit) > optimum:
            searched_terms |= {term.name for term in terms.present(tables_of(ready.expanded))}
            found = search(Request(form, generations=12, start=ready.fallback, lower_bound=_units(optimum, form)))
            violation, cost = form.merit(found.design)
            assert (violation, plain(cost * form.money_unit)) == (0, optimum), seed
    assert searched_terms == {term.name for term in terms.TERMS} - {"surplus"}


def _units(money, form):
    """The search stops when it is there. The factor makes up for the rounding of a float."""
    return int(money / form.money_unit * (1 + 1e-12))


def test_signals_that_overlap_in_a_ring_are_cut_three_at_each_border():
    """Each task sends to the next three, so three signals cross each of the four borders."""
    order = random.Random(0).sample(range(400), 400)
    problem = Problem(
        tasks=[Task(str(task), 1) for task in order],
        processors=[Processor("core", 100, count=4)],
        signals=[Signal(f"s{t}", str(t), [str((t + step) % 400) for step in (1, 2, 3)], cost=1) for t in range(400)],
    )
    request = request_for(problem, generations=6, lower_bound=12)
    assert request.form.merit(search(request).design) == (0, 12)


def test_a_bus_alone_can_force_the_best_cut():
    """The links are free, but the bus carries only 4 of them: a ring in four parts needs exactly that."""
    base = graph(400, ring(400), parts=4, capacity=100)
    links = [dataclasses.replace(link, cost=0, load=1) for link in base.links]
    request = request_for(dataclasses.replace(base, links=links, bus={"capacity": 4}), generations=10)
    assert request.form.violation(request.start)
    assert not request.form.violation(search(request).design)


def test_a_limit_on_moves_is_spent_on_the_moves_that_gain_most():
    """A ring in two halves, but with 20 lone tasks on the wrong side. Each move home saves two cut links."""
    problem = graph(400, ring(400), parts=2, capacity=210)
    current = {str(t): f"part#{1 + ((t >= 200) != (t % 20 == 10))}" for t in range(400)}
    result = jaxalloc.solve(problem, current=current, start=current, max_moves=7, generations=4)
    assert result.cost == 2 + 2 * (20 - 7)


def test_it_does_not_suit_a_problem_with_a_part_that_it_does_not_know():
    form = request_for(jaxalloc.generate(1000, 100)).form
    least_load = OverProcessors(
        name="least load",
        formula=lambda sums, parameters: parameters[0] - sums[0],
        features=np.ones((form.tasks, 1), int),
        parameters=np.full((form.types, 1), 2),
        most=0,
    )
    assert engine_for(form) == "multilevel"
    assert engine_for(form.with_parts([*form.parts, least_load])) == "annealing"
