"""What a folder of results belongs to, so that other work is never mixed into it.

A folder's identity is what the user asked for. Nothing that a method works out, such as a default budget, a bound or a
packing, may enter it: a later version would work it out differently, and refuse the folder.
"""

import hashlib
import json
import platform
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from jaxalloc.experiments.engine import provenance
from jaxalloc.experiments.engine.jobs import Job
from jaxalloc.formats.documents import load_document, without_version
from jaxalloc.formats.native import to_json
from jaxalloc.model.entities import check_keys
from jaxalloc.model.errors import InputError, located, shown
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import Solution
from jaxalloc.version import VERSION

MANIFEST = "manifest.json"
MANIFEST_FORMAT = 1
MOST_CHANGES_LISTED = 5
# A list whose text is longer is compared item by item, since a message would cut it short.
LONGEST_LIST_SHOWN = 80
HASH_DIGITS = 64
_KEYS = ("definition", "jobs", "versions")


def problem_hash(problem: Problem) -> str:
    """Of its content, however its file is laid out."""
    if "_hash" not in vars(problem):
        vars(problem)["_hash"] = hashlib.sha256(to_json(problem).encode()).hexdigest()
    return vars(problem)["_hash"]


def manifest_of(jobs: Sequence[Job], definition: Mapping[str, Any]) -> dict[str, Any]:
    """`definition` says in the user's words what the runs are. The digest catches whatever it leaves out."""
    versions = {name: version(name) for name in ("jax", "jaxlib", "numpy")}
    return {
        "definition": json.loads(_dumps(definition)),
        "jobs": digest_of(jobs),
        "versions": {"jaxalloc": VERSION, "build": provenance.BUILD, **versions, "python": platform.python_version()},
    }


def build_of(manifest: Mapping[str, Any]) -> str:
    """The jaxalloc that began the folder."""
    versions = manifest["versions"]
    return str(versions.get("build", versions.get("jaxalloc")))


def to_text(manifest: Mapping[str, Any]) -> str:
    return json.dumps({"format": MANIFEST_FORMAT, **manifest}, indent=2) + "\n"


def read_manifest(folder: Path) -> dict[str, Any]:
    document = load_document(folder / MANIFEST)
    with located(str(folder / MANIFEST)):
        manifest = without_version(document, MANIFEST_FORMAT)
        check_keys(manifest, _KEYS, _KEYS)
        if not isinstance(manifest["definition"], dict) or not isinstance(manifest["versions"], dict):
            raise InputError("it is damaged.")
    return manifest


def require_same_work(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    """Refuse a folder that was begun for other runs, and say what differs."""
    changes = list(_changes(stored["definition"], wanted["definition"], ""))
    if not changes and stored["jobs"] != wanted["jobs"]:
        changes = ["the problems, seeds or settings differ, or their order does"]
    if len(changes) > MOST_CHANGES_LISTED:
        changes[MOST_CHANGES_LISTED:] = [f"and {len(changes) - MOST_CHANGES_LISTED:,} more"]
    if changes:
        raise InputError(f"it holds the results of other work: {'; '.join(changes)}. Undo that, or use another folder.")


def _changes(before: Any, now: Any, place: str) -> Iterator[str]:
    """A phrase for each difference between two definitions. `place` is the path of keys that leads to them."""
    if isinstance(before, dict) and isinstance(now, dict):
        for key in {**before, **now}:
            inner = (f"{place}.{key}" if key.isidentifier() else f'{place}."{key}"').lstrip(".")
            if key in before and key in now:
                yield from _changes(before[key], now[key], inner)
            else:
                yield f"{inner} is new" if key in now else f"{inner} is gone"
    elif (
        isinstance(before, list)
        and isinstance(now, list)
        and len(before) == len(now)
        and len(repr(now)) > LONGEST_LIST_SHOWN
    ):
        for number, (old, new) in enumerate(zip(before, now, strict=True), start=1):
            yield from _changes(old, new, f"{place}[{number}]")
    elif before != now:
        if isinstance(before, str) and len(before) == HASH_DIGITS:
            yield f"{place} has changed"
        else:
            yield f"{place} was {_worded(before)} and is now {_worded(now)}"


def _worded(value: object) -> str:
    return "not set" if value is None else shown(value)


def digest_of(jobs: Sequence[Job]) -> str:
    """A hash of the jobs as they were given, in order. Stored archives carry it, so its formula is fixed."""
    digest = hashlib.sha256()
    hashes: dict[tuple, bytes] = {}
    for job in jobs:
        if (key := job.case_key()) not in hashes:
            start = job.start.assignment if isinstance(job.start, Solution) else job.start
            settings = sorted((job.settings or {}).items())
            parts = problem_hash(job.problem), job.method, job.generations, settings, start
            hashes[key] = hashlib.sha256(_dumps(parts).encode()).digest()
        digest.update(hashes[key] + int(job.seed).to_bytes(8, "little"))
    return digest.hexdigest()


def _dumps(value: object) -> str:
    return json.dumps(value, default=lambda x: x.tolist() if isinstance(x, np.ndarray | np.generic) else str(x))
