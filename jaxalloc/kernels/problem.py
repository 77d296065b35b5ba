"""The form as a pytree of padded arrays, for both engines.

Padding is zero. What a problem lacks is `None`, and costs nothing. Apart from prices and capacities, every cost
and constraint is a `Measure`: a whole number that depends on a design as

    constant + sum over tasks t      of  unary[type of t, t]
             + sum over pairs (t, u) of  weight[t, u] x distance[type of t, type of u], if t and u are apart
             + sum over nets n       of  weight[n], if its pins are not all on one processor

or else is a sum over processors (`rules.py`). What is paid when a pair *shares* a processor has a negative weight, and
that weight's opposite in the constant.
"""

from typing import NamedTuple

from jaxtyping import Array, Bool, Float32, Int32

from jaxalloc.kernels.rules import PackedRule


class PairList(NamedTuple):
    """Each pair once."""

    used: Int32[Array, ""]
    entries: Int32[Array, "_ 3"]
    """Both tasks, and the weight."""


class PackedNets(NamedTuple):
    """Nets of three or more pins. The last net is padding, with no weight."""

    pins: Bool[Array, "nets tasks"]
    size: Int32[Array, " nets"]
    weight: Int32[Array, " nets"]
    of_task: Int32[Array, "tasks _"]
    """The nets of each task, filled up with the last one."""


class Measure(NamedTuple):
    constant: Int32[Array, ""]
    unary: Int32[Array, "types tasks"] | None
    pairs: Int32[Array, "tasks tasks"] | PairList | None
    """A matrix is symmetric."""
    distance: Int32[Array, "types types"] | None
    """`None` means 1 everywhere."""
    nets: PackedNets | None
    rule: PackedRule | None
    """A measure with a rule has no other part."""


class Limit(NamedTuple):
    """The constraint `measure <= most`."""

    measure: Measure
    most: Int32[Array, ""]
    per_unit: Float32[Array, ""]
    """One over the amount that a typical task adds to the measure, which puts all violations on one scale."""


class PackedProblem(NamedTuple):
    tasks: Int32[Array, ""]
    price: Int32[Array, " types"]
    stock: Int32[Array, " types"]
    """How many of each type may be bought."""
    capacity: Int32[Array, "resources types"]
    demand: Int32[Array, "#types resources tasks"]
    mean_demand: Float32[Array, " resources"]
    costs: tuple[Measure, ...]
    """The cost of a design is its prices plus these. Only the first can have a unary part."""
    limits: tuple[Limit, ...]
