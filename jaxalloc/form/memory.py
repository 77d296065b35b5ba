"""Remember what has been worked out for a form, without keeping the form alive."""

import collections
import contextlib
import functools
import threading
import weakref
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

from jaxalloc.form.form import Form

Function = TypeVar("Function", bound=Callable[..., Any])
RECENT_RESULTS = 256
"""A sweep holds thousands of forms, so each function keeps only so many of its latest results."""


def remembered(function: Function) -> Function:
    """Cache `function(form, *arguments)` on the form itself, so that the result goes when the form does."""
    recent: collections.deque[tuple[weakref.ref[Form], Hashable]] = collections.deque()
    lock = threading.Lock()

    @functools.wraps(function)
    def cached(form: Form, *arguments: Hashable) -> Any:
        results, key = vars(form).setdefault("_remembered", {}), (function.__qualname__, arguments)
        with contextlib.suppress(KeyError):
            return results[key]
        result = results.setdefault(key, function(form, *arguments))
        with lock:
            recent.append((weakref.ref(form), key))
            if len(recent) > RECENT_RESULTS:
                oldest, its_key = recent.popleft()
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
