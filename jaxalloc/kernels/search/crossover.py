"""Group crossover: copy whole processors from the second parent into the first.

Each copy replaces the processor of its type that it overlaps most. The next copy is the one that holds the most of the
tasks displaced so far, so that few are left without a place. With one task a processor, this is cycle crossover.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int32

from jaxalloc.kernels.hashing import below
from jaxalloc.kernels.loops import indices
from jaxalloc.kernels.search.randomness import RandomNumbers
from jaxalloc.kernels.search.state import Candidate

LEAST_PERCENT, MOST_PERCENT = 10, 50
"""Of the second parent's processors that the first lacks, so many are copied."""
WHOLE = 1024
"""All the tasks of a processor, as a share."""
NEVER = -(2**30)


class Crossed(NamedTuple):
    slot_of: Int32[Array, " tasks"]
    type_of: Int32[Array, " slots"]
    displaced: Bool[Array, " tasks"]


class _Progress(NamedTuple):
    pull: Array
    """[second's slots] How much each is wanted next."""
    home: Array
    """[second's slots] The slot that each was copied to, or -1."""
    free: Array
    """[first's slots] Those that are in use and not yet replaced."""
    type_of: Array


def crossover(
    random: RandomNumbers, first: Candidate, second: Candidate, real: Array, stock: Array, wanted: Array
) -> Crossed:
    """`real` marks the tasks that are no padding. Unless `wanted`, the result is the first parent."""
    slots = len(first.type_of)
    slot = indices(slots)
    overlap = jnp.zeros((slots, slots), jnp.int32).at[first.slot_of, second.slot_of].add(real.astype(jnp.int32))
    first_size, second_size = overlap.sum(axis=1, dtype=jnp.int32), overlap.sum(axis=0, dtype=jnp.int32)
    same_tasks = (overlap == first_size[:, None]) & (overlap == second_size[None, :])
    in_both = (same_tasks & (first.type_of[:, None] == second.type_of[None, :])).any(axis=0)
    new = (second_size > 0) & ~in_both
    percent = LEAST_PERCENT + random.below(MOST_PERCENT - LEAST_PERCENT + 1)
    copies = jnp.where(wanted, lax.div(percent * new.sum(dtype=jnp.int32) + 99, jnp.int32(100)), 0)

    def copy(number: Array, now: _Progress) -> _Progress:
        taken = lax.argmax(now.pull, 0, jnp.int32)
        entry = second.type_of[taken]
        of_its_type = (now.type_of == entry) & (first_size > 0)
        twins, for_sale = of_its_type & now.free, of_its_type.sum(dtype=jnp.int32) < stock[entry]
        candidates = jnp.where(twins.any(), twins, now.free & for_sale)
        replaced = lax.argmax(jnp.where(candidates, overlap[:, taken], -1), 0, jnp.int32)
        done = (number < copies) & candidates[replaced]
        displaced_share = lax.div(overlap[replaced] * WHOLE, jnp.maximum(second_size, 1))
        return _Progress(
            pull=jnp.where(slot == taken, NEVER, now.pull + jnp.where(done, displaced_share, 0)),
            home=jnp.where(done & (slot == taken), replaced, now.home),
            free=now.free & ~(done & (slot == replaced)),
            type_of=jnp.where(done & (slot == replaced), entry, now.type_of),
        )

    pull = jnp.where(new, below(random.many_bits(slots), WHOLE // 10), NEVER)
    start = _Progress(pull, jnp.full(slots, -1, jnp.int32), first_size > 0, first.type_of)
    end = lax.fori_loop(0, -(-slots * MOST_PERCENT // 100), copy, start)
    copied_to = end.home[second.slot_of]
    displaced = real & (copied_to < 0) & ~end.free[first.slot_of]
    return Crossed(jnp.where(real & (copied_to >= 0), copied_to, first.slot_of), end.type_of, displaced)
