import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxalloc import ga, generate, solve
from jaxalloc.kernels.ga import operators, penalty
from jaxalloc.kernels.ga.cost import Evaluation, evaluate
from jaxalloc.kernels.hashing import fold

SIZE, TASKS = 120, 40
init = jax.jit(functools.partial(ga.init, population_size=SIZE))
step = jax.jit(ga.step)
KEY = np.uint32(7)


@pytest.fixture(scope="module")
def setup():
    arrays, settings = ga.prepare(generate(TASKS, 12))
    return init(0, arrays, settings), arrays, settings


def fitness(evaluation, multiplier):
    return np.asarray(evaluation.cost, np.float32) + np.float32(multiplier) * np.asarray(evaluation.penalty)


def test_the_defaults_are_the_papers(setup):
    assert tuple(setup[2])[:6] == pytest.approx((0.7, 12, 1, 20, 8, 5.6))


def test_the_elite_is_copied_in_order(setup):
    state = setup[0]
    order = np.argsort(fitness(state.evaluation, state.multiplier), kind="stable")
    np.testing.assert_array_equal(step(*setup).genes[:, :12], state.genes[:, order[:12]])


def test_both_rankings_agree_on_ties():
    values = np.random.default_rng(0).integers(0, 9, 50).astype(np.float32)
    for serial in (True, False):
        assert operators.ranking(values, serial=serial).tolist() == np.argsort(values, kind="stable").tolist()


@pytest.mark.parametrize("chance", [0, 0.3, 0.7, 1])
def test_crossover_swaps_each_gene_by_its_own_coin(setup, chance):
    genes = np.tile(np.arange(SIZE, dtype=np.int32), (64, 1))
    parents = np.repeat(np.int32([[0], [1]]), SIZE, axis=1)
    offspring = np.asarray(jax.jit(operators.crossover)(KEY, genes, parents, setup[1], np.float32(chance)))
    first, second = offspring[:TASKS, :SIZE], offspring[:TASKS, SIZE:]
    assert (first + second == 1).all()
    assert first.mean() == pytest.approx(chance, abs=0.025)
    assert (first[1:] * first[:-1]).mean() == pytest.approx(chance**2, abs=0.03)
    assert (first[:, 1:] * first[:, :-1]).mean() == pytest.approx(chance**2, abs=0.03)


def test_mating_is_uniform_and_keeps_the_better_child(setup):
    state, arrays, settings = setup
    # With no swaps the children are the parents, so the better of two uniform draws has rank SIZE / 3 on average.
    settings = settings._replace(crossover_probability=np.float32(0))
    order = np.argsort(fitness(state.evaluation, state.multiplier))
    rank_of = {tuple(design): rank for rank, design in enumerate(np.asarray(state.genes).T[order])}
    ranks = [
        rank_of[tuple(child)]
        for key in range(20)
        for child in np.asarray(step(state._replace(key=np.uint32(key)), arrays, settings).genes).T[12:-1]
    ]
    assert np.mean(ranks) == pytest.approx(SIZE / 3, abs=2)
    assert max(ranks) > 0.9 * SIZE


def test_only_immigrants_bring_new_alleles(setup):
    state, arrays, settings = setup
    after = step(state._replace(genes=jnp.zeros_like(state.genes)), arrays, settings._replace(immigrants=np.int32(5)))
    assert np.asarray(after.genes).any(axis=0).tolist() == [False] * (SIZE - 5) + [True] * 5


def test_random_designs_are_uniform_on_the_allowed_sets():
    problem = generate(41, 4, shape="pinned")
    arrays, _ = ga.prepare(problem)
    genes = np.asarray(jax.vmap(lambda place: operators.random_design(KEY, place, arrays))(np.arange(4000)))
    for task, column in zip(problem.tasks, genes.T, strict=False):
        expected = [float(p.name in task.allowed) if task.allowed else 0.25 for p in problem.processors]
        assert np.bincount(column, minlength=4) / 4000 == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("before", "feasible_tops", "after"),
    [(7, 0, 56), (7, 20, 1.25), (7, 1, 7), (7, 19, 7), (1e27, 0, 1e27), (1e-6, 20, 1e-6)],
)
def test_each_branch_of_the_multiplier_rule(before, feasible_tops, after):
    assert penalty.next_multiplier(np.float32(before), feasible_tops, 20, 8.0, 5.6) == pytest.approx(after)


def test_a_run_follows_the_rule_once_a_period(setup):
    state, arrays, settings = setup
    tops, factors = [], set()
    for generation in range(1, 601):
        before, state = float(state.multiplier), step(state, arrays, settings)
        tops.append(np.asarray(state.evaluation.violation)[fitness(state.evaluation, before).argmin()] == 0)
        factor = 1
        if generation % 20 == 0:
            factor = {0: 8, 20: 1 / 5.6}.get(sum(tops[-20:]), 1)
            factors.add(factor)
        assert float(state.multiplier) == pytest.approx(before * factor)
    assert factors == {8, 1, 1 / 5.6}


def test_the_first_multiplier_is_the_papers_estimate_or_epsilon(setup):
    arrays = dataclasses.replace(setup[1], first_fit_cost=np.float32(1000))

    def first(costs, violations):
        return penalty.first_multiplier(Evaluation(np.int32(costs), np.float32(violations), None), arrays)

    assert first([900, 400, 5000], [2, 4, 0]) == pytest.approx((100 / 2 + 600 / 4) / 2)
    assert first([2000], [1]) == first([900], [0]) == pytest.approx(1e-3 * 1000 / TASKS)


def test_separate_multipliers_rise_only_where_the_top_design_is_overloaded(setup):
    arrays, settings = ga.prepare(generate(TASKS, 12), {"multipliers": "separate", "penalty_period": 1})
    before = init(0, arrays, settings)
    after = step(before, arrays, settings)
    plain = evaluate(after.genes, arrays, None)
    top = np.asarray(after.genes)[:, fitness(plain, before.multiplier).argmin()]
    overloaded = np.bincount(top, arrays.packed.demand[0, 0], 12) > arrays.packed.capacity[0, :12]
    assert 0 < overloaded.sum() < 12
    np.testing.assert_allclose(after.log_weights[:12, 0], overloaded, atol=1e-4)
    assert (np.asarray(after.evaluation.penalty) > np.asarray(plain.penalty)).any()


def test_the_public_kernels_under_vmap_give_what_solve_gives(setup):
    problem = generate(TASKS, 12)
    _, arrays, settings = setup
    for serial in (True, False):
        arrays = dataclasses.replace(arrays, serial=serial)
        many = jax.vmap(lambda seed, arrays=arrays: ga.run(init(seed, arrays, settings), arrays, settings, 150))
        states = jax.jit(many)(jnp.arange(3))
        mine = ga.best_solution(problem, jax.tree.map(lambda leaf: leaf[2], states))
        assert mine.assignment == solve(problem, method="ga", seed=2, generations=150).assignment


def test_hashed_bits_are_balanced_and_unrelated_between_keys():
    words = np.asarray(fold(fold(KEY, np.arange(200))[:, None], np.arange(200)[None]))
    bits = np.unpackbits(words.view(np.uint8)).reshape(200, 200, 32)
    for sample in (bits, bits[1:] ^ bits[:-1], bits[:, 1:] ^ bits[:, :-1]):
        assert np.abs(sample.mean(axis=(0, 1)) - 0.5).max() < 0.012
