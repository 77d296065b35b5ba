"""The CP-SAT solver of OR-Tools, as a solver of integer programs."""

import importlib.util
import queue
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from jaxalloc.exact.formulation import is_linear
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.exact.linear import LinearModel
from jaxalloc.exact.precision import Answer, search_exactly
from jaxalloc.exact.strong_program import strong_program
from jaxalloc.form import Form
from jaxalloc.model.errors import InputError
from jaxalloc.runtime.devices import cores

POLL_SECONDS = 0.02
FULL_PORTFOLIO = 8
"""From this many cores on, CP-SAT chooses its own searches."""
LEAST_WORKERS = 4
LARGE_PROGRAM = 5000
"""In variables."""
VARIABLES_PER_CHECKPOINT = 1024
NO_LOWER_LIMIT = -(2**63)


def search(best: Incumbent) -> None:
    """Improve `best` until it is proved or must stop."""
    search_exactly(strong_program, CpSat(), best)


def applies(form: Form) -> bool:
    return all(map(is_linear, form.parts))


def usable() -> bool:
    """For work that nobody asked CP-SAT to do, and that must go on without it."""
    try:
        load()
    except InputError:
        return False
    return True


def require(purpose: str) -> None:
    """Refuse early if OR-Tools is missing, without the time that loading it takes."""
    if importlib.util.find_spec("ortools") is None:
        raise InputError(f'{purpose} needs OR-Tools, which is not installed. Run: pip install "jaxalloc[cpsat]"')


def load() -> Any:
    """OR-Tools' modelling module."""
    try:
        from ortools.sat.python import cp_model
    except ImportError as error:
        raise InputError(
            f"OR-Tools is installed but cannot be loaded ({error}). "
            "It brings its own HiGHS, which can clash with that of an imported highspy."
        ) from error
    return cp_model


class CpSat:
    """A `Solver`."""

    # CP-SAT computes in int64 but reports bounds as floats, and this leaves room for sums that both hold exactly.
    bits = 28

    def proves(self, model: LinearModel) -> bool:
        """It propagates and learns in integers. Its floating-point LP only suggests steps that it then checks."""
        return True

    def minimise(
        self, model: LinearModel, cost: list[int], best: Incumbent, found: Callable[[Sequence[int]], None]
    ) -> Answer:
        cp_model = load()
        program = _translated(model, cost, hinted=best.design is not None)
        solver = cp_model.CpSolver()
        self._configure(solver.parameters, best.control.remaining(), best.seed, large=len(cost) > LARGE_PROGRAM)
        solutions: queue.SimpleQueue[list[int]] = queue.SimpleQueue()

        class Collector(cp_model.CpSolverSolutionCallback):  # type: ignore[name-defined]
            def on_solution_callback(self) -> None:
                solutions.put(list(self.response_proto.solution))

        # The solver gets a thread of its own, so that this one can take signals and report progress.
        with ThreadPoolExecutor(1) as pool:
            running = pool.submit(solver.solve, program, Collector())
            try:
                while not (running.done() and solutions.empty()):
                    wait([running], POLL_SECONDS if solutions.empty() else 0)
                    if not solutions.empty():
                        found(solutions.get())
                    best.report()
                    if best.proved or best.control.must_stop():
                        solver.stop_search()
            finally:
                while not running.done():
                    solver.stop_search()
                    wait([running], POLL_SECONDS)
        status = running.result()
        if status in (cp_model.INFEASIBLE, cp_model.MODEL_INVALID):
            return Answer(finished=status == cp_model.INFEASIBLE)
        finished = status == cp_model.OPTIMAL
        # No cost is negative, so the 0 that a search reports before it has a bound is a bound too.
        return Answer(finished, solver.response_proto.inner_objective_lower_bound, stopped=not finished)

    def _configure(self, parameters: Any, seconds: float, seed: int, *, large: bool) -> None:
        parameters.max_time_in_seconds = max(seconds, 0.0)
        parameters.random_seed = seed % 2**31
        parameters.num_workers = cores()
        parameters.catch_sigint_signal = False
        parameters.absolute_gap_limit = 0
        if large:
            # A full presolve would take most of the time, and finds next to nothing in these programs.
            parameters.max_presolve_iterations = 1
            parameters.cp_model_probing_level = parameters.symmetry_level = 0
            parameters.find_big_linear_overlap = False
        if cores() < FULL_PORTFOLIO:
            # On few cores CP-SAT leaves out the two searches that prove most here: the one with every row in its LP,
            # and the core-based one. The other workers search neighbourhoods, which is what helps a large program.
            proving = ["max_lp"] if large else ["max_lp", "core"]
            parameters.num_workers = max(cores(), LEAST_WORKERS)
            parameters.num_full_subsolvers = len(proving)
            parameters.subsolvers.extend(proving)


def _translated(model: LinearModel, cost: list[int], *, hinted: bool) -> Any:
    """The program as a `CpModel`."""
    # Filling the message directly is several times faster than building expressions.
    program = load().CpModel()
    proto = program.proto
    for number, upper in enumerate(model.upper):
        proto.variables.add().domain.extend((0, upper))
        if number % VARIABLES_PER_CHECKPOINT == 0:
            model.checkpoint()
    for row in model.rows:
        linear = proto.constraints.add().linear
        linear.vars.extend(row.variables)
        linear.coeffs.extend(row.weights)
        linear.domain.extend((row.limit if row.equal else NO_LOWER_LIMIT, row.limit))
        model.checkpoint()
    if priced := [variable for variable, each in enumerate(cost) if each]:
        proto.objective.vars.extend(priced)
        proto.objective.coeffs.extend([cost[variable] for variable in priced])
    if hinted:
        proto.solution_hint.vars.extend(range(len(cost)))
        proto.solution_hint.values.extend(model.hint)
    return program
