"""Files in the folder of JAX's compilation cache, kept by JAX's conventions so that its size limit goes on working.

An entry is a file `KEY-cache`. Beside it, `KEY-atime` holds the time of its last use. Under a size limit, JAX can
store nothing while any entry lacks that file.
"""

import os
import time
import uuid
from contextlib import suppress
from pathlib import Path

from jaxalloc.formats.caches import verified, with_checksum

ENTRY_SUFFIX, TIME_SUFFIX = "-cache", "-atime"
TIME_BYTES = 8
LOCK_FILE, LOCK_SECONDS = ".lockfile", 10
NO_LIMIT = -1


def read(entry: Path) -> bytes:
    content = verified(entry.read_bytes())
    # A cache that is read-only still serves what it has.
    with suppress(OSError):
        _mark_used(entry)
    return content


def write(entry: Path, content: bytes, limit: int) -> None:
    """Store an entry, and keep its folder within `limit` bytes."""
    # Private, because the code that is found there gets run.
    entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    if limit == NO_LIMIT:
        _replace(entry, content)
        return
    from filelock import FileLock

    with FileLock(entry.parent / LOCK_FILE, timeout=LOCK_SECONDS):
        if len(content) < limit:
            _replace(entry, content)
        trim(entry.parent, limit)
        # Earlier versions left their entries without this file. An empty one means "used long ago".
        for other in entry.parent.glob(f"*{ENTRY_SUFFIX}"):
            _time_file(other).touch()


def delete(folder: Path, program: str) -> None:
    """Delete what JAX has stored for the programs of this name, as far as that is possible."""
    with suppress(OSError):
        for entry in folder.glob(f"{program}-*{ENTRY_SUFFIX}"):
            _delete(entry)


def trim(folder: Path, limit: int) -> None:
    """Delete the entries that were used longest ago, until the rest take at most `limit` bytes."""
    # Another process may be trimming too; the next one then finishes the job.
    with suppress(OSError):
        status = {entry: entry.stat() for entry in folder.glob(f"*{ENTRY_SUFFIX}")}
        latest_first = sorted(status, key=lambda entry: -max(status[entry].st_atime, status[entry].st_mtime))
        size = 0
        for entry in latest_first:
            size += status[entry].st_size
            if size > limit:
                _delete(entry)


def _replace(entry: Path, content: bytes) -> None:
    """Other processes see the whole entry with its time, or none of it."""
    partial = entry.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        partial.write_bytes(with_checksum(content))
        _mark_used(entry)
        os.replace(partial, entry)
    finally:
        partial.unlink(missing_ok=True)


def _delete(entry: Path) -> None:
    entry.unlink()
    _time_file(entry).unlink(missing_ok=True)


def _mark_used(entry: Path) -> None:
    _time_file(entry).write_bytes(time.time_ns().to_bytes(TIME_BYTES, "little"))


def _time_file(entry: Path) -> Path:
    return entry.with_name(entry.name.removesuffix(ENTRY_SUFFIX) + TIME_SUFFIX)
