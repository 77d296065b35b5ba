"""Indexing for the local search's inner loop. Under `vmap`, each lookup is one gather from a flat array.

JAX would index a batch by pairs of a batch element and a place. XLA builds each array of such pairs in a launch of
its own on a GPU, which would be a third of a step. Without `vmap` these are a plain slice and a plain gather.
"""

import functools
import math
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax.custom_batching import custom_vmap
from jaxtyping import Array

from jaxalloc.kernels import loops

LARGEST_INDEX = 2**31 - 1
_BY_ELEMENT = jax.lax.GatherDimensionNumbers(offset_dims=(), collapsed_slice_dims=(0,), start_index_map=(0,))


def pick(array: Array, index: Array, axis: int = 0) -> Array:
    """One slice along `axis`."""
    return _picker(axis)(array, index)


def take(array: Array, index: Array) -> Array:
    """`array[index]` for indices known to be in range."""
    if array.ndim == 1:
        return _take_flat(array, index)
    row = array[0].size
    places = index[..., None] * row + loops.indices(row).reshape((1,) * index.ndim + (row,))
    return _take_flat(array.ravel(), places).reshape(*index.shape, *array.shape[1:])


@functools.cache
def _picker(axis: int) -> Callable[[Array, Array], Array]:
    def sliced(array: Array, index: Array) -> Array:
        return loops.pick(array, index, axis)

    def gathered(array: Array, index: Array) -> Array:
        stride = math.prod(array.shape[axis + 1 :])
        rest = (*array.shape[:axis], *array.shape[axis + 1 :])
        place = loops.indices(math.prod(rest)).reshape(rest)
        first_slice = jax.lax.div(place, np.int32(stride)) * (stride * (array.shape[axis] - 1)) + place
        return _take_flat(array.ravel(), first_slice + index * stride)

    picker = custom_vmap(sliced)

    @picker.def_vmap
    def over_batch(size: int, batched: list[bool], array: Array, index: Array) -> tuple[Array, bool]:
        if not batched[1]:
            return pick(array, index, axis + 1), True
        return jax.vmap(gathered, (0 if batched[0] else None, 0))(array, index), True

    return picker


@custom_vmap
def _take_flat(array: Array, index: Array) -> Array:
    """`array[index]`, which would take several times as long to trace."""
    return jax.lax.gather(array, jax.lax.expand_dims(index, [index.ndim]), _BY_ELEMENT, (1,), mode="promise_in_bounds")


@_take_flat.def_vmap
def _take_flat_over_batch(size: int, batched: list[bool], array: Array, index: Array) -> tuple[Array, bool]:
    if not batched[0]:
        return _take_flat(array, index), True
    if array.size > LARGEST_INDEX:
        return jax.vmap(loops.take, (0, 0 if batched[1] else None))(array, index), True
    index = index if batched[1] else jnp.broadcast_to(index, (size, *index.shape))
    offset = (loops.indices(size) * array.shape[1]).reshape((size,) + (1,) * (index.ndim - 1))
    return _take_flat(array.ravel(), index + offset), True
