"""Every term at once, against the brute force of `tests/oracle.py`."""

import functools
import random

import pytest

import jaxalloc
from jaxalloc.model.expansion import expanded
from tests import oracle

SEEDS = range(40)


@functools.cache
def case(seed):
    problem, options = oracle.mixed_case(seed)
    return problem, options, oracle.mixed_optimum(problem, **options)


def assert_is_optimum(result, problem, options, best):
    assert (result.status, result.cost) == ("infeasible" if best is None else "optimal", best)
    if best is not None:
        cost, feasible, _ = oracle.judge(problem, result.assignment, **options)
        assert (float(cost), feasible) == (best, True)


def test_the_cases_are_of_both_kinds():
    assert 6 <= sum(case(seed)[2] is None for seed in SEEDS) <= 25


def test_check_agrees_on_random_designs():
    verdicts = []
    for seed in range(150):
        (problem, options), rng = oracle.mixed_case(seed), random.Random(seed)
        processors = [f"{entry.name}#{number}" for entry in problem.processors for number in (1, 2, 3)]
        for _ in range(4):
            some = rng.sample(processors, 3)
            home = {task.name: rng.choice(some) for task in expanded(problem).tasks}
            cost, feasible, load = oracle.judge(problem, home, **options)
            solution = jaxalloc.check(problem, home, **options)
            assert sum(solution.breakdown.values()) == pytest.approx(float(cost))
            assert (solution.feasible, solution.bus_load or 0) == (feasible, float(load))
            assert not any("is broken" in sentence for sentence in solution.violations)
            verdicts.append(feasible)
    assert sum(verdicts) >= 20


@pytest.mark.parametrize("method", ["enumerate", "cpsat"])
def test_exact_methods_find_the_optimum(method):
    for seed in SEEDS:
        problem, options, best = case(seed)
        assert_is_optimum(jaxalloc.solve(problem, method=method, **options), problem, options, best)


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_files_keep_every_key(tmp_path, suffix):
    for seed in range(20):
        problem, _ = oracle.mixed_case(seed, chance=0.7)
        jaxalloc.write(problem, tmp_path / f"problem.{suffix}")
        assert jaxalloc.read(tmp_path / f"problem.{suffix}") == problem
