"""A run is the same to the last bit with either kernel, in a CPU's or an accelerator's program, at any width."""

import dataclasses

import numpy as np
import pytest

from jaxalloc import Problem, generate
from jaxalloc.methods.ga.search import GaSearch
from jaxalloc.methods.preparation import Prepared
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.devices import Choice

TASKS = 13


def every_term():
    """Tight enough that designs overload several processors, in both resources."""
    random = np.random.default_rng(0)
    distance = np.triu(random.integers(1, 5, (5, 5)), 1)
    return Problem.from_arrays(
        demand=random.integers(10, 99, (TASKS, 2)),
        capacity=random.integers(170, 260, (5, 2)),
        price=random.integers(10**4, 10**5, 5),
        link_cost=np.triu(random.integers(0, 300, (TASKS, TASKS)), 1),
        execution_cost=random.integers(0, 500, (TASKS, 5)),
        distance=distance + distance.T,
        apart=[(0, 1), (2, 3, 4)],
    )


def search_of(problem, kernel, serial, width, multipliers, budgets=(150, 150, 37)):
    settings = {"kernel": kernel, "multipliers": multipliers, "population_size": 45}
    request = problem.request("ga", {"settings": settings}, None)
    requests = [dataclasses.replace(request, seed=seed, generations=budget) for seed, budget in enumerate(budgets)]
    return GaSearch(requests, Control(), width=width, choice=Choice("cpu", lockstep=not serial))


def course(search):
    """All that the runs come to, without the padding."""
    while not search.finished():
        search.advance()
    state = search._batch.gather(search._states).state
    return state.genes[:, :TASKS], tuple(state.evaluation), state.multiplier, state.best[1:], search.histories()


@pytest.mark.parametrize(
    ("problem", "multipliers", "others"),
    [
        (generate(TASKS, 5), "shared", [("one-hot", False, 1)]),
        (every_term(), "separate", [("link-list", False, 3)]),
    ],
    ids=["plain", "every term"],
)
def test_the_kernel_the_form_and_the_width_change_nothing(problem, multipliers, others):
    problem = Prepared(problem)
    expected = course(search_of(problem, "link-list", True, 3, multipliers))
    assert len(np.unique(expected[1][1])) > 3  # There are fractions to round.
    for other in others:
        np.testing.assert_equal(course(search_of(problem, *other, multipliers)), expected, err_msg=str(other))


@pytest.mark.parametrize("serial", [True, False])
def test_a_checkpoint_goes_on_in_the_other_form(serial):
    problem = Prepared(every_term())
    begun = search_of(problem, "link-list", serial, 3, "separate", budgets=(30, 30, 30))
    course(begun)
    resumed = search_of(problem, "link-list", not serial, 3, "separate")
    resumed.restore(begun.snapshot())
    np.testing.assert_equal(course(resumed), course(search_of(problem, "link-list", True, 3, "separate")))
