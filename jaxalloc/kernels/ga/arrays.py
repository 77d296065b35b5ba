"""A problem and a population as the genetic algorithm's kernels take them."""

from dataclasses import dataclass, field

import jax
from jaxtyping import Array, Float32, Int, Int8, Int32

from jaxalloc.kernels.problem import PackedProblem

# A gene is the slot of a task. Population on the last axis: each link then compares two contiguous rows.
Genes = Int[Array, "tasks population"]

DIGIT_BITS = 7
"""Tensor cores multiply signed bytes, so the one-hot kernel takes link costs as digits to the base 128."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class ProblemArrays:
    """The packed problem, and what only the genetic algorithm needs. A slot is a processor that could be bought."""

    packed: PackedProblem
    """Each slot is a type of its own here, so a gene indexes it directly. Pairs are lists."""
    slots: Int32[Array, ""]
    """How many are not padding."""
    per_mean_demand: Float32[Array, " resources"]
    """One over the mean demand. The host divides, because devices round a quotient differently."""
    choices: Int[Array, "tasks slots"]
    """The slots that each task is allowed on come first. Genes have the same type."""
    choice_count: Int32[Array, " tasks"]
    link_digits: Int8[Array, "digits tasks tasks"] | None
    """For the one-hot kernel, in place of the pairs of the first cost: their matrix, lowest digit first."""
    first_fit_cost: Float32[Array, ""]
    weightless: bool = field(metadata={"static": True})
    """Whether a task may take none of the first resource, so that a load of zero does not show a slot to be empty."""
    serial: bool = field(metadata={"static": True})
    """Compile for a CPU, not an accelerator."""

    @property
    def padded_slots(self) -> int:
        return self.choices.shape[-1]
