"""The local search keeps its books by increments. Here they are audited against costs computed from nothing."""

import functools
import random

import jax
import numpy as np
import pytest

import jaxalloc
from jaxalloc import Problem
from jaxalloc.kernels.search import engine, local_search, moves
from jaxalloc.kernels.search.state import ROUND
from jaxalloc.methods.hybrid.instance import instance_for
from jaxalloc.methods.preparation import Prepared
from jaxalloc.runtime.batch import Shared
from scripts.accelerator_programs import accelerator_program
from tests import oracle
from tests.sweeps.test_accelerators import control_flow, lowered

TASKS, CHAINS, PASSES = 14, 6, 3 * ROUND
ENTRIES, NAMES = ["a", "b", "c"], [f"t{i}" for i in range(TASKS)]
TYPE_OF = [0, 0, 1, 1, 2, 2]


def roomy_problem(placed):
    """With `placed`, distances and zones make it matter where a type stands, so slots keep their types."""
    rng = random.Random(1)
    signals = [rng.sample(NAMES, rng.randint(2, 4)) for _ in range(12)]
    return Problem(
        processors=[
            {"name": name, "price": 7 + 6 * i, "capacity": {"cpu": 18 + 5 * i, "ram": 25}, "count": 3, "zone": name}
            for i, name in enumerate(ENTRIES)
        ],
        tasks=[
            {
                "name": name,
                "demand": {"cpu": rng.randint(1, 9), "ram": rng.randint(0, 9)},
                "allowed": rng.sample(ENTRIES, rng.randint(2, 3)),
                "cost_on": {entry: rng.randint(0, 9) for entry in ENTRIES},
                "demand_on": {"c": {"cpu": rng.randint(1, 9)}},
            }
            for name in NAMES
        ],
        links=[{"between": rng.sample(NAMES, 2), "cost": rng.randint(1, 9), "load": 1} for _ in range(30)],
        signals=[
            {"name": f"s{n}", "sender": sender, "receivers": receivers, "cost": rng.randint(1, 20), "load": 2}
            for n, (sender, *receivers) in enumerate(signals)
        ],
        bus={"capacity": 36},
        apart=[NAMES[:3], NAMES[5:7]],
        prefer_apart=[{"tasks": NAMES[7:11], "cost": 4}],
        apart_zones=[NAMES[11:13]] * placed,
        distances=[{"between": ("a", "b"), "factor": 3}, {"between": ("c", "c"), "factor": 2}] * placed,
    )


def chains_for(arrays):
    blank, rng = engine.blank_state(arrays, (), 0, CHAINS), np.random.default_rng(0)
    chains, plans = blank.chains, blank.plans
    chains.slot_of[:, :TASKS] = rng.integers(len(TYPE_OF), size=(CHAINS, TASKS))
    chains.type_of[:, : len(TYPE_OF)] = TYPE_OF
    chains.weight[:] = 6 * arrays.unit_weight[:, None]
    for weight in chains.limit_weight:
        weight[:] = arrays.money_scale
    plans.key[:], plans.passes[:], plans.retype[:] = range(CHAINS), PASSES, np.arange(CHAINS) % 2 == 0
    plans.offered[:, : len(TYPE_OF)] = plans.displaced[:] = True
    plans.first_root[:], plans.last_root[:], plans.fixed_penalty[:] = 1, 0.8, 1
    plans.rise[:], plans.fall[:] = 0.1, 0.9
    return chains, plans


def judged(problem, slot_of, type_of):
    home = {name: f"{ENTRIES[type_of[slot]]}#{slot + 1}" for name, slot in zip(NAMES, slot_of, strict=False)}
    return oracle.judge(problem, home)[:2]


@pytest.mark.parametrize("placed", [False, True])
def test_the_books_balance_and_both_forms_make_the_same_steps(monkeypatch, placed):
    # So small that a step sees only a part of the swaps and of the catalog, as it does on large problems.
    monkeypatch.setattr(local_search, "WINDOW", 16 if placed else 8)
    monkeypatch.setattr(moves, "MENU", 4)
    problem = roomy_problem(placed)
    arrays = instance_for(Prepared(problem).form, None).arrays
    chains, plans = chains_for(arrays)
    search = jax.jit(functools.partial(local_search.search))

    def serially(number, *calls):
        chain, plan = jax.tree.map(lambda leaf: leaf[number], (chains, plans))
        for passes in calls:
            chain = search(chain, arrays, plan, np.int32(passes))
        return jax.tree.map(np.asarray, chain)

    in_lockstep, search_round = chains, jax.jit(jax.vmap(local_search.search_round, (0, None, 0)))
    for _ in range(PASSES // ROUND):
        in_lockstep = search_round(in_lockstep, arrays, plans)
    retyped = []
    for number in range(CHAINS):
        end = serially(number, PASSES)
        jax.tree.map(np.testing.assert_array_equal, end, serially(number, 1, 22, 5, PASSES - 28))
        jax.tree.map(np.testing.assert_array_equal, end, jax.tree.map(lambda leaf, n=number: leaf[n], in_lockstep))
        assert (end.best.cost, end.best.violation == 0) == judged(problem, end.best.slot_of, end.best.type_of)
        retyped.append((end.type_of != chains.type_of[number]).any())
    assert (in_lockstep.best.violation == 0).sum() >= CHAINS - 1
    assert (any(retyped[::2]), any(retyped[1::2])) == (not placed, False)


def test_the_accelerators_program_asks_the_host_once_a_round_and_holds_one_problem():
    request = Prepared(roomy_problem(placed=False)).request("hybrid", {}, None)
    function, arguments = accelerator_program("hybrid", [request] * 4)
    assert control_flow(function, *arguments) == {"while", "while/scan", "while/scan/scan"}
    assert isinstance(arguments[1], Shared)
    program = lowered(function, *arguments)
    assert not any(word in program for word in ("f64", "callback"))


def test_a_problem_pays_nothing_for_terms_that_it_lacks():
    arrays = instance_for(Prepared(jaxalloc.generate(20, 6)).form, None).arrays
    (measure,) = arrays.measures
    assert (measure.unary, measure.distance, measure.nets, measure.rule) == (None,) * 4
