"""What the host does for one chunk of a batch on an accelerator, from 64 to 4,096 runs.

The compiled call is replaced by one that hands back its state, so nothing compiles and all the time is the host's.
Copies between the host and a real device are not in it. A chunk lasts about 100 ms.
"""

import dataclasses
import statistics
import time
from argparse import ArgumentParser
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jaxalloc
from benchmark.running import timed
from benchmark.tables import heading, row
from jaxalloc.experiments.engine.local import _SpareSnapshots
from jaxalloc.kernels.ga import recording
from jaxalloc.methods.preparation import Prepared
from jaxalloc.methods.table import METHODS
from jaxalloc.runtime import batch
from jaxalloc.runtime.chunks import Pace
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.devices import Choice

RUNS = (64, 256, 1024, 4096)
SEEDS_OF_A_PROBLEM = 64
CASES = {
    "hybrid": ("hybrid", False, None),
    "hybrid, many problems": ("hybrid", True, None),
    "hybrid, time limit": ("hybrid", False, 3600),
    "ga": ("ga", False, None),
}


def idle_call(self: batch.Batch, kernel: Callable, *arguments: list) -> list:
    """In place of `Batch.call`. Only the genetic algorithm's first call makes a state, of which the shapes suffice."""
    if getattr(kernel, "func", None) is not recording.init:
        return arguments[0]
    shapes = jax.eval_shape(batch.over_batch(kernel, serial=False), *(groups[0] for groups in arguments))
    return [jax.tree.map(lambda leaf: np.zeros(leaf.shape, leaf.dtype), shapes)]


def search_of(runs: int, method: str, mixed: bool, time_limit: float | None) -> Any:
    problems = [Prepared(jaxalloc.generate(20, 6)) for _ in range(runs // SEEDS_OF_A_PROBLEM if mixed else 1)]
    cases = [problem.request(method, {"generations": None if time_limit else 10**6}, None) for problem in problems]
    requests = [dataclasses.replace(cases[run % len(cases)], seed=run) for run in range(runs)]
    search_class, choice = METHODS[method].search_class(), Choice("cpu", lockstep=True)
    search = search_class(requests, Control(time_limit), width=runs, choice=choice)
    search.advance()
    return search


def milliseconds(work: Callable[[], object], repeats: int) -> float:
    return 1000 * statistics.median(timed(work, clock=time.process_time)[1] for _ in range(repeats))


def added_by_a_sweep(search: Any) -> None:
    search.fraction()
    search.finished()
    _SpareSnapshots().after_step(search, 0)


def main(parser: ArgumentParser) -> None:
    parser.add_argument("--repeats", type=int, default=21, help="take the median of so many chunks")
    repeats = parser.parse_args().repeats
    batch.Batch.call = idle_call
    Pace.steps = lambda _: 20
    print("Milliseconds of the host for a chunk: `advance` + what a sweep adds.")
    heading("runs", *(f"{runs:,}" for runs in RUNS))
    for name, case in CASES.items():
        cells = []
        for runs in RUNS:
            search = search_of(runs, *case)
            added = milliseconds(lambda search=search: added_by_a_sweep(search), repeats)
            cells.append(f"{milliseconds(search.advance, repeats):.2f} + {added:.2f}")
        row(name, *cells)
