"""What a folder of results belongs to, so that other work is never mixed into it."""

import functools
import hashlib
import json
import platform
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from jaxalloc.experiments.engine.jobs import Case, Run, Subject
from jaxalloc.formats.documents import load_document, without_version
from jaxalloc.formats.native import to_json
from jaxalloc.model.entities import check_keys
from jaxalloc.model.errors import InputError, located, note, shown
from jaxalloc.model.problem import Problem

MANIFEST = "manifest.json"
MANIFEST_FORMAT = 1
MOST_CHANGES_LISTED = 5
_KEYS = ("definition", "jobs", "versions")


def problem_hash(problem: Problem) -> str:
    """Of its content, however its file is laid out."""
    if "_hash" not in vars(problem):
        vars(problem)["_hash"] = hashlib.sha256(to_json(problem).encode()).hexdigest()
    return vars(problem)["_hash"]


def manifest_of(runs: Sequence[Run], definition: Mapping[str, Any]) -> dict[str, Any]:
    """`definition` says in the user's words what the runs are. The digest catches whatever it leaves out."""
    versions = {name: version(name) for name in ("jaxalloc", "jax", "jaxlib", "numpy")}
    return {
        "definition": json.loads(_dumps(definition)),
        "jobs": _digest(runs),
        "versions": {**versions, "python": platform.python_version()},
    }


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
    changes = list(_changes(stored["definition"], wanted["definition"], ""))
    if not changes and stored["jobs"] != wanted["jobs"]:
        changes = ["the problems, seeds or settings differ, or their order does"]
    if len(changes) > MOST_CHANGES_LISTED:
        changes[MOST_CHANGES_LISTED:] = [f"and {len(changes) - MOST_CHANGES_LISTED:,} more"]
    if changes:
        raise InputError(f"it holds the results of other work: {'; '.join(changes)}. Undo that, or use another folder.")


def require_same_versions(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    """Asked before runs are added to those that the folder holds."""
    before, now = stored["versions"], wanted["versions"]
    if before.get("jaxalloc") != now["jaxalloc"]:
        raise InputError(
            f"it was begun with jaxalloc {before.get('jaxalloc')}, and {now['jaxalloc']} may search differently. "
            "Finish it with that version, or use another folder."
        )
    if before.get("jax") != now["jax"]:
        note(f"these runs were begun with JAX {before.get('jax')}, and go on with {now['jax']}.")


def _changes(before: Any, now: Any, place: str) -> Iterator[str]:
    if isinstance(before, dict) and isinstance(now, dict):
        for key in {**before, **now}:
            inner = (f"{place}.{key}" if key.isidentifier() else f'{place}."{key}"').lstrip(".")
            if key in before and key in now:
                yield from _changes(before[key], now[key], inner)
            else:
                yield f"{inner} is new" if key in now else f"{inner} is gone"
    elif isinstance(before, list) and isinstance(now, list) and len(before) == len(now) and len(repr(now)) > 80:
        for number, (old, new) in enumerate(zip(before, now, strict=True), start=1):
            yield from _changes(old, new, f"{place}[{number}]")
    elif before != now:
        if isinstance(before, str) and len(before) == 64:
            yield f"{place} has changed"
        else:
            yield f"{place} was {_worded(before)} and is now {_worded(now)}"


def _worded(value: object) -> str:
    return "not set" if value is None else shown(value)


def _digest(runs: Sequence[Run]) -> str:
    @functools.cache
    def of_subject(subject: Subject) -> str:
        return problem_hash(subject.problem)

    @functools.cache
    def of_case(case: Case) -> bytes:
        parts = of_subject(case.subject), case.method, case.generations, sorted(case.settings.items()), case.start
        return hashlib.sha256(_dumps(parts).encode()).digest()

    digest = hashlib.sha256()
    for run in runs:
        digest.update(of_case(run.case) + run.seed.to_bytes(8, "little"))
    return digest.hexdigest()


def _dumps(value: object) -> str:
    return json.dumps(value, default=lambda x: x.tolist() if isinstance(x, np.ndarray | np.generic) else str(x))
