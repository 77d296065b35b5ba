"""The test of the design: made-up costs and limits, defined here by their lowering alone."""

import dataclasses
import functools
import itertools
import random
from fractions import Fraction

import numpy as np
import pytest

import jaxalloc
from jaxalloc import InputError, Link, Problem, Processor, Task, terms
from jaxalloc.form import CutPairs, OverProcessors, OverTasks, SharingPairs
from jaxalloc.terms import Term, together
from jaxalloc.terms.tabulation import tables_of
from tests import oracle


def shortfall(sums, parameters):
    return parameters[0] - sums[0]


def lower_minimum_load(tables):
    """Each processor that is bought is at least 3/4 full of the first resource.

    This defeats every shortcut: a larger processor can be worse, and so can taking a task away.
    """
    yield OverProcessors(
        name="min_load",
        formula=shortfall,
        features=4 * tables.demand[:, 0, :1],
        parameters=np.array([[int(3 * capacity / tables.resource_unit[0])] for capacity in tables.data["offered"]]),
        most=0,
        unit=4 * float(tables.demand[:, 0, 0].mean()),
    )


def offered(problem, indices, money):
    return {"offered": [Fraction(str(entry.capacity["load"])) for entry in problem.processors]}


MINIMUM_LOAD = Term(name="min_load", tabulate=offered, lower=lower_minimum_load)


@pytest.fixture
def register(monkeypatch):
    return lambda term: monkeypatch.setattr(terms, "TERMS", [*terms.TERMS, term])


def made_up(seed, tasks):
    """The largest entry is the best value, and its size makes it hard to fill."""
    rng = random.Random(seed)
    names = [f"t{t}" for t in range(tasks)]
    pairs = {tuple(rng.sample(names, 2)) for _ in range(2 * tasks)}
    return Problem(
        tasks=[Task(name, {"load": rng.randint(2, 9)}) for name in names],
        processors=[
            Processor(f"p{size}", {"load": size}, price=price, count=2)
            for size, price in ((10, 14), (19, 22), (44, 27))
        ],
        links=[Link(pair, rng.randint(1, 6)) for pair in sorted(pairs)],
    )


def is_full_enough(problem, result):
    capacity = {entry.name: entry.capacity["load"] for entry in problem.processors}
    return all(0.75 * capacity[each.type] <= each.load["load"] <= capacity[each.type] for each in result.processors)


def optimum(problem, price_of):
    """By dynamic programming over the sets of tasks. It ignores the entries' counts, so those must not bind.

    `price_of(entry, load)` is `None` where that may not be bought.
    """
    index = {task.name: t for t, task in enumerate(problem.tasks)}
    links = [(1 << index[link.between[0]], 1 << index[link.between[1]], link.cost) for link in problem.links]

    @functools.cache
    def alone(tasks):
        load = sum(task.demand["load"] for t, task in enumerate(problem.tasks) if tasks >> t & 1)
        prices = [price_of(entry, load) for entry in problem.processors if load <= entry.capacity["load"]]
        leaving = sum(cost for a, b, cost in links if bool(tasks & a) != bool(tasks & b))
        return min((price for price in prices if price is not None), default=np.inf) + leaving / 2

    @functools.cache
    def best(tasks):
        first, costs, others = tasks & -tasks, [], tasks & (tasks - 1)
        for subset in itertools.takewhile(
            bool, itertools.accumulate(itertools.repeat(others), lambda s, m: (s - 1) & m)
        ):
            costs.append(alone(subset | first) + best(others ^ subset))
        return min([alone(first) + best(others), *costs]) if tasks else 0

    found = best(2 ** len(problem.tasks) - 1)
    return None if found == np.inf else found


def if_full_enough(entry, load):
    return entry.price if 4 * load >= 3 * entry.capacity["load"] else None


BINDING_SEEDS = [
    seed
    for seed in range(8)
    if optimum(made_up(seed, 10), if_full_enough) != optimum(made_up(seed, 10), lambda entry, load: entry.price)
]


