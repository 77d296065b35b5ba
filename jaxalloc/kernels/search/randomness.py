"""The random numbers that breeding one chain takes."""

from jax import lax
from jaxtyping import Array, ArrayLike

from jaxalloc.kernels.arithmetic import exponential, logarithm
from jaxalloc.kernels.hashing import Bits, below, fold, uniform
from jaxalloc.kernels.loops import indices

WORDS = 48


class RandomNumbers:
    """Hands out the words of one vector of hashes in turn, as a function is traced.

    A hash for each draw would be copied into every operation that depends on it, and double the time to compile.
    """

    def __init__(self, key: Bits) -> None:
        self._words, self._used = lax.optimization_barrier(fold(key, indices(WORDS))), 0

    def bits(self) -> Bits:
        self._used += 1
        return lax.index_in_dim(self._words, self._used - 1, keepdims=False)

    def many_bits(self, count: int) -> Bits:
        return fold(self.bits(), indices(count))

    def below(self, limit: ArrayLike) -> Array:
        return below(self.bits(), limit)

    def chance(self, probability: ArrayLike) -> Array:
        return uniform(self.bits()) < probability

    def log_uniform(self, low: ArrayLike, high: ArrayLike) -> Array:
        """From `low` up to `high`, each doubling about equally likely."""
        return exponential(logarithm(low) + self.below(logarithm(high) - logarithm(low) + 1))
