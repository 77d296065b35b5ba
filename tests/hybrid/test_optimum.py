"""The engine against brute force and published values."""

import dataclasses

import pytest

import jaxalloc
from jaxalloc import Problem
from jaxalloc.methods.preparation import Prepared
from tests import oracle


@pytest.mark.usefixtures("one_shape", "unaided")
def test_the_search_equals_brute_force(monkeypatch):
    """All in one test, so that they share their programs."""

    def searched(problem, optimum, **options):
        """What the search finds, by the brute force's arithmetic. Knowing the optimum only lets it stop sooner."""
        bound = property(lambda prepared: round((optimum or 0) / prepared.form.money_unit))
        monkeypatch.setattr(Prepared, "lower_bound", bound)
        result = jaxalloc.solve(problem, generations=10, **options)
        if not result.feasible:
            return None
        assert result.stats["generations"] >= 1
        cost, feasible, _ = oracle.judge(problem, result.assignment, **options)
        return oracle._reported(cost) if feasible else "wrongly feasible"

    units = [{"money": 1e-3}, {"money": 1e6}, {"size": 1e-3}, {"size": 1e6}, *[{}] * 16]
    problems = [oracle.tiny_problem(seed, every_feature=seed % 3 == 0, **units[seed % 20]) for seed in range(200)]
    optima = list(map(oracle.optimum, problems))
    assert optima.count(None) < 80
    assert list(map(searched, problems, optima)) == optima

    cases = [oracle.mixed_case(seed) for seed in range(80)]
    optima = [oracle.mixed_optimum(problem, **options) for problem, options in cases]
    assert 10 < optima.count(None) < 45
    assert [searched(case[0], best, **case[1]) for case, best in zip(cases, optima, strict=True)] == optima


def test_the_default_proves_tiny_problems():
    for seed in range(500, 700):
        problem = oracle.tiny_problem(seed)
        optimum, result = oracle.optimum(problem), jaxalloc.solve(problem)
        assert (result.status, result.cost) == ("infeasible" if optimum is None else "optimal", optimum), seed


@pytest.mark.usefixtures("one_shape")
def test_numbers_too_long_for_the_device_are_rounded_safely():
    """Three tasks exceed a processor by one part in 10^15, so each holds two, and the heavy links pair them."""
    tasks = [{"name": f"t{i}", "demand": 10**15 + i} for i in range(8)]
    links = [
        {"between": (f"t{i}", f"t{j}"), "cost": 10**17 * (1 + 5 * (j == i + 4)) + i} for j in range(8) for i in range(j)
    ]
    processors = [{"name": "p", "price": 10**18 + 1, "capacity": 3 * 10**15, "count": "unlimited"}]
    result = jaxalloc.solve(Problem(tasks=tasks, processors=processors, links=links), generations=4)
    assert sorted(p.tasks for p in result.processors) == [(f"t{i}", f"t{i + 4}") for i in range(4)]


@pytest.mark.usefixtures("one_shape")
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
    # Rounded for the device, neither task fits anywhere. The exact numbers must still rank the packing first.
    result = jaxalloc.solve(problem, generations=2)
    assert (result.cost, result.assignment) == (5, {"a": "a#1", "b": "b#1"})


@pytest.mark.parametrize(
    ("name", "kind"), [("QMC-25-8", "qmc"), ("20-15-75", "gqap"), ("nug12", "qaplib"), ("c05100", "gap")]
)
def test_published_values_are_reached(data, best_known, name, kind):
    problem = jaxalloc.read(data / best_known[name]["file"], format=kind)
    assert jaxalloc.solve(problem, generations=40).cost == int(best_known[name]["best_known"])