def test_the_minimum_load_changes_most_optima():
    assert len(BINDING_SEEDS) >= 4


def test_check_finds_it(register):
    register(MINIMUM_LOAD)
    problem = Problem(tasks=[Task("a", {"load": 4}), Task("b", {"load": 4})], processors=made_up(0, 2).processors)
    assert jaxalloc.check(problem, {"a": "p10#1", "b": "p10#1"}).cost == 14
    broken = jaxalloc.check(problem, {"a": "p19#1", "b": "p19#1"})
    assert (broken.cost, broken.violations) == (None, ('the constraint "min_load" is broken',))


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "enumerate"}, {"generations": 20}, {"method": "ga", "generations": 300, "runs": 256}],
    ids=["default", "enumerate", "annealing alone", "ga"],
)
def test_ten_tasks_get_their_optimum(register, options):
    register(MINIMUM_LOAD)
    for seed in BINDING_SEEDS:
        problem = made_up(seed, 10)
        result = jaxalloc.solve(problem, **options)
        assert result.cost == optimum(problem, if_full_enough), seed
        assert result.lower_bound <= result.cost
        assert is_full_enough(problem, result)


def test_a_thousand_tasks_get_a_design_that_keeps_it(register):
    tasks = [Task(f"t{t}", {"load": 4 + t % 2}) for t in range(1000)]
    processors = [
        Processor("small", {"load": 45}, price=30, count="unlimited"),
        Processor("large", {"load": 140}, price=29, count="unlimited"),
    ]
    crews = [[task.name for task in tasks[first::10]] for first in range(10)]
    # Each crew of 100 needs 100 processors, which then hold 45 each on average: too little for a large one.
    assert jaxalloc.solve(Problem(tasks=tasks, processors=processors, apart=crews), method="first-fit").cost == 2900
    register(MINIMUM_LOAD)
    problem = Problem(tasks=tasks, processors=processors, apart=crews)
    result = jaxalloc.solve(problem, generations=2, settings={"steps": 40})
    assert (result.stats["engine"], result.feasible) == ("annealing", True)
    assert is_full_enough(problem, result)
    assert result.cost <= 1.05 * 100 * 30


@pytest.mark.parametrize("method", ["enumerate", "hybrid"])
def test_a_study_does_not_assume_that_more_capacity_never_hurts(register, method):
    register(MINIMUM_LOAD)
    # The tasks fill "cheap" at a capacity of 10. At 20 they are too little for it, and need "dear".
    processors = [Processor("cheap", {"load": 20}, price=10), Processor("dear", {"load": 10}, price=40)]
    problem = Problem(tasks=[Task("a", {"load": 5}), Task("b", {"load": 4})], processors=processors)
    study = jaxalloc.study(problem, vary={"capacity.cheap": [20, 10]}, method=method)
    assert [(each.result.status, each.result.cost) for each in study.scenarios] == [("optimal", 40), ("optimal", 10)]

    study = jaxalloc.study(made_up(BINDING_SEEDS[0], 7), vary={"demand_scale": [0.5, 1, 1.5]}, method=method)
    for scenario in study.scenarios:
        assert scenario.result.cost == optimum(scenario.problem, if_full_enough)


@pytest.mark.parametrize(
    "use",
    [
        lambda problem, _: jaxalloc.solve(problem, method="first-fit"),
        lambda problem, _: jaxalloc.solve(problem, method="milp"),
        lambda problem, _: jaxalloc.solve(problem, method="cpsat"),
        lambda problem, _: jaxalloc.solve(problem, settings={"engine": "multilevel"}),
        lambda problem, folder: jaxalloc.write(problem, folder / "problem.lp"),
    ],
)
def test_what_cannot_take_it_refuses_it_by_name(register, use, tmp_path):
    register(MINIMUM_LOAD)
    with pytest.raises(InputError, match="min_load"):
        use(made_up(0, 4), tmp_path)


