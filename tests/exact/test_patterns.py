"""Column generation: its bounds hold however pricing is cut short, and closing finds the true optimum."""

import dataclasses
import functools
import itertools
import math
import random

import numpy as np
import pytest

import jaxalloc
from jaxalloc import PreferApart, Problem, Processor, Task
from jaxalloc.exact import patterns
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.exact.patterns import grid, knapsack, pricing, search, simplex
from jaxalloc.exact.patterns.budget import Budget
from jaxalloc.exact.patterns.packing import Packing, Subproblem
from jaxalloc.form.request import Request
from jaxalloc.methods.first_fit import constructive
from jaxalloc.runtime.control import Control
from tests.exact.cases import catalog_problem, in_money, merged, replicated_problem, solved, tight_problem
from tests.oracle import optimum


@functools.cache
def known_problems():
    others = [make(seed) for make in (replicated_problem, tight_problem, catalog_problem) for seed in range(10)]
    cases = [solved(seed, distances=seed % 4 == 0) for seed in range(60)]
    cases += [(problem, optimum(problem)) for problem in others]
    unlinked = [dataclasses.replace(problem, links=()) for problem, _ in cases[:60:3]]
    cases += [(problem, optimum(problem)) for problem in unlinked]
    return [(merged(problem), best) for problem, best in cases]


def after(work, form, amount=1.0, start=None):
    best = Incumbent(Request(form, start=start), Control())
    work(best, amount)
    return best


def unlimited():
    return Budget(math.inf, lambda: None)


def every_pattern(packing, entry, dual):
    """The gain of each multiset of classes that the entry holds, straight from the form."""
    form, gains = packing.form, {}
    apart = [set(pair) for pair in form.conflict_pairs.tolist()]
    for size in range(1, form.tasks + 1):
        for tasks in map(list, itertools.combinations(np.flatnonzero(form.fits[:, entry]).tolist(), size)):
            holds = (form.typed_demand[tasks, entry].sum(axis=0) <= form.capacity[entry]).all()
            if holds and not any(pair <= set(tasks) for pair in apart):
                leaving = np.isin(form.link_ends, tasks).sum(axis=1) == 1
                cost = packing.scaled(int(form.link_cost[leaving].sum())) // 2
                cost += (
                    0 if form.placement_cost is None else packing.scaled(int(form.placement_cost[tasks, entry].sum()))
                )
                members = sorted(packing.class_of[tasks].tolist())
                gains[tuple(members)] = int(dual[members].sum()) - cost
    return gains


