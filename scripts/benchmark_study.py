"""Time one study of 200 scenarios against a loop over `solve`, and compare their costs. Prints Markdown.

Both use their defaults. The study goes first, so it pays for compiling, and its time includes its probes.
"""

import argparse
import random
import statistics
import time

import jaxalloc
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


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="8 or 16 scenarios of 15 tasks, to see that it runs")
    parser.add_argument("--grid", choices=("mixed", "limits"), default="mixed", help="see docs/studies.md")
    parser.add_argument("--sample", type=int, default=200, help="the loop solves this many, and its time is scaled up")
    parser.add_argument("--seed", type=int, default=0, help="of the generated problem")
    arguments = parser.parse_args()
    problem = jaxalloc.generate(*((15, 5) if arguments.quick else (40, 12)), seed=arguments.seed)
    vary = grid_of(problem, arguments.grid)
    if arguments.quick:
        vary = {key: values[:2] for key, values in vary.items()}

    began, cpu = time.monotonic(), time.process_time()
    study = jaxalloc.study(problem, vary=vary)
    study_seconds, study_cpu = time.monotonic() - began, time.process_time() - cpu

    count, pairs, results, compiling = len(study.scenarios), [], [], 0.0
    began, cpu = time.monotonic(), time.process_time()
    for scenario in random.Random(0).sample(study.scenarios, min(count, arguments.sample)):
        alone = jaxalloc.solve(scenario.problem)
        compiling += alone.stats.get("compile_seconds", 0)
        pairs.append((scenario.result.cost, alone.cost))
        results.append((scenario.result, alone))
    # Compiling happens once, however long the loop is.
    loop_seconds = compiling + (time.monotonic() - began - compiling) * count / len(pairs)
    loop_cpu = (time.process_time() - cpu) * count / len(pairs)

    both = [pair for pair in pairs if None not in pair]
    ours, theirs = map(statistics.fmean, zip(*both, strict=True))
    lower, higher = sum(a < b for a, b in both), sum(a > b for a, b in both)
    found = [sum(pair[side] is not None for pair in pairs) for side in (0, 1)]
    sample = "" if len(pairs) == count else f" The loop solved a random {len(pairs)}; its time is scaled to {count}."
    print(f"{count} scenarios ({arguments.grid}) of {problem.name}, on {cores()} cores.{sample}\n")
    print("| | study | loop over `solve` | result |\n|---|---|---|---|")
    speed = f"{loop_seconds / study_seconds:.1f} times faster"
    print(f"| seconds | {study_seconds:.1f} | {loop_seconds:.1f} | {speed} |")
    print(f"| CPU seconds | {study_cpu:.1f} | {loop_cpu:.1f} | {loop_cpu / study_cpu:.1f} times fewer |")
    print(f"| mean cost of {len(both)} scenarios | {ours:,.1f} | {theirs:,.1f} | {ours / theirs - 1:+.3%} |")
    print(f"| scenarios in which it is cheaper | {lower} | {higher} | {len(both) - lower - higher} equal |")
    print(f"| scenarios with a design | {found[0]} | {found[1]} | |")
    proved = [sum(pair[side].status == "optimal" for pair in results) for side in (0, 1)]
    gaps = [statistics.fmean(pair[side].gap or 0 for pair in results) for side in (0, 1)]
    print(f"| scenarios proved optimal | {proved[0]} | {proved[1]} | |")
    print(f"| mean gap to the lower bound | {gaps[0]:.1%} | {gaps[1]:.1%} | |")
    print(f"| searches | {study.stats['searches']} | {count} | |")


if __name__ == "__main__":
    main()
