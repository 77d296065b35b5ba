"""Floating point that gives the same bits in every compiled form, so that a run depends on its seed alone.

A compiler may or may not fuse a product into the sum that follows, may add up a reduction in any order, and has its
own division, roots and logarithms on each device. So the hybrid's search uses none of those on floats.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike

HUGE = np.float32(1e30)


def product(left: ArrayLike, right: ArrayLike) -> Array:
    """A product that is rounded before anything is added to it: the cap stands between the two."""
    value = jnp.multiply(left, right)
    return jnp.where(value < HUGE, value, HUGE)


def as_float(values: Array) -> Array:
    return values.astype(jnp.float32)


def logarithm(values: ArrayLike) -> Array:
    """The bits of a positive float are, up to scale and offset, nearly its logarithm."""
    return lax.bitcast_convert_type(jnp.asarray(values, jnp.float32), jnp.int32)


def exponential(bits: Array) -> Array:
    """The inverse of `logarithm`."""
    return lax.bitcast_convert_type(bits, jnp.float32)
