"""Tight problems with long numbers, whose answers turn on the last digits. To run many of them:

python -m tests.exact.long_numbers FIRST_SEED END_SEED [WAY ...]
"""

import itertools
import random
import sys

import jaxalloc
from jaxalloc import Link, Problem, Processor, Task
from jaxalloc.exact import highs, highs_worker
from jaxalloc.methods import no_design

WAYS = {name: {"method": name} for name in ("milp", "cpsat", "enumerate")}
WAYS["prove"] = {"method": "first-fit", "prove": True}


def long_problem(seed):
    """Seven tasks fill three processors in whole steps, and then every number is nudged by a few units."""
    rng = random.Random(seed)
    step = rng.choice([25 * 10 ** rng.randint(2, 14), 2 ** rng.randint(12, 50)])
    coin = rng.choice([100, 2**16, 10**9])
    resources, names = ["r0", "r1"][: rng.randint(1, 2)], [f"t{t}" for t in range(7)]
    steps = [{r: rng.randint(1, 4) for r in resources} for _ in names]
    home = rng.sample([0, 0, 1, 1, 2, 2, rng.randrange(3)], 7)

    def capacity(p):
        held = [demand for demand, at in zip(steps, home, strict=True) if at == p]
        return {r: (sum(d[r] for d in held) + (rng.random() < 0.2)) * step + rng.randint(-3, 6) for r in resources}

    def money():
        return rng.randint(1, 3) * coin + rng.randint(0, 3)

    demands = [{r: n * step + rng.randint(-2, 3) for r, n in demand.items()} for demand in steps]
    return Problem(
        tasks=map(Task, names, demands),
        processors=[Processor(f"p{p}", capacity(p), price=money()) for p in range(3)],
        links=[Link(pair, money()) for pair in itertools.combinations(names, 2) if rng.random() < 0.5],
    )


def brute_force(problem):
    """For whole numbers, one of each entry, and links. A list of the designs that fit grows task by task."""
    designs = [((), [dict(entry.capacity) for entry in problem.processors])]
    for task in problem.tasks:
        designs = [
            ((*homes, p), [*rooms[:p], {r: room[r] - task.demand[r] for r in room}, *rooms[p + 1 :]])
            for homes, rooms in designs
            for p, room in enumerate(rooms)
            if all(task.demand[r] <= room[r] for r in room)
        ]

    def cost(homes):
        home = dict(zip((task.name for task in problem.tasks), homes, strict=True))
        cut = sum(link.cost for link in problem.links if home[link.between[0]] != home[link.between[1]])
        return cut + sum(problem.processors[p].price for p in set(homes))

    return min((cost(homes) for homes, _ in designs), default=None)


def is_right(problem, way):
    best, result = brute_force(problem), jaxalloc.solve(problem, **WAYS[way])
    return (result.status, result.cost) == ("infeasible" if best is None else "optimal", best)


if __name__ == "__main__":
    highs._work = lambda folder, keep_waiting: highs_worker.solve(folder) or True
    # The diagnosis of an infeasible problem would take most of the time.
    no_design.diagnose = lambda *_: no_design.Diagnosis(("proved",), (), None)
    seeds, ways = range(*map(int, sys.argv[1:3])), sys.argv[3:] or WAYS
    wrong = [(seed, way) for seed in seeds for way in ways if not is_right(long_problem(seed), way)]
    print(f"{len(seeds):,} problems, each by {', '.join(ways)}. Wrong: {wrong}")
    sys.exit(bool(wrong))
