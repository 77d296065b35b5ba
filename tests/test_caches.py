"""Compiled code on disk: a cache that is full, read-only or damaged costs only time, and gives one note."""

import errno
import importlib.util
import os
from pathlib import Path

import jax
import numba
import numpy as np
import pytest
from jax._src.lru_cache import LRUCache

from jaxalloc import InputWarning
from jaxalloc.formats import caches
from jaxalloc.kernels.hashing import uniform
from jaxalloc.runtime import cache_entries, executables, native

DAMAGES = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[: len(content) // 2],
    "a block of zeros": lambda content: content[:60] + bytes(40) + content[100:],
}


@pytest.fixture(autouse=True)
def nothing_noted_yet(monkeypatch):
    monkeypatch.setattr(caches, "_noted", set())


def disk_is_full(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


@pytest.fixture
def folder(monkeypatch, tmp_path):
    monkeypatch.setattr(executables, "cache_folder", lambda: tmp_path / "cache")
    return tmp_path / "cache"


def xla_compiles():
    """Run a small program through the cache, and tell whether it had to be compiled."""
    names = []

    def compile_(name):
        names.append(name)
        return jax.jit(abs).lower(np.int32(0)).compile()

    assert executables.cached(uniform, (), "cpu", compile_)(np.int32(-3)) == 3
    return bool(names)


@pytest.mark.parametrize("damage", DAMAGES)
def test_a_damaged_program_is_made_again(folder, damage):
    assert (xla_compiles(), xla_compiles()) == (True, False)
    (entry,) = folder.glob("*-cache")
    entry.write_bytes(DAMAGES[damage](entry.read_bytes()))
    with pytest.warns(InputWarning, match="damaged"):
        assert xla_compiles()
    assert not xla_compiles()


def test_a_file_in_place_of_the_folder_gives_one_note(folder):
    folder.write_text("in the way")
    with pytest.warns(InputWarning, match="cannot be written") as notes:
        assert xla_compiles() and xla_compiles()
    assert len(notes) == 1


def test_a_full_disk_stores_nothing_but_serves_what_it_has(folder, monkeypatch):
    with monkeypatch.context() as patch, pytest.warns(InputWarning, match="No space left"):
        patch.setattr(Path, "write_bytes", disk_is_full)
        assert xla_compiles()
    assert list(folder.iterdir()) == []
    assert xla_compiles()
    monkeypatch.setattr(Path, "write_bytes", disk_is_full)
    assert not xla_compiles()


@pytest.mark.parametrize(
    ("option", "value"), [("jax_disable_most_optimizations", True), ("jax_optimization_level", "O0")]
)
def test_a_program_is_not_reused_at_another_level_of_optimisation(folder, option, value):
    usual = jax.config.values[option]
    jax.config.update(option, value)
    try:
        assert xla_compiles()
    finally:
        jax.config.update(option, usual)
    assert (xla_compiles(), xla_compiles()) == (True, False)


def test_a_program_is_not_reused_under_other_flags(folder, monkeypatch):
    assert xla_compiles()
    monkeypatch.setenv("XLA_FLAGS", "--xla_backend_optimization_level=0")
    assert xla_compiles()


@pytest.mark.parametrize("limit", [cache_entries.NO_LIMIT, 2500])
def test_jax_can_evict_our_entries(tmp_path, limit):
    cache_entries.write(tmp_path / "ours-cache", bytes(1000), limit)
    jaxs = LRUCache(str(tmp_path), max_size=2500)
    for key in ("first", "second"):
        jaxs.put(key, bytes(1000))
    assert {entry.name for entry in tmp_path.glob("*-cache")} == {"first-cache", "second-cache"}


def test_we_keep_to_jaxs_limit_and_mend_what_a_release_left(tmp_path):
    for age, name in enumerate(("older", "old")):
        (entry := tmp_path / f"{name}-cache").write_bytes(bytes(1000))
        os.utime(entry, (age, age))
    cache_entries.write(tmp_path / "new-cache", bytes(1000), 2500)
    cache_entries.write(tmp_path / "too_large-cache", bytes(3000), 2500)
    assert {file.name for file in tmp_path.glob("*-*")} == {"old-cache", "old-atime", "new-cache", "new-atime"}


@pytest.fixture
def numba_compiles(monkeypatch, tmp_path):
    """Runs a small function as a new process would, and tells whether it had to be compiled."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "numba"))
    source = tmp_path / "doubling.py"
    source.write_text("from jaxalloc.runtime.native import native\n@native\ndef double(x):\n    return 2 * x\n")

    def run():
        spec = importlib.util.spec_from_file_location("doubling", source)
        spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
        assert module.double(21) == 42
        return not module.double.stats.cache_hits

    return run


@pytest.mark.parametrize("damage", DAMAGES)
@pytest.mark.parametrize("suffix", [".nbi", ".nbc"])
def test_a_damaged_entry_of_numba_is_made_again(numba_compiles, tmp_path, suffix, damage):
    assert numba_compiles()
    (file,) = tmp_path.rglob(f"*{suffix}")
    file.write_bytes(DAMAGES[damage](file.read_bytes()))
    with pytest.warns(InputWarning, match="damaged"):
        assert numba_compiles()
    assert not numba_compiles()


@pytest.mark.parametrize("failing", ["os.replace", "tempfile.TemporaryFile"])
def test_numba_runs_with_nowhere_to_write(numba_compiles, monkeypatch, failing):
    """Numba picks its folder by making a temporary file there, and saves an entry by renaming one."""
    monkeypatch.setattr(failing, lambda *_, **__: disk_is_full())
    with pytest.warns(InputWarning, match="cannot be written"):
        assert numba_compiles()


def test_numbas_code_is_not_reused_under_other_settings(numba_compiles, monkeypatch):
    monkeypatch.setattr(native, "_digest", native._digest.__wrapped__)
    assert numba_compiles()
    monkeypatch.setattr(numba.config, "BOUNDSCHECK", 1)
    assert numba_compiles()
