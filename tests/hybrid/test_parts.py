"""Purchases, selection and the tabu search, each by itself."""

import itertools

import jax
import numpy as np
import pytest

import jaxalloc
from jaxalloc.kernels.search import engine, purchases, selection
from jaxalloc.kernels.search.crossover import crossover
from jaxalloc.kernels.search.randomness import RandomNumbers
from jaxalloc.kernels.search.state import HISTORY_ROWS, Candidate
from jaxalloc.methods.first_fit import constructive
from jaxalloc.methods.hybrid import covers, tabu
from jaxalloc.methods.hybrid.instance import instance_for
from tests import oracle
from tests.exact.cases import merged

FORM = merged(jaxalloc.generate(40, 12, seed=3))
KEYS = np.random.default_rng(0).integers(2**32, size=200, dtype=np.uint32)


def for_many_keys(function):
    return jax.tree.map(np.asarray, jax.jit(jax.vmap(lambda key: function(RandomNumbers(key))))(KEYS))


@pytest.mark.parametrize("listed", [0, covers.MOST_LISTED])
def test_the_cheapest_covers_are_those_of_brute_force(monkeypatch, listed):
    monkeypatch.setattr(covers, "MOST_LISTED", listed)
    every = np.array(list(itertools.product((0, 1), repeat=12)))
    for margin, found in zip((0, 0.08), covers.Covers(FORM, 16).cheapest((0, 0.08)), strict=True):
        covering = every[every @ FORM.capacity[:, 0] >= (1 + margin) * FORM.demand.sum()]
        assert (found @ FORM.price)[:10].tolist() == sorted(covering @ FORM.price)[:10]


def test_a_neighbouring_purchase_is_near_for_sale_and_covers():
    arrays = instance_for(FORM, None).arrays
    purchase = arrays.market.covers[4, 0].astype(np.int32)
    near = for_many_keys(lambda random: purchases.neighbour(random, purchase, arrays.packed, arrays.market, 16))
    assert set(near[:, :12].ravel()) == {0, 1}
    assert (near[:, :12] @ FORM.capacity[:, 0] >= FORM.demand.sum()).all()
    assert np.abs(near - purchase).sum(axis=1).max() == 4
    assert (near @ arrays.packed.price).min() < purchase @ arrays.packed.price


def test_a_new_purchase_disturbs_only_what_it_drops():
    type_of, used = np.array([0, 1, 2, 3, 0], np.int32), np.array([True, True, True, True, False])
    purchase = np.array([1, 0, 1, 2], np.int32)
    types, offered = for_many_keys(lambda random: purchases.rearranged(random, type_of, used, purchase))
    assert (types == [0, 3, 2, 3, 0]).all()
    assert (offered == used).all()


def test_topping_up_fills_the_slots_with_as_many_types_as_it_can():
    purchase, stock = np.array([2, 0, 0, 0], np.int32), np.array([9, 1, 9, 9], np.int32)
    topped = for_many_keys(lambda random: purchases.topped_up(random, purchase, stock, 6))
    assert set(map(tuple, topped.tolist())) == {(2, 1, 2, 1), (2, 1, 1, 2)}


def test_an_offspring_holds_whole_processors_of_its_second_parent_and_the_rest_of_its_first():
    def processors(slot_of, type_of):
        return {(frozenset(np.flatnonzero(slot_of == s)), entry) for s, entry in enumerate(type_of)}

    rng, stock = np.random.default_rng(0), np.array([1, 1, 2, 3, 1], np.int32)
    types = np.repeat(np.arange(5, dtype=np.int32), stock)
    first, second = (
        Candidate(*map(jax.numpy.asarray, (rng.permutation(30).astype("i4") % 6, rng.permutation(types)[:6], 0, 0.0)))
        for _ in range(2)
    )
    real, stock = jax.numpy.ones(30, bool), jax.numpy.asarray(stock)
    crossed = for_many_keys(lambda random: crossover(random, first, second, real, stock, True))
    own, others = (processors(*jax.device_get(parent[:2])) for parent in (first, second))
    for slot_of, type_of, displaced in zip(*crossed, strict=True):
        mixed = processors(np.where(displaced, -1, slot_of), type_of)
        assert (np.bincount(type_of, minlength=5) <= stock).all()
        assert 1 <= len(mixed & others) <= 3
        assert all(any(tasks <= held and entry == kind for held, kind in own) for tasks, entry in mixed - others)


