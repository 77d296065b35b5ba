"""Turn a problem's amounts into 32-bit integers, by powers of two, so that sums over a design are exact.

    whole = amount x 2^shift,   with the largest shift that keeps every sum within 2^29

Integers stay exact unless they must shrink. Then demands are rounded up and capacities down, so that nothing is
wrongly feasible. Floats are rounded the other way, so that nothing is wrongly overloaded: in binary, 0.1 + 0.2 exceeds
0.3. A load that passes then exceeds its capacity by at most (2^-21 + tasks x 2^-28) of the total demand.
"""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int32

from jaxalloc.kernels.arithmetic import as_float, exponential, logarithm
from jaxalloc.kernels.batch.checking import is_whole

SUM_BITS = 29
FLOAT_SLACK = 2.0**-22
"""Four times the relative error of storing a number as a 32-bit float."""
MANTISSA_BITS, EXPONENT_BIAS = 23, 127


def shift_for(highest: Array, bits: int = SUM_BITS) -> Int32[Array, "..."]:
    """The largest shift that keeps `highest` below 2^bits, within what a float can hold."""
    digits = (logarithm(highest) >> MANTISSA_BITS) - EXPONENT_BIAS + 1
    return jnp.where(highest > 0, jnp.clip(bits - digits, 1 - EXPONENT_BIAS, EXPONENT_BIAS - 1), 0)


def power_of_two(shift: Array) -> Array:
    return exponential((shift + EXPONENT_BIAS) << MANTISSA_BITS)


def scaled(amounts: Array, shift: Array) -> Int32[Array, "..."]:
    """`amounts` x 2^shift. Floats are rounded to nearest, and integers down."""
    shift = jnp.broadcast_to(shift, amounts.shape)
    if is_whole(amounts):
        shift = shift.astype(amounts.dtype)
        return ((amounts << jnp.maximum(shift, 0)) >> jnp.maximum(-shift, 0)).astype(jnp.int32)
    return jnp.round(amounts * power_of_two(shift).astype(amounts.dtype)).astype(jnp.int32)


def whole_loads(amounts: Array, limits: Array, highest: Array) -> tuple[Int32[Array, "..."], Int32[Array, "..."]]:
    """Amounts that add up to `highest` at most, and the limits on their sums. The last axes match `highest`."""
    shift = shift_for(as_float(highest))
    of_amounts, of_limits = (jnp.broadcast_to(shift, each.shape) for each in (amounts, limits))
    # A limit that can never bind is cut down to size. It stays clear of the sums, whatever their rounding.
    roomy = 2 ** (SUM_BITS + 1)
    if is_whole(amounts):
        binds = as_float(limits) * power_of_two(of_limits) < roomy
        return -scaled(-amounts, of_amounts), jnp.where(binds, scaled(limits, of_limits), roomy)
    amounts = amounts * power_of_two(of_amounts).astype(amounts.dtype)
    limits = limits * power_of_two(of_limits).astype(limits.dtype) * (1 + FLOAT_SLACK)
    return lax.floor(amounts).astype(jnp.int32), lax.floor(jnp.minimum(limits, roomy)).astype(jnp.int32)
