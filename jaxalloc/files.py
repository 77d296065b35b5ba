"""`write`. It stands above `formats/` because LP and MPS files hold an integer program, which `exact/` builds."""

from jaxalloc.formats.files import write_problem
from jaxalloc.formats.program import Export
from jaxalloc.formats.source import PathLike
from jaxalloc.model.problem import Problem


def write(problem: Problem, path: PathLike, *, format: str | None = None) -> None:
    """Write a problem, in the format that the suffix of `path` names unless `format` does. No suffix means CSV."""
    write_problem(problem, path, format, _exported)


def _exported(problem: Problem) -> Export:
    from jaxalloc.exact.export import exported

    return exported(problem)
