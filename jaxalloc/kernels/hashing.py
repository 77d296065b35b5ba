"""Random numbers as a hash of where they are used.

A run's numbers then depend on its seed and generation only, not on its batch, padding or device. On a CPU an
integer hash is also some thirty times faster than Threefry. The mixer is Chris Wellons's public-domain `lowbias32`.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Float32, Int32, UInt32

Bits = UInt32[Array, "..."]


def fold(key: Bits, value: ArrayLike) -> Bits:
    """Random bits for `value` under `key`, which can serve as a key in turn."""
    bits = key ^ (jnp.asarray(value).astype(jnp.uint32) * np.uint32(0x9E3779B9) + np.uint32(0x85EBCA6B))
    bits = (bits ^ (bits >> 16)) * np.uint32(0x7FEB352D)
    bits = (bits ^ (bits >> 15)) * np.uint32(0x846CA68B)
    return bits ^ (bits >> 16)


def key_of(words: Bits, number: ArrayLike) -> Bits:
    """One of our keys, from the data of a key of JAX and the number of a run."""
    key = fold(jnp.uint32(0), number)
    for word in words:
        key = fold(key, word)
    return key


def uniform(bits: Bits) -> Float32[Array, "..."]:
    """In [0, 1)."""
    return (bits >> 8).astype(jnp.int32).astype(jnp.float32) * 2.0**-24


def below(bits: Bits, limit: ArrayLike) -> Int32[Array, "..."]:
    """An integer from 0 to `limit` - 1."""
    return lax.min((uniform(bits) * jnp.float32(limit)).astype(jnp.int32), jnp.int32(limit) - 1)
