"""jaxalloc's own problem files, TOML and JSON, which have one shape."""

import dataclasses
import functools
import json
import re
from collections.abc import Mapping
from typing import Any

from jaxalloc.formats.catalog import read_catalog
from jaxalloc.formats.documents import PROBLEM_FORMAT, PROBLEM_KEYS, parse_json, parse_toml, without_version
from jaxalloc.formats.source import Source
from jaxalloc.model.entities import Task, check_keys, entities_of
from jaxalloc.model.errors import InputError
from jaxalloc.model.problem import Problem


def read_toml(source: Source) -> Problem:
    document = parse_toml(source.text)
    # TOML gives a key at the end of the file to the last table, which is rarely what its author meant.
    for name, value in document.items():
        misplaced = set(PROBLEM_KEYS[1:]) - ({"tasks"} if name == "prefer_apart" else set())
        entries = value if isinstance(value, list) else [value] if name == "bus" else []
        for key in (key for entry in entries if isinstance(entry, dict) for key in entry if key in misplaced):
            raise InputError(f'"{key}" stands inside an entry. Move "{key}" above the first [[...]] line.')
    return _problem(document, source)


def read_json(source: Source) -> Problem:
    return _problem(parse_json(source.text), source)


def to_json(problem: Problem) -> str:
    """One entry a line, so that a change shows as a small diff."""
    compact = json.JSONEncoder(ensure_ascii=False).encode

    def laid_out(value: object) -> str:
        return "[\n    " + ",\n    ".join(map(compact, value)) + "\n  ]" if isinstance(value, list) else compact(value)

    return "{\n" + ",\n".join(f'  "{key}": {laid_out(value)}' for key, value in _document(problem).items()) + "\n}\n"


def to_toml(problem: Problem) -> str:
    """Laid out as people write it, a short block per entry, which no TOML library offers."""
    document = _document(problem)
    keys = ("processors", "tasks", "links", "signals", "prefer_apart", "distances")
    blocks = [f"[[{key}]]\n{_toml_lines(entry)}" for key in keys for entry in document.pop(key, ())]
    return "\n".join([_toml_lines(document), *blocks])


def _problem(document: dict[str, Any], source: Source) -> Problem:
    if not document:
        raise InputError("the file is empty.")
    document = without_version(document, PROBLEM_FORMAT)
    if "tasks" not in document and "status" in document:
        raise InputError("this is a solution, but a problem is expected here.")
    check_keys(document, PROBLEM_KEYS, ("tasks",) if source.catalog else ("tasks", "processors"))
    if source.catalog:
        tasks = document["tasks"] = entities_of(Task, document["tasks"], "tasks")
        demands = (amounts for task in tasks for amounts in (task.demand, *task.demand_on.values()))
        resources = [*{name: None for amounts in demands if isinstance(amounts, Mapping) for name in amounts}]
        document["processors"] = read_catalog(source.catalog_file(), resources)
    return Problem(**{"name": source.name, **document})


def _document(problem: Problem) -> dict[str, Any]:
    """What differs from the defaults."""
    document: dict[str, Any] = {"format": PROBLEM_FORMAT, "name": problem.name}
    if problem.max_utilization != 1:
        document["max_utilization"] = problem.max_utilization
    if problem.background_load:
        document["background_load"] = problem.background_load
    for key in PROBLEM_KEYS[3:]:
        if isinstance(items := getattr(problem, key), Mapping):
            document[key] = items
        elif items:
            document[key] = [_entry(item) if dataclasses.is_dataclass(item) else item for item in items]
    return document


def _entry(entity: Any) -> dict[str, Any]:
    defaults = _defaults(entity.__class__)
    return {key: value for key, value in vars(entity).items() if key not in defaults or value != defaults[key]}


@functools.cache
def _defaults(kind: Any) -> dict[str, object]:
    optional = [field for field in dataclasses.fields(kind) if field.kw_only]
    return {f.name: f.default if f.default_factory is dataclasses.MISSING else f.default_factory() for f in optional}


def _toml_lines(table: Mapping[str, Any]) -> str:
    return "".join(f"{key} = {_toml(value)}\n" for key, value in table.items())


def _toml(value: object) -> str:
    if isinstance(value, Mapping):
        items = (f"{k if re.fullmatch('[A-Za-z0-9_-]+', k) else _toml(k)} = {_toml(v)}" for k, v in value.items())
        return "{ " + ", ".join(items) + " }" if value else "{}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_toml, value)) + "]"
    # Names hold no control character and numbers are finite, so JSON's spelling of both is also TOML's.
    return json.dumps(value, ensure_ascii=False)
