"""An Amalthea model by runnables, with labels as signals: its own mapping beside jaxalloc's.

No core may be fuller than the fullest is under the model's mapping.
"""

import dataclasses
import math
import warnings
from argparse import ArgumentParser
from fractions import Fraction

import jaxalloc
from benchmark.tables import heading, row
from jaxalloc.formats.solutions import read_solution
from jaxalloc.model.numbers import exact

FEW_MOVES = 50
SHARE_DIGITS = 12
"""The limit on utilisation is rounded up to so many, which is far less than the least step of a load."""


def main(parser: ArgumentParser) -> None:
    parser.add_argument("model", help="a model that maps each task to one core, such as waters2017_engine.amxmi")
    parser.add_argument("--seconds", type=float, default=60, help="the time limit of each search")
    options = parser.parse_args()
    warnings.simplefilter("ignore", jaxalloc.InputWarning)

    free = jaxalloc.read(options.model, amalthea="runnables,signals,ignore-affinities")
    own_mapping = read_solution(options.model, free)
    own = jaxalloc.check(free, own_mapping)
    if not own.feasible:
        parser.error(f"the model's mapping is not feasible: {own.violations[0]}")
    limit = math.ceil(peak_load(free, own) * 10**SHARE_DIGITS) / 10**SHARE_DIGITS
    problem = dataclasses.replace(free, max_utilization=limit)

    print(f"{len(problem.tasks):,} runnables, {len(problem.signals):,} signals, {options.seconds:g} s a search.")
    heading("design", "traffic, kB/s", "peak load", "moves")
    print_row("the model's mapping", problem, own)
    for label, max_moves in (("jaxalloc", None), (f"at most {FEW_MOVES} moves", FEW_MOVES)):
        print_row(
            label,
            problem,
            jaxalloc.solve(problem, current=own_mapping, max_moves=max_moves, time_limit=options.seconds),
        )


def peak_load(problem: jaxalloc.Problem, design: jaxalloc.Solution) -> Fraction:
    """The share of its clock rate that the fullest core uses."""
    clocks = {entry.name: exact(entry.capacity["mhz"]) for entry in problem.processors}
    return max(Fraction(exact(core.load["mhz"]), clocks[core.type]) for core in design.processors)


def print_row(label: str, problem: jaxalloc.Problem, design: jaxalloc.Solution) -> None:
    traffic, peak = design.breakdown["communication"], float(peak_load(problem, design))
    row(label, f"{traffic:,.1f}", f"{peak:.2%}", f"{len(design.moves):,}")
