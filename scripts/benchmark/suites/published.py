"""The default method against the published values of QMC-VSBPP and the related problems. It takes half an hour."""

import json
import statistics
from argparse import ArgumentParser, Namespace
from pathlib import Path

from benchmark.instances import Instance, listed
from benchmark.running import checked_cost, solve
from benchmark.tables import excess, heading, row, signs

QMC_SECONDS = {25: 5, 50: 15, 100: 30, 200: 60}
RELATED_SECONDS = {"gqap": 10, "qaplib": 10, "gap": 30, "vector_packing": 10}


def main(parser: ArgumentParser) -> None:
    parser.add_argument("--out", type=Path, required=True, help="keeps the designs, and no run in it is repeated")
    parser.add_argument("--time-factor", type=float, default=1, help="multiplies every time limit")
    parser.add_argument("--only", choices=["qmc", "related"], help="print one of the two tables")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    if options.only != "related":
        qmc(options)
    if options.only != "qmc":
        related(options)


def cost_of(instance: Instance, seconds: float, options: Namespace) -> float:
    """The design is saved, and costed again from its file."""
    problem, saved = instance.read(), options.out / f"{instance.name}.hybrid.json"
    if not saved.exists():
        saved.write_text(json.dumps(solve(problem, time_limit=seconds * options.time_factor)[0].to_dict()))
    return checked_cost(problem, json.loads(saved.read_text())) or float("inf")


def qmc(options: Namespace) -> None:
    def summary(tasks: object, seconds: object, runs: list[tuple[Instance, float]]) -> None:
        gaps = [excess(cost, each.best_known) for each, cost in runs]
        rival = statistics.mean(excess(each.rko_aco, each.best_known) for each, _ in runs)
        matched = f"{sum(cost <= each.rko_aco for each, cost in runs)} of {len(runs)}"
        row(tasks, seconds, matched, *signs(gaps), f"{statistics.mean(gaps):+.3%}", f"{rival:+.2%}")

    counts = "no worse than RKO-ACO", "below the best known", "equal", "above"
    heading("tasks", "seconds", *counts, "mean gap", "RKO-ACO's")
    all_runs = []
    for tasks, seconds in QMC_SECONDS.items():
        instances = [each for each in listed("qmc_vsbpp") if each.name.startswith(f"QMC-{tasks}-")]
        runs = [(each, cost_of(each, seconds, options)) for each in instances]
        summary(tasks, f"{seconds * options.time_factor:g}", runs)
        all_runs += runs
    summary("all", "", all_runs)


def related(options: Namespace) -> None:
    heading("set", "seconds", "best known reached", "mean gap", "worst gap", "the rest")
    for family, seconds in RELATED_SECONDS.items():
        # bur26a is asymmetric, which the model cannot express.
        runs = [(each, cost_of(each, seconds, options)) for each in listed(family) if each.name != "bur26a"]
        gaps = [excess(cost, each.best_known) for each, cost in runs]
        rest = ", ".join(f"{each.name} {cost - each.best_known:+g}" for each, cost in runs if cost != each.best_known)
        reached = f"{sum(gap <= 0 for gap in gaps)} of {len(gaps)}"
        row(
            family,
            f"{seconds * options.time_factor:g}",
            reached,
            f"{statistics.mean(gaps):.3%}",
            f"{max(gaps):.2%}",
            rest,
        )
