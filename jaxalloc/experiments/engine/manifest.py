"""What a folder of results belongs to, so that other work is never mixed into it.

A folder's identity is what the user asked for. Nothing that a method works out, such as a default budget, a bound or a
packing, may enter it: a later version would work it out differently, and refuse the folder.
"""

import hashlib
import json
import platform
import re
from collections.abc import Iterator, Mapping, Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from jaxalloc.experiments.engine import provenance
from jaxalloc.experiments.engine.jobs import NO_CHANGE, Job
from jaxalloc.formats.documents import load_document, without_version
from jaxalloc.formats.native import to_json
from jaxalloc.model.entities import check_keys
from jaxalloc.model.errors import InputError, first_few, located, shown
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import Solution
from jaxalloc.version import VERSION

MANIFEST = "manifest.json"
MANIFEST_FORMAT = 2
"""Format 2 adds the key "earlier". A folder that never grew is written in format 1."""
# A list whose text is longer is compared item by item, since a message would cut it short.
LONGEST_LIST_SHOWN = 80
HASH_DIGITS = 64
_KEYS = ("definition", "jobs", "versions")
_RANGES = re.compile(r"(\d{1,7}-\d{1,7}\b ?)+")


def problem_hash(problem: Problem, text: str | None = None) -> str:
    """Of its content, however its file is laid out. `text` is `to_json(problem)`, if the caller has that already."""
    if "_hash" not in vars(problem):
        vars(problem)["_hash"] = hashlib.sha256((text or to_json(problem)).encode()).hexdigest()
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
    return json.dumps({"format": MANIFEST_FORMAT if "earlier" in manifest else 1, **manifest}, indent=2) + "\n"


def read_manifest(folder: Path) -> dict[str, Any]:
    document = load_document(folder / MANIFEST)
    with located(str(folder / MANIFEST)):
        manifest = without_version(document, MANIFEST_FORMAT)
        check_keys(manifest, (*_KEYS, "earlier"), _KEYS)
        earlier = manifest.get("earlier", {})
        has_tables = all(isinstance(table, dict) for table in (manifest["definition"], manifest["versions"], earlier))
        if not has_tables or not all(isinstance(text, str) and _RANGES.fullmatch(text) for text in earlier.values()):
            raise InputError("it is damaged.")
    return manifest


def grown(stored: Mapping[str, Any], wanted: Mapping[str, Any], numbers: Sequence[int]) -> dict[str, Any]:
    """The manifest of a folder whose run `i` is run `numbers[i]` of the wanted work.

    Archives are never rewritten, so growing is one atomic write. Each archive names the digest of the jobs that it was
    written for, and "earlier" maps each former digest to the numbers that its runs have now.
    """
    earlier = {digest: [numbers[run] for run in runs] for digest, runs in renumberings(stored).items()}
    earlier[stored["jobs"]] = list(numbers)
    earlier.pop(wanted["jobs"], None)
    texts = {digest: _as_ranges(runs) for digest, runs in earlier.items()}
    return {**wanted, "versions": stored["versions"], **({"earlier": texts} if texts else {})}


def renumberings(manifest: Mapping[str, Any]) -> dict[str, list[int]]:
    """For each digest that the folder had before it grew, the present number of each of its runs."""
    return {digest: _from_ranges(text) for digest, text in manifest.get("earlier", {}).items()}


def _as_ranges(numbers: Sequence[int]) -> str:
    """Such as "0-4 10-14"."""
    stretches = np.split(np.asarray(numbers), np.flatnonzero(np.diff(numbers) != 1) + 1)
    return " ".join(f"{stretch[0]}-{stretch[-1]}" for stretch in stretches)


def _from_ranges(text: str) -> list[int]:
    ends = (stretch.split("-") for stretch in text.split())
    return [number for first, last in ends for number in range(int(first), int(last) + 1)]


def is_same_work(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> bool:
    return all(stored[key] == wanted[key] for key in ("definition", "jobs"))


def require_same_work(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    """Refuse a folder that was begun for other runs, and say what differs."""
    # Additions come last, since they are seldom the cause.
    differences = sorted(_changes(stored["definition"], wanted["definition"], ""), key=lambda each: each[0])
    changes = [phrase for _, phrase in differences]
    if not changes and stored["jobs"] != wanted["jobs"]:
        changes = ["the problems, seeds or settings differ, or their order does"]
    if changes:
        raise InputError(
            f"it holds the results of other work: {first_few(changes)}. A folder can only grow, by more seeds, values, "
            "problems or scenarios. Undo the other changes, or use another folder."
        )


def _changes(before: Any, now: Any, place: str) -> Iterator[tuple[bool, str]]:
    """Each difference between two definitions: whether it only adds, and a phrase. `place` is the path of keys."""
    if isinstance(before, dict) and isinstance(now, dict):
        for key in {**before, **now}:
            inner = (f"{place}.{key}" if key.isidentifier() else f'{place}."{key}"').lstrip(".")
            if key in before and key in now:
                yield from _changes(before[key], now[key], inner)
            elif key in now:
                yield place in ("problems", "catalog"), f"{inner} is new"
            else:
                yield False, f"{inner} is gone"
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
            yield False, f"{place} has changed"
        else:
            adds = isinstance(before, list) and isinstance(now, list) and all(item in now for item in before)
            yield adds, f"{place} was {_worded(before)} and is now {_worded(now)}"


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
            parts: tuple = problem_hash(job.problem), job.method, job.generations, settings, start
            if job.change != NO_CHANGE:
                parts += (job.change.definition(),)
            if job.stage != "search":
                parts += (job.stage,)
            hashes[key] = hashlib.sha256(_dumps(parts).encode()).digest()
        digest.update(hashes[key] + int(job.seed).to_bytes(8, "little"))
    return digest.hexdigest()


def _dumps(value: object) -> str:
    return json.dumps(value, default=lambda x: x.tolist() if isinstance(x, np.ndarray | np.generic) else str(x))
