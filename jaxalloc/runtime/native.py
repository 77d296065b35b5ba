"""Sequential algorithms on the host, compiled by Numba. Import this late: Numba takes a while to load.

A program for JAX is compiled for one shape. Pricing a pattern or refining a graph level by level meets a new shape
at every call, so those loops are compiled once, for all shapes, and kept on disk like Python's own bytecode.
"""

import functools
import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize

from jaxalloc.formats.caches import note_unwritable, reading_cache, verified, with_checksum, writing_cache
from jaxalloc.runtime.native_compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy", "pipeline_class": Compiler}
_PART: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
CODE_SETTINGS = ("OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "BOUNDSCHECK", "DEBUGINFO_DEFAULT")
"""The settings of Numba that change the compiled code, but which its cache does not tell apart."""


def native(function: Function) -> Function:
    """Compile at the first call. The result releases the interpreter lock, so threads run it side by side.

    The function makes no arrays, and fills those that it is given. So Numba need not count references, which is slow
    to compile and, with tuples of many arrays, costs more than the work itself.
    """
    # Numba notices an edit to this function's own file, but not to one that it calls into. It does go by the name.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    try:
        # This is what `cache=True` does, with Numba's own class.
        compiled._cache = _TolerantCache(function)
    except RuntimeError:
        note_unwritable("Numba's folders", "none of them takes new files. Set NUMBA_CACHE_DIR to one that does")
    return cast(Function, compiled)


def subroutine(function: Function) -> Function:
    """A part of a `native` function. Python must not call it: no entry for that is compiled."""
    return cast(Function, numba.njit(**_PART)(function))


def inlined(function: Function) -> Function:
    """A short `subroutine`, which is copied into each caller."""
    return cast(Function, numba.njit(forceinline=True, **_PART)(function))


def pasted(function: Function) -> Function:
    """A `subroutine` with one caller. It is not first compiled by itself, with all that it calls."""
    return cast(Function, numba.njit(inline="always")(function))


def is_missing_from_cache(function: Any) -> bool:
    """Whether the first call of a `native` function would compile it and keep the result on disk."""
    cache = function._cache
    if function.signatures or not isinstance(cache, _TolerantCache):
        return False
    return not any(Path(cache.cache_path).glob(f"{cache._impl.filename_base}.*"))


class _CheckedEntry(caching.CompileResultCacheImpl):
    """Numba's form of a compiled function on disk, with a checksum."""

    def reduce(self, compiled: Any) -> bytes:
        return with_checksum(serialize.dumps(super().reduce(compiled)))

    def rebuild(self, target_context: Any, payload: bytes) -> Any:
        return super().rebuild(target_context, pickle.loads(verified(payload)))


class _TolerantCache(caching.FunctionCache):
    """Numba's own cache raises an error if an entry is damaged or the disk is full. This one compiles instead."""

    _impl_class = _CheckedEntry

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with reading_cache(self.cache_path):
            return super().load_overload(sig, target_context)
        # Numba reads the function's index before it saves, so a damaged one would never be replaced.
        with suppress(OSError):
            for file in Path(self.cache_path).glob(f"{self._impl.filename_base}.*"):
                file.unlink()
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with writing_cache(self.cache_path):
            super().save_overload(sig, data)


@functools.cache
def _digest(folder: Path) -> str:
    """Of the compiled sources in a folder, and of the sources here and the settings that shape them."""
    paths = [
        *sorted(folder.glob("*.py")),
        Path(__file__),
        *map(Path(__file__).with_name, ("references.py", "native_compiler.py")),
    ]
    compiled = (source for path in paths if b"runtime.native" in (source := path.read_bytes()) or path.parent != folder)
    settings = repr([getattr(numba.config, name, None) for name in CODE_SETTINGS]).encode()
    return hashlib.sha256(b"\0".join([*compiled, settings])).hexdigest()[:8]