def test_a_conflict_names_it(register):
    register(MINIMUM_LOAD)
    problem = Problem(tasks=[Task("a", {"load": 1}), Task("b", {"load": 1})], processors=made_up(0, 2).processors[:1])
    assert jaxalloc.solve(problem, method="enumerate").reasons[-2:] == (
        'tasks "a" and "b" must each be on a processor',
        'the constraint "min_load" must hold',
    )


def squared(sums, parameters):
    return parameters[0] * sums[0] ** 2


def lower_energy(tables):
    """A cost of load x load on "p44", and nothing on the others."""
    load = tables.demand[:, 0, :1] * int(tables.resource_unit[0])
    parameters = np.array([[0], [0], [int(1 / tables.money_unit)]])
    yield OverProcessors(name="energy", formula=squared, features=load, parameters=parameters, weight=np.array([10**4]))


@pytest.mark.parametrize("options", [{"method": "enumerate"}, {"generations": 20}], ids=["enumerate", "annealing"])
def test_a_cost_over_processors_is_minimised_and_has_its_line(register, options):
    register(Term(name="energy", money=lambda problem: [1], lower=lower_energy))
    for seed in range(3):
        plain = made_up(seed, 8)
        entries = [*plain.processors[:2], Processor("p44", {"load": 44}, price=1)]
        problem = dataclasses.replace(plain, processors=[dataclasses.replace(e, count="unlimited") for e in entries])
        result = jaxalloc.solve(problem, **options)
        assert result.breakdown["energy"] == sum(p.load["load"] ** 2 for p in result.processors if p.type == "p44")
        assert result.cost == optimum(problem, lambda entry, load: entry.price + load**2 * (entry.name == "p44"))


def lower_other_parts(tables):
    """One part of each kind that no term of the package makes."""
    chain = np.arange(tables.tasks - 1)[:, None] + [0, 1]
    ones, money = np.ones(len(chain), np.int64), int(1 / tables.money_unit)
    on_first_type = np.tile(np.arange(tables.types) == 0, (tables.tasks, 1)).astype(np.int64)
    yield CutPairs(name="few_cuts", ends=chain, weight=ones, most=2)
    yield SharingPairs(name="spread", ends=chain, weight=3 * money * ones, zone_of=np.arange(tables.types) % 2)
    yield OverTasks(name="few_on_first", weight=on_first_type, most=2)


@pytest.mark.parametrize("method", ["enumerate", "cpsat"])
def test_limits_and_costs_of_the_other_kinds_agree_with_brute_force(register, method):
    register(Term(name="made_up", money=lambda problem: [1], lower=lower_other_parts))
    feasible = 0
    for seed in range(25):
        problem, costs = oracle.tiny_problem(seed, max_tasks=5), []
        for blocks in oracle._partitions(tuple(range(len(problem.tasks)))):
            slot_of = [next(s for s, block in enumerate(blocks) if t in block) for t in range(len(problem.tasks))]
            for type_of in itertools.product(range(len(problem.processors)), repeat=len(blocks)):
                types = [type_of[slot] for slot in slot_of]
                if sum(a != b for a, b in itertools.pairwise(slot_of)) <= 2 and types.count(0) <= 2:
                    cost, fits = oracle.cost_of(problem, slot_of, type_of)
                    costs += [cost + 3 * sum(a % 2 == b % 2 for a, b in itertools.pairwise(types))] * fits
        feasible += bool(costs)
        assert jaxalloc.solve(problem, method=method).cost == (float(min(costs)) if costs else None), seed
    assert feasible >= 8


def test_groups_that_overlap_are_contracted_as_one():
    groups = [["4", "5"], ["1", "3"], ["5", "3"]]
    problem = Problem(tasks=[Task(str(t), 1) for t in range(6)], processors=[Processor("p", 9)], together=groups)
    assert together.labels(tables_of(problem), np.ones(6, bool)).tolist() == [0, 1, 2, 1, 1, 1]
