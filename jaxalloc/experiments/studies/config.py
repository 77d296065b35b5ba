"""Read and check the file that describes a study."""

import dataclasses
import os
from pathlib import Path
from typing import Any

from jaxalloc.experiments.engine.jobs import Change
from jaxalloc.experiments.studies.axes import KEYS as VARIED
from jaxalloc.experiments.studies.axes import catalogs_of
from jaxalloc.experiments.studies.table import table_from
from jaxalloc.experiments.sweeps.config import current_in, flags_as_keys, reading_options
from jaxalloc.formats.catalog import catalog_options
from jaxalloc.formats.documents import load_document, without_version
from jaxalloc.formats.files import read
from jaxalloc.formats.stated_money import collecting_units
from jaxalloc.model.entities import check_keys
from jaxalloc.model.errors import InputError, located, shown
from jaxalloc.model.problem import Problem

CONFIG_FORMAT = 1
KEYS = (
    "problem",
    "vary",
    "scenarios",
    "method",
    "seed",
    "generations",
    "settings",
    "explore",
    "reading",
    *Change._fields,
)


def read_config(path: Path) -> dict[str, Any]:
    """The arguments of `study`, with the files that the config names already read."""
    document = load_document(path)
    with located(str(path)), flags_as_keys():
        config = without_version(document, CONFIG_FORMAT)
        _check_keys(config)
        reading = reading_options(config.pop("reading", {}), path.parent)
        if not isinstance(source := config["problem"], str) or not source.strip():
            raise InputError(f"problem must be the path of one file, but is {shown(source)}.")
        catalogs = [catalog_options(file, path.parent) for file in _catalog_files(config)]
        with collecting_units() as money:
            config["problem"] = _problem(path.parent / os.path.expanduser(source), reading, catalogs)
        if isinstance(vary := config.get("vary"), dict) and "catalog" in vary:
            vary["catalog"] = catalogs_of(config["problem"], vary["catalog"], path.parent, money, **reading)
        if "scenarios" in config:
            config["scenarios"] = table_from(config["scenarios"], path.parent, **reading)
        if "current" in config:
            config["current"] = current_in(config["current"], path.parent, config["problem"])
        return config


def _catalog_files(config: dict[str, Any]) -> list[Any]:
    """The catalog files that `vary` names. Whether its value is valid is checked later."""
    given = config["vary"].get("catalog") if isinstance(config.get("vary"), dict) else None
    sources = list(given.values()) if isinstance(given, dict) else given
    return [source for source in sources if isinstance(source, str | dict)] if isinstance(sources, list) else []


def _problem(file: Path, reading: dict[str, Any], catalogs: list[dict[str, Any]]) -> Problem:
    """The problem on its own or, if it cannot be read so, with the first of the study's catalogs that fits it."""
    try:
        return read(file, **reading)
    except InputError:
        if not catalogs:
            raise
    errors = []
    for options in (reading | catalog for catalog in catalogs):
        try:
            problem = read(file, **options)
        except InputError as error:
            errors.append(error)
        else:
            # What was assumed of that catalog holds only for its own scenarios.
            own = [caveat for caveat in problem.caveats if not caveat.message.startswith(str(options["catalog"]))]
            return dataclasses.replace(problem, caveats=tuple(own))
    raise errors[0]


def _check_keys(config: dict[str, Any]) -> None:
    if "tasks" in config or ("problems" in config and "vary" not in config):
        kind = "a problem" if "tasks" in config else "a sweep"
        raise InputError(f'this is {kind}, but a study is expected here: a file with problem = "car.toml" and [vary].')
    if isinstance(config.get("max_moves"), list) or isinstance(config.get("move_cost"), list):
        raise InputError("a list of max_moves or move_cost is something to vary. Put it under [vary].")
    if "time_limit" in config:
        raise InputError("a study takes no time_limit, because it could not then be resumed. Give generations instead.")
    for key in VARIED:
        if key in config and key not in KEYS:
            raise InputError(f'"{key}" is something to vary. Put it under [vary].')
    for name in ("vary", "settings", "reading"):
        for key in KEYS if isinstance(config.get(name), dict) else ():
            if key in config[name] and not (name == "vary" and key in VARIED):
                raise InputError(f'"{key}" stands inside [{name}]. Move it above the first [table].')
    check_keys(config, KEYS, ["problem"])
