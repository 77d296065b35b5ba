"""`report`: one HTML page for any result."""

from jaxalloc.experiments.studies.results import Study
from jaxalloc.experiments.sweeps.results import Sweep
from jaxalloc.formats.atomic import write_atomically
from jaxalloc.formats.source import PathLike, path_of
from jaxalloc.model.errors import InputError, located, shown
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import Solution
from jaxalloc.terms.evaluation import check


def report(result: Solution | Sweep | Study, path: PathLike, *, problem: Problem | None = None) -> None:
    """Write a self-contained HTML page on what `solve`, `check`, `sweep` or `study` returned.

    Args:
        problem: The problem that was solved. Needed for the result of `solve` or `check`, which does not hold it.
    """
    target = path_of(path)
    write_atomically(target, _page(result, problem))


def _page(result: object, problem: Problem | None) -> str:
    if isinstance(result, Solution):
        from jaxalloc.reports.html.design import design_page

        if not isinstance(problem, Problem):
            raise InputError("a report on one design needs its problem: report(result, path, problem=problem).")
        _require_same_problem(problem, result)
        return design_page(problem, result)
    if problem is not None:
        raise InputError("problem is only for a report on one design. A sweep or a study holds its own.")
    if isinstance(result, Study):
        from jaxalloc.reports.html.study import study_page

        return study_page(result)
    if isinstance(result, Sweep):
        from jaxalloc.reports.html.sweep import sweep_page

        return sweep_page(result)
    raise InputError(f"report takes the result of solve, check, sweep or study, but got {shown(result)}.")


def _require_same_problem(problem: Problem, solution: Solution) -> None:
    if solution.processors:
        with located("the design is not one of this problem"):
            again = check(problem, solution)
            # `check` is not told of the current design, so it knows neither the cost of moves nor their limit.
            has_moves = "migration" in solution.breakdown
            is_verdict_same = again.feasible == solution.feasible or (has_moves and again.feasible)
            if not is_verdict_same or _figures(again) != _figures(solution):
                raise InputError("its costs or loads differ here. Report on check(problem, result) instead.")


def _figures(solution: Solution) -> tuple[object, ...]:
    costs = {part: amount for part, amount in solution.breakdown.items() if part != "migration"}
    return costs, {processor.name: processor.load for processor in solution.processors}, solution.bus_load
