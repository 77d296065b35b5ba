"""Sequential algorithms on the host, compiled by Numba. Import this late: Numba takes a while to load.

A program for JAX is compiled for one shape. Pricing a pattern or refining a graph level by level meets a new shape
at every call, so those loops are compiled once, for all shapes, and kept on disk like Python's own bytecode.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def native(function: Function) -> Function:
    """Compile at the first call. The result releases the interpreter lock, so threads run it side by side."""
    try:
        return cast(Function, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:
        # Neither the package's folder nor the user's cache can be written.
        return cast(Function, numba.njit(nogil=True)(function))
