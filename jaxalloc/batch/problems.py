"""Many problems as one pytree of arrays, and the checks of its shapes."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
from numpy.typing import ArrayLike

from jaxalloc.batch.axes import Shape, as_array, check_axes
from jaxalloc.kernels.batch.arrays import Arrays, Terms
from jaxalloc.kernels.batch.checking import LARGEST_INTEGER
from jaxalloc.model.errors import InputError, shown

NO_TERMS = Terms()
CELLS_AT_A_TIME = 2**24


@jax.tree_util.register_pytree_with_keys_class
@dataclass(frozen=True, kw_only=True, eq=False)
class Problems:
    """Problems of one size, as a pytree of arrays. All axes before the named ones are batch axes, and they broadcast.

    Args:
        demand: [..., tasks, resources]
        capacity: [..., entries, resources]
        price: [..., entries]
        link_cost: [..., tasks, tasks] A pair on different processors costs the mean of its two cells, which may be
            negative.
        count: [..., entries] How many of each entry may be bought, or one number for all. The default is 1.
        execution_cost: [..., tasks, entries]
        allowed: [..., tasks, entries] False where a task may not run.
        distance: [..., entries, entries] A symmetric factor on the links between two different processors.
        mask: [..., tasks] False for a task that is only padding.
        terms: What `stack` keeps of the other terms of a `Problem`. Its contents are not public.

    Raises:
        InputError: An array is not one of numbers, or its axes do not agree with those of the others.
    """

    demand: ArrayLike
    capacity: ArrayLike
    price: ArrayLike
    link_cost: ArrayLike | None = None
    count: ArrayLike | None = None
    execution_cost: ArrayLike | None = None
    allowed: ArrayLike | None = None
    distance: ArrayLike | None = None
    mask: ArrayLike | None = None
    terms: Terms = NO_TERMS

    def __post_init__(self) -> None:
        given = {name: getattr(self, name) for name in Arrays._fields[:-1]}
        for name, values in given.items():
            if values is not None or name in ("demand", "capacity", "price"):
                given[name] = as_array(values, name)
        if given["count"] is not None and given["count"].ndim == 0 and given["price"].ndim:
            given["count"] = given["count"].reshape(1).repeat(given["price"].shape[-1])
        arrays = Arrays(**given, terms=self.terms)
        check_axes(arrays)
        vars(self).update(given, _arrays=_narrowed(arrays), _has_halves=_has_halves(arrays.link_cost))

    @property
    def shape(self) -> Shape:
        """That of the batch."""
        return check_axes(vars(self)["_arrays"])

    def replace(self, **changes: ArrayLike | None) -> "Problems":
        """The same problems with other arrays, which may have further batch axes."""
        if unknown := changes.keys() - set(Arrays._fields):
            raise InputError(f"Problems has no array {shown(min(unknown))}. It has {', '.join(Arrays._fields[:-1])}.")
        changed = dataclasses.replace(self, **changes)  # type: ignore[arg-type]
        if "link_cost" not in changes:
            vars(changed)["_has_halves"] = vars(self)["_has_halves"]
        return changed

    def tree_flatten_with_keys(self) -> tuple[list[tuple[Any, Any]], bool]:
        arrays = vars(self)["_arrays"]._asdict()
        return [(jax.tree_util.GetAttrKey(name), each) for name, each in arrays.items()], vars(self)["_has_halves"]

    @classmethod
    def tree_unflatten(cls, has_halves: bool, children: Any) -> "Problems":
        """Without any check, since JAX passes placeholders of all kinds through here."""
        problems, arrays = object.__new__(cls), Arrays(*children)
        vars(problems).update(arrays._asdict(), _arrays=arrays, _has_halves=has_halves)
        return problems


def arrays_of(problems: Problems) -> Arrays:
    """The arrays as the kernels take them."""
    if not isinstance(problems, Problems):
        raise InputError(
            f"expected batch.Problems, but got {type(problems).__name__}. batch.stack makes them of each Problem."
        )
    arrays = vars(problems)["_arrays"]
    # One float among the money makes the cost a float, which can hold a half.
    return arrays._replace(price=arrays.price.astype(np.float32)) if vars(problems)["_has_halves"] else arrays


def _has_halves(links: Any) -> bool:
    """Whether the mean of two whole link costs is not whole. Traced ones cannot be asked, and are marked instead."""
    if links is None or links.dtype.kind not in "biu" or isinstance(links, jax.core.Tracer):
        return False
    stacked = np.asarray(links).reshape(-1, *links.shape[-2:])
    step = max(1, CELLS_AT_A_TIME // links.shape[-1] ** 2)
    pieces = (stacked[first : first + step] for first in range(0, len(stacked), step))
    return any(((piece ^ piece.swapaxes(1, 2)) & 1).any() for piece in pieces)


def _narrowed(arrays: Arrays) -> Arrays:
    """With no whole number beyond 32 bits, whose upper digits JAX would drop without a word.

    Money is clipped, which marks its problem as too large. Loads are counted in a larger unit.
    """
    demand: Any = arrays.demand
    capacity: Any = arrays.capacity
    if _is_long(demand) or _is_long(capacity):
        if arrays.terms.demand_on is None and all(_is_whole_on_host(each) for each in (demand, capacity)):
            demand, capacity = _in_larger_unit(demand, capacity)
        else:
            demand, capacity = (each.astype(np.float32) for each in (demand, capacity))
    arrays = arrays._replace(demand=demand, capacity=capacity)
    return jax.tree.map(lambda each: _clipped(each) if _is_long(each) else each, arrays)


def _in_larger_unit(demand: Any, capacity: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each problem's resources get units of their own. That is exact if the demands have a large common divisor.

    Otherwise demands are rounded up and capacities down.
    """
    demand, capacity = np.asarray(demand), np.asarray(capacity)
    signed = [each if each.dtype.kind == "i" else np.minimum(each, 2**63 - 1) for each in (demand, capacity)]
    demand, capacity = (each.astype(np.int64) for each in signed)
    total = np.abs(demand.astype(float)).sum(axis=-2, keepdims=True)
    divisor = np.maximum(np.gcd.reduce(demand, axis=-2, keepdims=True), 1)
    coarser = 2 ** np.ceil(np.log2(np.maximum(total / divisor / LARGEST_INTEGER, 1))).astype(np.int64)
    unit = np.where(total < LARGEST_INTEGER, 1, divisor * coarser)
    # A negative demand stays negative.
    return _clipped(np.where(demand < 0, -1, -(-demand // unit))), _clipped(capacity // unit)


def _is_whole_on_host(values: Any) -> bool:
    return values.dtype.kind in "iu" and not isinstance(values, jax.core.Tracer)


def _is_long(values: Any) -> bool:
    if not _is_whole_on_host(values) or np.can_cast(values.dtype, np.int32) or not values.size:
        return False
    return not -LARGEST_INTEGER <= int(values.min()) <= int(values.max()) <= LARGEST_INTEGER


def _clipped(values: Any) -> np.ndarray:
    lowest = -LARGEST_INTEGER if values.dtype.kind == "i" else 0
    return np.clip(np.asarray(values), lowest, LARGEST_INTEGER).astype(np.int32)
