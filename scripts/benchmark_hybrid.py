"""The default engine against published values, CP-SAT and the paper's algorithm. Prints Markdown.

    JAXALLOC_DATA=... python scripts/benchmark_hybrid.py --out DIR [SUITE ...]

Every solution is saved in DIR and checked again from there. Runs that DIR already holds are not repeated. Programs are
compiled beforehand. All suites take about 40 minutes.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from instances import Instance, public_instances

import jaxalloc
from jaxalloc.cli.cache import enable_compilation_cache
from jaxalloc.methods.solve import NEVER_SEARCHED

COMMAND = [sys.executable, "-m", "jaxalloc", "solve"]
QMC_SECONDS = {25: 5, 50: 15, 100: 30, 200: 60}
Table = Iterator[list[object]]


class Bench:
    def __init__(self, folder: Path, time_factor: float) -> None:
        self.folder, self.time_factor = folder, time_factor

    def family(self, name: str) -> list[Instance]:
        return [instance for instance in public_instances().values() if instance.options["format"] == name]

    def generated(self, tasks: int, processors: int, seed: int) -> Instance:
        problem = jaxalloc.generate(tasks, processors, seed=seed)
        jaxalloc.write(problem, path := self.folder / f"{problem.name}.problem.json")
        return Instance(problem.name, path, {})

    def run(self, instance: Instance, seconds: float, method: str = "hybrid") -> float:
        """The cost, which is infinite if the design is not feasible."""
        problem, saved = instance.read(), self.folder / f"{instance.name}.{method}.json"
        if not saved.exists():
            if method in ("hybrid", "ga"):
                compile_for(problem, method)
            result = jaxalloc.solve(problem, method=method, time_limit=seconds * self.time_factor)
            saved.write_text(json.dumps(result.to_dict()))
        stored = json.loads(saved.read_text())
        checked = jaxalloc.check(problem, stored)
        if checked.cost != stored["cost"]:
            sys.exit(f"{saved} claims {stored['cost']}, but costs {checked.cost}.")
        print(instance.name, method, checked.cost, instance.best_known or "", file=sys.stderr, flush=True)
        return float("inf") if checked.cost is None else checked.cost


def compile_for(problem: jaxalloc.Problem, method: str) -> None:
    """Short runs against the clock, until one gets to search. A budget in generations may compile another program."""
    import jax  # noqa: F401  Without it, so short a run would not try to load it.

    while NEVER_SEARCHED in jaxalloc.solve(problem, method=method, time_limit=0.5).warnings:
        pass


def gap(cost: float, reference: float | None) -> float:
    assert reference
    return 100 * (cost / reference - 1)


def qmc(bench: Bench) -> Table:
    yield [
        "tasks",
        "seconds",
        "no worse than RKO-ACO",
        "below the best known",
        "equal",
        "above",
        "mean gap",
        "RKO-ACO's",
    ]
    size = {instance.name: int(instance.name.split("-")[1]) for instance in bench.family("qmc")}
    runs = [(instance, bench.run(instance, QMC_SECONDS[size[instance.name]])) for instance in bench.family("qmc")]
    for tasks in (*QMC_SECONDS, "all"):
        chosen = [(instance, cost) for instance, cost in runs if tasks in (size[instance.name], "all")]
        gaps = [gap(cost, instance.best_known) for instance, cost in chosen]
        rival = statistics.mean(gap(instance.rko_aco, instance.best_known) for instance, _ in chosen)
        matched = f"{sum(cost <= instance.rko_aco for instance, cost in chosen)} of {len(chosen)}"
        signs = sum(g < 0 for g in gaps), gaps.count(0), sum(g > 0 for g in gaps)
        yield [tasks, QMC_SECONDS.get(tasks, ""), matched, *signs, f"{statistics.mean(gaps):+.3f}%", f"{rival:+.2f}%"]


def others(bench: Bench) -> Table:
    yield ["set", "seconds", "best known reached", "mean gap", "worst gap", "the rest"]
    for family, seconds in (("gqap", 10), ("qaplib", 10), ("gap", 30), ("vbp", 10)):
        # bur26a is asymmetric, which the model cannot express.
        runs = [(each, bench.run(each, seconds)) for each in bench.family(family) if each.name != "bur26a"]
        gaps = [gap(cost, instance.best_known) for instance, cost in runs]
        rest = ", ".join(f"{each.name} {cost - each.best_known:+g}" for each, cost in runs if cost != each.best_known)
        reached = f"{sum(g <= 0 for g in gaps)} of {len(gaps)}"
        yield [family, seconds, reached, f"{statistics.mean(gaps):.3f}%", f"{max(gaps):.2f}%", rest]


def generated(bench: Bench) -> Table:
    yield ["size", "against", "hybrid is better", "equal", "worse", "the rival's mean excess"]
    for tasks, processors in ((20, 6), (40, 12), (100, 30)):
        instances = [bench.generated(tasks, processors, seed) for seed in range(5)]
        ours = [bench.run(instance, 3) for instance in instances]
        for method, seconds in (("cpsat", 30), ("ga", 3)):
            gaps = [gap(bench.run(each, seconds, method), cost) for each, cost in zip(instances, ours, strict=True)]
            signs = sum(g > 0 for g in gaps), gaps.count(0), sum(g < 0 for g in gaps)
            yield [f"{tasks} × {processors}", f"`{method}`, {seconds} s", *signs, f"{statistics.mean(gaps):.2f}%"]


def startup(bench: Bench) -> Table:
    """The car is proved before JAX is needed, so a generated problem shows what loading the engine takes."""
    yield ["command", "seconds, search apart", "times `import jax`"]
    car = [*COMMAND, str(Path(__file__).parent.parent / "configs" / "car.toml"), "--json"]
    engine = [*COMMAND, str(bench.generated(40, 12, 0).path), "--generations=1", "--json"]
    commands = {
        '`python -c "import jax"`': [sys.executable, "-c", "import jax"],
        "the car": car,
        "40 × 12, one generation, warm cache": engine,
    }

    def seconds(command: list[str], cache: str) -> float:
        began = time.monotonic()
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
        done = subprocess.run(command, env=environment, capture_output=True, check=True)
        return time.monotonic() - began - (json.loads(done.stdout)["stats"]["search_seconds"] if done.stdout else 0)

    with tempfile.TemporaryDirectory() as cache:
        cold = seconds(engine, cache)
        rounds = [[seconds(command, cache) for command in commands.values()] for _ in range(5)]
    times = [statistics.median(column) for column in zip(*rounds, strict=True)]
    for name, taken in zip([*commands, "the same, cold cache"], [*times, cold], strict=True):
        yield [name, f"{taken:.2f}", f"{taken / times[0]:.1f}"]


SUITES: dict[str, Callable[[Bench], Table]] = {each.__name__: each for each in (qmc, others, generated, startup)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=", ".join(SUITES))
    parser.add_argument("--out", type=Path, required=True, help="the folder for the solutions")
    parser.add_argument("--time-factor", type=float, default=1, help="multiplies every time limit")
    arguments = parser.parse_args()
    if unknown := set(arguments.suites) - set(SUITES):
        parser.error(f"there is no suite {unknown.pop()}")
    arguments.out.mkdir(parents=True, exist_ok=True)
    enable_compilation_cache()
    for name in arguments.suites or SUITES:
        header, *rows = SUITES[name](Bench(arguments.out, arguments.time_factor))
        lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows)]
        print(f"## {name}", *lines, "", sep="\n", flush=True)


if __name__ == "__main__":
    main()
