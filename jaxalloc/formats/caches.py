"""The rule of every cache: one that is full, read-only or damaged costs only time, and a note says so."""

import hashlib
from collections.abc import Iterator
from contextlib import contextmanager

from jaxalloc.model.errors import note

CHECKSUM_BYTES = hashlib.sha256().digest_size

_noted: set[str] = set()


@contextmanager
def reading_cache(folder: object) -> Iterator[None]:
    """If the block fails, go on after it. An entry that does not exist is no failure, and gets no note."""
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        pass
    # Damaged bytes can raise an error of any type.
    except Exception:
        note_unreadable(folder)


@contextmanager
def writing_cache(folder: object) -> Iterator[None]:
    """If the block fails, go on after it."""
    try:
        yield
    except Exception as error:
        note_unwritable(folder, getattr(error, "strerror", None) or str(error))


def note_unreadable(folder: object) -> None:
    _note_once(folder, "has a damaged or unreadable entry", "It is safe to delete.")


def note_unwritable(folder: object, reason: str) -> None:
    _note_once(folder, "cannot be written", f"The cause: {reason.rstrip('.')}.")


def _note_once(folder: object, fault: str, detail: str) -> None:
    """A run meets the same fault at many entries."""
    if (summary := f"the cache in {folder} {fault}") not in _noted:
        _noted.add(summary)
        note(f"{summary}, which costs only time. {detail}")


def with_checksum(content: bytes) -> bytes:
    """For machine code, which would end the process if it were run damaged."""
    return hashlib.sha256(content).digest() + content


def verified(stored: bytes) -> bytes:
    """The content that was given to `with_checksum`. Raises `ValueError` if it has changed since."""
    content = stored[CHECKSUM_BYTES:]
    if with_checksum(content) != stored:
        raise ValueError("the checksum does not match")
    return content
