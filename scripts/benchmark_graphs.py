"""Graphs beside METIS and KaHIP, and a hypergraph beside Mt-KaHyPar. Prints Markdown.

    JAXALLOC_DATA=... python scripts/benchmark_graphs.py [--parts K ...] [--rivals FILE] [INSTANCE ...]

Each run of jaxalloc is a fresh process with a warm cache. Every partition is costed by `jaxalloc.check`,
and one that breaks the balance does not count. With the defaults, jaxalloc's runs take about 9 minutes.
"""

import argparse
import importlib.util
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from instances import WALSHAW_IMBALANCE, large_instances

import jaxalloc
from jaxalloc import Problem, Processor, Signal, Task
from jaxalloc.methods.hybrid.multilevel import rows
from jaxalloc.runtime.devices import cores
from jaxalloc.terms.tabulation import tables_of

METIS_RUNS = 10
HYPERGRAPH, HYPERGRAPH_CUT, HYPERGRAPH_SHARE = "ibm01", 180, 0.55
HYPERGRAPH_TIME_FACTOR = 3
Partitions = Iterator[Sequence[int]]


class Case(NamedTuple):
    name: str
    parts: int
    problem: Problem
    arguments: list[str]
    """For `jaxalloc solve`."""
    seconds: float
    listed: float | None


def read_hypergraph(path: Path) -> Problem:
    """hMETIS format: the numbers of nets and vertices, then each net's vertices. Each net is a signal of cost 1."""
    (_, vertices), *nets = (line.split() for line in path.read_text().splitlines() if line.strip())
    return Problem(
        tasks=[Task(str(vertex + 1), 1) for vertex in range(int(vertices))],
        processors=[Processor("1", int(HYPERGRAPH_SHARE * int(vertices)), count=2)],
        signals=[Signal(f"n{number}", first, others, cost=1) for number, (first, *others) in enumerate(nets)],
        name=path.stem,
    )


def cases(names: list[str], parts: list[int], seconds: float, folder: Path) -> Iterator[Case]:
    for instance in large_instances().values():
        if instance.family == "walshaw" and instance.path.stem in names:
            for count in parts:
                problem = jaxalloc.read(instance.path, parts=count, imbalance=WALSHAW_IMBALANCE)
                arguments = [str(instance.path), f"--parts={count}", f"--imbalance={WALSHAW_IMBALANCE}"]
                listed = instance.best_known if count == 2 else None
                yield Case(instance.path.stem, count, problem, arguments, seconds, listed)
    if HYPERGRAPH in names:
        problem = read_hypergraph(Path(os.environ["JAXALLOC_DATA"], "large", "ispd98", f"{HYPERGRAPH}.hgr"))
        jaxalloc.write(problem, path := folder / f"{HYPERGRAPH}.json")
        yield Case(HYPERGRAPH, 2, problem, [str(path)], HYPERGRAPH_TIME_FACTOR * seconds, HYPERGRAPH_CUT)


def adjacency(case: Case) -> tuple[list[int], list[int]]:
    links = rows.symmetric(tables_of(case.problem).link_ends, None, len(case.problem.tasks))
    return links.first.tolist(), links.column.tolist()


def metis(case: Case) -> Partitions:
    import pymetis

    graph = pymetis.CSRAdjacency(*adjacency(case))
    for seed in range(METIS_RUNS):
        options = pymetis.Options(seed=seed, ufactor=round(1000 * WALSHAW_IMBALANCE))
        yield pymetis.part_graph(case.parts, graph, recursive=False, options=options)[1]


def kahip_strong(case: Case) -> Partitions:
    import kahip

    (first, column), strong = adjacency(case), 2
    weights = [1] * len(case.problem.tasks), [1] * len(column)
    yield kahip.kaffpa(weights[0], first, weights[1], column, case.parts, WALSHAW_IMBALANCE, True, 0, strong)[1]


