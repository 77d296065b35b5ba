"""How much one link of 0.001, or one `prefer_apart` of 0.01, changes the cost and the route.

The instances are those of `versions`. No run reads the clock, so the costs are the same on every call.
"""

import dataclasses
import random
from argparse import ArgumentParser

import jaxalloc
from benchmark.instances import SAMPLE, instance
from benchmark.running import timed
from benchmark.tables import amount, excess, heading, row
from jaxalloc import Problem, Result
from jaxalloc.runtime.cache import enable_cache

LINK_COST, PREFERENCE_COST = 0.001, 0.01


def main(parser: ArgumentParser) -> None:
    parser.add_argument("--family", nargs="+", choices=SAMPLE, default=list(SAMPLE))
    parser.add_argument("--no-flags", action="store_true", help="give no budget in generations")
    parser.add_argument("--seed", type=int, default=0, help="of the search and of the pairs")
    options = parser.parse_args()
    enable_cache()

    heading("instance", "seconds", "cost", "with a link", "change", "with `prefer_apart`", "change", "engine: stages")
    changes = []
    for family in options.family:
        for name, (_, generations) in SAMPLE[family].items():
            budget = {"seed": options.seed, "generations": None if options.no_flags else generations}
            problem = instance(name).read()
            plain, seconds = timed(jaxalloc.solve, problem, **budget)
            results = [jaxalloc.solve(variant, **budget) for variant in variants(problem, options.seed)]
            cells = []
            for result in results:
                change = excess(result.cost, plain.cost) if plain.feasible else float("inf")
                changes.append((abs(change), name))
                cells += [amount(result.cost), f"{change:+.3%}"]
            row(name, f"{seconds:.1f}", amount(plain.cost), *cells, routes([plain, *results]))
    print("\nThe largest change is {:.3%}, on {}.".format(*max(changes)))


def variants(problem: Problem, seed: int) -> tuple[Problem, Problem]:
    rng, names = random.Random(seed), [task.name for task in problem.tasks]
    link = jaxalloc.Link(rng.sample(names, 2), LINK_COST)
    preference = {"tasks": rng.sample(names, 2), "cost": PREFERENCE_COST}
    return (
        dataclasses.replace(problem, links=[*problem.links, link]),
        dataclasses.replace(problem, prefer_apart=[*problem.prefer_apart, preference]),
    )


def routes(results: list[Result]) -> str:
    """The one route that all took, or else the route of each."""
    taken = [f"{result.stats.get('engine')}: {result.stats.get('stages')}" for result in results]
    return taken[0] if len(set(taken)) == 1 else " / ".join(taken)
