"""Problems with known answers, shared by these tests."""

import dataclasses
import functools
import itertools
import random

from jaxalloc import Problem
from jaxalloc.model.numbers import plain
from jaxalloc.terms.lowering import lowered
from tests.oracle import optimum, tiny_problem
from tests.wide import varied_problem


@functools.cache
def solved(seed, *, distances=True):
    """A tiny problem, and its optimum by brute force."""
    problem = varied_problem(seed)
    problem = problem if distances else dataclasses.replace(problem, distances=())
    return problem, optimum(problem)


def merged(problem):
    return lowered(problem).form


def in_money(form, amount):
    return plain(amount * form.money_unit)


def cost_of_outcome(form, outcome):
    if outcome.infeasible:
        return None
    assert not form.violation(outcome.design)
    return in_money(form, form.cost(outcome.design))


def tight_problem(seed):
    """About as much capacity as demand, and some pairs apart. Often infeasible, and seldom evidently."""
    rng = random.Random(seed)
    names, entries = [f"t{t}" for t in range(6)], ["a", "b", "c"]
    demands = [{"cpu": rng.randint(3, 9), "ram": rng.randint(1, 5)} for _ in names]
    share = {r: sum(demand[r] for demand in demands) // 3 for r in ("cpu", "ram")}
    return Problem(
        tasks=[
            {"name": name, "demand": demand, "allowed": rng.sample(entries, rng.choice([2, 3, 3, 3]))}
            for name, demand in zip(names, demands, strict=True)
        ],
        processors=[
            {"name": entry, "price": rng.randint(5, 30), "capacity": {r: share[r] + rng.randint(0, 4) for r in share}}
            for entry in entries
        ],
        links=[{"between": rng.sample(names, 2), "cost": rng.randint(1, 9)} for _ in range(6)],
        apart=rng.sample(list(itertools.combinations(names, 2)), rng.randint(0, 4)),
        together=[rng.sample(names, 2)] if seed % 4 == 0 else [],
    )


def catalog_problem(seed):
    """Many types in plenty, so that the integer program uses slots that take any type."""
    rng = random.Random(seed)
    names = [f"t{t}" for t in range(5)]
    return Problem(
        tasks=[{"name": name, "demand": {"cpu": rng.randint(2, 9), "ram": rng.randint(2, 9)}} for name in names],
        processors=[
            {
                "name": f"p{p}",
                "price": rng.randint(20, 40),
                "capacity": {"cpu": rng.randint(8, 18), "ram": rng.randint(8, 18)},
                "count": rng.choice([1, "unlimited", "unlimited"]),
            }
            for p in range(5)
        ],
        links=[{"between": rng.sample(names, 2), "cost": rng.randint(1, 12)} for _ in range(6)],
        apart=[rng.sample(names, 2)],
    )


def replicated_problem(seed):
    """Six tasks that are copies of up to three, some of them apart, and no distances. One in three keeps its links."""
    problem, rng = tiny_problem(seed, max_tasks=3), random.Random(seed)
    tasks = list(problem.tasks)
    tasks += [dataclasses.replace(rng.choice(problem.tasks), name=f"copy{t}") for t in range(6 - len(tasks))]
    names = [task.name for task in tasks]
    replicas = [task.name for task in tasks if task.demand == tasks[0].demand]
    apart = [group for group in (replicas, rng.sample(names, 2)) if len(group) > 1 and rng.random() < 0.4]
    links = () if seed % 3 else problem.links
    processors = [dataclasses.replace(each, count=rng.choice([2, "unlimited"])) for each in problem.processors]
    return Problem(tasks=tasks, processors=processors, links=links, apart=apart)
