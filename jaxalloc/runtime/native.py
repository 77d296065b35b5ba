"""Sequential algorithms on the host, compiled by Numba. Import this late: Numba takes a while to load.

A program for JAX is compiled for one shape. Pricing a pattern or refining a graph level by level meets a new shape
at every call, so those loops are compiled once, for all shapes, and kept on disk like Python's own bytecode.
"""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])
_IN_PLACE: dict[str, Any] = {"_nrt": False, "no_cfunc_wrapper": True, "error_model": "numpy"}
_PART: dict[str, Any] = {**_IN_PLACE, "no_cpython_wrapper": True}


def native(function: Function) -> Function:
    """Compile at the first call. The result releases the interpreter lock, so threads run it side by side."""
    return _cached(function)


def native_in_place(function: Function) -> Function:
    """As `native`, for a function that makes no arrays and fills those that it is given.

    Numba then counts no references. With tuples of many arrays, that counting costs more than the work itself.
    """
    return _cached(function, **_IN_PLACE)


def subroutine(function: Function) -> Function:
    """A part of a `native_in_place` function. Python must not call it: no entry for that is compiled."""
    return cast(Function, numba.njit(**_PART)(function))


def inlined(function: Function) -> Function:
    """A short `subroutine`, which is copied into each caller."""
    return cast(Function, numba.njit(forceinline=True, **_PART)(function))


def pasted(function: Function) -> Function:
    """A `subroutine` with one caller. It is not first compiled by itself, with all that it calls."""
    return cast(Function, numba.njit(inline="always")(function))


def _cached(function: Function, **options: Any) -> Function:
    # Numba notices an edit to this function's own file, but not to one that it calls into. It does go by the name.
    function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent)}"
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, **options)(function))
    except RuntimeError:
        # Neither the package's folder nor the user's cache can be written.
        return cast(Function, numba.njit(nogil=True, **options)(function))


@functools.cache
def _digest(folder: Path) -> str:
    """Of the compiled sources in a folder, and of those here that shape them."""
    paths = [*sorted(folder.glob("*.py")), Path(__file__), Path(__file__).with_name("references.py")]
    compiled = (source for path in paths if b"runtime.native" in (source := path.read_bytes()) or path.parent != folder)
    return hashlib.sha256(b"\0".join(compiled)).hexdigest()[:8]
