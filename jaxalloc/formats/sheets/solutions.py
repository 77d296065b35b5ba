"""A solution as a table with a row per task. A workbook adds the processors and a summary, for people to read."""

from typing import Any

from jaxalloc.formats.sheets import csv_files, xlsx_writing
from jaxalloc.formats.sheets.book import single_table
from jaxalloc.formats.sheets.cells import name_in
from jaxalloc.formats.sheets.headings import Layout
from jaxalloc.formats.sheets.records import new_name
from jaxalloc.formats.source import Source
from jaxalloc.model.errors import InputError
from jaxalloc.model.expansion import expanded
from jaxalloc.model.problem import Problem
from jaxalloc.model.result import Result
from jaxalloc.model.validation import require_known

_COLUMNS = ("task", "processor", "type")


def read(source: Source, problem: Problem, *, earlier: bool = False) -> dict[str, Any]:
    """The design in a table. A missing type is taken from the processor's name, as in "small#2"."""
    table = single_table(source, Layout(_COLUMNS, 2, names=_COLUMNS), ["assignment"])
    table.refuse_unknown()
    tasks, catalog = {task.name for task in expanded(problem).tasks}, {entry.name for entry in problem.processors}
    processors: dict[str, dict[str, Any]] = {}
    rows: dict[str, int] = {}
    for number, record in table.records():
        with table.at(number):
            task, name = new_name(record["task"], number, rows), name_in(record["processor"], '"processor"')
            named = name if name in catalog else name.rpartition("#")[0] or name
            entry = named if record["type"] == "" else name_in(record["type"], '"type"')
            if not earlier:
                require_known([task], tasks, "it places", "a task")
                require_known([entry], catalog, f'"{name}" has the type', "in the catalog")
            processor = processors.setdefault(name, {"name": name, "type": entry, "tasks": []})
            if processor["type"] != entry:
                raise InputError(f'"{name}" has the type "{entry}" here, and "{processor["type"]}" above.')
            processor["tasks"].append(task)
    return {"processors": list(processors.values())}


def to_csv(result: Result) -> str:
    """The assignment alone."""
    return csv_files.to_csv(_assignment(result))


def to_xlsx(result: Result) -> bytes:
    """The assignment, the loads, a summary, and the moves if there are any."""
    resources = list(result.processors[0].load) if result.processors else []
    processors = [[p.name, p.type, len(p.tasks), *p.load.values()] for p in result.processors]
    facts = result.to_dict()
    summary = [
        ("item", "value"),
        *((key, facts[key]) for key in ("status", "cost")),
        *result.breakdown.items(),
        *((key, facts[key]) for key in ("lower_bound", "method", "seed", "stop_reason", "format")),
        *([] if result.bus_load is None else [("bus_load", result.bus_load)]),
        *([("moves", len(result.moves))] if "migration" in result.breakdown else []),
        *(("add", name) for name in result.to_add),
        *(("retire", name) for name in result.to_retire),
        *(("violation", text) for text in result.violations),
        *(("remedy", remedy.advice) for remedy in result.remedies),
        *(("reason", text) for text in result.reasons),
        *(("warning", text) for text in result.warnings),
    ]
    header = ["processor", "type", "tasks", *resources]
    sheets: dict[str, Any] = {
        "assignment": _assignment(result),
        "processors": [header, *processors],
        "summary": summary,
    }
    if result.moves:
        sheets["moves"] = [("task", "from", "to"), *((move["task"], move["from"], move["to"]) for move in result.moves)]
    return xlsx_writing.to_xlsx(sheets)


def _assignment(result: Result) -> list[tuple[str, ...]]:
    return [_COLUMNS, *((task, p.name, p.type) for p in result.processors for task in p.tasks)]
