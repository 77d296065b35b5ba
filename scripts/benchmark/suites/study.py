"""Time one study of 200 scenarios against a loop over `solve`, and compare their costs.

Both use their defaults. The study goes first, so it pays for compiling, and its time includes its probes.
"""

import random
import statistics
from argparse import ArgumentParser

import jaxalloc
from benchmark.running import timed
from benchmark.tables import heading, row, signs
from jaxalloc.runtime.devices import cores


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


def main(parser: ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="8 or 16 scenarios of 15 tasks, to see that it runs")
    parser.add_argument("--grid", choices=("mixed", "limits"), default="mixed", help="see docs/studies.md")
    parser.add_argument("--sample", type=int, default=200, help="the loop solves this many, and its time is scaled up")
    parser.add_argument("--seed", type=int, default=0, help="of the generated problem")
    options = parser.parse_args()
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
