"""Graphs beside METIS and KaHIP, and a hypergraph beside Mt-KaHyPar. The rivals come with the `bench` extra.

Each run of jaxalloc is a fresh process with a warm cache, and all of them take about 9 minutes. Every partition is
costed by `jaxalloc.check`, and one that breaks the balance does not count.
"""

import importlib.util
from argparse import ArgumentParser
from collections.abc import Callable, Iterator, Sequence

import jaxalloc
from benchmark.instances import instance, listed, written
from benchmark.running import checked_cost, command, timed
from benchmark.tables import amount, heading, row
from jaxalloc import Problem
from jaxalloc.methods.hybrid.multilevel import rows
from jaxalloc.runtime.devices import cores
from jaxalloc.terms.tabulation import tables_of

METIS_RUNS = 10
HYPERGRAPH, HYPERGRAPH_TIME_FACTOR = "ibm01_k2_eps5", 3
IMBALANCE, HYPERGRAPH_IMBALANCE = 0.05, 0.1
Partitions = Iterator[Sequence[int]]


def main(parser: ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="INSTANCE", help=f"such as 3elt_k16_imb5 or {HYPERGRAPH}")
    parser.add_argument("--seconds", type=float, default=20, help="for a graph; the hypergraph has three times as many")
    parser.add_argument("--no-rivals", action="store_true")
    options = parser.parse_args()
    graphs = [each.name.replace("_k2_", f"_k{k}_") for each in listed("walshaw", large=True) for k in (2, 16, 64)]
    command(written(jaxalloc.generate(1000, 10), "warm_up"), "--generations=1")

    heading("instance", "listed", "jaxalloc", f"METIS, best of {METIS_RUNS}", "KaHIP strong", "Mt-KaHyPar")
    for each in map(instance, options.names or [*graphs, HYPERGRAPH]):
        problem = each.read()
        seconds = options.seconds * (HYPERGRAPH_TIME_FACTOR if problem.signals else 1)
        run = command(*each.arguments, "--time-limit", seconds)
        cells = [f"{amount(checked_cost(problem, run.result))} ({run.seconds:.1f} s)"]
        for package, rival in (("pymetis", metis), ("kahip", kahip_strong), ("mtkahypar", mt_kahypar)):
            suits = bool(problem.signals) == (rival is mt_kahypar)
            runs = suits and not options.no_rivals and importlib.util.find_spec(package)
            cells.append(best_cut(problem, rival) if runs else "")
        row(each.name, f"{each.best_known:,.0f}" if each.best_known else "", *cells)


def best_cut(problem: Problem, rival: Callable[[Problem, int], Partitions]) -> str:
    partitions, seconds = timed(list, rival(problem, problem.processors[0].count))
    homes = [
        {task.name: f"1#{part + 1}" for task, part in zip(problem.tasks, each, strict=True)} for each in partitions
    ]
    cuts = [cut for home in homes if (cut := jaxalloc.check(problem, home).cost) is not None]
    return f"{min(cuts):,} ({seconds:.1f} s)" if cuts else "unbalanced"


def adjacency(problem: Problem) -> tuple[list[int], list[int]]:
    links = rows.symmetric(tables_of(problem).link_ends, None, len(problem.tasks))
    return links.first.tolist(), links.column.tolist()


def metis(problem: Problem, parts: int) -> Partitions:
    import pymetis

    graph = pymetis.CSRAdjacency(*adjacency(problem))
    for seed in range(METIS_RUNS):
        options = pymetis.Options(seed=seed, ufactor=round(1000 * IMBALANCE))
        yield pymetis.part_graph(parts, graph, recursive=False, options=options)[1]


def kahip_strong(problem: Problem, parts: int) -> Partitions:
    import kahip

    (first, column), strong = adjacency(problem), 2
    yield kahip.kaffpa([1] * len(problem.tasks), first, [1] * len(column), column, parts, IMBALANCE, True, 0, strong)[1]


def mt_kahypar(problem: Problem, parts: int) -> Partitions:
    import mtkahypar

    library, tasks = mtkahypar.initialize(cores(), False), len(problem.tasks)
    context = library.context_from_preset(mtkahypar.PresetType.HIGHEST_QUALITY)
    context.set_partitioning_parameters(parts, HYPERGRAPH_IMBALANCE, mtkahypar.Objective.CUT)
    context.logging = False
    nets = [[int(task) - 1 for task in signal.ends] for signal in problem.signals]
    partition = library.create_hypergraph(context, tasks, len(nets), nets).partition(context)
    yield [partition.block_id(task) for task in range(tasks)]
