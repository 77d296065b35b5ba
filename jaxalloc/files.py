"""`write`. It stands above `formats/` because LP and MPS files hold an integer program, which `exact/` builds."""

from jaxalloc.formats.files import write_problem
from jaxalloc.formats.program import Export
from jaxalloc.formats.source import PathLike
from jaxalloc.model.change import current_design
from jaxalloc.model.expansion import expanded
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import SolutionLike


def write(
    problem: Problem,
    path: PathLike,
    *,
    format: str | None = None,
    current: SolutionLike | None = None,
    move_cost: float | None = None,
    max_moves: int | None = None,
) -> None:
    """Write a problem, in the format that the suffix of `path` names unless `format` does. No suffix means CSV.

    `current`, `move_cost` and `max_moves` are those of `solve`. Only an LP or MPS file can hold them.
    """

    def export(problem: Problem) -> Export:
        return _exported(expanded(problem, current_design(problem, current, move_cost, max_moves)))

    changes = any(option is not None for option in (current, move_cost, max_moves))
    write_problem(problem, path, format, export, program_only=changes)


def _exported(problem: Problem) -> Export:
    from jaxalloc.reports.export import exported

    return exported(problem)
