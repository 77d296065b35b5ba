"""Read and write solutions."""

import json
from collections.abc import Callable

from jaxalloc.formats import documents
from jaxalloc.formats.amalthea import design as amalthea
from jaxalloc.formats.amalthea.model import SUFFIX as AMALTHEA_SUFFIX
from jaxalloc.formats.atomic import write_atomically
from jaxalloc.formats.research import solutions as research
from jaxalloc.formats.sheets import solutions as sheets
from jaxalloc.formats.sheets import workbook
from jaxalloc.formats.source import PathLike, Source, path_of
from jaxalloc.model.change import earlier_design
from jaxalloc.model.errors import InputError, located
from jaxalloc.model.problem import Problem
from jaxalloc.model.replicas import with_replicas
from jaxalloc.model.result import RESULT_FORMAT, Result
from jaxalloc.model.solution import SolutionLike, design_of


def read_solution(
    path: PathLike, problem: Problem, *, encoding: str | None = None, earlier: bool = False
) -> SolutionLike:
    """Read a design for `problem`, in a form that `check` and `solve(start=...)` take.

    An `earlier` design may hold tasks and entries that the problem no longer has.
    """
    with located(str(path)):
        source = Source(path_of(path), encoding=encoding)
        solution: SolutionLike
        suffix = source.path.suffix.lower()
        if suffix == AMALTHEA_SUFFIX or (source.is_folder and any(source.path.glob(f"*{AMALTHEA_SUFFIX}"))):
            solution = amalthea.read(source, problem)
        elif suffix in (".csv", ".xlsx") or workbook.is_workbook(source.data):
            solution = sheets.read(source, problem, earlier=earlier)
        elif suffix in (".json", ".toml") or documents.looks_like_json(source.text):
            solution = documents.parse_document(source)
            if not isinstance(solution.get("format", ""), str):
                solution = documents.without_version(solution, RESULT_FORMAT)
            if isinstance(solution.get("tasks"), list):
                raise InputError("this is a problem, but a solution is expected here.")
        else:
            solution = research.read(source, with_replicas(problem))
        (earlier_design if earlier else design_of)(problem, solution)
        return solution


def write_solution(result: Result, path: PathLike) -> None:
    """Write a result as CSV or a workbook if the suffix is .csv or .xlsx, and as JSON otherwise."""
    writers: dict[str, Callable[[Result], str | bytes]] = {".xlsx": sheets.to_xlsx, ".csv": sheets.to_csv}
    writer = writers.get(path_of(path).suffix.lower(), _to_json)
    with located(str(path)):
        content = writer(result)
    write_atomically(path, content)


def _to_json(result: Result) -> str:
    return json.dumps(result.to_dict(), indent=2, ensure_ascii=False) + "\n"
