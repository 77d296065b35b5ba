import dataclasses
import itertools

import jax
import numpy as np
import pytest

from jaxalloc import Problem, generate
from jaxalloc.form import OverTasks
from jaxalloc.kernels.ga.cost import evaluate
from jaxalloc.methods.first_fit import first_fit
from jaxalloc.methods.ga import packing
from jaxalloc.model.tables import Design
from jaxalloc.runtime import packing as shared_packing
from jaxalloc.runtime.padding import padded
from jaxalloc.runtime.scaling import for_device
from jaxalloc.terms.lowering import lowered
from tests import oracle
from tests.exact.cases import merged

PATHS = [("link-list", True), ("link-list", False), ("one-hot", True), ("one-hot", False)]
evaluated = jax.jit(evaluate)


def scored(form, genes, kernel="link-list", serial=True):
    arrays = packing.pack(form, first_fit(form), kernel=kernel, serial=serial)
    return jax.device_get(
        evaluated(padded(genes.T, len(arrays.choices), dtype=arrays.choices.dtype), arrays, None)
    ), arrays


@pytest.mark.parametrize(("kernel", "serial"), PATHS)
def test_kernels_agree_with_brute_force_on_every_feature(kernel, serial):
    rng, feasible_seen = np.random.default_rng(0), 0
    for seed in range(25):
        problem = oracle.tiny_problem(seed, every_feature=True)
        form, merged_of = lowered(problem)
        type_of = packing.slot_types(form, first_fit(form))
        allowed = form.allowed[:, type_of]
        if not allowed.any(axis=1).all() or any(len(set(group)) < len(group) for group in form.conflict_groups):
            continue
        genes = np.array([rng.choice(np.flatnonzero(row), 32) for row in allowed]).T
        result, _ = scored(form, genes, kernel, serial)
        for design, cost, violation in zip(genes, result.cost, result.violation, strict=True):
            expected, feasible = oracle.cost_of(problem, design[merged_of], type_of)
            assert (int(cost) * form.money_unit, violation == 0) == (expected, feasible)
            feasible_seen += feasible
    assert feasible_seen > 50


@pytest.mark.parametrize(("kernel", "serial"), PATHS)
def test_costs_beyond_float32_stay_exact(kernel, serial):
    rng = np.random.default_rng(1)
    links = np.triu(rng.integers(1, 400_000, (30, 30)), 1)
    form = merged(Problem.from_arrays(demand=np.ones(30), capacity=[30] * 4, price=[7] * 4, link_cost=links))
    genes = rng.integers(0, 4, (32, 30))
    expected = [int((links * (design[:, None] != design)).sum()) + 7 * len(set(design)) for design in genes]
    assert min(expected) > 2**24
    assert scored(form, genes, kernel, serial)[0].cost.tolist() == expected


def test_rounding_for_the_device_never_admits_an_overload():
    rng = np.random.default_rng(2)
    for _ in range(200):
        demand = [int(d) for d in rng.integers(10**14, 10**15, 4)]
        short = Problem.from_arrays(demand=demand, capacity=[sum(demand[:3]) - 1, sum(demand)], price=[10**30, 1])
        form = for_device(merged(short))
        assert form.demand.sum() < 2**30 > form.price.sum()
        assert form.violation(Design(np.array([0, 0, 0, 1]), np.arange(2))) > 0
        assert form.violation(Design(np.array([1, 1, 1, 1]), np.arange(2))) == 0


@pytest.mark.parametrize("seed", range(5))
def test_theorems_1_and_2(seed):
    problem = generate(6, 3, seed=seed)
    form, optimum = merged(problem), oracle.optimum(problem)
    result, _ = scored(form, np.array(list(itertools.product(range(3), repeat=6))))
    cost, alpha = result.cost * float(form.money_unit), result.violation.astype(float)
    threshold = ((optimum - cost[alpha > 0]) / alpha[alpha > 0]).max()  # equation (4)
    assert threshold > 0
    for multiplier in threshold * np.array([0, 0.1, 0.9, 1.001, 10, 1e6]):
        penalised = cost + multiplier * alpha
        for epsilon in (0, 50, 2000):  # 1: a feasible design near the relaxed minimum is as near the optimum
            assert (cost[(penalised <= penalised.min() + epsilon) & (alpha == 0)] <= optimum + epsilon).all()
        top = penalised.argmin()  # 2: from the threshold up, and no sooner, the relaxed minimum is the optimum
        assert (alpha[top] == 0 and cost[top] == optimum) == (multiplier > threshold)


def test_the_kernels_to_try_follow_the_device_and_the_graph():
    dense, sparse = merged(generate(40, 12)), merged(generate(1000, 20))
    assert packing.cost_kernels(dense, serial=True) == packing.cost_kernels(sparse, serial=False) == ("link-list",)
    assert packing.cost_kernels(dense, serial=False) == ("link-list", "one-hot")


@pytest.mark.parametrize(("slots", "dtype"), [(128, np.int8), (129, np.int16)])
def test_genes_are_as_narrow_as_the_slots_allow(slots, dtype):
    distance = np.add.outer(np.arange(slots), np.arange(slots))
    problem = Problem.from_arrays(
        demand=[1, 1], capacity=[1] * slots, price=np.arange(slots), link_cost=[[0, 3], [0, 0]], distance=distance
    )
    for kernel in packing.KERNELS:
        result, arrays = scored(merged(problem), np.array([[slots - 1, slots - 2]]), kernel, serial=False)
        assert arrays.choices.dtype == dtype
        # The last two processors: their prices and their distance are both the sum of their numbers.
        assert result.cost.tolist() == [(2 * slots - 3) * (1 + 3)]


@pytest.mark.parametrize(("kernel", "serial"), PATHS[::3])
def test_every_part_of_a_measure_by_hand(monkeypatch, kernel, serial):
    nets = ((np.array([0, 1, 2]), 1000), (np.array([1, 2, 3]), 20_000))
    # A pair that repeats, and one of two digits that is paid for when it shares a processor.
    total = shared_packing.Sum(300, pairs=np.array([[0, 1, 5], [0, 1, 2], [2, 3, -300]]), nets=nets)
    monkeypatch.setattr(shared_packing, "_costs", lambda _: [total])
    monkeypatch.setattr(shared_packing, "_sum_of", lambda _: total)
    form = merged(Problem.from_arrays(demand=[1] * 4, capacity=[4, 4], price=[0, 0]))
    # Any limit that can bind will do, since its sum is replaced too.
    form = form.with_parts([OverTasks(name="limit", weight=np.full((4, 2), 10_000), most=20_000, unit=4.0)])
    result, _ = scored(form, np.array([[1, 1, 1, 1], [1, 1, 1, 0], [0, 1, 1, 1], [0, 1, 0, 1]]), kernel, serial)
    assert result.cost.tolist() == [300, 20_000, 7 + 300 + 1000, 7 + 1000 + 20_000]
    assert result.violation.tolist() == [0, 0, 0, 1007 / 4]


def test_padding_does_not_change_the_scores():
    form = merged(generate(20, 6))
    genes = np.random.default_rng(3).integers(0, 6, (32, 20))
    result, arrays = scored(form, genes)
    wider = dataclasses.replace(arrays, packed=arrays.packed._replace(demand=padded(arrays.packed.demand, 1, 1, 64)))
    np.testing.assert_equal(tuple(jax.device_get(evaluated(padded(genes.T, 64), wider, None))), tuple(result))
