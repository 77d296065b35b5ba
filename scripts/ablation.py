"""Leave out one part of the default engine at a time, and print the mean gaps as Markdown.

JAXALLOC_DATA=... python scripts/ablation.py
"""

import argparse
import functools
import statistics
import sys
from typing import Any
from unittest import mock

import set_partitioning
from benchmark_hybrid import compile_for, gap
from instances import public_instances

import jaxalloc
from jaxalloc.methods.hybrid import HybridSearch, evolution
from jaxalloc.methods.hybrid.population import Member
from jaxalloc.methods.hybrid.recipe import Recipe
from jaxalloc.methods.preparation import Prepared
from jaxalloc.methods.runs import best_of_runs
from jaxalloc.runtime.control import Control
from jaxalloc.terms import costing

VARIANTS: dict[str, dict[str, Any]] = {
    "the whole engine": {},
    "no search over purchases": {"recipe": Recipe(purchase_search=False)},
    "no crossing": {"recipe": Recipe(crossing=False)},
    "no spacing of survivors": {"recipe": Recipe(spacing=0)},
    "no immigrants": {"settings": {"immigrant_fraction": 0}},
    "no learning of tactics": {"recipe": Recipe(learning=False)},
    "no toll on overloads": {"recipe": Recipe(toll=False)},
    "no tabu": {"recipe": Recipe(tabu=False)},
    "with set partitioning in the last quarter": {"partitioning": 0.25},
}
GROUPS = {
    "qmc": ["QMC-100-51", "QMC-100-58", "QMC-100-70"],
    "gap": ["d10100", "e10200"],
    "100 × 30": [(100, 30, seed) for seed in (10, 11, 12)],
}
LARGE_VARIANTS: dict[str, dict[str, Any]] = {"the whole engine": {}, "no growing": {"recipe": Recipe(grown=0)}}
LARGE_GROUPS = {
    "add20": [f"add20_k{parts}_imb0" for parts in (2, 4, 8, 16)],
    "1,000 × 100": [(1000, 100, 10)],
    "5,000 × 200": [(5000, 200, 10)],
}


def cost(
    prepared: Prepared,
    seconds: float,
    seed: int,
    recipe: Recipe | None = None,
    settings: dict[str, Any] | None = None,
    partitioning: float = 0,
) -> float:
    request = prepared.request("hybrid", {"seed": seed, "settings": settings or {}}, None)
    seen, member_of, control = [], evolution.member_of, Control(seconds)

    def noted(*arguments: Any) -> Member:
        seen.append(member := member_of(*arguments))
        return member

    with mock.patch.object(evolution, "member_of", noted):
        search = functools.partial(HybridSearch, recipe=recipe)
        designs = [best_of_runs(search, request, Control(seconds * (1 - partitioning))).design]
    if partitioning:
        designs.append(
            set_partitioning.recombine(request.tables, [m.design for m in seen], max(control.remaining(), 0))
        )
    violation, found = min(costing.merit(request.tables, design) for design in designs if design)
    return float("inf") if violation else float(found * request.tables.money_unit)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--large", action="store_true", help="the parts that only large problems use")
    parser.add_argument("--seconds", type=float, help="for each run (default 2.5, or 15 with --large)")
    parser.add_argument("--seeds", type=int, default=2)
    arguments, public = parser.parse_args(), public_instances()
    variants, groups, seconds = (LARGE_VARIANTS, LARGE_GROUPS, 15) if arguments.large else (VARIANTS, GROUPS, 2.5)
    seconds = arguments.seconds or seconds
    gaps: dict[str, dict[str, list[float]]] = {variant: {group: [] for group in groups} for variant in variants}
    for group, names in groups.items():
        for name in names:
            prepared = Prepared(public[name].read() if name in public else jaxalloc.generate(*name[:2], seed=name[2]))
            compile_for(prepared.problem, "hybrid")
            costs = {
                variant: [cost(prepared, seconds, seed, **options) for seed in range(arguments.seeds)]
                for variant, options in variants.items()
            }
            print(name, costs, file=sys.stderr, flush=True)
            reference = public[name].best_known if name in public else min(map(min, costs.values()))
            for variant, found in costs.items():
                gaps[variant][group] += [gap(each, reference) for each in found]
    print("| variant |", " | ".join(groups), "| mean |\n" + "|---" * (len(groups) + 2) + "|")
    for variant, by_group in gaps.items():
        means = [statistics.mean(values) for values in by_group.values()]
        print(f"| {variant} |", " | ".join(f"{mean:.2f}%" for mean in (*means, statistics.mean(means))), "|")


if __name__ == "__main__":
    main()
