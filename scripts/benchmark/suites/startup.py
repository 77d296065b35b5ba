"""The wall time of `jaxalloc solve` less its search time, beside that of importing JAX."""

import statistics
import subprocess
import sys
import tempfile
from argparse import ArgumentParser

from benchmark.instances import instance, written
from benchmark.running import command, timed
from benchmark.tables import heading, row


def main(parser: ArgumentParser) -> None:
    parser.add_argument("--repeats", type=int, default=5)
    repeats = parser.parse_args().repeats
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
