"""Remember what has been worked out for a form, without keeping the form alive."""

import collections
import functools
import threading
import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

from jaxalloc.form.form import Form

Function = TypeVar("Function", bound=Callable[..., Any])
RECENT_RESULTS, RECENT_CELLS = 256, 2**23
"""A sweep holds thousands of forms, so each function keeps only its latest results: so many, or more of small forms."""
LEAST_CELLS = 2**11
"""A result is taken to have a cell for each task with each task and type, and at least these."""
_UNKNOWN = object()


def remembered(function: Function) -> Function:
    """Cache `function(form, *arguments)` on the form itself, so that the result goes when the form does."""
    recent: collections.deque[tuple[weakref.ref[Form], Hashable, int]] = collections.deque()
    lock, held = threading.Lock(), 0

    @functools.wraps(function)
    def cached(form: Form, *arguments: Hashable) -> Any:
        nonlocal held
        results, key = vars(form).setdefault("_remembered", {}), (function.__qualname__, arguments)
        if (known := results.get(key, _UNKNOWN)) is not _UNKNOWN:
            return known
        result = results.setdefault(key, function(form, *arguments))
        cells = max(LEAST_CELLS, form.tasks * (form.tasks + form.types))
        with lock:
            recent.append((weakref.ref(form), key, cells))
            held += cells
            while len(recent) > RECENT_RESULTS and held > RECENT_CELLS:
                oldest, its_key, cells = recent.popleft()
                held -= cells
                if (owner := oldest()) is not None:
                    vars(owner)["_remembered"].pop(its_key, None)
        return result

    return cast(Function, cached)


class Same:
    """Makes a key of something that has no hash, such as a design. It is equal only to the very same object."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __hash__(self) -> int:
        return id(self.value)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Same) and other.value is self.value
