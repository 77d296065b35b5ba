"""The default method beside CP-SAT with ten times the time, on generated problems with one further term each.

    python scripts/benchmark_terms.py [--only METHOD] [TERM ...]

Programs are compiled beforehand. Prints Markdown.
"""

import argparse
import itertools
import random

from commands import print_heading, print_row
from term_problems import TERMS

import jaxalloc
from jaxalloc.cli.cache import enable_compilation_cache

SIZES = ((40, 12), (100, 30))
SECONDS = {"hybrid": 3, "cpsat": 30}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("terms", nargs="*", metavar="TERM", help=", ".join(TERMS))
    parser.add_argument("--only", choices=SECONDS)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    enable_compilation_cache()
    methods = [arguments.only] if arguments.only else list(SECONDS)
    print_heading("term", "size", *(f"`{method}`, {SECONDS[method]} s" for method in methods))
    for term, size in itertools.product(arguments.terms or TERMS, SIZES):
        problem, options = TERMS[term](jaxalloc.generate(*size, seed=arguments.seed), random.Random(arguments.seed))
        if "hybrid" in methods:
            jaxalloc.solve(problem, generations=1, **options)
        results = (jaxalloc.solve(problem, method=each, time_limit=SECONDS[each], **options) for each in methods)
        costs = (result.status if result.cost is None else f"{result.cost:,}" for result in results)
        print_row([term, " × ".join(map(str, size)), *costs])


if __name__ == "__main__":
    main()
