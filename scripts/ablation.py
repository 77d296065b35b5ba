"""Measure what each optional part of the default engine is worth, at the benchmark's budgets, on held-out problems.

    JAXALLOC_DATA=... python scripts/ablation.py runs.jsonl [--share 0/2]

A fractional factorial design: each problem gets eight runs with different seeds, and each part is on in four of them.
Budgets are in processor time, so other work on the machine does not count. The file is appended to, then summarised.
"""

import argparse
import dataclasses
import functools
import itertools
import json
import os
import random
import statistics
import time
from collections import defaultdict
from pathlib import Path
from unittest import mock

import jaxalloc
from jaxalloc.methods.hybrid import HybridSearch
from jaxalloc.methods.hybrid.recipe import Recipe
from jaxalloc.methods.preparation import Prepared
from jaxalloc.methods.runs import best_of_runs
from jaxalloc.runtime.control import Control
from jaxalloc.terms import costing

PARTS = ("crossover", "spacing", "immigrants", "bandit", "tabu")
BENCHMARK_CORES = 2
DATA = Path(os.environ.get("JAXALLOC_DATA", "."))


def shuffled_qmc(name: str) -> jaxalloc.Problem:
    """A new problem of the same distribution: the demands are dealt out again."""
    problem = jaxalloc.read(DATA / "qmc_vsbpp" / f"{name}.txt", format="qmc")
    demands = random.Random(0).sample([task.demand for task in problem.tasks], len(problem.tasks))
    tasks = [dataclasses.replace(task, demand=demand) for task, demand in zip(problem.tasks, demands, strict=True)]
    return dataclasses.replace(problem, tasks=tasks)


# Each has its budget in seconds on two cores.
PROBLEMS = {
    "100x30-a": (3, lambda: jaxalloc.generate(100, 30, seed=101)),
    "100x30-b": (3, lambda: jaxalloc.generate(100, 30, seed=102)),
    "100x30-c": (3, lambda: jaxalloc.generate(100, 30, seed=103)),
    "100x30-d": (3, lambda: jaxalloc.generate(100, 30, seed=104)),
    "qmc-50-a": (15, lambda: shuffled_qmc("QMC-50-41")),
    "qmc-50-b": (15, lambda: shuffled_qmc("QMC-50-29")),
    "tai50a": (10, lambda: jaxalloc.read(DATA / "large/qaplib/tai50a.dat", format="qaplib")),
    "sko100a": (10, lambda: jaxalloc.read(DATA / "large/qaplib/sko100a.dat", format="qaplib")),
    "qmc-100": (30, lambda: shuffled_qmc("QMC-100-63")),
    "d30900": (30, lambda: jaxalloc.read(DATA / "large/gap/d30900", format="gap")),
}


def settings_for(number: int) -> list[dict[str, bool]]:
    """Eight of the 32 combinations. Every other problem gets the opposite ones, which cancels pairwise interactions."""
    rows = [(a, b, c, a == b, a == c) for a, b, c in itertools.product((False, True), repeat=3)]
    return [{part: on != (number % 2 == 1) for part, on in zip(PARTS, row, strict=True)} for row in rows]


def cost(prepared: Prepared, seconds: float, seed: int, on: dict[str, bool]) -> int:
    recipe = Recipe(crossing=on["crossover"], spacing=0.55 * on["spacing"], learning=on["bandit"], tabu=on["tabu"])
    settings = {} if on["immigrants"] else {"immigrant_fraction": 0}
    request = prepared.request("hybrid", {"seed": seed, "settings": settings}, None)
    with mock.patch("time.monotonic", lambda: time.process_time() / BENCHMARK_CORES):
        control = Control(seconds, started=time.monotonic())
        design = best_of_runs(functools.partial(HybridSearch, recipe=recipe), request, control).design
    return costing.cost(request.tables, design)


def summarise(path: Path) -> None:
    runs = defaultdict(list)
    for run in map(json.loads, path.read_text().splitlines()):
        runs[run["problem"]].append(run)
    print("| cost without the part, in % |", " | ".join(runs), "| mean | standard error |")
    for part in PARTS:
        effects = []
        for rows in runs.values():
            off, on = (statistics.mean(row["cost"] for row in rows if row[part] == value) for value in (False, True))
            effects.append(100 * (off / on - 1))
        error = statistics.stdev(effects) / len(effects) ** 0.5
        print(f"| {part} |", " | ".join(f"{each:+.3f}" for each in (*effects, statistics.mean(effects), error)), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("file", type=Path)
    parser.add_argument("--share", default="0/1", help="K/N: take every Nth problem, from the Kth")
    arguments = parser.parse_args()
    first, step = map(int, arguments.share.split("/"))
    for number, (name, (seconds, make)) in list(enumerate(PROBLEMS.items()))[first::step]:
        prepared = Prepared(make())
        best_of_runs(HybridSearch, prepared.request("hybrid", {"generations": 1}, None), Control())
        for seed, on in enumerate(settings_for(number)):
            with arguments.file.open("a") as file:
                print(json.dumps({"problem": name, "cost": cost(prepared, seconds, seed, on), **on}), file=file)
    summarise(arguments.file)


if __name__ == "__main__":
    main()
