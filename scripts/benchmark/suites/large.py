"""The default method on real catalogs and large problems. Each run is a fresh process with a warm cache."""

import dataclasses
from argparse import ArgumentParser

from benchmark.instances import instance, listed, written
from benchmark.running import command
from benchmark.tables import amount, excess, heading, proved_gap, row

FAMILY_SECONDS = {"catalogs": 10, "cloud_balancing": 30, "conflicts": 60, "gap": 30, "qaplib": 10}
OTHER_SECONDS = {"services_linked": 10, "1000x100": 60, "20000x100": 10, "50000x100": 25, "100000x100": 50}
RIVAL_FACTOR = 10


def main(parser: ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="INSTANCE")
    parser.add_argument("--no-flags", action="store_true", help="give no time limit")
    parser.add_argument("--cpsat", action="store_true", help=f"run CP-SAT instead, {RIVAL_FACTOR} times as long")
    parser.add_argument("--warm", action="store_true", help="skip the untimed run that fills the cache")
    options = parser.parse_args()
    names = options.names or [*(each.name for each in listed(*FAMILY_SECONDS, large=True)), *OTHER_SECONDS]

    heading("problem", "limit", "seconds", "cost", "above the listed value", "proved gap", "GB")
    for each in map(instance, names):
        source = each.arguments or [written(each.read(), each.name)]
        seconds = OTHER_SECONDS.get(each.name) or FAMILY_SECONDS.get(each.family, 10)
        flags = () if options.no_flags else ("--time-limit", seconds)
        if options.cpsat and each.family == "catalogs":
            # CP-SAT cannot take a whole catalog, so it gets only the entries that the default method buys.
            problem, bought = each.read(), {one["type"] for one in command(*source, *flags).result["processors"]}
            entries = [entry for entry in problem.processors if entry.name in bought]
            source = [written(dataclasses.replace(problem, processors=entries), f"{each.name}_bought")]
        if options.cpsat:
            flags = ("--method", "cpsat", "--time-limit", RIVAL_FACTOR * seconds)
        elif not options.warm:
            command(*source, *flags)
        result, taken, gigabytes = command(*source, *flags)
        above = f"{excess(result['cost'], each.best_known):+.2%}" if each.best_known else ""
        quality = amount(result["cost"]), above, proved_gap(result["status"], result["gap"])
        row(each.name, flags[-1] if flags else "none", f"{taken:.1f}", *quality, f"{gigabytes:.2f}")
