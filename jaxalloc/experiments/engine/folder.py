"""The folder in which finished runs and checkpoints survive a crash. Every file appears whole or not at all."""

import contextlib
import os
import shutil
import time
import uuid
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

from jaxalloc.experiments.engine import archives, manifest, provenance
from jaxalloc.experiments.engine.jobs import Saved
from jaxalloc.experiments.engine.manifest import MANIFEST
from jaxalloc.experiments.engine.records import Record
from jaxalloc.formats.atomic import write_atomically
from jaxalloc.model.errors import InputError, located, note

T = TypeVar("T")

Growth = Callable[[Mapping[str, Any]], Sequence[int] | None]
"""Given a folder's manifest: the number that each of its runs has in the wanted work, or `None` if one has none."""

FINISHED, CHECKPOINTS = "finished", "checkpoints"
SET_ASIDE = "set-aside"
# Short batches are gathered for this long, so that they do not make a file each.
GATHER_SECONDS = 1.0
_LEFTOVER = "." + "[0-9a-f]" * 32 + ".tmp"


def read_finished(path: Path, stored: Mapping[str, Any], *, discard: bool = False) -> Iterator[Record]:
    """The runs in the folder whose manifest is `stored`. Needs no lock, unless it is to `discard` damaged files."""
    for _, records in _read_all(path / FINISHED, archives.read_records, stored, discard):
        yield from records


