import jax
import numpy as np
import pytest

from jaxalloc import InputError, batch
from jaxalloc.batch import mapping
from jaxalloc.runtime.batch import programs_compiled
from tests.batch import examples
from tests.batch.examples import KEY, assert_same, part


def test_the_default_reaches_the_optima_of_a_brute_force():
    given, found = examples.arrays(), examples.found()
    assert found.cost.dtype == np.int32 and found.feasible.all() and not found.fault.any()
    assert found.cost.tolist() == examples.costs(given, found.assignment).tolist() == examples.optima(given).tolist()
    assert_same(found.entry, found.assignment)
    assert found.bought.tolist() == [[int(entry in row) for entry in range(3)] for row in found.assignment.tolist()]
    assert_same(batch.evaluate(examples.problems(), found.assignment), found)


def test_the_genetic_algorithm_comes_close_and_its_settings_have_batch_axes():
    given = examples.arrays()
    generations, odds = np.array([0, 150])[:, None, None], np.array([0.7, 0.2])[:, None]
    found = batch.solve(
        examples.problems(), KEY, method="ga", generations=generations, settings={"crossover_probability": odds}
    )
    assert found.cost.shape == (2, 2, 40)
    unbred, bred, other = found.cost[0, 0], found.cost[1, 0], found.cost[1, 1]
    assert bred.tolist() == examples.costs(given, found.assignment[1, 0]).tolist()
    assert np.mean(np.asarray(bred) == examples.optima(given)) >= 0.8 and bred.sum() < unbred.sum()
    assert (found.assignment[1, 0] != found.assignment[1, 1]).any() and other.sum() < unbred.sum()


def test_an_answer_depends_on_its_own_key_and_data_alone(monkeypatch):
    keys, order = jax.random.split(KEY, 40), np.random.default_rng(0).permutation(40)[:25]
    whole = batch.solve(examples.problems(), keys, steps=1)
    monkeypatch.setattr(mapping, "workers", lambda backend: 7)
    assert_same(batch.solve(part(examples.problems(), order), keys[order], steps=1), part(whole, order))
    assert_same(batch.solve(part(examples.problems(), 5), keys[5], steps=1), part(whole, 5))


def test_batch_axes_broadcast_and_nothing_compiles_again():
    given = examples.arrays()
    examples.found()
    before = programs_compiled()
    crossed = {name: values[:5] for name, values in given.items()} | {"price": given["price"][:30, None]}
    found = batch.solve(batch.Problems(**crossed), KEY, steps=np.array([900, 5000])[:, None, None])
    assert found.assignment.shape == (2, 30, 5, 7) and programs_compiled() == before
    for prices in (0, 17, 29):
        row = crossed | {"price": np.tile(given["price"][prices], (5, 1))}
        assert found.cost[1, prices].tolist() == examples.optima(row).tolist()
    assert batch.solve(part(examples.problems(), slice(0)), KEY).assignment.shape == (0, 7)


def test_a_start_is_never_made_worse_and_more_runs_only_help():
    frozen = {"steps": 1, "settings": {"temperature": 1000}}
    best, lost = examples.found(), batch.solve(examples.problems(), KEY, **frozen)
    assert lost.cost.sum() > best.cost.sum()
    assert_same(batch.solve(examples.problems(), KEY, start=best.assignment, **frozen).cost, best.cost)
    several = batch.solve(examples.problems(), KEY, runs=4, **frozen)
    assert (several.cost <= lost.cost).all() and several.cost.sum() < lost.cost.sum()
    assert several.cost.tolist() == examples.costs(examples.arrays(), several.assignment).tolist()


def test_the_genetic_algorithm_has_the_processors_that_a_design_needs():
    """No two tasks share a processor, and the cheapest entry holds none: seven of the second are best."""
    problems = batch.Problems(demand=np.full((7, 1), 51), capacity=[[10], [100], [100]], price=[1, 2, 3], count=np.inf)
    assert batch.solve(problems, KEY, method="ga").bought.tolist() == [0, 7, 0]
    # Now two do fit. The start numbers its four processors with gaps.
    other = problems.replace(capacity=[[10], [102], [100]])
    assert batch.solve(other, KEY, method="ga", generations=0, start=[1, 1, 31, 31, 7, 7, 61]).cost == 4 * 2


def test_a_problem_without_a_design_says_so():
    capacity = examples.arrays()["capacity"]
    capacity[3] = 2
    found = batch.solve(examples.problems(capacity=capacity), KEY)
    assert np.flatnonzero(~found.feasible).tolist() == np.flatnonzero(found.violation).tolist() == [3]


@pytest.mark.parametrize(
    ("arrays", "options", "words"),
    [
        ({"demand": np.ones(7)}, {}, r"demand has the shape \(7,\), for the axes \[..., tasks, resources\]. For a"),
        ({"demand": np.ones((40, 7))}, {}, "the number of resources is both 7 and 1: demand has"),
        ({"link_cost": np.ones((6, 6))}, {}, "the number of tasks is both 7 and 6"),
        ({"price": np.ones((5, 3))}, {}, r"do not broadcast: \(40,\) in demand, \(40,\) in capacity, \(5,\) in price"),
        ({"price": [[1, 2, 3], [1]]}, {}, "price must be an array of numbers"),
        ({"count": "unlimited"}, {}, "count must be an array of integers or floats"),
        ({"price": np.ones(3, complex)}, {}, "price must be an array of integers or floats"),
        ({"price": None}, {}, "price must be an array .* but is None"),
        ({"demand": np.ones((0, 1))}, {}, "there are no tasks"),
        ({}, {"key": 0}, r"jax.random.key\(0\)"),
        ({}, {"key": jax.random.split(KEY, 3)}, r"\(3,\) in key"),
        ({}, {"steps": 0}, "steps must lie between 1 and"),
        ({}, {"steps": 1e3}, "steps must be whole numbers"),
        ({}, {"steps": [1, 2]}, r"\(2,\) in steps"),
        ({}, {"generations": 5}, "given as steps, not as generations"),
        ({}, {"start": np.zeros(6, int)}, "the number of tasks is both 7 and 6"),
        ({}, {"method": "cpsat"}, 'no method "cpsat"'),
        ({}, {"settings": {"temperatur": 1}}, 'Did you mean "temperature"'),
        ({}, {"settings": {"temperature": [1, -1]}}, "temperature must"),
        ({}, {"method": "ga", "settings": {"elite_fraction": [0, 0.6], "immigrant_fraction": 0.6}}, "less than 1"),
        ({}, {"method": "ga", "settings": {"population_size": [10, 20]}}, "one plain value"),
        ({}, {"method": "ga", "settings": {"mutation": lambda key, genes: genes[1:]}}, "mutation must return 7"),
    ],
)
def test_wrong_arguments_are_named(arrays, options, words):
    with pytest.raises(InputError, match=words):
        batch.solve(examples.problems(**arrays), **{"key": KEY} | options)
