"""`solve`: check the options, run a method, and evaluate what it found exactly."""

import dataclasses
import functools
import threading
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from jaxalloc.exact import cp_sat
from jaxalloc.form.request import Outcome, Request
from jaxalloc.methods import balance as balancing
from jaxalloc.methods import feasibility, no_design
from jaxalloc.methods import prove as proving
from jaxalloc.methods.preparation import Prepared, Verdict
from jaxalloc.methods.remedies import Findings
from jaxalloc.methods.table import METHODS, check_settings, require_support
from jaxalloc.model.change import current_design
from jaxalloc.model.errors import InputError, did_you_mean, shown
from jaxalloc.model.numbers import boolean, quantity, whole
from jaxalloc.model.problem import Problem
from jaxalloc.model.result import Result
from jaxalloc.model.solution import Solution, SolutionLike
from jaxalloc.model.tables import Design
from jaxalloc.runtime.control import Control, Progress
from jaxalloc.terms.evaluation import warnings_for

MOST_RUNS = 10_000
LARGEST_SEED = 2**32 - 1
NEVER_SEARCHED = (
    "the time limit came before the search had bred a generation, so this is only a quick first design. Loading the "
    "search takes a second or two, and compiling it longer, which the command does only once, and Python too after "
    "jaxalloc.enable_cache(). Give it more time, or no limit"
)


def solve(
    problem: Problem,
    *,
    method: str = "hybrid",
    time_limit: float | None = None,
    seed: int = 0,
    runs: int = 1,
    generations: int | None = None,
    population_size: int | None = None,
    start: SolutionLike | None = None,
    current: SolutionLike | None = None,
    move_cost: float | None = None,
    max_moves: int | None = None,
    balance: bool = False,
    prove: bool = False,
    settings: Mapping[str, Any] | None = None,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Result:
    """Find the cheapest design that the budget allows.

    Args:
        method: "hybrid", "ga", "first-fit", "milp", "cpsat" or "enumerate".
        time_limit: Seconds of wall time from this call, compilation included.
        seed: The first run's seed; the other runs count up from it.
        runs: Independent runs of "hybrid" or "ga", side by side. The best is returned.
        generations: A budget that, unlike time, gives the same answer on every call.
        population_size: Short for `settings={"population_size": ...}`.
        start: A design, in any form that `check` takes. If it is feasible, the result is no worse. Tasks may be
            missing or gone, and processors keep their names.
        current: The design in use. It is a start too, and the result lists the moves from it.
        move_cost: Paid for each task that leaves its processor of `current`.
        max_moves: The most tasks that may do so.
        balance: Among designs of the same cost, look for the one of least peak utilisation.
        prove: After the search, prove the design optimal or narrow the gap: by enumeration and patterns where they
            apply, and then by CP-SAT.
        settings: The method's own settings.
        progress: Called several times a second.
        stop: Set it from another thread or a signal handler to get the best design so far.

    Raises:
        InputError: An option is out of range, or does not apply to the method.
    """
    limit = None if time_limit is None else float(quantity(time_limit, "time_limit"))
    control = Control(limit, stop or threading.Event(), progress)
    if not isinstance(problem, Problem):
        raise InputError(f"solve takes a Problem, but got {shown(problem)}. Read a file with jaxalloc.read.")
    boolean(balance, "balance")
    settings = dict(settings or {}) | ({} if population_size is None else {"population_size": population_size})
    options = checked_options(method, seed=seed, runs=runs, generations=generations, settings=settings)
    if prove or method == "cpsat":
        cp_sat.require("prove" if prove else 'the method "cpsat"')
    prepared = Prepared(problem, current_design(problem, current, move_cost, max_moves))
    require_support(method, prepared.form, settings)
    first_design = prepared.merged(start)
    if prepared.reasons:
        return diagnosed(prepared, method, options["seed"], control)
    request = prepared.request(method, options, first_design)
    outcome = Outcome(None, control.must_stop() or "finished")
    if method == "first-fit" or not control.must_stop():
        share = control.part(balancing.SEARCH_SHARE) if balance else control
        outcome = prepared.trusted(request, run_method(method, request, share, prove=prove))
    if METHODS[method].batched and outcome.stop_reason == "time_limit" and not outcome.stats.get("generations"):
        outcome = dataclasses.replace(outcome, warnings=(*outcome.warnings, NEVER_SEARCHED))
    findings = None
    if not outcome.infeasible and all(prepared.form.merit(d).violation for d in (outcome.design, request.start) if d):
        outcome, findings = no_design.look_further(prepared, method, request, outcome, control)
    if outcome.infeasible:
        result = diagnosed(prepared, method, request.seed, control, findings)
        return dataclasses.replace(result, stats=_rounded(outcome.stats))
    if balance:
        outcome = with_balance(prepared, method, request, outcome, control, prove=prove)
    result = result_of(prepared, method, request, outcome, start)
    return result if result.feasible or findings is None else dataclasses.replace(result, remedies=findings.remedies)


def checked_options(
    method: str, *, seed: object, runs: object, generations: object, settings: Mapping[str, Any]
) -> dict[str, Any]:
    """The options as fields of a `Request`."""
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"there is no method {shown(method)}.{did_you_mean(method, METHODS)}")
    check_settings(method, settings)
    options = {
        "seed": whole(seed, "seed", 0, LARGEST_SEED),
        "runs": whole(runs, "runs", 1, MOST_RUNS),
        "generations": None if generations is None else whole(generations, "generations", 1, 10**9),
        "settings": settings,
    }
    for key, given in (("runs", runs != 1), ("generations", generations is not None)):
        if given and not METHODS[method].batched:
            raise InputError(f'{key} applies to the methods "hybrid" and "ga", not to "{method}".')
    return options


