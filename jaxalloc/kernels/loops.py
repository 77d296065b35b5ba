"""Loops and indexing that suit both kinds of device.

An accelerator wants a few operations on whole arrays. A CPU wants one compiled loop over short rows, which also
stops at the real size of a padded problem. `serial` chooses; the results are the same.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike

from jaxalloc.kernels import fusion

Tree = TypeVar("Tree")


def as_one_function(loop: Callable[..., Tree], state: Tree, *constants: Any, serial: bool) -> Tree:
    """Have XLA's CPU backend compile `loop` to one native function, without a dispatch for each operation.

    XLA marks tiny loops this way itself. The body must not sort, scatter or call a library, nor close over an array.
    Where `fusion.available()` says no, this is a plain call.
    """
    if not serial or not fusion.available():
        return loop(state, *constants)
    from jax.experimental.xla_metadata import set_xla_metadata  # Another JAX may lack it.

    def call(state: Tree, *constants: Any) -> Tree:
        # XLA aborts the process if an argument of such a call turns out to be unused. So each one enters a test
        # that always holds, though XLA cannot tell: no square leaves the remainder 2 when divided by 4.
        mix = sum(leaf.ravel()[0].astype(jnp.int32) for leaf in jax.tree.leaves((state, constants)))
        return lax.cond((mix * mix) & 3 != 2, loop, lambda state, *_: state, state, *constants)

    # For the same reason, the barrier keeps XLA from moving an argument that is a constant into the call.
    arguments = lax.optimization_barrier((state, *constants))
    return set_xla_metadata(jax.jit(call)(*arguments), xla_cpu_small_call="true", inlineable="false")


def total(term: Callable[[Array], Array], count: Array, size: int, zero: Array, *, serial: bool) -> Array:
    """The sum of `term(i)` for i below `count`. Terms from `count` up to `size` must be zero."""
    if serial:
        return lax.fori_loop(jnp.int32(0), count, lambda i, partial: partial + term(i), zero)
    return jax.vmap(term)(indices(size)).sum(axis=0, dtype=zero.dtype)


def tabulate(make_row: Callable[[Array], Array], count: Array, table: Array, *, serial: bool) -> Array:
    """`table` with its first `count` rows replaced by `make_row(i)`."""
    if serial:
        return lax.fori_loop(jnp.int32(0), count, lambda i, rows: put(rows, i, make_row(i)), table)
    index = indices(len(table))
    return jnp.where((index < count)[:, None], jax.vmap(make_row)(index), table)


def sums_by(index: Array, rows: Array, size: int, *, serial: bool) -> Array:
    """[size, ...] The sum of the `rows` with each `index`."""
    sums = jnp.zeros((size, *rows.shape[1:]), rows.dtype)
    if not serial:
        return sums.at[index].add(rows)
    return lax.fori_loop(
        jnp.int32(0), jnp.int32(len(rows)), lambda i, sums: add_row(sums, pick(index, i), pick(rows, i)[None]), sums
    )


def where(condition: Array, chosen: Tree, otherwise: Tree) -> Tree:
    """One of two pytrees, without a branch."""
    return jax.tree.map(lambda first, second: jnp.where(condition, first, second), chosen, otherwise)


def indices(size: int) -> Array:
    return lax.iota(jnp.int32, size)


def pick(array: Array, index: ArrayLike, axis: int = 0) -> Array:
    """One slice along `axis`."""
    return lax.dynamic_index_in_dim(array, index, axis, keepdims=False, allow_negative_indices=False)


def put(array: Array, index: ArrayLike, value: Array, axis: int = 0) -> Array:
    """`array` with one slice along `axis` replaced."""
    return lax.dynamic_update_index_in_dim(array, value, index, axis, allow_negative_indices=False)


def add_row(table: Array, index: Array, change: Array) -> Array:
    row = lax.dynamic_slice_in_dim(table, index, 1, allow_negative_indices=False)
    return put(table, index, row + change)


def take(array: Array, index: Array) -> Array:
    """`array[index]` for indices known to be in range."""
    return jnp.asarray(array).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def least(scores: Array, shuffle: Array) -> tuple[Array, Array]:
    """Nearly the least score, and its index, in one vectorised integer minimum; `shuffle` breaks ties.

    The index replaces the score's lowest bits.
    """
    mask = (1 << (len(scores) - 1).bit_length()) - 1
    keys = _ordered(lax.bitcast_convert_type(scores, jnp.int32)) & ~mask | (indices(len(scores)) ^ shuffle) & mask
    key = keys.min()
    return lax.bitcast_convert_type(_ordered(key & ~mask), jnp.float32), (key ^ shuffle) & mask


def _ordered(bits: Array) -> Array:
    """Maps the bits of floats to integers in the same order, and back."""
    return bits ^ ((bits >> 31) & 0x7FFFFFFF)
