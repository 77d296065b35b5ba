"""What a sweep costs beyond its searches: preparing each problem, compiling, sharing cores, and keeping many runs.

It needs Linux and two cores. Each measurement has a process of its own, with no compilation cache.
"""

import multiprocessing
import os
import resource
import sys
import tempfile
import time
from argparse import ArgumentParser
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import jaxalloc
from benchmark.running import THIS_CHECKOUT, timed
from benchmark.tables import heading, row

ALL_CORES = sorted(os.sched_getaffinity(0))
SEEDS = 8
STACKS = {(20, 6): 1000, (40, 12): 250}
"""How many problems of so many tasks and processors are prepared."""
WARM_UP_PROBLEMS = 128
"""Enough for the program that a sweep of many short runs uses."""
GRID = {"crossover_probability": [0.6, 0.7], "elite_fraction": [0.05, 0.1]}
SETTINGS = [dict(zip(GRID, (a, b), strict=True)) for a in GRID["crossover_probability"] for b in GRID["elite_fraction"]]


def problems(count: int) -> list[jaxalloc.Problem]:
    sizes = [15 + 30 * index // (count - 1) for index in range(count)]
    return [jaxalloc.generate(tasks, round(0.3 * tasks), seed=index) for index, tasks in enumerate(sizes)]


def stack(count: int, tasks: int, processors: int, seed: int) -> list[dict[str, np.ndarray]]:
    """The arrays of problems that fill 60% of their catalog, with a link between a quarter of all pairs of tasks."""
    random = np.random.default_rng(seed)
    demand = random.integers(20, 200, (count, tasks))
    capacity = random.uniform(0.5, 1.6, (count, processors))
    capacity = np.round(capacity / capacity.sum(1, keepdims=True) * demand.sum(1, keepdims=True) / 0.6)
    price = np.round(capacity**0.9 * random.uniform(12, 18, capacity.shape))
    links = np.triu(random.integers(1, 60, (count, tasks, tasks)) * (random.random((count, tasks, tasks)) < 0.25), 1)
    arrays = {"demand": demand, "capacity": capacity, "price": price, "link_cost": links + links.swapaxes(1, 2)}
    return [{key: array[index].astype(np.int32) for key, array in arrays.items()} for index in range(count)]


def each_problem(count: int, tasks: int, processors: int) -> dict[str, float]:
    """Milliseconds of the processor for each problem. On one core, all that is not in a compiled call is the host's."""
    from jaxalloc.runtime.batch import Batch

    call, calls = Batch.call, []

    def timed_call(*arguments: Any) -> Any:
        result, seconds = timed(call, *arguments, clock=time.process_time)
        calls.append(seconds)
        return result

    Batch.call = timed_call
    for size, seed in (min(count, WARM_UP_PROBLEMS), 1), (count, 0):
        calls.clear()
        arrays, began = stack(size, tasks, processors, seed), time.process_time()
        cases = [jaxalloc.Problem.from_arrays(**each) for each in arrays]
        made = time.process_time()
        runs, seconds = timed(jaxalloc.sweep, cases, seeds=1, generations=1, clock=time.process_time)
    totals = {"outside": made - began + seconds - sum(calls), "from_arrays": made - began, "search": sum(calls)}
    means = runs.to_dataframe()[["cost", "lower_bound"]].mean()
    return {key: 1000 * total / count for key, total in totals.items()} | means.to_dict()


def timed_sweep(cases: list[jaxalloc.Problem], **options: Any) -> dict[str, float]:
    """Through a folder, so that storing and the tables count."""
    with tempfile.TemporaryDirectory() as folder:
        runs, seconds = timed(jaxalloc.sweep, cases, method="ga", out=folder, **options)
        return {"seconds": seconds, "runs": len(runs)}


def cold(count: int, generations: int) -> dict[str, float]:
    """The whole sweep, then its baselines in the same process, compiled beforehand."""
    from jaxalloc.runtime.batch import programs_compiled

    cases = problems(count)
    figures = timed_sweep(cases, seeds=SEEDS, grid=GRID, generations=generations)
    figures |= {"programs": programs_compiled(), "single_shape": 0, "loop": 0}
    for index, problem in enumerate(cases):
        options = {"method": "ga", "settings": SETTINGS[index % len(SETTINGS)]}
        for runs in (1, SEEDS):
            jaxalloc.solve(problem, runs=runs, generations=1, **options)
        batch = jaxalloc.solve(problem, runs=SEEDS, generations=generations, **options)
        figures["single_shape"] += batch.stats["search_seconds"] * len(SETTINGS)
        figures["loop"] += timed(jaxalloc.solve, problem, generations=generations, **options)[1] * len(SETTINGS) * SEEDS
    return figures


def warm(count: int, generations: int) -> dict[str, float]:
    cases = problems(count)
    timed_sweep(cases, seeds=1, generations=1)
    return timed_sweep(cases, seeds=2, grid=GRID, generations=generations)


def many(runs: int, generations: int, repeats: int) -> dict[str, float]:
    cases = [jaxalloc.generate(20, 6, seed=seed) for seed in range(10)]
    timed_sweep(cases, seeds=1, generations=1)
    timings = [timed_sweep(cases, seeds=runs // len(cases), generations=generations) for _ in range(repeats)]
    figures = sorted(timings, key=lambda figures: figures["seconds"])[repeats // 2]
    return figures | {"megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}


def measure(what: Callable, *numbers: int, cores: int = 2, checkout: Path = THIS_CHECKOUT) -> dict[str, float]:
    """Call `what` in a fresh process, which inherits this one's choice of cores and its path for imports."""
    os.sched_setaffinity(0, ALL_CORES[:cores])
    sys.path[0] = str(checkout.resolve())
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(what, *numbers).result()


def main(parser: ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="a small version, to see that it runs")
    parser.add_argument("--only", choices=["problems", "runs"], help="print one of the two tables")
    parser.add_argument(
        "--against", type=Path, nargs="+", default=[], metavar="CHECKOUT", help="add these to the table of problems"
    )
    options = parser.parse_args()
    for checkout in options.against:
        if not (checkout / "jaxalloc" / "__init__.py").exists():
            parser.error(f"{checkout} is not a checkout of jaxalloc")
    os.environ.update(JAX_ENABLE_COMPILATION_CACHE="false", JAX_PLATFORMS="cpu")
    if options.only != "runs":
        many_problems({(20, 6): 4} if options.quick else STACKS, options.against)
    if options.only != "problems":
        many_runs(*(4, 50, 100) if options.quick else (32, 1000, 5000))


def many_problems(stacks: dict[tuple[int, int], int], others: list[Path]) -> None:
    heading("problems", "outside the search", "of that, `from_arrays`", "search", "mean cost", "mean bound")
    for (tasks, processors), count in stacks.items():
        for checkout in (THIS_CHECKOUT, *others):
            figures = measure(each_problem, count, tasks, processors, cores=1, checkout=checkout)
            name = f"{count:,} of {tasks} x {processors}" + f", {checkout.resolve().name}" * (checkout in others)
            times = (f"{figures[key]:.1f} ms" for key in ("outside", "from_arrays", "search"))
            row(name, *times, f"{figures['cost']:,.1f}", f"{figures['lower_bound']:,.1f}")


def many_runs(count: int, generations: int, few: int) -> None:
    heading("measure", "measured")
    whole = measure(cold, count, generations)
    rate = whole["runs"] * generations / whole["seconds"]
    size = f"{whole['runs']:,} runs of {generations:,} generations on {count} problems, from cold"
    row(size, f"{whole['seconds']:.1f} s, {rate:,.0f} generations a second")
    row("programs compiled", f"{whole['programs']}")
    row("share of the single-shape throughput", f"{whole['single_shape'] / whole['seconds']:.0%}")
    row("faster than a loop over `solve`", f"{whole['loop'] / whole['seconds']:.2f} times")
    one, two = (measure(warm, count, generations, cores=cores)["seconds"] for cores in (1, 2))
    row("2 cores against 1", f"{one / two:.2f} times")
    small, large = measure(many, few, 10, 3), measure(many, 10 * few, 10, 1)
    growth = f"{large['seconds'] / small['seconds']:.1f} times ({small['seconds']:.1f} s to {large['seconds']:.1f} s)"
    row(f"time, from {few:,} to {10 * few:,} runs of 10 generations", growth)
    row(f"peak memory for {10 * few:,} runs", f"{large['megabytes']:,.0f} MB")
