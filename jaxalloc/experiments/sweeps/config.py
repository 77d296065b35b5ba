"""The file that describes a sweep."""

import glob
import inspect
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from jaxalloc.experiments.engine.folder import CHECKPOINTS, FINISHED
from jaxalloc.experiments.engine.manifest import MANIFEST
from jaxalloc.experiments.sweeps.files import OUTPUTS
from jaxalloc.experiments.sweeps.plan import NO_TIME_LIMIT, OPTIONS, SweepPlan, plan_of, setting_names
from jaxalloc.formats.documents import load_document, without_version
from jaxalloc.formats.files import read
from jaxalloc.formats.solutions import read_solution
from jaxalloc.model.entities import check_keys, list_of
from jaxalloc.model.errors import InputError, located, shown
from jaxalloc.model.numbers import boolean
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import SolutionLike

CONFIG_FORMAT = 1
KEYS = ("problems", *OPTIONS, "population_size", "history", "reading")
_FLAG_VALUES = "point|comma|once|sum|runnables|signals|unlimited"
_ONLY_TEXT = ("format", "objective", "catalog", "demands", "encoding", "decimal", "matrix", "amalthea", "price")
_WRITTEN = (MANIFEST, FINISHED, CHECKPOINTS, *OUTPUTS)


def read_config(path: Path, *, out: Path | None = None) -> tuple[SweepPlan, bool]:
    """The plan, and whether to keep histories. Patterns match neither the file itself nor the results in `out`."""
    document = load_document(path)
    with located(str(path)):
        config = without_version(document, CONFIG_FORMAT)
        _check_keys(config)
        history = boolean(config.pop("history", False), "history")
        reading = reading_options(config.pop("reading", {}), path.parent)
        problems = _problems(config.pop("problems"), path, out, reading)
        if "current" in config and problems:
            config["current"] = current_in(config["current"], path.parent, next(iter(problems.values())))
        return plan_of(problems, **config), history


def current_in(source: object, folder: Path, problem: Problem) -> SolutionLike:
    """The design in the file that the key `current` names."""
    if not isinstance(source, str) or not source.strip():
        raise InputError(f"current must be the path of a design, but is {shown(source)}.")
    return read_solution(folder / os.path.expanduser(source), problem, earlier=True)


def _check_keys(config: Mapping[str, Any]) -> None:
    if "tasks" in config or "vary" in config:
        kind = "a problem" if "tasks" in config else "a study"
        raise InputError(f'this is {kind}, but a sweep is expected here: a file with problems = ["car.toml"].')
    if "time_limit" in config:
        raise InputError(NO_TIME_LIMIT)
    if misplaced := sorted((config.keys() - set(KEYS)) & setting_names()):
        key = misplaced[0]
        raise InputError(f'"{key}" is a setting of the method. Put it under [settings], or under [grid] to vary it.')
    for name in ("grid", "settings", "reading"):
        if isinstance(config.get(name), dict) and "problems" in config[name]:
            raise InputError(f'"problems" stands inside [{name}]. Move it above the first [table].')
    check_keys(config, KEYS, ["problems"])


def reading_options(table: object, folder: Path) -> dict[str, Any]:
    """The options of `read`, for all the problems."""
    with located("reading"):
        if not isinstance(table, dict):
            raise InputError(f'expected a table such as {{ format = "ctap" }}, but found {shown(table)}.')
        check_keys(table, list(inspect.signature(read).parameters)[1:])
        for key, value in table.items():
            if key in _ONLY_TEXT and not isinstance(value, str):
                raise InputError(f"{key} must be text, but is {shown(value)}.")
    return table | {key: folder / os.path.expanduser(table[key]) for key in ("catalog", "demands") if key in table}


@contextmanager
def flags_as_keys() -> Iterator[None]:
    """Reword errors that ask for a flag of `solve`: in a config, --decimal is the key reading.decimal."""
    names = "|".join(inspect.signature(read).parameters).replace("_", "-")
    flag = re.compile(rf"(?<=\s)--({names})\b(?: ({_FLAG_VALUES})\b)?")

    def key(match: re.Match[str]) -> str:
        name = match[1].replace("-", "_")
        return f'reading.{name} = "{match[2]}"' if match[2] else f"reading.{name}"

    try:
        yield
    except InputError as error:
        raise InputError(flag.sub(key, str(error))) from None


@flags_as_keys()
def _problems(patterns: object, config: Path, out: Path | None, reading: Mapping[str, Any]) -> dict[str, Problem]:
    files: dict[str, str] = {}
    for pattern in [patterns] if isinstance(patterns, str) else list_of(patterns, "problems"):
        for match in _matches(pattern, config, out):
            files.setdefault(os.path.realpath(config.parent / match), match)
    problems = {match: read(config.parent / match, **reading) for match in files.values()}
    names = Counter([*(problem.name for problem in problems.values()), *problems])
    # Where a name is not unique, the path stands in.
    return {p.name if names[p.name] == 1 else Path(match).as_posix(): p for match, p in problems.items()}


def _matches(pattern: object, config: Path, out: Path | None) -> list[str]:
    if not isinstance(pattern, str) or not pattern.strip() or not pattern.isprintable():
        raise InputError(f"problems must hold paths or patterns, but holds {shown(pattern)}.")
    text, folder = os.path.expanduser(pattern), config.parent
    if text == glob.escape(text) or os.path.exists(folder / text):
        return [text]

    def ours(match: str) -> bool:
        path = (folder / match).resolve()
        results = out is not None and any(path.is_relative_to(out.resolve() / name) for name in _WRITTEN)
        # Office programs leave a lock file beside a workbook that is open.
        return results or path == config.resolve() or path.name.startswith("~$")

    matches = sorted(match for match in glob.glob(text, root_dir=folder, recursive=True) if not ours(match))
    if not matches:
        raise InputError(f"problems: {shown(pattern)} matches no file in {folder.resolve()}.")
    return matches
