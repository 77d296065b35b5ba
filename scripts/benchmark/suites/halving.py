"""Tune the GA by successive halving and by the whole grid, then compare the two winners on fresh seeds.

The whole grid grows from the folder of the halved sweep, so no run is made twice.
"""

import tempfile
from argparse import ArgumentParser

import jaxalloc
from benchmark.tables import heading, row

RANGES = {
    "crossover_probability": {"min": 0.1, "max": 1},
    "elite_fraction": {"min": 0.02, "max": 0.4, "log": True},
    "immigrant_fraction": {"min": 0.01, "max": 0.3, "log": True},
    "penalty_period": {"min": 1, "max": 50, "log": True},
}
FIRST_FRESH_SEED = 1000


def main(parser: ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="2 problems and 8 settings, to see that it runs")
    options = parser.parse_args()
    count, samples, fresh_seeds = (2, 8, 3) if options.quick else (20, 64, 20)
    problems = [jaxalloc.generate(17 + number % 8, 6, seed=number) for number in range(count)]
    common = {"method": "ga", "generations": 1000, "population_size": 50}
    tuning = {"seeds": 4, "grid": RANGES, "samples": samples}
    with tempfile.TemporaryDirectory() as out:
        halved = jaxalloc.sweep(problems, **common, **tuning, halving=True, out=out)
        whole = jaxalloc.sweep(problems, **common, **tuning, out=out)

    winners = [tuple(runs.ranking()[key][0].item() for key in RANGES) for runs in (halved, whole)]
    order = list(whole.ranking()[list(RANGES)].itertuples(index=False, name=None))
    rivals = {"halving": winners[0], "the whole grid": winners[1], "its median setting": order[len(order) // 2]}
    grid = [dict(zip(RANGES, values, strict=True)) for values in dict.fromkeys(rivals.values())]
    seeds = range(FIRST_FRESH_SEED, FIRST_FRESH_SEED + fresh_seeds)
    fresh = jaxalloc.sweep(problems, **common, seeds=seeds, grid=grid).to_dataframe()
    fresh["excess"] = fresh["cost"] / fresh.groupby("problem")["cost"].transform("min") - 1
    excess = {key: runs.set_index(["problem", "seed"])["excess"] for key, runs in fresh.groupby(list(RANGES))}

    heading("chosen by", "runs", "place in the whole grid", f"mean excess on {fresh_seeds} fresh seeds")
    for (name, values), runs in zip(rivals.items(), (halved, whole, whole), strict=True):
        row(
            name,
            f"{len(runs):,} ({len(runs) / len(whole):.1%})",
            order.index(values) + 1,
            f"{excess[values].mean():.2%}",
        )
