"""What the host does between local searches."""

import itertools

import numpy as np
import pytest

import jaxalloc
from jaxalloc import Problem
from jaxalloc.methods.hybrid.breeding import cross, with_purchase
from jaxalloc.methods.hybrid.growing import grown
from jaxalloc.methods.hybrid.instance import instance_of
from jaxalloc.methods.hybrid.population import distances, member_of, survivors
from jaxalloc.methods.hybrid.purchases import Market
from jaxalloc.methods.hybrid.tactics import Tactics
from jaxalloc.model.tables import Design
from jaxalloc.terms.tabulation import tables_of


def processors(design):
    return {(frozenset(np.flatnonzero(design.slot_of == s)), entry) for s, entry in enumerate(design.type_of)}


@pytest.mark.parametrize("margin", [0, 0.08])
def test_the_cheapest_covers_are_those_of_brute_force(margin):
    tables = tables_of(jaxalloc.generate(40, 12, seed=3))
    every = np.array(list(itertools.product((0, 1), repeat=12)))
    covering = every[every @ tables.capacity[:, 0] >= (1 + margin) * tables.demand.sum()]
    found = Market(tables, 16).covers(margin)
    assert (found @ tables.price)[:10].tolist() == sorted(covering @ tables.price)[:10]


def test_a_neighbouring_purchase_is_near_for_sale_and_covers():
    tables, rng = tables_of(jaxalloc.generate(40, 12, seed=3)), np.random.default_rng(0)
    market = Market(tables, 16)
    purchase = market.covers(0.08)[0]
    neighbours = np.array([market.neighbour(purchase, rng) for _ in range(200)])
    assert set(neighbours.ravel()) == {0, 1}
    assert (neighbours @ tables.capacity[:, 0] >= tables.demand.sum()).all()
    assert np.abs(neighbours - purchase).sum(axis=1).max() == 4
    assert (neighbours @ tables.price).min() < purchase @ tables.price


@pytest.mark.parametrize("typed", [False, True])
def test_a_child_holds_whole_processors_of_its_father_and_the_rest_of_its_mother(typed):
    rng, count = np.random.default_rng(0), np.array([1, 1, 2, 3, 1])
    for _ in range(100):
        mother, father = (
            Design(rng.permutation(np.arange(30) % 6), rng.permutation(np.repeat(np.arange(5), count))[:6])
            for _ in range(2)
        )
        child = cross(mother, father, count, 0.5, rng, typed=typed)
        assert (np.bincount(child.type_of, minlength=5) <= count).all()
        assert 1 <= len(processors(child) & processors(father)) <= 3
        for tasks, entry in processors(child) - processors(father):
            assert any(tasks <= hers and entry == her_entry for hers, her_entry in processors(mother))


def test_a_new_purchase_disturbs_only_what_it_drops():
    design, rng = Design(np.array([0, 1, 2, 2, 3]), np.array([0, 1, 2, 3])), np.random.default_rng(0)
    exchanged = with_purchase(design, np.array([1, 0, 1, 2]), rng)
    assert (exchanged.slot_of.tolist(), exchanged.type_of.tolist()) == ([0, 1, 2, 2, 3], [0, 3, 2, 3])
    smaller = with_purchase(design, np.array([1, 0, 1, 1]), rng)
    assert (smaller.slot_of.tolist(), smaller.type_of.tolist()) == ([0, -1, 1, 1, 2], [0, 2, 3])


@pytest.fixture
def member():
    """Designs of a chain of eight tasks, written as each task's slot. Each link that is cut costs 1."""
    problem = Problem(
        tasks=[{"name": str(i), "demand": 1} for i in range(8)],
        processors=[{"name": "p", "capacity": 5, "count": 2}],
        links=[{"between": (str(i), str(i + 1)), "cost": 1} for i in range(7)],
    )
    return lambda text: member_of(tables_of(problem), Design(np.array(list(text), int), np.zeros(2, int)))


def test_distance_ignores_the_numbering_of_slots(member):
    apart = distances([member("00001111"), member("11110000"), member("01010101")], typed=False)
    assert apart[0].tolist() == [0, 0, 1]


def test_spacing_prefers_a_far_design_to_a_better_near_one(member):
    best, near, far, overloaded = map(member, ("00001111", "00001110", "01010101", "00000000"))

    def kept(spacing):
        members, gains = survivors([near, far], [best, overloaded], 2, spacing, typed=False)
        return [each.merit[1] for each in members], gains

    # The overloaded design stays on as a hopeful. The best displaces the worst, or the one that is near it.
    assert kept(0) == ([1, 2, 0], [6, 0])
    assert kept(0.5) == ([1, 7, 0], [1, 0])


def test_tactics_shift_to_what_pays_and_keep_trying_the_rest():
    tactics, rng = Tactics(), np.random.default_rng(0)
    for _ in range(100):
        for tactic in tactics.draw(8, [("origin", "purchase")], rng):
            assert tactic["origin"] != "purchase"
            tactics.learn(tactic, 0.3 * (tactic["rise"] == 0.003))
    rises = [tactic["rise"] for tactic in tactics.draw(1000, [], rng)]
    assert 500 < rises.count(0.003) < 950


def test_growing_gives_each_processor_one_community():
    """Twelve close groups of 50 in a chain, with their tasks shuffled."""
    groups = np.random.default_rng(0).permutation(600).reshape(12, 50).astype(str).tolist()
    within = [(group[i], group[(i + step) % 50]) for group in groups for i in range(50) for step in range(1, 9)]
    across = [(first[0], second[25]) for first, second in itertools.pairwise(groups)]
    problem = Problem(
        tasks=[{"name": str(i), "demand": 1} for i in range(600)],
        processors=[{"name": "p", "capacity": 50, "count": 12}],
        links=[{"between": pair, "cost": cost} for pairs, cost in ((within, 9), (across, 1)) for pair in pairs],
    )
    design = grown(instance_of(tables_of(problem), 0).arrays, np.zeros(12, int), np.random.default_rng(1), lambda: None)
    assert processors(design) == {(frozenset(map(int, group)), 0) for group in groups}


@pytest.mark.parametrize("seed", range(3))
def test_growing_keeps_capacities_and_allowed_sets(seed):
    rng = np.random.default_rng(seed)
    cpu, ram, capacity = rng.integers(1, 20, 600), rng.integers(0, 9, 600), {"a": (500, 400), "b": (900, 250)}
    problem = Problem(
        tasks=[
            {"name": str(i), "demand": {"cpu": int(cpu[i]), "ram": int(ram[i])}, "allowed": ["a", "b"][: 1 + (i > 60)]}
            for i in range(600)
        ],
        processors=[{"name": n, "capacity": {"cpu": c, "ram": r}, "count": 9} for n, (c, r) in capacity.items()],
        links=[{"between": (str(i), str(rng.integers(i))), "cost": 1} for i in range(1, 600, 2)],
    )
    type_of = np.array([0, 1] * 4)
    slot_of = grown(instance_of(tables_of(problem), 0).arrays, type_of, rng, lambda: None).slot_of
    for slot, entry in enumerate(type_of):
        fill = np.array([cpu[slot_of == slot].sum(), ram[slot_of == slot].sum()]) / capacity["ab"[entry]]
        assert 0.9 < fill.max() <= 1
        assert entry == 0 or slot not in slot_of[:61]
    assert (slot_of == -1).any()
