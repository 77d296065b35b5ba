"""Finished runs and checkpoints as bytes: NumPy archives with a JSON header, read without pickle."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jaxalloc.experiments.engine.jobs import Saved
from jaxalloc.experiments.engine.records import Record
from jaxalloc.formats.documents import without_version
from jaxalloc.model.errors import InputError, located
from jaxalloc.model.tables import Design

ARCHIVE_FORMAT = 1
_HISTORY = ("generation", "cost", "multiplier")
_ANSWER = Record._fields[: Record._fields.index("design")]


class Damaged(Exception):
    """An archive cannot be read back. What it held can be computed again."""


def pack_records(records: Sequence[Record], digest: str) -> bytes:
    """Costs go in the header, because they may not fit a 64-bit number."""
    columns = {name: [getattr(record, name) for record in records] for name in _ANSWER}
    arrays = _ragged([record.design._asdict() if record.design else {} for record in records], Design._fields)
    arrays |= _ragged([record.history or {} for record in records], _HISTORY)
    return _pack({"jobs": digest, "columns": columns}, arrays)


def read_records(path: Path, digest: str) -> list[Record]:
    header, arrays = _read(path, digest)
    designs = [Design(**parts) if parts else None for parts in _rows(arrays, Design._fields)]
    histories = [parts or None for parts in _rows(arrays, _HISTORY)]
    columns = [header["columns"][name] for name in _ANSWER]
    return [Record(*fields) for fields in zip(*columns, designs, histories, strict=True)]


def pack_checkpoint(saved: Mapping[int, Saved], digest: str) -> bytes:
    first = next(iter(saved.values()))
    header = {"jobs": digest, "runs": list(saved), "group": first.group, "platform": first.platform}
    return _pack(header, {f"{run}/{key}": array for run in saved for key, array in saved[run].snapshot.items()})


def read_checkpoint(path: Path, digest: str) -> dict[int, Saved]:
    header, arrays = _read(path, digest)
    saved = {run: Saved({}, header["group"], header["platform"]) for run in header["runs"]}
    for name, array in arrays.items():
        run, _, key = name.partition("/")
        saved[int(run)].snapshot[key] = array
    return saved


def _ragged(rows: Sequence[Mapping[str, np.ndarray]], keys: Sequence[str]) -> dict[str, np.ndarray]:
    """For each key, the rows end to end, and their lengths."""
    arrays = {}
    for key in keys:
        arrays[key] = np.concatenate([row[key] for row in rows if row] or [np.zeros(0)])
        arrays[f"{key}_lengths"] = np.array([len(row[key]) if row else 0 for row in rows])
    return arrays


def _rows(arrays: Mapping[str, np.ndarray], keys: Sequence[str]) -> list[dict[str, np.ndarray]]:
    columns = [np.split(arrays[key], np.cumsum(arrays[f"{key}_lengths"])[:-1]) for key in keys]
    return [dict(zip(keys, parts, strict=True)) if len(parts[0]) else {} for parts in zip(*columns, strict=True)]


def _pack(header: dict[str, Any], arrays: dict[str, np.ndarray]) -> bytes:
    text = json.dumps({"format": ARCHIVE_FORMAT, **header})
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, header=np.frombuffer(text.encode(), np.uint8), **arrays)
    return buffer.getvalue()


def _read(path: Path, digest: str) -> tuple[dict[str, Any], dict[str, np.ndarray]]:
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
        if header["jobs"] != digest:
            raise InputError("it comes from another folder's runs. Move it away.")
    return header, arrays
