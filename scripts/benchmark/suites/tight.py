"""Problems with tight limits and a planted design: against that design's cost, or beside CP-SAT.

Every run is `jaxalloc solve` in a fresh process, and this checkout confirms its cost. `planted.py` makes the problems,
each with its own mix of features.
"""

import itertools
import json
from argparse import ArgumentParser
from pathlib import Path

import jaxalloc
from benchmark.instances import written
from benchmark.planted import Planted, drawn_features, planted
from benchmark.running import Command, checked_cost, command
from benchmark.tables import amount, excess, heading, proved_gap, row

SIZES, RIVAL_SIZES = (40, 100, 300, 1000, 2500, 5000), (40, 50, 60, 80)
MOST_QUICK_TASKS, QUICK_SECONDS, LONG_SECONDS = 1000, 10, 30
OUR_SECONDS, RIVAL_SECONDS = 3, 30


def main(parser: ArgumentParser) -> None:
    parser.add_argument("--cpsat", action="store_true", help=f"{OUR_SECONDS} s against its {RIVAL_SECONDS} s")
    parser.add_argument("--file", type=Path, help="instead, solve this problem with no flags but the seed")
    parser.add_argument("--size", type=int, nargs="+", metavar="TASKS")
    parser.add_argument("--seeds", type=int, default=3, metavar="N")
    parser.add_argument("--first-seed", type=int, default=100, metavar="N", help="the search was tuned on 0 to 9")
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.seeds)
    # This fills the cache of compiled loops.
    solved(planted(40), "--generations=1")
    if options.file:
        without_flags(options.file.resolve(), seeds)
    elif options.cpsat:
        against_cpsat(options.size or RIVAL_SIZES, seeds)
    else:
        against_planted(options.size or SIZES, seeds)


def solved(case: Planted, *flags: str) -> Command:
    path = written(case.problem, "planted")
    if case.options:
        current = path.with_name("current.json")
        current.write_text(json.dumps(case.options["current"]))
        flags += (f"--current={current}", f"--max-moves={case.options['max_moves']}")
    run = command(path, *flags)
    checked_cost(case.problem, run.result, **case.options)
    return run


def against_planted(sizes: list[int], seeds: range) -> None:
    heading("tasks", "seed", "features", "limit", "seconds", "planted cost", "cost", "against the planted")
    gaps = []
    for tasks, seed in itertools.product(sizes, seeds):
        features, limit = drawn_features(tasks, seed), QUICK_SECONDS if tasks <= MOST_QUICK_TASKS else LONG_SECONDS
        case = planted(tasks, features, seed=seed)
        result, seconds, _ = solved(case, f"--time-limit={limit}")
        gaps.append(excess(result["cost"], case.cost))
        costs = amount(case.cost), amount(result["cost"]), f"{gaps[-1]:+.1%}"
        row(tasks, seed, ", ".join(features), limit, f"{seconds:.1f}", *costs)
    print(f"\nNo dearer than the planted design on {sum(gap <= 0 for gap in gaps)} of {len(gaps)}.")


def against_cpsat(sizes: list[int], seeds: range) -> None:
    heading("tasks", "seed", "features", "planted", f"`hybrid`, {OUR_SECONDS} s", f"`cpsat`, {RIVAL_SECONDS} s")
    gaps = []
    for tasks, seed in itertools.product(sizes, seeds):
        case = planted(tasks, features := drawn_features(tasks, seed), seed=seed)
        ours = solved(case, f"--time-limit={OUR_SECONDS}").result
        theirs, seconds, _ = solved(case, f"--time-limit={RIVAL_SECONDS}", "--method=cpsat")
        if theirs["cost"] is not None:
            gaps.append(excess(ours["cost"], theirs["cost"]))
        rival = f"{amount(theirs['cost'])} ({proved_gap(theirs['status'], theirs['gap'])}, {seconds:.1f} s)"
        row(tasks, seed, ", ".join(features), amount(case.cost), amount(ours["cost"]), rival)
    no_dearer, cheaper = sum(gap <= 0 for gap in gaps), sum(gap < 0 for gap in gaps)
    print(f"\nOf the {len(gaps)} on which CP-SAT found a design: no dearer on {no_dearer}, and cheaper on {cheaper}.")


def without_flags(path: Path, seeds: range) -> None:
    heading("seed", "cost", "seconds of search until that", "seconds in all")
    for seed in seeds:
        result, seconds, _ = command(path, f"--seed={seed}")
        cost = checked_cost(jaxalloc.read(path), result)
        row(seed, amount(cost), f"{result['stats']['seconds_to_best']:.2f}", f"{seconds:.1f}")
