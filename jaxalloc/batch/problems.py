"""Many problems as one pytree of arrays, and the checks of its shapes."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import jax
from numpy.typing import ArrayLike

from jaxalloc.batch.axes import Shape, as_array, check_axes
from jaxalloc.batch.narrowing import narrowed
from jaxalloc.kernels.batch.arrays import Arrays, Terms
from jaxalloc.model.errors import InputError, shown

NO_TERMS = Terms()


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
        vars(self).update(given, _arrays=narrowed(arrays))

    @property
    def shape(self) -> Shape:
        """That of the batch."""
        return check_axes(arrays_of(self))

    def replace(self, **changes: ArrayLike | None) -> "Problems":
        """The same problems with other arrays, which may have further batch axes."""
        if unknown := changes.keys() - set(Arrays._fields):
            raise InputError(f"Problems has no array {shown(min(unknown))}. It has {', '.join(Arrays._fields[:-1])}.")
        return dataclasses.replace(self, **changes)  # type: ignore[arg-type]

    def tree_flatten_with_keys(self) -> tuple[list[tuple[Any, Any]], None]:
        return [(jax.tree_util.GetAttrKey(name), each) for name, each in arrays_of(self)._asdict().items()], None

    @classmethod
    def tree_unflatten(cls, _: None, children: Any) -> "Problems":
        """Without any check, since JAX passes placeholders of all kinds through here."""
        problems, arrays = object.__new__(cls), Arrays(*children)
        vars(problems).update(arrays._asdict(), _arrays=arrays)
        return problems


def arrays_of(problems: Problems) -> Arrays:
    """The arrays as the kernels take them."""
    if not isinstance(problems, Problems):
        raise InputError(
            f"expected batch.Problems, but got {type(problems).__name__}. batch.stack makes them of each Problem."
        )
    return vars(problems)["_arrays"]
