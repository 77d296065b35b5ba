"""The speed of `ga` beside three other implementations (the `bench` extra), and its two kinds of multiplier."""

import resource
import statistics
from argparse import ArgumentParser

import numpy as np

import jaxalloc
from benchmark import ga_rivals
from benchmark.running import timed
from benchmark.tables import heading, row, signs
from jaxalloc.runtime.devices import cores
from jaxalloc.terms.tabulation import tables_of

RUNS = 16


def speed(repeats: int) -> None:
    problem = jaxalloc.generate(40, 12)
    tables = tables_of(problem)
    arrays = tables.demand[:, 0, 0], tables.capacity[:, 0], tables.price, tables.link_ends, tables.link_cost
    case = ga_rivals.Case(*(np.ascontiguousarray(array, np.int32) for array in arrays), first_multiplier=1e-4)

    def ours(runs: int, generations: int) -> list[float]:
        result = jaxalloc.solve(problem, method="ga", runs=runs, generations=generations, population_size=120)
        return [cost or np.inf for cost in result.stats["run_costs"]]

    ours(RUNS, 5000)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    contenders = {
        "jaxalloc": (ours, 5000),
        "Numba": (ga_rivals.with_numba(case, cores()), 5000),
        "plain JAX port": (ga_rivals.with_plain_jax(case, cores()), 1000),
        "pymoo": (ga_rivals.with_pymoo(case, cores()), 100),
    }
    rates, costs = {name: [] for name in contenders}, {}
    for runner, _ in contenders.values():
        runner(RUNS, 2)  # Compiles.
    for _ in range(repeats):  # In turn, so that a slow spell of the machine hits all alike.
        for name, (runner, generations) in contenders.items():
            found, seconds = timed(runner, RUNS, generations)
            costs[name] = statistics.median(found)
            rates[name].append(RUNS * generations / seconds)
    heading("implementation", "generations a second", "jaxalloc is faster by", "median cost (generations)")
    for name, (_, generations) in contenders.items():
        ratio = statistics.median(a / b for a, b in zip(rates["jaxalloc"], rates[name], strict=True))
        row(name, f"{statistics.median(rates[name]):,.0f}", f"{ratio:.2f}", f"{costs[name]:,.0f} ({generations:,})")
    print(f"\n{cores()} cores. Peak memory of jaxalloc, compilation included: {peak:.0f} MB.")


def multipliers() -> None:
    heading("shape", "separate against shared, median cost", "separate wins", "equal", "loses")
    for tasks, processors, shape in ((20, 6, "automotive"), (40, 12, "automotive"), (41, 4, "pinned")):
        changes = []
        for seed in range(5):
            problem, medians = jaxalloc.generate(tasks, processors, seed=seed, shape=shape), []
            for kind in ("shared", "separate"):
                result = jaxalloc.solve(problem, method="ga", runs=RUNS, settings={"multipliers": kind})
                medians.append(statistics.median(cost or np.inf for cost in result.stats["run_costs"]))
            changes.append(medians[1] / medians[0] - 1)
        row(f"{tasks} × {processors}", f"{statistics.mean(changes):+.2%}", *signs(changes))


def main(parser: ArgumentParser) -> None:
    parser.add_argument("--repeats", type=int, default=5)
    speed(parser.parse_args().repeats)
    multipliers()
