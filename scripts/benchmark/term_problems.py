"""Made-up problems with signals, a bus, zones and the other terms, for the benchmarks. Each extends a generated one."""

import dataclasses
import random
from collections.abc import Callable
from typing import Any

import jaxalloc
from jaxalloc import Problem

Options = dict[str, Any]
"""For `solve`."""


def with_signals(problem: Problem, rng: random.Random) -> Problem:
    names, costs = [task.name for task in problem.tasks], [link.cost for link in problem.links]
    signals = []
    for number, sender in enumerate(rng.sample(names, len(names) // 2)):
        receivers = rng.sample([name for name in names if name != sender], rng.randint(2, 4))
        signals.append({"name": f"s{number}", "sender": sender, "receivers": receivers, "cost": 3 * rng.choice(costs)})
    return dataclasses.replace(problem, signals=signals)


def with_bus(problem: Problem, rng: random.Random) -> Problem:
    """The loads have nothing to do with the costs. The bus carries 90% of what a good design would put on it."""
    links = [dataclasses.replace(link, load=rng.randint(1, 20)) for link in problem.links]
    loaded = dataclasses.replace(problem, links=links)
    unlimited = jaxalloc.check(loaded, jaxalloc.solve(problem, generations=4)).bus_load
    return dataclasses.replace(loaded, bus={"capacity": int(0.9 * unlimited)})


def with_zones(problem: Problem, rng: random.Random) -> Problem:
    processors = [dataclasses.replace(entry, zone=f"zone{p % 3}") for p, entry in enumerate(problem.processors)]
    return dataclasses.replace(problem, processors=processors, apart_zones=_groups(problem, rng))


def with_prefer_apart(problem: Problem, rng: random.Random) -> Problem:
    wishes = [{"tasks": link.between, "cost": 2 * link.cost} for link in rng.sample(problem.links, len(problem.tasks))]
    wishes += [{"tasks": group, "cost": problem.links[0].cost} for group in _groups(problem, rng)]
    return dataclasses.replace(problem, prefer_apart=wishes)


def with_replicas(problem: Problem, rng: random.Random) -> Problem:
    chosen = set(rng.sample(range(len(problem.tasks)), len(problem.tasks) // 10))
    tasks = [dataclasses.replace(task, replicas=2) if t in chosen else task for t, task in enumerate(problem.tasks)]
    return dataclasses.replace(problem, tasks=tasks)


def change_of(problem: Problem, *, limited: bool) -> Options:
    """The current design is First-Fit's, which leaves much to gain."""
    current = jaxalloc.solve(problem, method="first-fit")
    mean_link = sum(link.cost for link in problem.links) // len(problem.links)
    return {"current": current, **({"max_moves": len(problem.tasks) // 4} if limited else {"move_cost": mean_link})}


TERMS: dict[str, Callable[[Problem, random.Random], tuple[Problem, Options]]] = {
    "plain": lambda problem, rng: (problem, {}),
    "signals": lambda problem, rng: (with_signals(problem, rng), {}),
    "bus": lambda problem, rng: (with_bus(problem, rng), {}),
    "apart_zones": lambda problem, rng: (with_zones(problem, rng), {}),
    "prefer_apart": lambda problem, rng: (with_prefer_apart(problem, rng), {}),
    "replicas": lambda problem, rng: (with_replicas(problem, rng), {}),
    "move_cost": lambda problem, rng: (problem, change_of(problem, limited=False)),
    "max_moves": lambda problem, rng: (problem, change_of(problem, limited=True)),
}


def every_term() -> Problem:
    """40 x 12 with all that a problem file can hold but replicas and `together`, which only change the tasks."""
    rng, problem = random.Random(0), jaxalloc.generate(40, 12)
    entries = [entry.name for entry in problem.processors]
    tasks = [
        dataclasses.replace(
            task, allowed=rng.sample(entries, 10), cost_on={name: rng.randint(0, 50) for name in entries}
        )
        for task in problem.tasks
    ]
    problem = dataclasses.replace(
        problem,
        tasks=tasks,
        links=[dataclasses.replace(link, load=rng.randint(1, 20)) for link in problem.links],
        distances=[{"between": entries[:2], "factor": 2}],
        apart=_groups(problem, rng),
        bus={"capacity": 9 * len(problem.links)},
    )
    return with_prefer_apart(with_zones(with_signals(problem, rng), rng), rng)


def _groups(problem: Problem, rng: random.Random) -> list[list[str]]:
    """Disjoint groups of three, over three tenths of the tasks."""
    names = rng.sample([task.name for task in problem.tasks], len(problem.tasks) // 10 * 3)
    return [names[first : first + 3] for first in range(0, len(names), 3)]
