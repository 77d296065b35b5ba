"""A problem and a population as the genetic algorithm's kernels take them."""

from dataclasses import dataclass, field

import jax
from jaxtyping import Array, Float32, Int, Int8, Int32

# A gene is the slot of a task. Population on the last axis: each link then compares two contiguous rows.
Genes = Int[Array, "tasks population"]

DIGIT_BITS = 7
"""Tensor cores multiply signed bytes, so the one-hot kernel takes link costs as digits from 0 to 127."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ProblemArrays:
    """A problem with one slot for each processor that could be bought. Padding is zero.

    A term that the problem lacks is `None`, and compiles to nothing.
    """

    tasks: Int32[Array, ""]
    slots: Int32[Array, ""]
    links: Int32[Array, ""]
    price: Int32[Array, " slots"]
    capacity: Int32[Array, "slots resources"]
    demand: Int32[Array, "#slots tasks resources"]
    per_mean_demand: Float32[Array, " resources"]
    """One over the mean demand. The host divides, because devices round a quotient differently."""
    choices: Int[Array, "tasks slots"]
    """The slots that each task is allowed on come first. Genes have the same type."""
    choice_count: Int32[Array, " tasks"]
    link_list: Int32[Array, "links 3"] | None
    """Both ends and the cost. Given for the link-list kernel."""
    link_digits: Int8[Array, "digits tasks tasks"] | None
    """The upper triangle of the link matrix, lowest digit first. Given for the one-hot kernel."""
    distance: Int32[Array, "slots slots"] | None
    execution: Int32[Array, "tasks slots"] | None
    apart: Int32[Array, "pairs 2"] | None
    first_fit_cost: Float32[Array, ""]
    weightless: bool = field(metadata={"static": True})
    """Whether a task may take none of the first resource, so that a load of zero does not show a slot to be empty."""
    serial: bool = field(metadata={"static": True})
    """Compile for a CPU, not an accelerator."""
