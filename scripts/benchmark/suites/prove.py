"""`--prove` beside CP-SAT alone at equal time, and how well the exact methods keep a time limit.

It needs the `cpsat` extra. The first problem of each size includes compilation.
"""

import itertools
from argparse import ArgumentParser
from typing import Any

import jaxalloc
from benchmark.running import timed
from benchmark.tables import amount, heading, proved_gap, row

LARGE_PROBLEM_SECONDS = 3


def main(parser: ArgumentParser) -> None:
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--problems", type=int, default=3, help="of each size")
    options = parser.parse_args()

    heading("problem", "`--prove`: cost", "gap", "seconds", "`cpsat`: cost", "gap", "seconds")
    for (tasks, processors), seed in itertools.product(((20, 6), (40, 12)), range(options.problems)):
        problem = jaxalloc.generate(tasks, processors, seed=seed)
        alone = cells(problem, method="cpsat", time_limit=options.seconds)
        row(f"{tasks} × {processors}, seed {seed}", *cells(problem, prove=True, time_limit=options.seconds), *alone)

    problem = jaxalloc.generate(1000, 100)
    heading("1,000 × 100", "cost", "gap", f"seconds (limit: {LARGE_PROBLEM_SECONDS})")
    for method in ("cpsat", "milp", "enumerate"):
        row(f"`{method}`", *cells(problem, method=method, time_limit=LARGE_PROBLEM_SECONDS))
    row("`--prove`", *cells(problem, prove=True, time_limit=LARGE_PROBLEM_SECONDS))


def cells(problem: jaxalloc.Problem, **options: Any) -> tuple[str, str, str]:
    result, seconds = timed(jaxalloc.solve, problem, **options)
    return amount(result.cost), proved_gap(result.status, result.gap), f"{seconds:.2f}"
