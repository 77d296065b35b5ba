"""Fit the user's integers into the 32 bits of JAX, which would drop their upper digits without a word.

This happens on the host, so traced arrays stay as they are.
"""

from typing import Any

import jax
import numpy as np

from jaxalloc.kernels.batch.arrays import Arrays
from jaxalloc.kernels.batch.checking import LARGEST_INTEGER

CELLS_AT_A_TIME = 2**24


def narrowed(arrays: Arrays) -> Arrays:
    """Loads get a larger unit where they need one. Money is clipped, which marks its problem as too large."""
    loads = [each for each in (arrays.demand, arrays.capacity, arrays.terms.demand_on) if each is not None]
    if any(map(_is_long, loads)) and all(map(_is_whole_on_host, loads)):
        arrays = _in_larger_unit(arrays)
    demand, capacity, terms = jax.tree.map(
        lambda each: _as_floats(each) if _is_long(each) else each, (arrays.demand, arrays.capacity, arrays.terms)
    )
    # One float among the money makes the cost a float, which can hold a half.
    links = _as_floats(arrays.link_cost) if _has_halves(arrays.link_cost) else arrays.link_cost
    arrays = arrays._replace(demand=demand, capacity=capacity, link_cost=links, terms=terms)
    return jax.tree.map(lambda each: _clipped(each) if _is_long(each) else each, arrays)


def _in_larger_unit(arrays: Arrays) -> Arrays:
    """Each problem's resources get units of their own. That is exact if the demands have a large common divisor.

    Otherwise demands are rounded up and capacities down.
    """
    demand, capacity, demand_on = jax.tree.map(_signed, (arrays.demand, arrays.capacity, arrays.terms.demand_on))
    # [..., tasks, entries or 1, resources]
    typed = demand[..., None, :] if demand_on is None else np.where(demand_on < 0, demand[..., None, :], demand_on)
    if arrays.mask is not None and not isinstance(arrays.mask, jax.core.Tracer):
        typed = np.where(np.asarray(arrays.mask)[..., None, None], typed, 0)
    total = np.abs(typed.astype(float)).max(axis=-2).sum(axis=-2, keepdims=True)
    divisor = np.maximum(np.gcd.reduce(typed, axis=(-3, -2)), 1)[..., None, :]
    coarser = 2 ** np.ceil(np.log2(np.maximum(total / divisor / LARGEST_INTEGER, 1))).astype(np.int64)
    unit = np.where(total < LARGEST_INTEGER, 1, divisor * coarser)

    def rounded_up(amounts: np.ndarray, unit: np.ndarray) -> Any:
        """What is negative stays negative."""
        return _clipped(np.where(amounts < 0, -1, -(-amounts // unit)))

    terms = arrays.terms._replace(demand_on=None if demand_on is None else rounded_up(demand_on, unit[..., None, :]))
    return arrays._replace(demand=rounded_up(demand, unit), capacity=_clipped(capacity // unit), terms=terms)


def _has_halves(links: Any) -> bool:
    """Whether the mean of two whole link costs is not whole."""
    if links is None or not _is_whole_on_host(links):
        return False
    stacked = np.asarray(links).reshape(-1, *links.shape[-2:])
    step = max(1, CELLS_AT_A_TIME // links.shape[-1] ** 2)
    pieces = (stacked[first : first + step] for first in range(0, len(stacked), step))
    return any(((piece ^ piece.swapaxes(1, 2)) & 1).any() for piece in pieces)


def _is_whole_on_host(values: Any) -> bool:
    return values.dtype.kind in "biu" and not isinstance(values, jax.core.Tracer)


def _is_long(values: Any) -> bool:
    if not _is_whole_on_host(values) or np.can_cast(values.dtype, np.int32) or not values.size:
        return False
    values = np.asarray(values)
    return not -LARGEST_INTEGER <= int(values.min()) <= int(values.max()) <= LARGEST_INTEGER


def _signed(values: Any) -> np.ndarray:
    values = np.asarray(values)
    return (np.minimum(values, 2**63 - 1) if values.dtype == np.uint64 else values).astype(np.int64)


def _as_floats(values: Any) -> Any:
    return np.asarray(values, jax.dtypes.canonicalize_dtype(float))


def _clipped(values: Any) -> Any:
    return np.clip(_signed(values), -LARGEST_INTEGER, LARGEST_INTEGER).astype(np.int32)
