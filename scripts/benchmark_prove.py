"""`--prove` beside CP-SAT alone at equal time, and how well the exact methods keep a time limit.

python scripts/benchmark_prove.py [--seconds S] [--quick]      (needs the `cpsat` extra)
"""

import argparse
import time

import jaxalloc
from jaxalloc import Problem, Result
from jaxalloc.runtime.devices import cores

LARGE_PROBLEM_SECONDS = 3


def timed(problem: Problem, **options: object) -> tuple[Result, float]:
    began = time.perf_counter()
    return jaxalloc.solve(problem, **options), time.perf_counter() - began


def cells(result: Result, seconds: float) -> str:
    if result.cost is None:
        return f"none | none | {seconds:.1f}"
    return f"{result.cost:,} | {'proved' if result.status == 'optimal' else f'{result.gap:.2%}'} | {seconds:.1f}"


def gaps(problems: int, seconds: float) -> None:
    print("| problem | `--prove`: cost | gap | seconds | `cpsat`: cost | gap | seconds |")
    print("|---|--:|--:|--:|--:|--:|--:|")
    for tasks, processors in ((20, 6), (40, 12)):
        for seed in range(problems):
            problem = jaxalloc.generate(tasks, processors, seed=seed)
            alone = timed(problem, method="cpsat", time_limit=seconds)
            both = timed(problem, prove=True, time_limit=seconds)
            print(f"| {tasks} × {processors}, seed {seed} | {cells(*both)} | {cells(*alone)} |", flush=True)
    print(f"\n{cores()} cores, {seconds:g} s each. The first problem of each size includes compilation.\n")


def limits() -> None:
    problem = jaxalloc.generate(1000, 100)
    print(f"| 1,000 × 100 | seconds (limit: {LARGE_PROBLEM_SECONDS}) | status |\n|---|--:|---|")
    for method in ("cpsat", "milp", "enumerate"):
        result, seconds = timed(problem, method=method, time_limit=LARGE_PROBLEM_SECONDS)
        print(f"| `{method}` | {seconds:.2f} | {result.status} |")
    result, seconds = timed(problem, prove=True, time_limit=LARGE_PROBLEM_SECONDS)
    print(f"| `--prove` | {seconds:.2f} | {result.status} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--problems", type=int, default=3, help="of each size")
    parser.add_argument("--quick", action="store_true", help="one problem of each size, for 4 seconds")
    arguments = parser.parse_args()
    gaps(*((1, 4) if arguments.quick else (arguments.problems, arguments.seconds)))
    limits()
