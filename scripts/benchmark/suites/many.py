"""`batch.solve` on many small problems: cost against time, beside a plain annealer and another checkout's `sweep`.

The problems are made up, in the shapes of the paper's. A gap is to the least cost that any run found for a problem.
Times are wall times after compiling. The annealer has one core, and all others have every core.
"""

import json
import resource
import runpy
import subprocess
import sys
import tempfile
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from pathlib import Path

import jax
import numpy as np
from matplotlib.figure import Figure

from benchmark.running import timed
from benchmark.tables import heading, row
from jaxalloc import batch

COUNTS = {(20, 6): 2000, (40, 12): 400}
STEPS = {(20, 6): (1000, 2000, 4000, 10_000, 30_000), (40, 12): (1600, 3200, 10_000, 30_000, 100_000)}
ANNEALER_BUDGETS = ((10_000, 4), (50_000, 8), (200_000, 8))
"""Its steps on each set of processors, and how many sets it tries."""
SWEEP_GENERATIONS = (1, 3)
SWEPT_SHARE = 1 / 4
"""A sweep is slow, so all costs are compared on this share of the problems too."""
KEY = jax.random.key(0)

SWEEP = """
import json, sys, time, numpy, jaxalloc
arrays = list(numpy.load(sys.argv[1]).values())
def sweep(count, generations):
    began = time.monotonic()
    problems = [jaxalloc.Problem.from_arrays(demand=d, capacity=c, price=p, link_cost=l) for d, c, p, l in zip(*(a[:count] for a in arrays))]
    table = jaxalloc.sweep({str(i): p for i, p in enumerate(problems)}, seeds=1, generations=generations).to_dataframe()
    return table.cost.fillna(numpy.inf).tolist(), time.monotonic() - began
sweep(None, 1)
print(json.dumps([sweep(None, int(generations)) for generations in sys.argv[2:]]))
"""  # noqa: E501

Run = tuple[str, str, np.ndarray, float]
"""Who ran, with which budget, each problem's cost, and the seconds for a problem."""
Curves = dict[str, list[tuple[float, float]]]
"""By solver, the milliseconds and the gap in percent at each budget."""


def main(parser: ArgumentParser) -> None:
    parser.add_argument("--annealer", type=Path, metavar="FILE", help="has anneal(demand, capacity, price, links, ...)")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="whose sweep to run")
    parser.add_argument("--picture", type=Path, metavar="FILE", help="draw the curves")
    parser.add_argument("--million", action="store_true", help="only compare 1,000,000 problems with 10,000")
    parser.add_argument("--seed", type=int, default=1, help="of the problems; the constants were tuned on 0")
    options = parser.parse_args()
    if options.million:
        return million(options.seed)
    heading("problems", "solver", "budget", "ms for a problem", "mean gap", "on the first quarter", "no design")
    curves: dict[tuple[int, int], Curves] = {shape: {} for shape in COUNTS}
    for shape, count in COUNTS.items():
        runs = list(runs_on(made_up(count, *shape, options.seed), shape, options))
        best = np.min([np.append(cost, np.full(count - len(cost), np.inf)) for _, _, cost, _ in runs], axis=0)
        quarter = int(count * SWEPT_SHARE)
        for solver, budget, cost, seconds in runs:
            gaps = np.where(np.isfinite(cost), cost / best[: len(cost)] - 1, np.nan)
            overall, shared = f"{np.nanmean(gaps):.3%}" * (len(gaps) > quarter), np.nanmean(gaps[:quarter])
            figures = f"{1e3 * seconds:.2f}", overall, f"{shared:.3%}", np.isnan(gaps).sum()
            row("{} x {}".format(*shape), solver, budget, *figures)
            curves[shape].setdefault(solver, []).append((1e3 * seconds, 100 * shared))
    if options.picture:
        draw(curves, options.picture)


