"""The default method on real catalogs and large problems. Prints Markdown.

    JAXALLOC_DATA=... python scripts/benchmark_large.py --out DIR [--no-flags] [NAME ...]

Each run is a fresh process with a warm cache. DIR holds the problems that have to be converted or generated.
"""

import argparse
import dataclasses
from pathlib import Path

from commands import Run, print_heading, print_row, solved
from instances import large_instances

import jaxalloc

# Time limits, in seconds, by family or name.
SECONDS = {"catalogs": 10, "cloud_balancing": 30, "conflicts": 60, "gap": 30, "qaplib": 10}
GENERATED = {"1000x100": 60, "20000x100": 10, "50000x100": 25, "100000x100": 50}
RIVAL_FACTOR = 10


def file_and_limit(name: str, folder: Path) -> tuple[Path, float, float | None]:
    """Also the listed value, if there is one."""
    path = folder / f"{name}.json"
    if name in GENERATED:
        if not path.exists():
            jaxalloc.write(jaxalloc.generate(*map(int, name.split("x"))), path)
        return path, GENERATED[name], None
    instance = large_instances()[name]
    if instance.reader is jaxalloc.read:
        path = instance.path
    elif not path.exists():
        jaxalloc.write(instance.read(), path)
    return path, SECONDS[instance.family], instance.best_known


def with_bought_entries(path: Path, run: Run, folder: Path) -> Path:
    """The problem with only the entries that the run bought: a help to CP-SAT, which cannot take a whole catalog."""
    problem, bought = jaxalloc.read(path), {each["type"] for each in run.result["processors"]}
    entries = [entry for entry in problem.processors if entry.name in bought]
    jaxalloc.write(dataclasses.replace(problem, processors=entries), cut := folder / f"{path.stem}.bought.json")
    return cut


def main() -> None:
    names = [name for name, each in large_instances().items() if each.family in SECONDS] + list(GENERATED)
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(names))
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--no-flags", action="store_true", help="give no time limit")
    parser.add_argument("--cpsat", action="store_true", help=f"run CP-SAT instead, {RIVAL_FACTOR} times as long")
    parser.add_argument("--warm", action="store_true", help="skip the untimed run that fills the cache")
    arguments = parser.parse_args()
    arguments.out.mkdir(parents=True, exist_ok=True)
    print_heading("problem", "limit", "seconds", "cost", "above the listed value", "proved gap", "GB")
    for name in arguments.names or names:
        path, seconds, listed = file_and_limit(name, arguments.out)
        flags: tuple = () if arguments.no_flags else ("--time-limit", seconds)
        if arguments.cpsat:
            if name not in GENERATED and large_instances()[name].family == "catalogs":
                path = with_bought_entries(path, solved(path, *flags), arguments.out)
            flags = ("--method", "cpsat", "--time-limit", RIVAL_FACTOR * seconds)
        elif not arguments.warm:
            solved(path, *flags)
        run = solved(path, *flags)
        above = "" if listed is None else f"{run.cost / listed - 1:+.2%}"
        limit = flags[-1] if flags else "none"
        print_row([name, limit, f"{run.seconds:.1f}", f"{run.cost:,}", above, run.gap, f"{run.gigabytes:.2f}"])


if __name__ == "__main__":
    main()
