"""`init` and `step` on `batch.Problems`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxalloc import InputError, Problem, batch, ga, hybrid
from tests.batch import examples
from tests.batch.examples import KEY, assert_same, part

GIVEN = examples.arrays(6)
PROBLEMS = batch.Problems(**GIVEN)


FIRST = Problem.from_arrays(**part(GIVEN, 0) | {"link_cost": None})


def assert_is_in_the_users_units(state):
    assert state.best.cost.tolist() == examples.costs(GIVEN, state.best.assignment).tolist()
    for place in range(3):
        stated = np.where(state.population_feasible[:, place], state.population_cost[:, place], np.inf)
        assert stated.tolist() == examples.costs(GIVEN, state.population[:, place]).tolist()


def assert_has_names(engine, state):
    named = engine.best_solution(FIRST, part(state, 0)).assignment
    assert list(named.values()) == [f"{entry + 1}#1" for entry in state.best.entry[0].tolist()]


def test_the_hybrids_generations():
    state = hybrid.init(KEY, PROBLEMS, {"steps": 40})
    for _ in range(4):
        state = hybrid.step(state, PROBLEMS)
    assert state.generation.tolist() == [4] * 6 and state.best.cost.tolist() == examples.optima(GIVEN).tolist()
    assert_is_in_the_users_units(state)
    assert (state.population[:, -1] == -1).all() and np.isinf(state.population_cost[:, -1]).all()
    assert_has_names(hybrid, state)
    with pytest.raises(InputError, match="the same engine"):
        ga.step(state, PROBLEMS)
    with pytest.raises(InputError, match="population_size of 100 needs more room"):
        hybrid.step(state, PROBLEMS, {"population_size": 100})


def test_the_genetic_algorithms_steps_are_those_of_solve():
    state = ga.run(ga.init(KEY, PROBLEMS), PROBLEMS, generations=9)
    state = ga.step(state, PROBLEMS)
    assert_same(state.best, batch.solve(PROBLEMS, KEY, method="ga", generations=10))
    assert_is_in_the_users_units(state)
    assert_has_names(ga, state)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda state: ga.step(state, PROBLEMS, {"population_size": 20}), "population_size is 100 since init"),
        (lambda state: ga.step(state, PROBLEMS, {"multipliers": "separate"}), 'multipliers is "shared" since init'),
        (lambda state: ga.step(state, batch.Problems(demand=[[1]], capacity=[[1]], price=[1])), r"\(7, 3\), but"),
        (lambda state: ga.run(state, PROBLEMS, 10), "settings must be a table"),
        (lambda state: hybrid.init(KEY, PROBLEMS, 10), "settings must be a table"),
        (lambda state: hybrid.init(KEY, PROBLEMS, chains=0), "chains must be at least 1"),
        (lambda state: hybrid.init(KEY, FIRST), "batch.stack makes them"),
    ],
)
def test_wrong_arguments_are_named(call, words):
    with pytest.raises(InputError, match=words):
        call(ga.init(KEY, PROBLEMS))


def test_the_users_own_schedule_and_mutation():
    def schedule(multiplier, generation, is_feasible):
        return 25 * generation

    def sort(key, assignment):
        return jnp.sort(assignment)

    settings = {"penalty_schedule": schedule, "mutation": sort, "elite_fraction": 0, "population_size": 20}
    first = ga.init(KEY, PROBLEMS, settings)
    last, multipliers = jax.lax.scan(lambda state, _: (ga.step(state, PROBLEMS), state.multiplier[0]), first, length=4)
    assert multipliers[1:].tolist() == [25, 50, 75]
    # The last member is an immigrant.
    assert (np.diff(last.population[:, :-1]) >= 0).all() and not (np.diff(first.population[:, :-1]) >= 0).all()
    assert_same(last.best, batch.solve(PROBLEMS, KEY, method="ga", generations=4, settings=settings))
