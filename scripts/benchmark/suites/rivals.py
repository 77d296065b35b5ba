"""The default method beside the others, on generated problems that are plain or have one further term.

A cell has the cost, the proved gap and the seconds taken. `prove` is the default method with `--prove`.
"""

import itertools
import random
from argparse import ArgumentParser

from benchmark.instances import instance
from benchmark.running import solve
from benchmark.tables import amount, heading, proved_gap, row
from benchmark.term_problems import TERMS

SECONDS = {"hybrid": 3, "ga": 3, "prove": 30, "cpsat": 30, "milp": 30, "enumerate": 30}


def main(parser: ArgumentParser) -> None:
    parser.add_argument("--term", nargs="+", choices=TERMS, default=list(TERMS))
    parser.add_argument("--method", nargs="+", choices=SECONDS, default=["hybrid", "cpsat"])
    parser.add_argument("--size", nargs="+", default=["40x12", "100x30"])
    parser.add_argument("--seconds", type=float, help="one time limit for all methods")
    parser.add_argument("--seed", type=int, default=0, help="of the problems")
    options = parser.parse_args()
    limits = {method: options.seconds or SECONDS[method] for method in options.method}
    heading("term", "size", *(f"`{method}`, {seconds:g} s" for method, seconds in limits.items()))
    for term, size in itertools.product(options.term, options.size):
        problem, change = TERMS[term](instance(size).read(seed=options.seed), random.Random(options.seed))
        cells = []
        for method, seconds in limits.items():
            way = {"prove": True} if method == "prove" else {"method": method}
            result, taken = solve(problem, time_limit=seconds, **way, **change)
            cells.append(f"{amount(result.cost)} ({proved_gap(result.status, result.gap)}, {taken:.1f} s)")
        row(term, size, *cells)