@pytest.mark.parametrize("seed", range(24))
def test_pricing_agrees_with_trying_every_set(monkeypatch, seed):
    monkeypatch.setattr(pricing, "STEPS_A_CALL", 200)
    linked = jaxalloc.generate(9, 4, seed=seed, density=0.6)
    form = merged([linked, replicated_problem(seed), catalog_problem(seed)][seed % 3])
    packing, rng = Packing(form, None), np.random.default_rng(seed)
    pricer, entries = pricing.Pricer(packing, rng), list(range(form.types))
    dual = (packing.arrays.alone.mean(axis=0) * rng.uniform(0, 1.2, packing.classes)).astype(np.int64)
    dual += rng.integers(packing.top // (4 if seed % 3 else 400), size=packing.classes)
    pricer.tune_surrogate(entries, dual, packing.size, unlimited())
    for entry in entries:
        if not (gains := every_pattern(packing, entry, dual)):
            continue
        most, threshold = max(gains.values()), np.full(form.types, int(np.median(list(gains.values()))) - 1)
        listed = pricer.list_all(entry, dual, threshold, 1000, unlimited())
        assert len(listed) == sum(gain > threshold[entry] for gain in gains.values())
        assert all(gains[tuple(sorted(row[2 : 2 + row[1]]))] == row[0] for row in listed.tolist())
        assert pricer.list_all(entry, dual, threshold, len(listed) - 1, unlimited()) is None
        subproblem = Subproblem(dual, packing.size, threshold)
        priced = pricer.search([entry], subproblem, 1.0, unlimited())
        assert priced.best[entry] == priced.most[entry] == most
        for steps in (1, 300, 1000, 3000):
            pricer._run(entry, subproblem._replace(stock=packing.most), False, steps, listed, unlimited())
            assert pricer._space.state[knapsack.BEST] <= most <= pricer._space.state[knapsack.LEVEL]
        for pattern, gain in pricer.climb(priced.patterns, subproblem, unlimited()):
            assert not pattern.members or gains[pattern.members] == gain
            assert pattern == packing.pattern(entry, list(pattern.members))
        if not packing.linked:
            limits, (pattern,) = grid.best_patterns(packing, [entry], dual, packing.size, unlimited())
            assert limits[entry] >= most if form.conflicts else limits[entry] == max(most, 0)
            assert not pattern.members or pattern.members in gains


@pytest.mark.parametrize("work", [0.002, 0.05])
def test_the_bound_never_exceeds_the_optimum(work):
    reached = 0
    for form, best_cost in known_problems():
        best = after(patterns.improve, form, work)
        if best_cost is None:
            assert best.design is None
        else:
            assert in_money(form, best.bound) <= best_cost
            reached += best.proved
    assert reached > (60 if work > 0.01 else 5)


def test_the_bound_holds_when_every_search_is_cut_short(monkeypatch):
    run = pricing.Pricer._run
    monkeypatch.setattr(pricing.Pricer, "_run", lambda *a: run(*a[:4], 150, *a[5:]))
    monkeypatch.setattr(grid, "MOST_CELLS", 0)
    bounds = [(in_money(t, after(patterns.improve, t, 0.02).bound), best) for t, best in known_problems()[::2] if best]
    assert all(bound <= best for bound, best in bounds)
    assert sum(0 < bound < best for bound, best in bounds) > 5


def test_closing_proves_the_true_optimum_from_a_poor_design(monkeypatch):
    # Without the heuristics, only the tree and its listing can find a better design.
    monkeypatch.setattr(search.Search, "offer", lambda *_: None)
    improved = 0
    for form, best_cost in known_problems():
        start = Incumbent(Request(form, start=constructive(form)), Control())
        if start.design is not None and patterns.can_prove(form):
            best = after(patterns.prove, form, math.inf, start.design)
            assert best.proved
            assert in_money(form, best.cost) == in_money(form, best.bound) == best_cost
            improved += best.cost < start.cost
    assert improved > 10


@pytest.mark.parametrize("seed", range(3))
def test_closing_agrees_with_enumeration_on_sixteen_tasks(seed):
    problem = jaxalloc.generate(16, 6, seed=seed)
    form = merged(problem)
    best = after(patterns.prove, form, 20, constructive(form))
    assert in_money(form, best.bound) == jaxalloc.solve(problem, method="enumerate").cost


def exact_triples(bins):
    """Made by cutting each of `bins` full processors in three, so that is the optimum."""
    rng, tasks = random.Random(0), []
    for _ in range(bins):
        cuts = {r: [rng.randint(26, 37), rng.randint(26, 37)] for r in ("cpu", "ram")}
        tasks += [{r: [*two, 100 - sum(two)][part] for r, two in cuts.items()} for part in range(3)]
    rng.shuffle(tasks)
    processors = [Processor("bin", {"cpu": 100, "ram": 100}, price=1, count="unlimited")]
    return merged(Problem(tasks=[Task(t, demand) for t, demand in enumerate(tasks)], processors=processors))


@pytest.mark.parametrize("private_interface", [True, False])
def test_a_perfect_packing_is_found_with_either_interface_to_highs(monkeypatch, private_interface):
    if not private_interface:
        monkeypatch.setattr(simplex, "_highs", lambda: None)
    best = after(patterns.improve, exact_triples(15), 5)
    assert best.cost == best.bound == 15


def test_the_same_call_gives_the_same_answer_and_keeps_to_its_work():
    form = merged(jaxalloc.generate(60, 18))
    first, second = (Incumbent(Request(form), Control()) for _ in range(2))
    spent = patterns.improve(first, 0.3)
    assert spent == patterns.improve(second, 0.3) < 0.35
    assert (first.bound, first.design.slot_of.tolist()) == (second.bound, second.design.slot_of.tolist())


def test_links_that_cannot_be_priced_add_their_own_bound():
    # Three tasks of 6 need three processors of 10, at 100 each, and the link is then cut: at best 7 x 2.
    problem = Problem(
        tasks=[Task(name, 6) for name in "abc"],
        processors=[Processor("ecu", 10, price=100, count=3), Processor("other", 10, price=150)],
        links=[{"between": ("a", "b"), "cost": 7}],
        distances=[{"between": ("ecu", "ecu"), "factor": 2}, {"between": ("ecu", "other"), "factor": 3}],
    )
    form = merged(problem)
    assert not patterns.prices_links(form)
    assert in_money(form, after(patterns.improve, form).bound) == 314


def test_it_stands_aside_where_there_is_nothing_to_pack():
    assert not patterns.applies(merged(jaxalloc.generate(300, 4, shape="pinned")))


def test_a_part_that_patterns_do_not_know_stops_a_proof_but_not_a_bound():
    plain = jaxalloc.generate(6, 3)
    problem = dataclasses.replace(plain, prefer_apart=[PreferApart([task.name for task in plain.tasks[:2]], 1)])
    form = merged(problem)
    assert patterns.can_prove(merged(plain))
    assert not patterns.can_prove(form)
    assert 0 < in_money(form, after(patterns.improve, form).bound) <= optimum(plain)


@pytest.mark.parametrize("name", ["panigrahy_class6_60_3_0", "new_class1_60_3_0", "new_class6_60_3_0"])
def test_published_optima_of_vector_packing_are_found_and_proved(data, best_known, name):
    form = merged(jaxalloc.read(data / best_known[name]["file"]))
    best = after(patterns.improve, form, 3)
    assert in_money(form, best.cost) == in_money(form, best.bound) == float(best_known[name]["best_known"])


def test_a_real_catalog_is_solved_to_within_one_percent(data):
    form = merged(jaxalloc.read(data / "large" / "catalogs" / "services.json"))
    best = after(patterns.improve, form, 2)
    assert 0.99 * best.cost <= best.bound <= best.cost
    assert in_money(form, best.cost) <= 13_599.43
