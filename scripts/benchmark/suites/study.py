"""Time a study of 200 scenarios against a loop over `solve`, or two studies against another checkout.

All use their defaults. Against the loop, the study goes first, so its time includes compiling, and its probes.
"""

import dataclasses
import inspect
import multiprocessing
import random
import statistics
import sys
import time
from argparse import ArgumentParser, Namespace
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import jaxalloc
from benchmark.running import THIS_CHECKOUT, enable_cache, timed
from benchmark.tables import heading, row, signs
from jaxalloc.experiments.studies.config import read_config
from jaxalloc.runtime.devices import cores

STUDIES = ("prices", "car")


def grid_of(problem: jaxalloc.Problem, name: str) -> dict[str, list]:
    # The cheapest entries for their capacity are the ones whose loss or price changes the answer.
    bargains = sorted(problem.processors, key=lambda entry: entry.price / entry.capacity)[:4]
    without = [[], *([entry.name] for entry in bargains)]
    if name == "limits":
        scales = [round(0.8 + 0.05 * step, 2) for step in range(10)]
        return {"demand_scale": scales, "link_scale": [0.5, 1, 2, 4], "without": without}
    return {
        "demand_scale": [0.9, 1, 1.1, 1.2, 1.3],
        "without": without[:4],
        f"price.{bargains[3].name}": [round(bargains[3].price * factor) for factor in (0.6, 0.8, 0.9, 1, 1.2)],
        "link_scale": [1, 2],
    }


def random_prices(problem: jaxalloc.Problem, vectors: int) -> dict[str, Any]:
    """The arguments of a study in which each price lies within 30% of the given one."""
    draw = random.Random(0).uniform
    rows = [{entry.name: round(entry.price * draw(0.7, 1.3)) for entry in problem.processors} for _ in range(vectors)]
    if "scenarios" in inspect.signature(jaxalloc.study).parameters:
        return {"problem": problem, "scenarios": [{"price": prices} for prices in rows], "explore": False}
    # A release without tables gets a catalog for each row.
    catalogs = [[dataclasses.replace(each, price=prices[each.name]) for each in problem.processors] for prices in rows]
    return {
        "problem": problem,
        "vary": {"catalog": {str(n): each for n, each in enumerate(catalogs)}},
        "explore": False,
    }


def measured(name: str, options: Namespace) -> tuple[float, list[tuple[float | None, str, float | None]]]:
    """The processor's seconds for one of `STUDIES`, and the cost, status and gap of each scenario."""
    enable_cache()
    if name == "car":
        arguments = read_config(THIS_CHECKOUT / "configs" / "car-study.toml")
    else:
        arguments = random_prices(jaxalloc.generate(40, 12, seed=options.seed), options.vectors)
    study, seconds = timed(jaxalloc.study, clock=time.process_time, **arguments)
    return seconds, [(each.result.cost, each.result.status, each.result.gap) for each in study.scenarios]


def against_checkouts(options: Namespace) -> None:
    """Each study has a fresh process, which inherits this one's path for imports."""
    heading("study", "checkout", "processor seconds", "mean cost", "with a design", "proved optimal", "mean gap")
    for name in [options.only] if options.only else STUDIES:
        for checkout in (THIS_CHECKOUT, *options.against):
            sys.path[0] = str(checkout.resolve())
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
                seconds, answers = process.submit(measured, name, options).result()
            costs, statuses, gaps = zip(*(answer for answer in answers if answer[0] is not None), strict=True)
            label = "this" if checkout is THIS_CHECKOUT else checkout.resolve().name
            cost, gap = statistics.fmean(costs), statistics.fmean(gap or 0 for gap in gaps)
            row(name, label, f"{seconds:.1f}", f"{cost:,.3f}", len(costs), statuses.count("optimal"), f"{gap:.1%}")


def main(parser: ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="8 or 16 scenarios of 15 tasks, to see that it runs")
    parser.add_argument("--grid", choices=("mixed", "limits"), default="mixed", help="see docs/studies.md")
    parser.add_argument("--sample", type=int, default=200, help="the loop solves this many, and its time is scaled up")
    parser.add_argument("--seed", type=int, default=0, help="of the generated problem")
    parser.add_argument(
        "--against", type=Path, nargs="*", metavar="CHECKOUT", help="time the two studies, here and in any of these"
    )
    parser.add_argument("--only", choices=STUDIES, help="with --against, one of the two")
    parser.add_argument("--vectors", type=int, default=200, help="with --against, the rows of random prices")
    options = parser.parse_args()
    for checkout in options.against or ():
        if not (checkout / "jaxalloc" / "__init__.py").exists():
            parser.error(f"{checkout} is not a checkout of jaxalloc")
    (against_loop if options.against is None else against_checkouts)(options)


def against_loop(options: Namespace) -> None:
    problem = jaxalloc.generate(*((15, 5) if options.quick else (40, 12)), seed=options.seed)
    vary = grid_of(problem, options.grid)
    if options.quick:
        vary = {key: values[:2] for key, values in vary.items()}

    study, study_seconds = timed(jaxalloc.study, problem, vary=vary)

    count = len(study.scenarios)
    sample = random.Random(0).sample(study.scenarios, min(count, options.sample))
    looped, loop_seconds = timed(list, (jaxalloc.solve(scenario.problem) for scenario in sample))
    # Compiling happens once, however long the loop is.
    compiling = sum(result.stats.get("compile_seconds", 0) for result in looped)
    loop_seconds = compiling + (loop_seconds - compiling) * count / len(sample)

    sides = [scenario.result for scenario in sample], looped
    both = [(a.cost, b.cost) for a, b in zip(*sides, strict=True) if a.feasible and b.feasible]
    ours, theirs = map(statistics.fmean, zip(*both, strict=True))
    lower, equal, higher = signs([a - b for a, b in both])
    print(f"{count} scenarios ({options.grid}) of {problem.name}, on {cores()} cores. The loop solved {len(sample)}.")
    heading("", "study", "loop over `solve`", "result")
    row("seconds", f"{study_seconds:.1f}", f"{loop_seconds:.1f}", f"{loop_seconds / study_seconds:.1f} times faster")
    row(f"mean cost of {len(both)} scenarios", f"{ours:,.1f}", f"{theirs:,.1f}", f"{ours / theirs - 1:+.3%}")
    row("scenarios in which it is cheaper", lower, higher, f"{equal} equal")
    row("scenarios with a design", *(sum(each.feasible for each in side) for side in sides), "")
    row("scenarios proved optimal", *(sum(each.status == "optimal" for each in side) for side in sides), "")
    gaps = [statistics.fmean(each.gap or 0 for each in side) for side in sides]
    row("mean gap to the lower bound", *(f"{gap:.1%}" for gap in gaps), "")
    row("searches", study.stats["searches"], count, "")
