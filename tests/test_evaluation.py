import random

import numpy as np
import pytest

from jaxalloc import InputError, Link, Problem, Processor, Task, check
from jaxalloc.model.tables import Design
from jaxalloc.terms import costing
from jaxalloc.terms.evaluation import evaluate
from jaxalloc.terms.lowering import lowered
from jaxalloc.terms.tabulation import tables_of
from tests import oracle


def random_design(problem, rng):
    slots = rng.randint(1, len(problem.tasks))
    return Design(
        np.array([rng.randrange(slots) for _ in problem.tasks]),
        np.array([rng.randrange(len(problem.processors)) for _ in range(slots)]),
    )


@pytest.mark.parametrize(("money", "size"), [(1, 1), (0.001, 0.1), (10**25 + 1, 10**22 + 3)])
def test_cost_and_feasibility_equal_the_oracle(money, size):
    rng, feasible_seen = random.Random(0), 0
    for seed in range(150):
        problem = oracle.tiny_problem(seed, money=money, size=size)
        tables = tables_of(problem)
        for _ in range(8):
            design = random_design(problem, rng)
            cost, feasible = oracle.cost_of(problem, *design)
            units = cost / tables.money_unit
            assert sum(costing.breakdown(tables, design).values()) == units
            assert costing.cost(tables, design) == (units if feasible else None)
            assert evaluate(problem, design).feasible == feasible
            feasible_seen += feasible
    assert 100 < feasible_seen < 1100


def test_merging_together_groups_keeps_cost_and_feasibility():
    rng = random.Random(1)
    for seed in range(100):
        problem = oracle.tiny_problem(seed, every_feature=True)
        merged, merged_of = lowered(problem)
        design = random_design(problem, rng)
        design = Design(design.slot_of[: merged.tasks], design.type_of)
        cost, feasible = oracle.cost_of(problem, design.slot_of[merged_of], design.type_of)
        assert merged.cost(design) * merged.money_unit == cost
        assert (merged.violation(design) == 0) == feasible


def test_decimals_add_up_exactly():
    tasks = [Task("a", 0.1), Task("b", 0.2)]
    both = {"a": "p", "b": "p"}
    assert check(Problem(tasks=tasks, processors=[Processor("p", 0.3, price=0.7)]), both).cost == 0.7
    assert not check(Problem(tasks=tasks, processors=[Processor("p", 0.29999999999999)]), both).feasible


PROBLEM = Problem(
    tasks=[Task("a", 6, allowed=["big"]), Task("b", 6), Task("c", 0)],
    processors=[Processor("small", 10, price=5), Processor("big", 20, price=9)],
    links=[Link(("a", "c"), 2), Link(("c", "a"), 1)],
    together=[["b", "c"]],
    apart=[["a", "b"]],
    max_utilization=0.8,
)


def test_repeated_links_add_up():
    solution = check(PROBLEM, {"a": "big", "b": "small#1", "c": "small#1"})
    assert (solution.cost, solution.breakdown) == (17, {"purchase": 14, "communication": 3, "execution": 0})


def test_every_violation_is_named():
    solution = check(PROBLEM, {"a": "small#1", "b": "small#1", "c": "small#2"})
    assert solution.cost is None
    assert solution.violations == (
        'processor "small#1" is overloaded: load is 12, and the limit is 8 (80% of 10)',
        '2 of "small" are bought, but its count is 1',
        'task "a" is on "small#1", where it is not allowed',
        'tasks must be together, but "b" is on "small#1", "c" is on "small#2"',
        'tasks "a" and "b" must be apart, but share "small#1"',
    )
    assert check(PROBLEM, {"a": "big", "b": "small"}).violations == ('task "c" is on no processor',)


@pytest.mark.parametrize(
    ("solution", "message"),
    [
        ({"a": "bigg#1"}, 'Did you mean "big"'),
        ({"z": "big"}, '"z", which is not a task'),
        ({"processors": [{"type": "big", "tasks": ["a"]}, {"type": "small", "tasks": ["a"]}]}, "already on"),
        ({"processors": [{"type": "big"}]}, 'entry 1: "tasks" is missing'),
    ],
)
def test_a_solution_of_another_problem_is_refused(solution, message):
    with pytest.raises(InputError, match=message):
        check(PROBLEM, solution)