def mt_kahypar(case: Case) -> Partitions:
    import mtkahypar

    library, tasks = mtkahypar.initialize(cores(), False), len(case.problem.tasks)
    context = library.context_from_preset(mtkahypar.PresetType.HIGHEST_QUALITY)
    context.set_partitioning_parameters(case.parts, 2 * HYPERGRAPH_SHARE - 1, mtkahypar.Objective.CUT)
    context.logging = False
    nets = [[int(task) - 1 for task in signal.ends] for signal in case.problem.signals]
    partition = library.create_hypergraph(context, tasks, len(nets), nets).partition(context)
    yield [partition.block_id(task) for task in range(tasks)]


GRAPH_RIVALS = {f"METIS, best of {METIS_RUNS}": ("pymetis", metis), "KaHIP strong": ("kahip", kahip_strong)}
HYPERGRAPH_RIVALS = {"Mt-KaHyPar, highest quality": ("mtkahypar", mt_kahypar)}


def best_cut(case: Case, rival: Callable[[Case], Partitions]) -> dict[str, float | None]:
    began = time.monotonic()
    partitions = [np.array(partition) + 1 for partition in rival(case)]
    seconds = time.monotonic() - began
    names = [task.name for task in case.problem.tasks]
    homes = [{name: f"1#{part}" for name, part in zip(names, each, strict=True)} for each in partitions]
    cuts = [jaxalloc.check(case.problem, home).cost for home in homes]
    return {"cut": min((cut for cut in cuts if cut is not None), default=None), "seconds": seconds}


def ours(case: Case) -> dict[str, float | None]:
    command = [sys.executable, "-m", "jaxalloc", "solve", *case.arguments, f"--time-limit={case.seconds}", "--json"]
    began = time.monotonic()
    result = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    seconds = time.monotonic() - began
    if (cut := jaxalloc.check(case.problem, result).cost) != result["cost"]:
        sys.exit(f"{case.name} claims {result['cost']}, but costs {cut}.")
    return {"cut": cut, "seconds": seconds}


def cell(run: dict[str, float | None] | None) -> str:
    if run is None:
        return ""
    return "unbalanced" if run["cut"] is None else f"{run['cut']:,} ({run['seconds']:.1f} s)"


def main() -> None:
    known = [*(each.path.stem for each in large_instances().values() if each.family == "walshaw"), HYPERGRAPH]
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="INSTANCE", help=", ".join(known))
    parser.add_argument("--parts", type=int, nargs="+", default=[2, 16, 64], metavar="K", help="for the graphs")
    parser.add_argument("--seconds", type=float, default=20, help="for a graph; the hypergraph has three times as many")
    parser.add_argument("--rivals", type=Path, metavar="FILE", help="keep the rivals' results in this JSON file")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(known):
        parser.error(f"there is no instance {unknown.pop()}")
    kept = json.loads(arguments.rivals.read_text()) if arguments.rivals and arguments.rivals.exists() else {}
    jaxalloc.solve(jaxalloc.generate(1000, 10), generations=1)

    labels, gaps = [*GRAPH_RIVALS, *HYPERGRAPH_RIVALS], []
    print("| " + " | ".join(["instance", "parts", "listed", "jaxalloc", *labels]) + " |")
    print("|---" * (4 + len(labels)) + "|")
    with tempfile.TemporaryDirectory() as folder:
        for case in cases(arguments.names or known, arguments.parts, arguments.seconds, Path(folder)):
            theirs = kept.setdefault(f"{case.name} in {case.parts}", {})
            for label, (package, rival) in (HYPERGRAPH_RIVALS if case.problem.signals else GRAPH_RIVALS).items():
                if label not in theirs and importlib.util.find_spec(package):
                    theirs[label] = best_cut(case, rival)
            if arguments.rivals:
                arguments.rivals.write_text(json.dumps(kept, indent=1))
            run = ours(case)
            if case.listed and case.name != HYPERGRAPH:
                gaps.append(100 * (run["cut"] / case.listed - 1))
            cells = [case.name, str(case.parts), f"{case.listed:,.0f}" if case.listed else "", cell(run)]
            print("| " + " | ".join([*cells, *(cell(theirs.get(label)) for label in labels)]) + " |", flush=True)
    if gaps:
        print(f"\nIn 2 parts, jaxalloc's cuts of the graphs are {statistics.mean(gaps):.2f}% above the listed ones.")


if __name__ == "__main__":
    main()
