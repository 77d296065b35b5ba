"""What a problem accepts, and how it words what it does not."""

import numpy as np
import pytest

import jaxalloc
from jaxalloc import Distance, InputError, Link, Problem, Processor, Task

TASKS = [{"name": "a", "demand": {"kop": 1}}, {"name": "b", "demand": {"kop": 2}}]
CATALOG = [{"name": "small", "capacity": {"kop": 5}}]


def task(**changes):
    return {"tasks": [TASKS[0] | changes, TASKS[1]]}


def entry(**changes):
    return {"processors": [CATALOG[0] | changes]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"tasks": []}, "the problem has no tasks"),
        ({"processors": []}, "the problem has no processors"),
        ({"tasks": "ab"}, "tasks must be a list"),
        ({"tasks": [3]}, "tasks, entry 1: expected a table with name and demand"),
        ({"tasks": [{"name": "a"}]}, '"demand" is missing'),
        (task(name="b"), 'tasks, entry 2: the name "b" is already that of entry 1'),
        (task(name=" "), "must be text and not empty"),
        (task(name="a\x1b"), "must not hold a control character"),
        (task(demand=float("nan")), 'task "a": demand must be a finite number'),
        (task(demand={"kop": float("inf")}), "demand.kop must be a finite number"),
        (task(demand=-1), "demand must not be negative"),
        (task(demand=-(10**5000)), "demand must not be negative"),
        (task(demand=True), "demand must be a number"),
        (task(demand="1"), "demand must be a number"),
        (task(demand=1e300), "Use another unit"),
        (task(demand={"kopp": 1}), 'names "kopp", which is not a resource of any processor. Did you mean "kop"?'),
        (task(allowed="small"), "allowed must be a list"),
        (task(allowed=["smal"]), 'task "a" is allowed on "smal", which is not in the catalog. Did you mean "small"?'),
        (task(cost_on={"big": 1}), 'has a cost on "big"'),
        (task(demand_on={"big": 1}), 'has a demand on "big"'),
        (task(demand=1) | entry(capacity={"kop": 1, "ram": 1}), "is a bare number, but there are several resources"),
        ({"processors": [*CATALOG, {"name": "big", "capacity": {"kops": 9}}]}, 'names "kops", which no task demands'),
        (entry(count=1.5), "count must be a whole number"),
        (entry(count=-1), "count must be at least 0"),
        (entry(count=10**9), 'Write "unlimited" instead'),
        (entry(price=-1), 'processor "small": price must not be negative'),
        ({"links": [{"between": ["a", "a"], "cost": 1}]}, 'links, entry 1: link joins task "a" to itself'),
        ({"links": [{"between": ["a", "c"], "cost": 1}]}, 'links, entry 1: it joins "c", which is not a task'),
        ({"links": [{"between": ["a"], "cost": 1}]}, "between must hold two names"),
        ({"together": ["a", "b"]}, "each group of together must be a list"),
        ({"apart": [["a", "a"]]}, 'apart, group 1: it holds "a" twice'),
        ({"distances": [Distance(("small", "small"), 2), Distance(("small", "small"), 3)]}, "but already have 2"),
        ({"max_utilization": 80}, "0.8 means 80%"),
        ({"max_utilization": {"ram": 0.5}}, 'max_utilization names "ram"'),
        ({"tasks": [Task(str(t), 1) for t in range(2001)], "apart": [range(2001)]}, "pairs of tasks to keep apart"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_mistakes_are_named(changes, message):
    with pytest.raises(InputError) as error:
        Problem(**{"tasks": TASKS, "processors": CATALOG, **changes})
    assert message in str(error.value)


def test_a_single_task():
    problem = Problem(tasks=[Task("a", 0)], processors=[Processor("p", 0, price=3)])
    assert jaxalloc.check(problem, {"a": "p"}).cost == 3


def test_arrays_become_named_parts():
    problem = Problem.from_arrays(
        demand=np.array([[0.1, 2], [3, 4]], np.float32),
        capacity=[[5, 6], [7, 8]],
        price=[2**60 + 1, 0.5],
        count=[1, "unlimited"],
        link_cost=[[0, 9], [9, 0]],
        execution_cost=[[0, 1], [0, 0]],
        distance=[[0, 2], [2, 3]],
        allowed=[[True, True], [False, True]],
        apart=[[0, 1]],
    )
    assert problem == Problem(
        tasks=[Task("1", {"r1": 0.1, "r2": 2}, cost_on={"2": 1}), Task("2", {"r1": 3, "r2": 4}, allowed=["2"])],
        processors=[
            Processor("1", {"r1": 5, "r2": 6}, price=2**60 + 1),
            Processor("2", {"r1": 7, "r2": 8}, price=0.5, count="unlimited"),
        ],
        links=[Link(("1", "2"), 9)],
        distances=[Distance(("1", "2"), 2), Distance(("2", "2"), 3)],
        apart=[["1", "2"]],
    )


@pytest.mark.parametrize("matrix", [[[0, 4], [4, 0]], [[0, 4], [0, 0]], [[0, 0], [4, 0]]])
def test_a_pair_in_a_link_matrix_counts_once(matrix):
    assert Problem.from_arrays(demand=[1, 1], capacity=[2], link_cost=matrix).links == (Link(("1", "2"), 4),)


@pytest.mark.parametrize(("demand", "capacity"), [((5, 6, 1), (6, 1)), ((5, 6), (5, 6))])
def test_arrays_that_may_be_five_stacked_problems_are_not_read_in_silence(demand, capacity):
    arrays = {"demand": np.ones(demand), "capacity": np.ones(capacity)}
    with pytest.warns(jaxalloc.InputWarning, match="read as one problem of 5 tasks"):
        problem = Problem.from_arrays(**arrays)
    assert problem == Problem.from_arrays(**arrays, allowed=np.ones((5, capacity[0]), bool))


def test_demands_by_entry():
    problem = Problem.from_arrays(demand=[[[1], [7]]], capacity=[5, 5])
    assert [jaxalloc.check(problem, {"1": entry}).feasible for entry in "12"] == [True, False]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"demand": []}, "no tasks"),
        ({"demand": [1, np.nan]}, "demand[1] must be a finite number"),
        ({"demand": [[1, 2], [3]]}, "demand[0] must be a number"),
        ({"demand": [[1, 2], [3, 4]]}, "demand must have the shape (2, 1)"),
        ({"price": np.array([1, -1])}, "price[1] must not be negative"),
        ({"link_cost": [[0, 1], [2, 0]]}, "link_cost[0, 1] is 1, but link_cost[1, 0] is 2"),
        ({"link_cost": [[1, 0], [0, 0]]}, "no link to itself"),
        ({"distance": [[0, 1], [2, 0]]}, "A distance holds in both directions"),
        ({"allowed": [[2, 0], [1, 1]]}, "only true and false"),
        ({"allowed": [[1, 0], [1]]}, "allowed must have the shape (2, 2)"),
        ({"together": [[0, 2]]}, "a task index in together must be at most 1"),
    ],
)
def test_mistakes_in_arrays_are_named(changes, message):
    with pytest.raises(InputError) as error:
        Problem.from_arrays(**{"demand": [1, 1], "capacity": [2, 2], **changes})
    assert message in str(error.value)
