"""`balance`, and the nearest design to an infeasible problem, against brute force."""

import itertools
import random
from fractions import Fraction

import pytest

import jaxalloc
from jaxalloc import Problem, Processor, Task
from tests import oracle


def peak_of(problem, home):
    capacity = {entry.name: entry.capacity for entry in problem.processors}
    shares = {}
    for task in problem.tasks:
        for replica in oracle._copies(problem, task.name):
            entry = home[replica].partition("#")[0]
            for r, demand in {**task.demand, **task.demand_on.get(entry, {})}.items():
                shares[home[replica], r] = shares.get((home[replica], r), 0) + Fraction(demand, capacity[entry][r])
    return max(shares.values())


def free_processors(seed):
    """With no prices or links every design costs the same, so the balance alone decides."""
    rng = random.Random(seed)
    entries = [
        Processor(f"p{p}", {"cpu": rng.randint(20, 60), "ram": rng.randint(20, 60)}, count=p + 1) for p in (0, 1)
    ]
    tasks = [Task(f"t{t}", {"cpu": rng.randint(1, 9), "ram": rng.randint(1, 9)}) for t in range(6)]
    return Problem(tasks=tasks, processors=entries, max_utilization={"cpu": 0.9}), {}


@pytest.mark.parametrize("method", ["enumerate", "cpsat"])
def test_balance_is_the_least_peak_at_the_least_cost(monkeypatch, method):
    # So that the method itself has to answer the probes.
    monkeypatch.setattr("jaxalloc.methods.balance.TINY", 0)
    improved = 0
    for problem, options in [*map(free_processors, range(4)), *(oracle.mixed_case(s, max_tasks=4) for s in range(8))]:
        if designs := [(cost, peak_of(problem, home)) for home, cost in oracle.feasible_designs(problem, **options)]:
            cost, peak = min(designs)
            result = jaxalloc.solve(problem, method=method, balance=True, **options)
            assert (result.status, result.cost, peak_of(problem, result.assignment)) == ("optimal", float(cost), peak)
            assert result.stats["peak_utilization"] == pytest.approx(float(peak), abs=1e-4)
            improved += peak_of(problem, jaxalloc.solve(problem, method="enumerate", **options).assignment) > peak
    assert improved >= 4


def test_balance_leaves_a_current_design_of_the_same_cost():
    problem = Problem(tasks=[Task(f"t{n}", n) for n in (1, 2, 3)], processors=[Processor("p", 6, count=2)])
    result = jaxalloc.solve(problem, method="enumerate", balance=True, current=dict.fromkeys(["t1", "t2", "t3"], "p#1"))
    assert result.moves == ({"task": "t3", "from": "p#1", "to": "p#2"},)


def test_the_nearest_design_has_the_least_overload():
    for seed in range(15):
        rng = random.Random(seed)
        demands = [rng.randint(5, 40) for _ in range(7)]
        capacities = [sum(demands) * share // 100 for share in (20, 33, 45)]
        result = jaxalloc.solve(Problem.from_arrays(demand=demands, capacity=capacities), method="first-fit")
        least = min(
            sum(max(0, sum(d for d, q in zip(demands, home, strict=True) if q == p) - capacities[p]) for p in range(3))
            for home in itertools.product(range(3), repeat=7)
        )
        assert (result.status, result.processors, result.violations) == ("infeasible", (), ())
        assert sum(lack["amount"] for lack in result.to_dict()["nearest"]["lacks"]) == least


def test_the_nearest_design_keeps_the_rules_of_placement_if_it_can():
    """Beside `c` there would be room for either, but they may not go there."""
    tasks = [Task("a", 6, allowed=["p"]), Task("b", 6, allowed=["p"]), Task("c", 1)]
    result = jaxalloc.solve(Problem(tasks=tasks, processors=[Processor("p", 10), Processor("q", 10)]))
    assert result.nearest.lacks == ({"processor": "p#1", "resource": "load", "amount": 2},)
    assert len(result.nearest.violations) == 1


def test_a_feasible_result_has_no_nearest_design():
    result = jaxalloc.solve(Problem(tasks=[Task("a", 1)], processors=[Processor("p", 1)]), method="first-fit")
    assert result.nearest is None and "nearest" not in result.to_dict()
