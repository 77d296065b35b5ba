"""Which axes of an array are batch axes. They are never guessed: each array has so many named axes at its end."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxalloc.kernels.batch.arrays import AXES
from jaxalloc.model.errors import InputError

Shape = tuple[int, ...]


def as_array(values: Any, name: str) -> Any:
    """An array of JAX as it is, and anything else as one of NumPy."""
    if isinstance(values, jax.Array):
        array: Any = values
    else:
        try:
            array = np.asarray(values)
        except jax.errors.TracerArrayConversionError:
            array = jnp.asarray(values)
        except (ValueError, TypeError):
            raise InputError(f"{name} must be an array of numbers, but its rows are of different lengths.") from None
    is_real = any(jnp.issubdtype(array.dtype, kind) for kind in (jnp.integer, jnp.floating, jnp.bool_))
    if not is_real or array.dtype.itemsize > 8:
        found = "None" if values is None else f"of the type {array.dtype}"
        raise InputError(f"{name} must be an array of integers or floats of up to 64 bits, but is {found}.")
    return array


def named_leaves(tree: Any) -> list[tuple[str, Any]]:
    """Each array with the name of its field, or its key in a dictionary."""
    return [
        (getattr(path[-1], "name", None) or str(getattr(path[-1], "key", "")), leaf)
        for path, leaf in jax.tree_util.tree_leaves_with_path(tree)
    ]


def batch_rank(name: str, leaf: Any) -> int:
    return int(leaf.ndim) - len(AXES.get(name, ()))


def check_axes(tree: Any) -> Shape:
    """The shape of the batch, if all the arrays agree on it and on the sizes of their named axes."""
    sizes: dict[str, tuple[int, str]] = {}
    batches: dict[str, Shape] = {}
    for name, leaf in named_leaves(tree):
        axes = AXES.get(name, ())
        described = f"{name} has the shape {tuple(leaf.shape)}, for the axes [{', '.join(['...', *axes])}]"
        if leaf.ndim < len(axes):
            hint = f" For a single resource, give {name}[..., None]." if axes[-1] == "resources" else ""
            raise InputError(f"{described}.{hint}")
        batches[name] = tuple(leaf.shape[: batch_rank(name, leaf)])
        for axis, size in zip(axes, leaf.shape[batch_rank(name, leaf) :], strict=True):
            if size == 0:
                raise InputError(f"{described}, so there are no {axis}.")
            # Each part has nets of its own.
            known, source = (size, "") if axis == "nets" else sizes.setdefault(axis, (size, described))
            if size != known:
                raise InputError(f"the number of {axis} is both {known} and {size}: {source}, and {described}.")
    return _broadcast(batches)


def _broadcast(batches: Mapping[str, Shape]) -> Shape:
    try:
        return np.broadcast_shapes(*batches.values())
    except ValueError:
        listed = ", ".join(f"{shape} in {name}" for name, shape in batches.items() if shape)
        raise InputError(f"the batch axes, which come before the named ones, do not broadcast: {listed}.") from None
