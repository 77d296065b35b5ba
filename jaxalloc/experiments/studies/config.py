"""The file that describes a study."""

import os
from pathlib import Path
from typing import Any

from jaxalloc.experiments.studies.axes import KEYS as VARIED
from jaxalloc.experiments.studies.axes import catalogs_of
from jaxalloc.experiments.sweeps.config import reading_options
from jaxalloc.formats.documents import load_document, without_version
from jaxalloc.formats.files import read
from jaxalloc.model.entities import check_keys
from jaxalloc.model.errors import InputError, located, shown

CONFIG_FORMAT = 1
KEYS = ("problem", "vary", "method", "seed", "generations", "settings", "explore", "reading")


def read_config(path: Path) -> dict[str, Any]:
    """The arguments of `study`, with the files that the config names already read."""
    document = load_document(path)
    with located(str(path)):
        config = without_version(document, CONFIG_FORMAT)
        _check_keys(config)
        reading = reading_options(config.pop("reading", {}), path.parent)
        if not isinstance(source := config["problem"], str) or not source.strip():
            raise InputError(f"problem must be the path of one file, but is {shown(source)}.")
        config["problem"] = read(path.parent / os.path.expanduser(source), **reading)
        if isinstance(vary := config.get("vary"), dict) and "catalog" in vary:
            text_options = {key: reading[key] for key in ("encoding", "decimal") if key in reading}
            vary["catalog"] = catalogs_of(config["problem"], vary["catalog"], path.parent, **text_options)
        return config


def _check_keys(config: dict[str, Any]) -> None:
    if "tasks" in config or ("problems" in config and "vary" not in config):
        kind = "a problem" if "tasks" in config else "a sweep"
        raise InputError(f'this is {kind}, but a study is expected here: a file with problem = "car.toml" and [vary].')
    if "time_limit" in config:
        raise InputError("a study takes no time_limit, because it could not then be resumed. Give generations instead.")
    for key in VARIED:
        if key in config:
            raise InputError(f'"{key}" is something to vary. Put it under [vary].')
    for name in ("vary", "settings", "reading"):
        for key in KEYS if isinstance(config.get(name), dict) else ():
            if key in config[name]:
                raise InputError(f'"{key}" stands inside [{name}]. Move it above the first [table].')
    check_keys(config, KEYS, ["problem"])
