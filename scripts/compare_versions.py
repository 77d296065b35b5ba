"""This checkout beside another, on public instances, in one run. Prints Markdown.

    JAXALLOC_DATA=... python scripts/compare_versions.py OTHER_CHECKOUT [NAME:SECONDS ...]

The two take turns, each in a fresh process with a warm cache. The other checkout runs on this one's dependencies.
"""

import argparse
from pathlib import Path

from commands import print_heading, print_row, solved
from instances import large_instances, public_instances

SAMPLE = (
    *("QMC-50-41:8", "QMC-100-58:10", "QMC-100-63:10", "QMC-200-80:15", "50-10-95:5", "30-20-95:5"),
    *("d20200:10", "e10200:10", "d30900:15", "nug30:5", "tai50a:10", "sko100a:10"),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("other", type=Path)
    parser.add_argument("runs", nargs="*", metavar="NAME:SECONDS", default=SAMPLE)
    parser.add_argument("--warm", action="store_true", help="skip the untimed runs that fill the cache")
    arguments, instances = parser.parse_args(), public_instances() | large_instances()
    print_heading("instance", "seconds", "this checkout", "the other")
    for name, _, seconds in (run.partition(":") for run in arguments.runs):
        instance, gaps = instances[name], []
        flags = "--format", instance.options["format"], "--time-limit", seconds
        for checkout in (Path(__file__).parent.parent, arguments.other):
            if not arguments.warm:
                solved(instance.path, *flags, checkout=checkout)
            gaps.append(solved(instance.path, *flags, checkout=checkout).cost / instance.best_known - 1)
        print_row([name, seconds, *(f"{gap:+.3%}" for gap in gaps)])


if __name__ == "__main__":
    main()
