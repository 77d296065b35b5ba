"""Refuse the wrong kind of result before anything is drawn."""

import functools
import inspect
import typing
from collections.abc import Callable
from types import NoneType
from typing import ParamSpec

from matplotlib.axes import Axes

from jaxalloc.model.errors import InputError

Parameters = ParamSpec("Parameters")


def checking_arguments(plot: Callable[Parameters, Axes]) -> Callable[Parameters, Axes]:
    """Raise `InputError` for an argument that is of none of the classes in its annotation."""
    signature, annotations = inspect.signature(plot), typing.get_type_hints(plot)

    @functools.wraps(plot)
    def checked(*arguments: Parameters.args, **keywords: Parameters.kwargs) -> Axes:
        for name, value in signature.bind(*arguments, **keywords).arguments.items():
            classes = typing.get_args(annotations[name]) or (annotations[name],)
            if not isinstance(value, classes):
                wanted = " or ".join(each.__name__ for each in classes if each is not NoneType)
                raise InputError(f'{plot.__name__}: "{name}" must be of type {wanted}, not {type(value).__name__}.')
        return plot(*arguments, **keywords)

    return checked
