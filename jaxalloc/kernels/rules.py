"""A sum over processors: a formula of the sums of each processor's tasks' features, and of its type's parameters."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float32, Int32

from jaxalloc.kernels.arithmetic import as_float, product


class Formula:
    """A function that is known by what it computes. Programs are compiled, and found on disk, by that."""

    def __init__(self, function: Callable[[Array, Array], Array], features: int, parameters: int) -> None:
        self.function = function
        traced = jax.make_jaxpr(function)(np.zeros((features, 2), np.float32), np.zeros((parameters, 2), np.float32))
        constants = [np.asarray(each).tolist() for each in traced.consts]
        self._digest = hashlib.sha256(f"{traced} {constants}".encode()).hexdigest()

    def __repr__(self) -> str:
        return f"Formula({self._digest})"

    def __eq__(self, other: object) -> bool:
        return repr(self) == repr(other)

    def __hash__(self) -> int:
        return hash(self._digest)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PackedRule:
    features: Int32[Array, "_ tasks"]
    """The last row is 1 for each real task, so that its sum shows whether a processor is empty."""
    feature_step: Float32[Array, " _"]
    """What a unit of each other row stands for. Sums are kept as integers, so that they never drift."""
    parameters: Float32[Array, "_ types"]
    per_step: Float32[Array, ""]
    highest: Float32[Array, ""]
    formula: Formula = field(metadata={"static": True})


def summands(rule: PackedRule, sums: Int32[Array, "_ _"], parameters: Float32[Array, "_ _"]) -> Int32[Array, " _"]:
    """For processors along the last axis: clip(⌈formula(sums, parameters) / step⌉, 0, highest), or 0 if empty.

    A single column of either argument serves all processors.
    """
    width = max(sums.shape[1], parameters.shape[1])
    arguments = product(as_float(sums[:-1]), rule.feature_step[:, None]), parameters
    amount = rule.formula.function(*(jnp.broadcast_to(each, (len(each), width)) for each in arguments))
    whole = jnp.clip(jnp.ceil(product(as_float(amount), rule.per_step)), 0, rule.highest).astype(jnp.int32)
    return jnp.where(sums[-1] > 0, whole, 0)
