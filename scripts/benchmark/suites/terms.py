"""The default method beside CP-SAT or `ga`, on generated problems that are plain or have one further term."""

import itertools
import random
from argparse import ArgumentParser

import jaxalloc
from benchmark.running import solve
from benchmark.tables import amount, heading, row
from benchmark.term_problems import TERMS

SIZES = ((40, 12), (100, 30))
SECONDS = {"hybrid": 3, "cpsat": 30, "ga": 3}


def main(parser: ArgumentParser) -> None:
    parser.add_argument("--term", nargs="+", choices=TERMS, default=list(TERMS))
    parser.add_argument("--method", nargs="+", choices=SECONDS, default=["hybrid", "cpsat"])
    parser.add_argument("--seed", type=int, default=0, help="of the problems")
    options = parser.parse_args()
    heading("term", "size", *(f"`{method}`, {SECONDS[method]} s" for method in options.method))
    for term, size in itertools.product(options.term, SIZES):
        problem, change = TERMS[term](jaxalloc.generate(*size, seed=options.seed), random.Random(options.seed))
        results = [solve(problem, method=method, time_limit=SECONDS[method], **change) for method in options.method]
        row(term, " × ".join(map(str, size)), *(amount(result.cost) for result in results))
