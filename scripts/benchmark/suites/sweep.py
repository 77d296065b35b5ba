"""What a sweep costs beyond its searches: compiling, spreading over cores, and keeping many runs.

It needs Linux and two cores. Each measurement has a process of its own, with no compilation cache.
"""

import multiprocessing
import os
import resource
import tempfile
from argparse import ArgumentParser
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import jaxalloc
from benchmark.running import timed
from benchmark.tables import heading, row

ALL_CORES = sorted(os.sched_getaffinity(0))
SEEDS = 8
GRID = {"crossover_probability": [0.6, 0.7], "elite_fraction": [0.05, 0.1]}
SETTINGS = [dict(zip(GRID, (a, b), strict=True)) for a in GRID["crossover_probability"] for b in GRID["elite_fraction"]]


def problems(count: int) -> list[jaxalloc.Problem]:
    sizes = [15 + 30 * index // (count - 1) for index in range(count)]
    return [jaxalloc.generate(tasks, round(0.3 * tasks), seed=index) for index, tasks in enumerate(sizes)]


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


def measure(what: Callable, *numbers: int, cores: int = 2) -> dict[str, float]:
    """Call `what` in a fresh process, which inherits this one's choice of cores."""
    os.sched_setaffinity(0, ALL_CORES[:cores])
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(what, *numbers).result()


def main(parser: ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="a small version, to see that it runs")
    count, generations, few = (4, 50, 100) if parser.parse_args().quick else (64, 2000, 10_000)
    os.environ.update(JAX_ENABLE_COMPILATION_CACHE="false", JAX_PLATFORMS="cpu")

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
