"""This checkout beside others, on a sample of every family of instances.

The checkouts take turns, each in a process of its own, on this one's dependencies. One seed of all families takes two
minutes for each, compiling apart. A gap is to the best known value, or else to the least cost seen. A blank stands for
an instance that a checkout cannot read or solve.
"""

import statistics
from argparse import ArgumentParser
from pathlib import Path

from benchmark.instances import SAMPLE, instance, written
from benchmark.running import THIS_CHECKOUT, Worker, checked_cost
from benchmark.tables import excess, heading, row

Gaps = dict[tuple[str, int], float]
"""One checkout's gaps, by instance and seed. A run without a feasible design is left out."""


def main(parser: ArgumentParser) -> None:
    parser.add_argument("--against", type=Path, nargs="+", required=True, metavar="CHECKOUT")
    parser.add_argument("--family", nargs="+", choices=SAMPLE, default=list(SAMPLE))
    parser.add_argument("--seeds", type=int, default=1, metavar="N")
    parser.add_argument("--first-seed", type=int, default=0, metavar="N")
    options = parser.parse_args()
    for checkout in options.against:
        if not (checkout / "jaxalloc" / "__init__.py").exists():
            parser.error(f"{checkout} is not a checkout of jaxalloc")
    workers = [Worker(checkout) for checkout in (THIS_CHECKOUT, *options.against)]
    others = [checkout.resolve().name for checkout in options.against]
    seeds = range(options.first_seed, options.first_seed + options.seeds)

    heading("family", "instance", "seconds", "reference", "this checkout", *others)
    families = {family: [{} for _ in workers] for family in options.family}
    for family, totals in families.items():
        for name, (seconds, _) in SAMPLE[family].items():
            reference, gaps = compared(name, seconds, seeds, workers)
            row(family, name, seconds, f"{reference:,.10g}", *(mean_gap(each, len(seeds)) for each in gaps))
            for total, each in zip(totals, gaps, strict=True):
                total.update(each)

    heading("family", "this checkout", *others, *(f"this less {other}, ± standard error" for other in others))
    for family, gaps in families.items():
        means = [mean_gap(each, len(seeds) * len(SAMPLE[family])) for each in gaps]
        row(family, *means, *(difference(gaps[0], theirs) for theirs in gaps[1:]))


def compared(name: str, seconds: float, seeds: range, workers: list[Worker]) -> tuple[float, list[Gaps]]:
    """The reference value of an instance, and each checkout's gaps to it."""
    problem = instance(name).read()
    path, costs, able = written(problem, name), {worker: {} for worker in workers}, list(workers)
    for seed in seeds:
        # The order changes with the seed, so that no checkout always goes first.
        for worker in able[:: -1 if seed % 2 else 1]:
            result = worker.solve(path, time_limit=seconds, seed=seed, warm_up=seed == seeds[0])
            if result is None:
                able.remove(worker)
            elif (cost := checked_cost(problem, result)) is not None:
                costs[worker][name, seed] = cost
    least = min((cost for found in costs.values() for cost in found.values()), default=float("nan"))
    reference = instance(name).best_known or least
    return reference, [{run: excess(cost, reference) for run, cost in found.items()} for found in costs.values()]


def mean_gap(gaps: Gaps, runs: int) -> str:
    if not gaps:
        return ""
    return f"{statistics.mean(gaps.values()):+.3%}" + (f" ({len(gaps)} of {runs} runs)" if len(gaps) < runs else "")


def difference(ours: Gaps, theirs: Gaps) -> str:
    """Over the runs in which both found a design. It is negative if this checkout is the cheaper."""
    differences = [ours[run] - theirs[run] for run in ours if run in theirs]
    if len(differences) < 2:
        return ""
    return f"{statistics.mean(differences):+.3%} ± {statistics.stdev(differences) / len(differences) ** 0.5:.3%}"
