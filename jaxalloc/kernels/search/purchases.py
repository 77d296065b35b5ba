"""What to buy. Moving one task never earns back a price, so purchases get a search of their own.

A purchase is a count for each type.
"""

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int32

from jaxalloc.kernels.arithmetic import as_float
from jaxalloc.kernels.hashing import below, uniform
from jaxalloc.kernels.loops import indices, take
from jaxalloc.kernels.problem import PackedProblem
from jaxalloc.kernels.search.placement import count_by_type
from jaxalloc.kernels.search.randomness import RandomNumbers
from jaxalloc.kernels.search.state import NO_COST, WHOLE_NEED, Market

Purchase = Int32[Array, " types"]

COVERS_IN_ORDER = 2
"""Even the shortest run tries so many of the very cheapest covers."""
SAMPLES = 512
MOST_SLACK_KEPT = 1.3


def supplied(purchase: Purchase, market: Market) -> Int32[Array, " needs"]:
    return (purchase[:, None] * market.supply).sum(axis=0, dtype=jnp.int32)


def cover(random: RandomNumbers, market: Market, otherwise: Purchase, turn: Array) -> Purchase:
    """One of the cheapest covers at a random margin, the cheaper the likelier. A run's first `turn`s go in order."""
    margin = jnp.where(turn < COVERS_IN_ORDER, 0, random.below(len(market.cover_count)))
    count = market.cover_count[margin]
    rank = jnp.where(turn < COVERS_IN_ORDER, turn, random.log_uniform(1, as_float(count + 1)).astype(jnp.int32) - 1)
    return jnp.where(count > 0, market.covers[margin, jnp.minimum(rank, count - 1)].astype(jnp.int32), otherwise)


def neighbour(random: RandomNumbers, purchase: Purchase, packed: PackedProblem, market: Market, slots: int) -> Purchase:
    """The cheapest among some random ways to drop up to two processors and add up to two, or else the same purchase.

    The cheapest covers often cannot be packed, so a random share of the present spare capacity must remain.
    """
    types = len(purchase)
    # The extra type stands for dropping or adding nothing.
    supply, price = jnp.pad(market.supply, ((0, 1), (0, 0))), jnp.pad(packed.price, (0, 1))
    held, left = (
        jnp.pad(purchase, (0, 1), constant_values=2),
        jnp.pad(packed.stock - purchase, (0, 1), constant_values=2),
    )
    drop_one, drop_two = _drawn(random, purchase, slots)
    add_one, add_two = _drawn(random, (purchase < packed.stock).astype(jnp.int32), types)

    def net(figure: Array) -> Array:
        return take(figure, add_one) + take(figure, add_two) - take(figure, drop_one) - take(figure, drop_two)

    total = supplied(purchase, market)
    slack = jnp.where(total.min() < WHOLE_NEED, 0, jnp.where(market.is_resource, total, NO_COST).min() - WHOLE_NEED)
    kept = (as_float(slack) * (MOST_SLACK_KEPT * uniform(random.bits()))).astype(jnp.int32)
    covers = (net(supply) >= (WHOLE_NEED + jnp.where(market.is_resource, kept, 0) - total)[None, :]).all(axis=1)
    bought = purchase.sum(dtype=jnp.int32) + net((indices(types + 1) < types).astype(jnp.int32))
    possible = ((drop_one != drop_two) | (take(held, drop_one) > 1)) & (
        (add_one != add_two) | (take(left, add_one) > 1)
    )
    same = ((add_one == drop_one) & (add_two == drop_two)) | ((add_one == drop_two) & (add_two == drop_one))
    # The fewer are tried, the less greedy the choice.
    tried = as_float(indices(SAMPLES)) < random.log_uniform(2, 2 * SAMPLES)
    valid = tried & covers & possible & ~same & (bought > 0) & (bought <= slots)
    best = jnp.argmin(jnp.where(valid, net(price), NO_COST))

    def one(entries: Array) -> Array:
        return (indices(types) == entries[best]).astype(jnp.int32)

    return purchase + jnp.where(valid[best], one(add_one) + one(add_two) - one(drop_one) - one(drop_two), 0)


def topped_up(random: RandomNumbers, purchase: Purchase, for_sale: Purchase, slots: int) -> Purchase:
    """`purchase` with more of what is `for_sale` in the slots that are left, of as many different types as possible."""
    room, left = slots - purchase.sum(dtype=jnp.int32), jnp.maximum(for_sale - purchase, 0)

    def added_up_to(level: Array) -> Array:
        return jnp.clip(level[..., None] - purchase[None, :], 0, left[None, :])

    level = (added_up_to(indices(slots) + 1).sum(axis=1, dtype=jnp.int32) <= room).sum(dtype=jnp.int32)
    added, next_level = added_up_to(level + indices(2))
    lucky = _random_ranks(random, next_level > added) < room - added.sum(dtype=jnp.int32)
    return purchase + jnp.where(lucky, next_level, added)


def rearranged(
    random: RandomNumbers, type_of: Array, used: Array, purchase: Purchase
) -> tuple[Int32[Array, " slots"], Bool[Array, " slots"]]:
    """Change as few slots as it takes to hold `purchase`. Returns the slots' types, and which are on offer.

    An added processor takes the slot of a dropped one, and so its tasks.
    """
    rank = _random_ranks(random, used)
    earlier_twins = ((type_of[:, None] == type_of[None, :]) & (rank[None, :] < rank[:, None])).sum(
        axis=1, dtype=jnp.int32
    )
    stays = used & (earlier_twins < take(purchase, type_of))
    added = purchase - count_by_type(type_of, stays, len(purchase))
    vacancy = jnp.argsort(jnp.argsort(jnp.where(stays, 2 * len(rank), rank), stable=True)).astype(jnp.int32)
    number = added.sum(dtype=jnp.int32)
    filled = ~stays & (vacancy < number)
    # Begin at a random place, so that which added type takes over a dropped one's tasks varies.
    new_type = _nth(added, (vacancy + random.below(jnp.maximum(number, 1))) % jnp.maximum(number, 1))
    return jnp.where(filled, new_type, type_of), stays | filled


def random_members(random: RandomNumbers, mask: Array, count: int) -> Array:
    """`count` random indices at which `mask` is true."""
    weights = mask.astype(jnp.int32)
    return _nth(weights, below(random.many_bits(count), weights.sum(dtype=jnp.int32)))


def _nth(counts: Array, places: Array) -> Array:
    """The entries at `places` of the list that repeats each index `counts` times. Beyond its end, `len(counts)`."""
    return (jnp.cumsum(counts, dtype=jnp.int32)[None, :] <= places[:, None]).sum(axis=1, dtype=jnp.int32)


def _drawn(random: RandomNumbers, counts: Array, longest: int) -> Int32[Array, "2 samples"]:
    """Types in proportion to `counts`, which add up to `longest` at most, and about a quarter of the time none."""
    total = counts.sum(dtype=jnp.int32)
    places = below(random.many_bits(2 * SAMPLES), total + 1 + total // 3).reshape(2, SAMPLES)
    return take(_nth(counts, indices(longest + 1)), jnp.minimum(places, longest))


def _random_ranks(random: RandomNumbers, mask: Array) -> Array:
    """A random order, as each one's place in it, in which those with a true `mask` come first."""
    keys = (random.many_bits(len(mask)) >> 2).astype(jnp.int32) + jnp.where(mask, 0, 2**30)
    return jnp.argsort(jnp.argsort(keys, stable=True)).astype(jnp.int32)
