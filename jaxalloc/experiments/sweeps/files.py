"""The files of a sweep's folder that are meant for people. All can be made again from the finished runs."""

import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from jaxalloc.experiments.engine.records import Results
from jaxalloc.experiments.sweeps import caveats, tables
from jaxalloc.experiments.sweeps.histories import HISTORY_COLUMNS, histories
from jaxalloc.experiments.sweeps.plan import SweepPlan
from jaxalloc.formats.atomic import write_atomically, write_folder
from jaxalloc.formats.sheets.csv_files import to_csv

OUTPUTS = ("runs.csv", "summary.csv", "ranking.csv", "history.csv", "report.html", "best", "problems")
LONGEST_FILE_STEM = 50
PROBLEM_FILE_DIGITS = 16


def write_tables(folder: Path, plan: SweepPlan, results: Results) -> None:
    """Write the problems' warnings, the CSV files, and the best result of each problem."""
    caveats.update(folder, plan.problems)
    records = results.records
    makers = {"runs": tables.runs_table, "summary": tables.summary_table, "ranking": tables.ranking_table}
    for name, make in makers.items():
        table = make(plan, records)
        write_atomically(folder / f"{name}.csv", to_csv([table.columns, *table.rows]))
    if any(record and record.history for record in records):
        write_atomically(folder / "history.csv", to_csv(_history_rows(results)))
    names = _file_names(plan)
    best = {names[name]: results[run] for name, run in tables.best_runs(plan, records).items()}
    if best:
        texts = {name: json.dumps(r.to_dict(), indent=2, ensure_ascii=False) + "\n" for name, r in best.items() if r}
        write_folder(folder / "best", texts)


def problem_file(digest: str) -> str:
    """Where the folder keeps its copy of the problem with this hash."""
    return f"problems/{digest[:PROBLEM_FILE_DIGITS]}.json"


def _history_rows(results: Results) -> Iterator[tuple[Any, ...]]:
    yield "run", *HISTORY_COLUMNS
    for run, history in histories(results):
        columns = [history[key].tolist() for key in HISTORY_COLUMNS]
        for generation, cost, multiplier, *spent in zip(*columns, strict=True):
            yield run, generation, None if math.isnan(cost) else f"{cost:.15g}", f"{multiplier:.7g}", *spent


def _file_names(plan: SweepPlan) -> dict[str, str]:
    """Names that any file system takes, and that differ in more than case."""
    names: dict[str, str] = {}
    taken: set[str] = set()
    for problem in plan.problems:
        stem = name = re.sub(r"[^\w.-]+", "_", problem).strip("._-")[:LONGEST_FILE_STEM] or "problem"
        number = 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem}-{number}"
        taken.add(name.casefold())
        names[problem] = f"{name}.json"
    return names
