"""Remember how the candidates of `auto` did: in the cache's folder if the cache is on, and otherwise in memory."""

import functools
import hashlib
import json
import math
import os
from collections.abc import Hashable, Mapping
from pathlib import Path
from typing import NamedTuple

import jax

from jaxalloc.formats.atomic import write_atomically
from jaxalloc.formats.caches import reading_cache, writing_cache
from jaxalloc.kernels import fusion
from jaxalloc.runtime import devices, executables, source
from jaxalloc.runtime.devices import Choice
from jaxalloc.version import VERSION


class Timing(NamedTuple):
    speed: float
    """Generations or steps a second over all runs, compilation apart. Zero if the batch did not fit in memory."""
    fault: str = ""
    """What the candidate got wrong, if anything."""


_in_memory: dict[str, dict[Choice, Timing]] = {}


def remembered(work: Hashable) -> dict[Choice, Timing]:
    """What is known of `work` on this machine. It must print as all that the timings depend on."""
    name = _name(work)
    return _read(name) | _in_memory.get(name, {})


def remember(work: Hashable, timings: Mapping[Choice, Timing]) -> Path | None:
    """Add to what is known. Returns the file, if one was written."""
    name = _name(work)
    known = _in_memory[name] = remembered(work) | dict(timings)
    if (path := _path(name)) is None:
        return None
    rows = [choice._asdict() | timing._asdict() for choice, timing in known.items()]
    with writing_cache(path.parent):
        # Private, as the folder of compiled programs must be.
        path.parent.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        write_atomically(path, json.dumps(rows, indent=1))
        return path
    return None


def _read(name: str) -> dict[Choice, Timing]:
    """A file that is missing or damaged holds nothing."""
    if (path := _path(name)) is None:
        return {}
    with reading_cache(path.parent):
        timings = {
            Choice._make(row[field] for field in Choice._fields): Timing(row["speed"], row["fault"])
            for row in json.loads(path.read_text())
        }
        if not all(math.isfinite(speed) and isinstance(fault, str) for speed, fault in timings.values()):
            raise ValueError("these are no timings")
        return timings
    return {}


def _path(name: str) -> Path | None:
    folder = executables.cache_folder()
    return None if folder is None else folder / "timings" / f"{name}.json"


def _name(work: Hashable) -> str:
    found = jax.local_devices()
    machine = [device.device_kind for device in found], found[0].client.platform_version, devices.cores()
    software = executables.compiler_state(), os.environ.get(fusion.SWITCH), _build()
    return hashlib.sha256(repr((work, machine, software)).encode()).hexdigest()


@functools.cache
def _build() -> tuple[str, str]:
    return VERSION, source.fingerprint(source.PACKAGE)
