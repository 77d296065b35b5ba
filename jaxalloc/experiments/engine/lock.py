"""One writer at a time for a folder of results."""

import contextlib
import errno
import os
import re
import socket
import tempfile
from collections.abc import Iterator
from pathlib import Path

from jaxalloc.model.errors import InputError, note

LOCK, WRITER = ".lock", ".writer"
LONGEST_WRITER_NAME = 200
# What `flock` answers on Lustre without its flock option, on NFS without a lock daemon, and on some FUSE mounts.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP)
_held_here: set[Path] = set()


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Make the folder, and refuse it if another is writing there. A killed writer leaves no lock to clear."""
    with contextlib.ExitStack() as stack:
        try:
            path.mkdir(parents=True, exist_ok=True)
            stack.enter_context(_system_lock(path) if _has_locks(path) else _without_lock(path))
        except OSError as error:
            cause = "it is a file" if path.is_file() else error.strerror
            raise InputError(f"{path}: cannot use it as a folder for results: {cause}.") from None
        with contextlib.suppress(OSError):
            (path / WRITER).write_text(f"process {os.getpid()} on {socket.gethostname()}")
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                (path / WRITER).unlink()


def _has_locks(path: Path) -> bool:
    """filelock's own answer depends on its version: a traceback, a false "busy", or a lock that a kill leaves."""
    if os.name != "posix":
        return True
    import fcntl

    with tempfile.TemporaryFile(dir=path) as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _NO_LOCKS
    return True


@contextlib.contextmanager
def _system_lock(path: Path) -> Iterator[None]:
    """The system holds it, so it ends with the process, however that ends."""
    import filelock

    try:
        lock = filelock.FileLock(path / LOCK).acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(_busy(path)) from None
    with lock:
        yield


@contextlib.contextmanager
def _without_lock(path: Path) -> Iterator[None]:
    """Only a live writer on this machine is refused. One on another may have been killed, and a resume must go on."""
    place = path.resolve()
    if place in _held_here or _runs_here(_writer(path)):
        raise InputError(f"{_busy(path)} If it is not, delete {path / WRITER}.")
    note(f"{path}: this file system has no locks, so see that no other machine writes to the folder meanwhile.")
    _held_here.add(place)
    try:
        yield
    finally:
        _held_here.remove(place)


def _runs_here(writer: str) -> bool:
    """Whether the writer is another process of this machine, and alive."""
    named = re.fullmatch(r"process ([1-9]\d{0,8}) on (.*)", writer)
    # A restarted container gets the number of the process that was killed.
    if not named or named[2] != socket.gethostname() or int(named[1]) == os.getpid():
        return False
    try:
        os.kill(int(named[1]), 0)  # Signal 0 only asks whether the process exists.
    except OSError as error:
        return error.errno == errno.EPERM
    return True


def _writer(path: Path) -> str:
    try:
        return (path / WRITER).read_text()[:LONGEST_WRITER_NAME]
    except (OSError, UnicodeError):
        return ""


def _busy(path: Path) -> str:
    return (
        f"{path}: {_writer(path) or 'another process'} is writing to this folder. Wait for it, or use another folder."
    )