class Folder:
    """For the holder of the lock."""

    def __init__(
        self,
        path: Path,
        wanted: Mapping[str, Any],
        files: Mapping[str, str],
        outputs: Sequence[str],
        growth: Growth | None = None,
    ) -> None:
        """A new folder gets `files`. It must not yet hold any of the `outputs` that will be written later.

        A folder of other work is refused, unless `growth` finds all of it within the wanted work.
        """
        self.path, self._digest = path, wanted["jobs"]
        self._gathered: list[Record] = []
        self._written_at = time.monotonic()
        self._checkpoint_of: dict[int, Path] = {}
        self._next_checkpoint = 0
        held = [name for name in (FINISHED, CHECKPOINTS, *outputs) if (path / name).exists()]
        if held and not (path / MANIFEST).exists():
            raise InputError(f"{path}: it holds {held[0]}, but no {MANIFEST} to say of what. Use another folder.")
        self._stored = manifest.read_manifest(path) if (path / MANIFEST).exists() else wanted
        if not set(held) - {name.partition("/")[0] for name in files}:
            # A folder in which nothing has run yet is free, so that a mistake can be corrected.
            self._stored = wanted
            write_atomically(path / MANIFEST, manifest.to_text(wanted))
        numbers = None
        if not manifest.is_same_work(self._stored, wanted):
            numbers = growth(self._stored) if growth else None
            if numbers is None:
                with located(str(path)):
                    manifest.require_same_work(self._stored, wanted)
        for name, text in files.items():
            if not (path / name).exists():
                write_atomically(path / name, text)
        if numbers is not None:
            self._stored = manifest.grown(self._stored, wanted, numbers)
            write_atomically(path / MANIFEST, manifest.to_text(self._stored))
            # Archives that name the new digest must not reach the disk before it does.
            _sync(path)
        for place in (path, *(path / name for name in held)):
            for leftover in place.glob(_LEFTOVER):
                _remove(leftover)

    @property
    def versions(self) -> Mapping[str, Any]:
        """Those of the software that began the folder."""
        return self._stored["versions"]

    def load(self) -> tuple[dict[int, Record], dict[int, Saved]]:
        """The finished runs, and the latest state of others. Checkpoints of another build are set aside."""
        records = {record.run: record for record in read_finished(self.path, self._stored, discard=True)}
        saved: dict[int, Saved] = {}
        files = set()
        restarted: dict[str, set[int]] = defaultdict(set)
        checkpoints = _read_all(self.path / CHECKPOINTS, archives.read_checkpoint, self._stored, discard=True)
        for file, (build, states) in checkpoints:
            if file.stem.isdecimal():
                self._next_checkpoint = int(file.stem) + 1
            unfinished = states.keys() - records.keys()
            # Even a state that happens to fit would give a run that neither build could repeat.
            if unfinished and build != provenance.BUILD:
                restarted[build] |= unfinished
                self._set_aside(file)
                continue
            files.add(file)
            for run in unfinished:
                saved[run], self._checkpoint_of[run] = states[run], file
        self._remove_unused(files)
        for build, runs in restarted.items():
            note(
                f"runs that jaxalloc {build} left unfinished start again ({len(runs):,}), because this is "
                f"{provenance.BUILD}. Their checkpoints are now in {self.path / CHECKPOINTS / SET_ASIDE}."
            )
        return records, saved

    def _set_aside(self, checkpoint: Path) -> None:
        target = checkpoint.parent / SET_ASIDE / f"{checkpoint.stem}-{uuid.uuid4().hex[:8]}.npz"
        try:
            target.parent.mkdir(exist_ok=True)
            checkpoint.rename(target)
        except OSError as error:
            raise InputError(f"{target}: cannot write it: {error.strerror}.") from None

    def add(self, records: Sequence[Record]) -> None:
        """Keep finished runs. They reach the disk with the next `flush`."""
        self._gathered += records

    def checkpoint(self, saved: Mapping[int, Saved]) -> None:
        """Write the states of one batch, and remove the checkpoints that they replace."""
        file = self.path / CHECKPOINTS / f"{self._next_checkpoint:09}.npz"
        _store(file, archives.pack_checkpoint(saved, self._digest))
        self._next_checkpoint += 1
        older = {self._checkpoint_of[run] for run in saved if run in self._checkpoint_of}
        self._checkpoint_of |= dict.fromkeys(saved, file)
        self._remove_unused(older)

    def flush(self, *, only_if_due: bool = False) -> None:
        """Write the runs that were added, and remove their checkpoints."""
        records = self._gathered
        if not records or (only_if_due and time.monotonic() - self._written_at < GATHER_SECONDS):
            return
        file = self.path / FINISHED / f"{records[0].run:09}-{uuid.uuid4().hex[:8]}.npz"
        _store(file, archives.pack_records(records, self._digest))
        self._gathered, self._written_at = [], time.monotonic()
        self._remove_unused({self._checkpoint_of.pop(r.run) for r in records if r.run in self._checkpoint_of})

    def _remove_unused(self, checkpoints: set[Path]) -> None:
        if not checkpoints:
            return
        if unused := checkpoints - set(self._checkpoint_of.values()):
            # What replaces them must be on the disk first, or a power cut could take both.
            for name in (FINISHED, CHECKPOINTS):
                _sync(self.path / name)
            for file in unused:
                _remove(file)


def _read_all(
    folder: Path, read: Callable[[Path, archives.Owner], T], stored: Mapping[str, Any], discard: bool
) -> Iterator[tuple[Path, T]]:
    """Each sound archive of the folder, and what `read` makes of it."""
    owner = archives.Owner(stored)
    for file in sorted(folder.glob("[0-9]*.npz")):
        try:
            yield file, read(file, owner)
        except archives.Damaged:
            note(f"{file} is damaged, so its runs {'are made again' if discard else 'are left out'}.")
            if discard:
                _remove(file)


def _store(file: Path, content: bytes) -> None:
    try:
        write_atomically(file, content)
    except InputError as error:
        raise InputError(f"{error} What was saved before is safe: mend that, and run the same again.") from None


def _sync(folder: Path) -> None:
    # Not every system can open a folder.
    with contextlib.suppress(OSError):
        handle = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _remove(file: Path) -> None:
    with contextlib.suppress(OSError):
        if file.is_dir():
            shutil.rmtree(file)
        else:
            file.unlink()
