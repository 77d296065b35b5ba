"""The wall time of `jaxalloc solve` less its search time, beside that of importing JAX.

With `--against`, it measures the first answer instead: each run starts with empty caches, JAX's and Numba's.
"""

import statistics
import subprocess
import sys
import tempfile
from argparse import ArgumentParser
from pathlib import Path

from benchmark.instances import instance, listed, written
from benchmark.running import THIS_CHECKOUT, Command, command, timed
from benchmark.tables import heading, row


def main(parser: ArgumentParser) -> None:
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--against", type=Path, metavar="CHECKOUT")
    parser.add_argument("--qmc", type=int, default=12, metavar="N", help="with --against: how many of QMC-25 to run")
    options = parser.parse_args()
    if options.against:
        compare_first_answers(options.against.resolve(), options.repeats)
        compare_cold_with_warm(options.qmc)
    else:
        measure_overheads(options.repeats)


def with_caches(folder: str, *arguments: object, checkout: Path = THIS_CHECKOUT) -> Command:
    caches = dict.fromkeys(("XDG_CACHE_HOME", "NUMBA_CACHE_DIR", "JAX_COMPILATION_CACHE_DIR"), folder)
    return command(*arguments, checkout=checkout, **caches)


def compare_first_answers(other: Path, repeats: int) -> None:
    def cold_seconds(checkout: Path, path: Path) -> float:
        with tempfile.TemporaryDirectory() as folder:
            return with_caches(folder, path, checkout=checkout).seconds

    heading("no flags, empty caches", "this checkout, seconds", other.name, "ratio")
    for name in ("20x6", "40x12", "services"):
        path = written(instance(name).read(), name)
        rounds = [(cold_seconds(THIS_CHECKOUT, path), cold_seconds(other, path)) for _ in range(repeats)]
        ours, theirs = map(statistics.median, zip(*rounds, strict=True))
        row(name, f"{ours:.1f}", f"{theirs:.1f}", f"{ours / theirs:.2f}")


def compare_cold_with_warm(count: int) -> None:
    heading("`--time-limit 5`", "empty caches", "run again", "dearer by")
    for each in [each for each in listed("qmc_vsbpp") if each.name.startswith("QMC-25-")][:count]:
        with tempfile.TemporaryDirectory() as folder:
            cold, warm = (with_caches(folder, *each.arguments, "--time-limit=5").result["cost"] for _ in range(2))
        row(each.name, cold, warm, f"{cold / warm - 1:.1%}")


def measure_overheads(repeats: int) -> None:
    # The car is proved before JAX is needed, so a generated problem shows what loading the engine takes.
    searched = written(instance("40x12").read(), "40x12"), "--generations=1"

    def overhead(*arguments: object) -> float:
        run = command(*arguments, JAX_COMPILATION_CACHE_DIR=cache)
        return run.seconds - run.result["stats"]["search_seconds"]

    def one_round() -> tuple[float, float, float]:
        importing = timed(subprocess.run, [sys.executable, "-c", "import jax"], check=True)[1]
        return importing, overhead("configs/car.toml"), overhead(*searched)

    with tempfile.TemporaryDirectory() as cache:
        cold = overhead(*searched)
        medians = [statistics.median(column) for column in zip(*(one_round() for _ in range(repeats)), strict=True)]
    heading("command", "seconds, search apart", "times `import jax`")
    names = '`python -c "import jax"`', "the car", "40 × 12, one generation, warm cache", "the same, cold cache"
    for name, seconds in zip(names, [*medians, cold], strict=True):
        row(name, f"{seconds:.2f}", f"{seconds / medians[0]:.1f}")
