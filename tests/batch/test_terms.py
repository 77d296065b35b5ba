"""Stacks of problems with every term, against the brute force of `tests/oracle.py`."""

import functools
import random

import jax
import numpy as np
import pytest

import jaxalloc
from jaxalloc import InputError, batch
from jaxalloc.model.expansion import expanded
from tests import oracle
from tests.batch.examples import KEY

FEATURES = tuple(feature for feature in oracle.FEATURES if feature != "current")


@functools.cache
def cases():
    problems = [oracle.mixed_case(seed, features=FEATURES)[0] for seed in range(60)]
    return problems, batch.stack(problems)


def assert_agrees_with_the_oracle(found):
    """Returns the exact cost of each feasible design."""
    costs = []
    found = jax.tree.map(np.asarray, found)
    for place, problem in enumerate(cases()[0]):
        solution = batch.solution(problem, found.assignment[place], found.entry[place])
        cost, feasible, _ = oracle.judge(problem, solution.assignment)
        # A pinned processor is an entry of its own in a batch. Naming can mend a design that uses another copy.
        if len(expanded(problem).processors) > len(problem.processors):
            feasible &= bool(found.feasible[place])
        assert bool(found.feasible[place]) == feasible
        assert not feasible or float(found.cost[place]) == pytest.approx(float(cost))
        costs.append(float(cost) if feasible else None)
    return costs


@pytest.mark.parametrize("options", [{"steps": 6000}, {"method": "ga", "generations": 200}])
def test_both_methods_find_the_optima(options):
    problems, stacked = cases()
    optima = [oracle.mixed_optimum(problem) for problem in problems]
    assert 10 < optima.count(None) < 40 and len(stacked.terms.parts) == 5
    assert assert_agrees_with_the_oracle(batch.solve(stacked, KEY, **options)) == optima


def test_random_designs_are_judged_as_the_oracle_does():
    (problems, stacked), rng, verdicts = cases(), random.Random(0), []
    tasks, entries = stacked.demand.shape[-2], stacked.price.shape[-1]
    for _ in range(6):
        some = [
            [rng.randrange(len(expanded(each).processors)) + entries * rng.randrange(2) for _ in "abcd"]
            for each in problems
        ]
        verdicts += assert_agrees_with_the_oracle(batch.evaluate(stacked, [rng.choices(row, k=tasks) for row in some]))
    assert len(verdicts) - verdicts.count(None) >= 5


def test_a_stack_keeps_the_users_units():
    tasks = [jaxalloc.Task("a", 200), jaxalloc.Task("b", 400)]
    problem = jaxalloc.Problem(
        tasks=tasks, processors=[jaxalloc.Processor("p", 10_050, price=2.5)], max_utilization=0.5
    )
    stacked = batch.stack(problem)
    assert stacked.shape == () and stacked.count is None and stacked.mask is None
    assert (stacked.demand.tolist(), stacked.capacity.tolist(), stacked.price.tolist()) == (
        [[200], [400]],
        [[5025]],
        [2.5],
    )
    assert stacked.replace(price=np.ones((9, 1))).shape == (9,)
    with pytest.raises(InputError, match='number 1 is "car"'):
        batch.stack([problem, "car"])