def draw(by_shape: dict[tuple[int, int], Curves], path: Path) -> None:
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    for (shape, curves), ax in zip(by_shape.items(), figure.subplots(1, len(by_shape)), strict=True):
        for solver, points in curves.items():
            ax.semilogx(*zip(*points, strict=True), marker="o", label=solver)
        ax.set(title="{} tasks, {} processors".format(*shape), xlabel="milliseconds for a problem", ylim=(0, None))
        ax.set_ylabel("mean gap to the best found, %")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=len(curves), frameon=False)
    figure.savefig(path, dpi=110)


def made_up(count: int, tasks: int, processors: int, seed: int) -> tuple[np.ndarray, ...]:
    """Demands fill 60% of the catalog, large processors are better value, and a quarter of all pairs are linked."""
    random = np.random.default_rng(seed)
    demand = random.integers(20, 200, (count, tasks))
    sizes = random.uniform(0.5, 1.6, (count, processors))
    capacity = np.round(sizes * (demand.sum(axis=1) / sizes.sum(axis=1) / 0.6)[:, None])
    price = np.round(capacity**0.9 * random.uniform(12, 18, sizes.shape))
    weights = random.integers(1, 60, (count, tasks, tasks))
    links = np.triu(np.where(random.random(weights.shape) < 0.25, weights, 0), 1)
    return tuple(each.astype(np.int32) for each in (demand, capacity, price, links + links.swapaxes(1, 2)))


def solver_of(demand: np.ndarray, capacity: np.ndarray, price: np.ndarray, links: np.ndarray) -> Callable:
    def solve(steps: int) -> np.ndarray:
        problems = batch.Problems(demand=demand[..., None], capacity=capacity[..., None], price=price, link_cost=links)
        found = batch.solve(problems, KEY, steps=steps)
        return np.where(found.feasible, found.cost, np.inf)

    return solve


def runs_on(arrays: tuple[np.ndarray, ...], shape: tuple[int, int], options: Namespace) -> Iterator[Run]:
    count, solve = COUNTS[shape], solver_of(*arrays)
    solve(1)
    for steps in STEPS[shape]:
        cost, seconds = timed(solve, steps)
        yield "batch.solve", f"{steps:,} steps", cost, seconds / count
    if options.annealer:
        anneal = runpy.run_path(str(options.annealer))["anneal"]
        for steps, sets in ANNEALER_BUDGETS:
            cost, seconds = anneal(*arrays, steps, sets)
            yield "annealer in C, one core", f"{steps:,} steps, {sets} sets", cost, seconds / count
    if options.against:
        with tempfile.NamedTemporaryFile(suffix=".npz") as file:
            np.savez(file.name, *(each[: int(count * SWEPT_SHARE)] for each in arrays))
            words = [sys.executable, "-c", SWEEP, file.name, *map(str, SWEEP_GENERATIONS)]
            answers = json.loads(subprocess.run(words, cwd=options.against, stdout=subprocess.PIPE, check=True).stdout)
        for generations, (cost, seconds) in zip(SWEEP_GENERATIONS, answers, strict=True):
            yield f"sweep of {options.against.name}", f"{generations} generations", np.array(cost), seconds / len(cost)


def million(seed: int) -> None:
    """The input is made in pieces, so that making it sets no record of memory."""
    piece, pieces = 10_000, 100
    arrays = [np.empty((piece * pieces, *each.shape[1:]), np.int32) for each in made_up(1, 20, 6, seed)]
    for place in range(pieces):
        for whole, part in zip(arrays, made_up(piece, 20, 6, seed + place), strict=True):
            whole[place * piece : (place + 1) * piece] = part
    given = sum(each.nbytes for each in arrays)
    solver_of(*(each[:1] for each in arrays))(1)
    heading("problems of 20 x 6", "problems a second", "without a design", "peak GB beside the input")
    for count in (piece, piece * pieces, piece):
        cost, seconds = timed(solver_of(*(each[:count] for each in arrays)), STEPS[20, 6][0])
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
        row(f"{count:,}", f"{count / seconds:,.0f}", np.isinf(cost).sum(), f"{(peak - given) / 1e9:.2f}")
