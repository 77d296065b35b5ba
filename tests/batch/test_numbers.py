"""What holds for integers, for floats, and for numbers that are wrong."""

import jax
import numpy as np

import jaxalloc
from jaxalloc import batch
from jaxalloc.batch import Fault
from jaxalloc.batch.problems import arrays_of
from jaxalloc.kernels.batch import checking, lowering
from tests.batch import examples
from tests.batch.examples import KEY, assert_same, part

ON_ONE = np.zeros(7, int)


def test_a_faulty_problem_is_marked_and_spoils_no_other():
    given = {name: values.astype(float) for name, values in examples.arrays().items()}
    given["demand"][0, 2], given["link_cost"][1, 0, 1], given["price"][2, 0] = np.nan, np.inf, np.nan
    given["demand"][3, 1], given["capacity"][4, 0], given["price"][5] = -1, -1, 1e38
    found = batch.solve(batch.Problems(**given), KEY)
    assert found.fault[:6].tolist() == [Fault.NOT_A_NUMBER] * 3 + [Fault.NEGATIVE] * 2 + [Fault.TOO_LARGE]
    assert not found.feasible[:6].any() and np.isnan(found.cost[:6]).all() and (found.assignment[:6] == -1).all()
    assert_same(part(found, slice(6, None)), part(examples.found(), slice(6, None)))


def test_whole_money_is_exact_or_marked():
    price = examples.arrays()["price"]
    price[0], price[1], price[2] = 2**28 + price[0], 2**30, 2**40
    given = examples.arrays() | {"price": price}
    found = batch.solve(batch.Problems(**given), KEY)
    assert found.fault.tolist() == [0, Fault.TOO_LARGE, Fault.TOO_LARGE] + [0] * 37
    assert int(found.cost[0]) == examples.optima(given)[0] > 2**28


def test_long_money_is_marked_beside_floats_too():
    price = examples.arrays()["price"]
    price[1, 0] = 2**40
    # Each pair of these links costs a half, which makes them floats.
    found = batch.evaluate(examples.problems(price=price, link_cost=np.triu(np.ones((7, 7), int))), ON_ONE)
    assert found.fault.tolist() == [0, Fault.TOO_LARGE] + [0] * 38 and float(found.cost[0]) == price[0, 0]


def test_long_loads_survive_jit():
    """Seven tasks of 2 GiB fit into 14 GiB and not into a byte less. As 32 bits, both capacities would be negative."""
    capacity = np.array([14 * 2**30, 14 * 2**30 - 1])[:, None, None] * np.ones((3, 1), int)
    problems = batch.Problems(demand=np.full((7, 1), 2**31), capacity=capacity, price=[1, 2, 3])
    assert jax.jit(batch.evaluate)(problems, ON_ONE).feasible.tolist() == [True, False]
    # Without a common divisor, the rounding is on the safe side.
    demand = 2**33 + np.arange(7)[:, None]
    capacity = demand.sum() + np.array([2**12, -1])[:, None, None] * np.ones((3, 1), int)
    assert batch.evaluate(problems.replace(demand=demand, capacity=capacity), ON_ONE).feasible.tolist() == [True, False]


def test_long_loads_that_are_masked_or_depend_on_the_entry():
    demand, mask = np.array([1] * 6 + [2**62])[:, None], np.arange(7) < 6
    capacity = np.array([6, 5])[:, None, None] * np.ones((3, 1), int)
    problems = batch.Problems(demand=demand, capacity=capacity, price=[1, 2, 3], mask=mask)
    assert batch.evaluate(problems, ON_ONE).feasible.tolist() == [True, False]
    # Together they take 2 GiB on "p", and 17 GiB on the other two.
    tasks = [jaxalloc.Task("a", 2**30, demand_on={"q": 2**34, "r": 2**34}), jaxalloc.Task("b", 2**30)]
    sizes = {"p": 2**31, "q": 17 * 2**30 - 1, "r": 17 * 2**30}
    problem = jaxalloc.Problem(tasks=tasks, processors=[jaxalloc.Processor(*each) for each in sizes.items()])
    assert batch.evaluate(batch.stack(problem), [[0, 0], [1, 1], [2, 2]]).feasible.tolist() == [True, False, True]


def test_64_bit_loads_inside_jit():
    def fits(capacity):
        return batch.evaluate(batch.Problems(demand=demand, capacity=capacity, price=[1, 2, 3]), ON_ONE).feasible

    with jax.enable_x64(True):
        demand = jax.numpy.full((7, 1), 2**30, "int64")
        capacity = np.array([7 * 2**30, 7 * 2**30 - 1])[:, None, None] * np.ones((3, 1), int)
        assert jax.jit(fits)(capacity).tolist() == [True, False]


def test_the_search_sees_links_whose_distances_are_tiny():
    given = part(examples.arrays(), 0)
    links = given["link_cost"]
    problems = batch.Problems(**given | {"link_cost": links * 1e6, "distance": np.full((3, 3), 1e-6)})
    lowered = jax.jit(lambda arrays: lowering.lower(checking.checked(arrays)[0]))(arrays_of(problems))
    seen = jax.tree.map(np.asarray, lowered.packed.costs[0])
    np.testing.assert_allclose(seen.pairs[:7, :7] * float(lowered.money_unit) * seen.distance[0, 1], links, rtol=0.002)


def test_exact_decimal_fits_are_feasible_and_a_small_overload_is_not():
    hundredths = np.random.default_rng(0).integers(1, 5000, (300, 7, 1))
    capacity = np.broadcast_to(hundredths.sum(axis=1, keepdims=True) / 100, (300, 3, 1))
    assert (np.float32(hundredths / 100).sum(axis=1) > np.float32(capacity[:, 0])).any()
    problems = batch.Problems(demand=hundredths / 100, capacity=capacity, price=np.ones(3), link_cost=np.zeros((7, 7)))
    assert batch.evaluate(problems, ON_ONE).feasible.all()
    assert not batch.evaluate(problems.replace(capacity=capacity * (1 - 1e-6)), ON_ONE).feasible.any()


def test_a_pair_costs_the_mean_of_its_cells():
    given = examples.arrays() | {"link_cost": np.random.default_rng(1).integers(-9, 30, (40, 7, 7))}
    design = examples.found().assignment
    found = batch.evaluate(batch.Problems(**given), design, cut=True)
    assert found.cost.tolist() == examples.costs(given, design).tolist() and (found.cost % 1 == 0.5).any()
    assert_same(found.cut, design[:, :, None] != design[:, None, :])
    assert jax.tree.structure(batch.Problems(**given)) == jax.tree.structure(examples.problems())
    # An integer cannot hold the half, and a traced array cannot be asked whether it has one.
    traced = jax.jit(lambda given: batch.evaluate(batch.Problems(**given), design))(given)
    assert (traced.fault == Fault.ASYMMETRIC).all()


def test_a_task_without_a_processor_or_one_too_many_processors():
    designs = np.array([[0, 0, 0, 1, 1, 1, -1], [0, 0, 0, 1, 1, 1, 3], [0, 0, 0, 1, 1, 1, 2]])
    found = batch.evaluate(part(examples.problems(), 0), designs)
    assert found.fault.tolist() == [Fault.UNPLACED, 0, 0] and found.feasible.tolist() == [False, False, True]
    assert found.bought[1].tolist() == [2, 1, 0] and found.entry[1, -1] == 0
