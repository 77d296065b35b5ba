"""The engine against brute force and published values."""

import dataclasses

import pytest

import jaxalloc
from jaxalloc import Problem
from jaxalloc.methods.hybrid import HybridSearch
from jaxalloc.methods.hybrid import packing as search_packing
from jaxalloc.methods.runs import best_of_runs
from jaxalloc.model.request import Request
from jaxalloc.runtime.control import Control
from jaxalloc.terms import merge_together
from jaxalloc.terms.tabulation import tables_of
from tests import oracle


def searched(problem, optimum):
    """The cost of what the search finds with no enumeration, or None. Knowing the optimum only lets it stop sooner."""
    tables, merged_of = merge_together(tables_of(problem))
    request = Request(tables, generations=16, lower_bound=round(optimum / tables.money_unit))
    design = best_of_runs(HybridSearch, request, Control()).design
    cost, feasible = oracle.cost_of(problem, design.slot_of[merged_of].tolist(), design.type_of.tolist())
    return (int(cost) if cost.denominator == 1 else float(cost)) if feasible else None


def test_the_search_equals_brute_force(one_shape):
    problems = {seed: oracle.tiny_problem(seed, every_feature=seed % 4 == 0) for seed in range(500)}
    optima = {seed: oracle.optimum(problem) for seed, problem in problems.items()}
    feasible = [seed for seed, optimum in optima.items() if optimum is not None]
    assert len(feasible) >= 300
    assert {seed: searched(problems[seed], optima[seed]) for seed in feasible} == {
        seed: optima[seed] for seed in feasible
    }

    for units in ({"money": 1e-3}, {"money": 1e6}, {"size": 1e-3}, {"size": 1e6}):
        for seed in feasible[:40]:
            problem = oracle.tiny_problem(seed, every_feature=seed % 4 == 0, **units)
            optimum = oracle.optimum(problem)
            assert searched(problem, optimum) == optimum, (seed, units)


def test_the_sparse_search_equals_brute_force(one_shape, monkeypatch):
    monkeypatch.setattr(search_packing, "_as_lists", lambda *_: True)
    problems = [oracle.tiny_problem(seed) for seed in range(700, 900)]
    cases = [(p, best) for p in problems if not p.distances and (best := oracle.optimum(p)) is not None]
    assert len(cases) >= 60
    assert [searched(*case) for case in cases] == [best for _, best in cases]


def test_the_default_proves_tiny_problems():
    for seed in range(500, 700):
        problem = oracle.tiny_problem(seed)
        optimum, result = oracle.optimum(problem), jaxalloc.solve(problem)
        assert (result.status, result.cost) == ("infeasible" if optimum is None else "optimal", optimum), seed


def test_numbers_too_long_for_the_device_are_rounded_safely():
    """Three tasks exceed a processor by one part in 10^15, so each holds two, and the heavy links pair them."""
    tasks = [{"name": f"t{i}", "demand": 10**15 + i} for i in range(8)]
    links = [
        {"between": (f"t{i}", f"t{j}"), "cost": 10**17 * (1 + 5 * (j == i + 4)) + i} for j in range(8) for i in range(j)
    ]
    processors = [{"name": "p", "price": 10**18 + 1, "capacity": 3 * 10**15, "count": "unlimited"}]
    result = jaxalloc.solve(Problem(tasks=tasks, processors=processors, links=links), generations=4)
    assert sorted(p.tasks for p in result.processors) == [(f"t{i}", f"t{i + 4}") for i in range(4)]


def test_a_prohibitive_price_does_not_blind_the_search():
    problem = jaxalloc.generate(14, 5, seed=2, shape="pinned")
    dear = jaxalloc.Processor("dear", 1000, price=10**12, count="unlimited")
    result = jaxalloc.solve(dataclasses.replace(problem, processors=[*problem.processors, dear]), generations=8)
    assert result.cost == jaxalloc.solve(problem, method="enumerate").cost


def test_types_that_fit_only_by_their_last_digit_stay_for_sale():
    sizes = {"a": 10**10 + 1, "b": 10**10 + 3}
    problem = Problem(
        tasks=[{"name": name, "demand": size} for name, size in sizes.items()],
        processors=[{"name": name, "capacity": size, "price": 2} for name, size in sizes.items()],
        links=[{"between": ("a", "b"), "cost": 1}],
    )
    assert best_of_runs(HybridSearch, Request(tables_of(problem), generations=2), Control()).design is not None


@pytest.mark.parametrize(
    ("name", "kind"), [("QMC-25-8", "qmc"), ("20-15-75", "gqap"), ("nug12", "qaplib"), ("c05100", "gap")]
)
def test_published_values_are_reached(data, best_known, name, kind):
    problem = jaxalloc.read(data / best_known[name]["file"], format=kind)
    assert jaxalloc.solve(problem, generations=40).cost == int(best_known[name]["best_known"])
