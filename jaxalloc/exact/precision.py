"""Exact answers from a solver of limited precision."""

import operator
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from jaxalloc.exact import enumeration
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.exact.linear import LinearModel, narrowed
from jaxalloc.exact.program import Program
from jaxalloc.form import Form
from jaxalloc.model.tables import Design


class Answer(NamedTuple):
    """What a solver says about the costs that it was given."""

    finished: bool
    """It claims that `bound` is the optimum, or, if there is no bound, that nothing is feasible."""
    bound: int | None = None
    nodes: int | None = None
    stopped: bool = False
    """It ran out of time, or was told to stop."""


class Solver(Protocol):
    """A solver of integer programs."""

    bits: int
    """It is given coefficients up to this size."""

    def proves(self, model: LinearModel) -> bool:
        """Whether its word on this program counts as a proof."""

    def minimise(
        self, model: LinearModel, cost: list[int], best: Incumbent, found: Callable[[Sequence[int]], None]
    ) -> Answer:
        """Call `found` with the values of each better solution."""


Builder = Callable[[Form, Design | None, Callable[[], None]], Program]
"""Takes the form, a feasible design to hint at, and a checkpoint that raises when it is time to stop."""


def search_exactly(build: Builder, solver: Solver, best: Incumbent) -> bool:
    """Improve `best` until it is proved or must stop.

    Where the solver's word is no proof, only its designs are kept. Returns whether it then claimed to have finished.
    """
    if best.proved:
        return False
    best.checkpoint()
    earlier_bound, program = best.bound, build(best.form, best.design, best.checkpoint)
    if not solver.proves(program.model):
        try:
            stopped = _digit_by_digit(program, solver, best)
        finally:
            best.bound, best.infeasible = earlier_bound, False
        return not stopped and not best.proved
    if not _digit_by_digit(program, solver, best) and not best.proved:
        # The solver's claim did not survive exact arithmetic, so none of its bounds can be relied on.
        best.bound, best.stats["finished_by"] = earlier_bound, "enumerate"
        enumeration.search(best)
    return False


def _digit_by_digit(program: Program, solver: Solver, best: Incumbent) -> bool:
    """Minimise the leading digits of the costs, then the next ones among the designs that can still win.

    Costs are rounded down, so each round's bound holds for the exact problem. Returns whether it was stopped.

    A round splits each cost as `leading << shift` plus a remainder, and finds the least sum B of the leading parts.
    The next round has a new variable, and smaller costs:

        minimise (B << shift) + (excess << shift) + remainders . x,  where leading . x <= B + excess
    """
    model = narrowed(program.model, solver.bits)
    while not best.proved:
        best.checkpoint()
        shift = max(0, max(map(abs, model.cost), default=0).bit_length() - solver.bits)
        leading = [cost >> shift for cost in model.cost]
        answer = solver.minimise(model, leading, best, lambda values: best.offer(program.design(values)))
        if answer.nodes is not None:
            best.stats["nodes"] = best.stats.get("nodes", 0) + answer.nodes
        if answer.bound is None:
            best.infeasible = answer.finished and best.cost is None
            return answer.stopped
        floor = model.offset + (answer.bound << shift)
        if best.cost is not None and floor > best.cost:
            return False
        best.bound = max(best.bound, floor)
        if not answer.finished or not shift or best.cost is None:
            return answer.stopped
        model.offset = floor
        model.cost = [cost % (1 << shift) for cost in model.cost]
        hint = max(0, sum(map(operator.mul, leading, model.hint)) - answer.bound)
        # With more excess than this, a design costs more than the incumbent.
        most = (best.cost - floor) >> shift
        excess = model.variable(("excess", shift), cost=(1 << shift) if most else 0, upper=most, hint=min(hint, most))
        model.at_most(("leading", shift), [*enumerate(leading), (excess, -1)], answer.bound)
    return False