def diagnosed(prepared: Prepared, method: str, seed: int, control: Control, findings: Findings | None = None) -> Result:
    diagnosis = no_design.diagnose(prepared, control, seed, findings)
    return dataclasses.replace(infeasible_result(prepared.expanded, [], method, seed), **diagnosis._asdict())


def infeasible_result(problem: Problem, reasons: list[str], method: str, seed: int) -> Result:
    return Result(
        **vars(Solution(cost=None, breakdown={}, processors=(), violations=(), warnings=warnings_for(problem, None))),
        status="infeasible",
        stop_reason="proved",
        lower_bound=None,
        method=method,
        seed=seed,
        reasons=tuple(reasons),
    )


def result_of(
    prepared: Prepared, method: str, request: Request, outcome: Outcome, start: SolutionLike | None = None
) -> Result:
    verdict = prepared.verdict(request, outcome)
    solution = prepared.solution(verdict.design, start)
    warnings = search_warnings(method, verdict, outcome)
    return Result(
        **vars(dataclasses.replace(solution, warnings=(*solution.warnings, *warnings))),
        status=verdict.status if solution.feasible else "unknown",
        stop_reason=verdict.stop_reason,
        lower_bound=verdict.lower_bound,
        method=method,
        seed=request.seed if outcome.seed is None else outcome.seed,
        stats=_rounded(outcome.stats),
        history=outcome.history,
    )


def search_warnings(method: str, verdict: Verdict, outcome: Outcome) -> tuple[str, ...]:
    """The outcome's warnings that still apply, and what to try if it gave up."""
    if verdict.status == "optimal":
        # A proof of the cost makes every doubt about the search void, but for that about the balance.
        return tuple(each for each in outcome.warnings if each == balancing.UNFINISHED)
    if verdict.status == "feasible" or verdict.stop_reason == "interrupted" or NEVER_SEARCHED in outcome.warnings:
        return outcome.warnings
    return (*outcome.warnings, no_design.what_to_try(method, verdict.stop_reason))


def run_method(method: str, request: Request, control: Control, *, prove: bool) -> Outcome:
    search = METHODS[method].run
    if prove and not METHODS[method].exact:
        return proving.run(search, request, control)
    return feasibility.run(search, request, control) if method == "hybrid" else search(request, control)


def with_balance(
    prepared: Prepared, method: str, request: Request, outcome: Outcome, control: Control, *, prove: bool
) -> Outcome:
    verdict = prepared.verdict(request, outcome)
    if verdict.cost is None:
        return outcome
    first_members = np.unique(prepared.merged_of, return_index=True)[1]
    found = dataclasses.replace(outcome, design=Design(verdict.design.slot_of[first_members], verdict.design.type_of))
    search = functools.partial(run_method, method, prove=True) if prove else METHODS[method].run
    return balancing.balanced(prepared.expanded, search, request, found, control, exact=prove or METHODS[method].exact)


def _rounded(stats: dict[str, Any]) -> dict[str, Any]:
    return {key: round(value, 4) if isinstance(value, float) else value for key, value in stats.items()}
