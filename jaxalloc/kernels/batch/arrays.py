"""One problem in the user's own numbers, and what is found for it. `jaxalloc.batch` documents the public fields."""

import enum
from dataclasses import dataclass, field
from typing import NamedTuple

import jax
from jaxtyping import Array, Bool, Float32, Int32, Real, UInt32


class Fault(enum.IntEnum):
    """Why a problem of a batch has no answer. Where several apply, the first of these is given.

    Attributes:
        NONE: 0. Nothing is wrong.
        NOT_A_NUMBER: 1. A number is NaN or infinite. Only a capacity or a count may be infinite.
        NEGATIVE: 2. A demand, capacity, price, count or distance is below 0.
        TOO_LARGE: 3. The costs or the demands can add up to more than their type holds. For money in integers, the
            limit is 2³¹.
        ASYMMETRIC: 4. A distance differs by direction. Or the mean of a link's two integer cells is not whole, and the
            `Problems` were built under `jit`, where the cost cannot become a float.
        UNPLACED: 5. The assignment that was given has a negative number for a task.
    """

    NONE, NOT_A_NUMBER, NEGATIVE, TOO_LARGE, ASYMMETRIC, UNPLACED = range(6)


class Sharing(NamedTuple):
    """value = Σ over the pairs of tasks that share a processor, or with `zone` a zone, of their weight"""

    pair_weight: Real[Array, "tasks tasks"]
    """Each pair is in one of its two cells."""
    zone: Int32[Array, " entries"] | None
    most: Real[Array, ""] | None
    """The limit on the value. Without one the value is a cost."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Nets:
    """value = Σ over the nets whose pins are not all on one processor of their weight"""

    pins: Bool[Array, "nets tasks"]
    net_weight: Real[Array, " nets"]
    most: Real[Array, ""] | None
    degree: int = field(metadata={"static": True})
    """No task, and no group that stays together, is in more nets."""


class Terms(NamedTuple):
    """What a `Problem` can hold beyond the public arrays. `batch.stack` fills it in."""

    demand_on: Real[Array, "tasks entries resources"] | None = None
    """Replaces the demand wherever it is not negative."""
    together: Int32[Array, " tasks"] | None = None
    """Tasks with the same number here must share a processor."""
    parts: tuple[Sharing | Nets, ...] = ()


class Arrays(NamedTuple):
    demand: Real[Array, "tasks resources"]
    capacity: Real[Array, "entries resources"]
    price: Real[Array, " entries"]
    link_cost: Real[Array, "tasks tasks"] | None
    count: Real[Array, " entries"] | None  # type: ignore[assignment]
    execution_cost: Real[Array, "tasks entries"] | None
    allowed: Bool[Array, "tasks entries"] | None
    distance: Real[Array, "entries entries"] | None
    mask: Bool[Array, " tasks"] | None
    terms: Terms


class Run(NamedTuple):
    """All that one search is given."""

    arrays: Arrays
    key: UInt32[Array, " words"]
    """The data of a key of JAX."""
    number: Int32[Array, ""]
    """Which of the problem's runs this is."""
    budget: Int32[Array, ""]
    """In rounds or in generations."""
    settings: dict[str, Real[Array, ""]]
    start: Int32[Array, " tasks"] | None


class Overview(NamedTuple):
    """What a run of either engine shows of itself, in packed money."""

    generation: Int32[Array, ""]
    multiplier: Float32[Array, ""]
    assignments: Int32[Array, "members tasks"]
    cost: Int32[Array, " members"]
    violation: Float32[Array, " members"]
    """Infinite in a place that holds no design."""


AXES = {
    "demand": ("tasks", "resources"),
    "capacity": ("entries", "resources"),
    "price": ("entries",),
    "link_cost": ("tasks", "tasks"),
    "count": ("entries",),
    "execution_cost": ("tasks", "entries"),
    "allowed": ("tasks", "entries"),
    "distance": ("entries", "entries"),
    "mask": ("tasks",),
    "demand_on": ("tasks", "entries", "resources"),
    "together": ("tasks",),
    "pair_weight": ("tasks", "tasks"),
    "zone": ("entries",),
    "pins": ("nets", "tasks"),
    "net_weight": ("nets",),
    "key": ("words",),
    "start": ("tasks",),
    "assignment": ("tasks",),
}
"""The last axes of each array that has any, by the name of its field. Any axes before those are batch axes."""


class Found(NamedTuple):
    """A design for each problem, and what it is worth. Every field has the batch axes first.

    Attributes:
        assignment: [..., tasks] The processor of each task, or -1 for a task that is masked out. The processors of
            entry `e` have the numbers `e`, `e + entries`, `e + 2 * entries` and so on.
        entry: [..., tasks] The catalog entry of that processor.
        cost: An integer if all money is given in integers, and otherwise a float that has a gradient.
        feasible: Whether the design meets every constraint.
        violation: 0 if it does, and otherwise about 1 for each task that would have to move.
        bought: [..., entries] How many processors of each entry hold a task.
        fault: A `Fault`. Unless it is 0, there is no design, and the cost is NaN or the largest integer.
        cut: [..., tasks, tasks] Whether two tasks are on different processors. `None` unless it was asked for.
    """

    assignment: Int32[Array, "... tasks"]
    entry: Int32[Array, "... tasks"]
    cost: Real[Array, "..."]
    feasible: Bool[Array, "..."]
    violation: Float32[Array, "..."]
    bought: Int32[Array, "... entries"]
    fault: Int32[Array, "..."]
    cut: Bool[Array, "... tasks tasks"] | None