def surviving_costs(rows, size, spacing):
    """Each design is written as its tasks' slots, its cost and its violation."""
    tasks = len(rows[0][0])
    slot_of = np.pad(np.array([list(text) for text, _, _ in rows], np.int32), ((0, 0), (0, 48 - tasks)))
    cost, violation = (np.array([row[i] for row in rows], kind) for i, kind in ((1, np.int32), (2, np.float32)))
    empty = engine.blank_state(instance_for(FORM, None).arrays, (), 0, 8).population
    offspring = Candidate(slot_of, np.zeros((len(rows), 16), np.int32), cost, violation)
    kept, _ = jax.jit(selection.survivors)(empty, offspring, *np.array([size, spacing, tasks], np.int32), None)
    return kept.members.cost[: int(kept.filled)].tolist()


def test_the_best_distinct_designs_survive_with_the_cheap_near_misses():
    """The second is the first, renumbered."""
    rows = [("0011", 5, 0), ("1100", 5, 0), ("0101", 7, 0), ("0110", 9, 0), ("0001", 3, 2), ("0000", 6, 1)]
    assert surviving_costs(rows, size=2, spacing=0) == [5, 7, 3]


def test_a_design_close_to_a_better_one_gives_way_to_a_distant_one():
    """The second is 1 task from the first, the third 3 or more from both, and the last 1 from the third."""
    rows = [("000111", 1, 0), ("000112", 2, 0), ("012012", 3, 0), ("012013", 4, 0)]
    assert surviving_costs(rows, size=2, spacing=0) == [1, 2]
    assert surviving_costs(rows, size=2, spacing=1) == surviving_costs(rows, size=2, spacing=5) == [1, 3]
    assert surviving_costs(rows, size=3, spacing=1) == [1, 2, 3]


def test_types_count_towards_a_distance_only_where_they_matter():
    """Three tasks on a processor each, and padding. The second renumbers the slots, and the third swaps two types."""
    slot_of = np.array([[0, 1, 2, 0], [2, 0, 1, 1], [0, 1, 2, 2]], np.int32)
    designs = Candidate(slot_of, np.array([[5, 6, 7], [6, 7, 5], [6, 5, 7]], np.int32), None, None)
    distances = jax.jit(selection.distances)
    assert distances(designs, np.int32(3), True).tolist() == [[0, 0, 2], [0, 0, 2], [2, 2, 0]]
    assert not distances(designs, np.int32(3), None).any()


def test_the_history_has_a_row_for_every_early_generation_and_room_for_all_later_ones():
    rows = np.asarray(jax.jit(engine._row)(np.array([*range(5000), 10**9], np.int32)))
    assert rows[:65].tolist() == list(range(65))
    assert set(np.diff(rows[:-1])) == {0, 1}
    assert rows[-2] < rows[-1] < HISTORY_ROWS


def test_the_tabu_search_improves_on_the_packing_under_every_basic_term():
    improved = reached = 0
    for seed in range(60):
        problem = oracle.tiny_problem(seed, every_feature=seed % 2 == 0)
        form, best = merged(problem), oracle.optimum(problem)
        if best is not None and form.merit(packing := constructive(form)) != (0, best / form.money_unit):
            found = form.merit(tabu.tabu_search(form, packing, 0, lambda made: made < 30))
            improved += found < form.merit(packing)
            reached += found == (0, best / form.money_unit)
    assert improved >= reached >= 5


def test_the_tabu_search_comes_near_the_optimum_of_the_papers_largest_size():
    """30,758 is proved optimal by `prove`. First-Fit is over 20% above it."""
    form = merged(jaxalloc.generate(40, 12))
    found = tabu.tabu_search(form, constructive(form), 0, lambda made: made < 500)
    assert form.merit(found) < (0, 1.03 * 30_758)
