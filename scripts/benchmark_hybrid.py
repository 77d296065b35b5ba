"""The default engine against published values, CP-SAT, the paper's algorithm and METIS. Prints Markdown.

    JAXALLOC_DATA=... python scripts/benchmark_hybrid.py --out DIR [SUITE ...]

Every solution is saved in DIR and checked again from there. Runs that DIR already holds are not repeated. Programs are
compiled beforehand. All suites take about 45 minutes.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from instances import Instance, public_instances

import jaxalloc
from jaxalloc.cli.cache import enable_compilation_cache
from jaxalloc.terms.tabulation import tables_of

COMMAND = [sys.executable, "-m", "jaxalloc", "solve"]
QMC_SECONDS = {25: 5, 50: 15, 100: 30, 200: 60}
Table = Iterator[list[object]]


class Run(NamedTuple):
    cost: float
    """Infinite if the design is not feasible."""
    gigabytes: float


class Bench:
    def __init__(self, folder: Path, time_factor: float) -> None:
        self.folder, self.time_factor = folder, time_factor

    def family(self, name: str) -> list[Instance]:
        return [instance for instance in public_instances().values() if instance.options["format"] == name]

    def generated(self, tasks: int, processors: int, seed: int) -> Instance:
        problem = jaxalloc.generate(tasks, processors, seed=seed)
        jaxalloc.write(problem, path := self.folder / f"{problem.name}.problem.json")
        return Instance(problem.name, path, {})

    def run(self, instance: Instance, seconds: float, method: str = "hybrid", *, apart: bool = False) -> Run:
        """`apart` runs the command in a process of its own, to measure its memory."""
        problem, saved = instance.read(), self.folder / f"{instance.name}.{method}.json"
        memory, seconds = saved.with_suffix(".kilobytes"), seconds * self.time_factor
        if not (memory if apart else saved).exists():
            if method in ("hybrid", "ga"):
                compile_for(problem, method)
            if apart:
                flags = {**instance.options, "method": method, "time-limit": seconds, "out": saved}
                command = [*COMMAND, str(instance.path), *(f"--{key}={value}" for key, value in flags.items())]
                memory.write_text(str(peak_kilobytes(command)))
            else:
                saved.write_text(json.dumps(jaxalloc.solve(problem, method=method, time_limit=seconds).to_dict()))
        result = json.loads(saved.read_text())
        checked = jaxalloc.check(problem, result)
        if checked.cost != result["cost"]:
            sys.exit(f"{saved} claims {result['cost']}, but costs {checked.cost}.")
        print(instance.name, method, checked.cost, instance.best_known or "", file=sys.stderr, flush=True)
        return Run(
            float("inf") if checked.cost is None else checked.cost, int(memory.read_text()) / 2**20 if apart else 0
        )


def compile_for(problem: jaxalloc.Problem, method: str) -> None:
    """Start a run against the clock and stop it. A budget in generations may compile another program."""
    stop = threading.Event()
    jaxalloc.solve(problem, method=method, time_limit=60, stop=stop, progress=lambda _: stop.set())


def peak_kilobytes(command: list[str]) -> int:
    """Through a small process in between, since a child starts out with the peak memory of its parent."""
    measure = (
        "import resource as r, subprocess as s, sys; status = s.run(sys.argv[1:], stdout=s.DEVNULL).returncode;"
        "print(r.getrusage(r.RUSAGE_CHILDREN).ru_maxrss); sys.exit(status not in (0, 1))"
    )
    return int(subprocess.run([sys.executable, "-c", measure, *command], stdout=subprocess.PIPE, check=True).stdout)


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
    runs = [(instance, bench.run(instance, QMC_SECONDS[size[instance.name]]).cost) for instance in bench.family("qmc")]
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
        runs = [(each, bench.run(each, seconds).cost) for each in bench.family(family) if each.name != "bur26a"]
        gaps = [gap(cost, instance.best_known) for instance, cost in runs]
        rest = ", ".join(f"{each.name} {cost - each.best_known:+g}" for each, cost in runs if cost != each.best_known)
        reached = f"{sum(g <= 0 for g in gaps)} of {len(gaps)}"
        yield [family, seconds, reached, f"{statistics.mean(gaps):.3f}%", f"{max(gaps):.2f}%", rest]


def generated(bench: Bench) -> Table:
    yield ["size", "against", "hybrid is better", "equal", "worse", "the rival's mean excess"]
    for tasks, processors in ((20, 6), (40, 12), (100, 30)):
        instances = [bench.generated(tasks, processors, seed) for seed in range(5)]
        ours = [bench.run(instance, 3).cost for instance in instances]
        for method, seconds in (("cpsat", 30), ("ga", 3)):
            gaps = [
                gap(bench.run(each, seconds, method).cost, cost) for each, cost in zip(instances, ours, strict=True)
            ]
            signs = sum(g > 0 for g in gaps), gaps.count(0), sum(g < 0 for g in gaps)
            yield [f"{tasks} × {processors}", f"`{method}`, {seconds} s", *signs, f"{statistics.mean(gaps):.2f}%"]


def scale(bench: Bench) -> Table:
    yield ["problem", "method", "cost", "peak memory"]
    instance = bench.generated(1000, 100, 0)
    for method in ("hybrid", "cpsat", "first-fit"):
        run = bench.run(instance, 60, method, apart=True)
        yield ["1,000 × 100", f"`{method}`", f"{run.cost:,.0f}", f"{run.gigabytes:.2f} GB"]
    instance = public_instances()["add20_k4_imb0"]
    run = bench.run(instance, 60, apart=True)
    yield ["add20 in 4 parts", "`hybrid`", f"{run.cost:,.0f}", f"{run.gigabytes:.2f} GB"]
    yield ["", "the listed cut", f"{instance.best_known:,.0f}", ""]
    yield ["", *metis(instance.read(), 4), ""]


def metis(problem: jaxalloc.Problem, parts: int) -> list[str]:
    import pymetis

    adjacency: list[list[int]] = [[] for _ in problem.tasks]
    for first, second in tables_of(problem).link_ends.tolist():
        adjacency[first].append(second)
        adjacency[second].append(first)
    tries = [pymetis.part_graph(parts, adjacency, options=pymetis.Options(seed=seed, ufactor=1)) for seed in range(100)]
    cut, part_of = min(tries, key=lambda found: found[0])
    largest = max(map(list(part_of).count, range(parts)))
    return [f"METIS, best of 100 seeds (largest part {largest})", f"{cut:,}"]


def startup(bench: Bench) -> Table:
    yield ["command", "seconds, search apart", "times `import jax`"]
    example = [*COMMAND, str(Path(__file__).parent.parent / "configs" / "car.toml"), "--json"]

    def seconds(command: list[str], cache: str) -> float:
        began = time.monotonic()
        done = subprocess.run(
            command, env=os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}, capture_output=True, check=True
        )
        return time.monotonic() - began - (json.loads(done.stdout)["stats"]["search_seconds"] if done.stdout else 0)

    rounds = []
    for _ in range(5):
        with tempfile.TemporaryDirectory() as cache:
            rounds.append([seconds(each, cache) for each in ([sys.executable, "-c", "import jax"], example, example)])
    times = [statistics.median(column) for column in zip(*rounds, strict=True)]
    for name, taken in zip(
        ('`python -c "import jax"`', "the car, cold cache", "the car, warm cache"), times, strict=True
    ):
        yield [name, f"{taken:.2f}", f"{taken / times[0]:.1f}"]


SUITES: dict[str, Callable[[Bench], Table]] = {each.__name__: each for each in (qmc, others, generated, scale, startup)}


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
