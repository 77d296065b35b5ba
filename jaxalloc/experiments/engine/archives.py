"""Finished runs and checkpoints as bytes: NumPy archives with a JSON header, read without pickle."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxalloc.experiments.engine import provenance
from jaxalloc.experiments.engine.jobs import Saved
from jaxalloc.experiments.engine.manifest import renumberings
from jaxalloc.experiments.engine.records import Record
from jaxalloc.formats.documents import without_version
from jaxalloc.model.errors import InputError, located
from jaxalloc.model.tables import Design

ARCHIVE_FORMAT = 1
# The stored names. They are spelled out, so that the format does not follow a change to the classes.
_ANSWER = ("run", "status", "stop_reason", "cost", "lower_bound", "stats", "reasons")
_DESIGN = ("slot_of", "type_of")
_HISTORY = ("generation", "cost", "multiplier")


class Owner:
    """The folder that archives belong to, as its manifest describes it."""

    def __init__(self, manifest: Mapping[str, Any]) -> None:
        self._digest, self._earlier = manifest["jobs"], renumberings(manifest)
        self.first_version = str(manifest["versions"].get("jaxalloc"))

    def wrote(self, digest: str) -> bool:
        return digest == self._digest or digest in self._earlier

    def number(self, digest: str, run: int) -> int:
        """The present number of a run that was stored under this digest."""
        if digest == self._digest:
            return run
        if run >= len(self._earlier[digest]):
            raise InputError(f"the folder's manifest is damaged: it does not know the stored run {run}.")
        return self._earlier[digest][run]


class Damaged(Exception):
    """An archive cannot be read back. What it held can be computed again."""


def pack_records(records: Sequence[Record], digest: str) -> bytes:
    """Costs go in the header, because they may not fit a 64-bit number."""
    columns = {name: [getattr(record, name) for record in records] for name in _ANSWER}
    arrays = _ragged([record.design._asdict() if record.design else {} for record in records], _DESIGN)
    arrays |= _ragged([record.history or {} for record in records], _HISTORY)
    if any(record.warnings for record in records):
        columns["warnings"] = [record.warnings for record in records]
    return _pack({"jobs": digest, "columns": columns}, arrays)


def read_records(path: Path, owner: Owner) -> list[Record]:
    header, arrays = _read(path, owner)
    header["columns"]["run"] = [owner.number(header["jobs"], run) for run in header["columns"]["run"]]
    answers = zip(*(header["columns"][name] for name in _ANSWER), strict=True)
    warnings = header["columns"].get("warnings") or [()] * len(header["columns"]["run"])
    rows = zip(answers, _rows(arrays, _DESIGN), _rows(arrays, _HISTORY), warnings, strict=True)
    return [
        Record(
            **dict(zip(_ANSWER, answer, strict=True)),
            design=Design(**design) if design else None,
            history=history or None,
            build=header["build"],
            warnings=tuple(of_run),
        )
        for answer, design, history, of_run in rows
    ]


def pack_checkpoint(saved: Mapping[int, Saved], digest: str) -> bytes:
    """The states of one batch's runs, by their numbers."""
    first = next(iter(saved.values()))
    header = {"jobs": digest, "runs": list(saved), "group": first.group, "platform": first.platform}
    return _pack(header, {f"{run}/{key}": array for run in saved for key, array in saved[run].snapshot.items()})


def read_checkpoint(path: Path, owner: Owner) -> tuple[str, dict[int, Saved]]:
    """The build that wrote it, and the state of each run."""
    header, arrays = _read(path, owner)
    saved = {run: Saved({}, header["group"], header["platform"]) for run in header["runs"]}
    for name, array in arrays.items():
        run, _, key = name.partition("/")
        saved[int(run)].snapshot[key] = array
    return header["build"], {owner.number(header["jobs"], run): state for run, state in saved.items()}


def _ragged(rows: Sequence[Mapping[str, np.ndarray]], keys: Sequence[str]) -> dict[str, np.ndarray]:
    """For each key, the rows end to end, and their lengths."""
    arrays = {}
    for key in keys:
        arrays[key] = np.concatenate([row[key] for row in rows if row] or [np.zeros(0)])
        arrays[f"{key}_lengths"] = np.array([len(row[key]) if row else 0 for row in rows])
    return arrays


def _rows(arrays: Mapping[str, np.ndarray], keys: Sequence[str]) -> list[dict[str, np.ndarray]]:
    """The reverse of `_ragged`."""
    columns = [np.split(arrays[key], np.cumsum(arrays[f"{key}_lengths"])[:-1]) for key in keys]
    return [dict(zip(keys, parts, strict=True)) if len(parts[0]) else {} for parts in zip(*columns, strict=True)]


def _pack(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> bytes:
    text = json.dumps({"format": ARCHIVE_FORMAT, "build": provenance.BUILD, **header})
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, header=np.frombuffer(text.encode(), np.uint8), **arrays)
    return buffer.getvalue()


def _read(path: Path, owner: Owner) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}.") from None
    try:
        with np.lib.npyio.NpzFile(io.BytesIO(content), allow_pickle=False) as archive:
            arrays = dict(archive)
        header = json.loads(arrays.pop("header").tobytes())
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, RuntimeError, AttributeError):
        raise Damaged from None
    with located(str(path)):
        header = without_version(header, ARCHIVE_FORMAT)
        if not owner.wrote(header["jobs"]):
            raise InputError("it comes from another folder's runs. Move it away.")
    # Version 0.1.0 did not sign its archives, but wrote only to folders that it had begun.
    header.setdefault("build", owner.first_version)
    return header, arrays
