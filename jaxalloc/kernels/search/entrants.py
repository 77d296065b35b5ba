"""The purchases that enter a race, each laid out in slots and with an estimate of what a good design on it costs."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float32, Int32

from jaxalloc.kernels.arithmetic import as_float, product
from jaxalloc.kernels.hashing import fold
from jaxalloc.kernels.loops import indices
from jaxalloc.kernels.problem import PackedProblem
from jaxalloc.kernels.search.covers import NO_PLACE, Offers
from jaxalloc.kernels.search.gains import traffic
from jaxalloc.kernels.search.state import WHOLE_NEED

GOOD_CUT = 0.6
"""A good design cuts about this share of the links that a random one would."""
WHOLE_SHARE = 1024
"""Shares of the demand are squared as integers, with this standing for all of it."""


class Slots(NamedTuple):
    """The processors of a purchase come first, in the order of their types. Spare ones fill the slots that are left."""

    type_of: Int32[Array, "... slots"]
    planned: Int32[Array, "..."]
    """How many slots the purchase takes."""
    offered: Int32[Array, "..."]
    """How many it takes with its spares."""


class Entrants(NamedTuple):
    slots: Slots
    estimate: Float32[Array, " entrants"]
    """Infinite in a place that holds nothing."""
    slack: Float32[Array, " entrants"]
    """The capacity that a processor has to spare, in mean demands."""


def entrants_of(purchases: Array, is_real: Array, offers: Offers, packed: PackedProblem, slots: int) -> Entrants:
    """Of the [entrants, types] `purchases`, a repeated one is left out."""
    marks = purchases.astype(jnp.uint32) * fold(jnp.uint32(1), indices(purchases.shape[1]))[None]
    signature = marks.sum(axis=1, dtype=jnp.uint32)
    repeated = jnp.tril((signature[:, None] == signature[None, :]) & is_real[None, :], -1).any(axis=1)
    estimate = jax.vmap(_estimate, (0, None, None))(purchases, offers, packed)
    spare = (purchases[:, :, None] * offers.supply[None]).sum(axis=1, dtype=jnp.int32).min(axis=1) - WHOLE_NEED
    tasks_on_each = as_float(packed.tasks) / as_float(jnp.maximum(purchases.sum(axis=1, dtype=jnp.int32), 1))
    return Entrants(
        slots=jax.vmap(laid_out, (0, None, None))(purchases, offers.stock, slots),
        estimate=jnp.where(is_real & ~repeated, estimate, jnp.inf),
        slack=product(as_float(jnp.maximum(spare, 0)) / WHOLE_NEED, tasks_on_each),
    )


def laid_out(purchase: Array, stock: Array, slots: int) -> Slots:
    ends = jnp.cumsum(jnp.concatenate([purchase, spares(purchase, stock, slots)]), dtype=jnp.int32)
    place = (ends[None, :] <= indices(slots)[:, None]).sum(axis=1, dtype=jnp.int32)
    return Slots(lax.rem(place, np.int32(len(purchase))), ends[len(purchase) - 1], ends[-1])


def spares(purchase: Array, stock: Array, slots: int) -> Int32[Array, " types"]:
    """What fills the slots that `purchase` leaves free: equally many of each type, as far as the stock goes."""
    room, left = slots - purchase.sum(dtype=jnp.int32), jnp.maximum(stock - purchase, 0)
    taken_by_level = jnp.minimum(indices(slots)[:, None] + 1, left[None, :]).sum(axis=1, dtype=jnp.int32)
    level = (taken_by_level <= room).sum(dtype=jnp.int32)
    added, has_more = jnp.minimum(level, left), left > level
    one_more = has_more & (jnp.cumsum(has_more, dtype=jnp.int32) <= room - added.sum(dtype=jnp.int32))
    return added + one_more.astype(jnp.int32)


def link_weight(packed: PackedProblem) -> Float32[Array, ""]:
    """What it would cost to cut every link and every net, at a distance of 1."""
    return as_float(sum(map(traffic, packed.costs), jnp.int32(0)))


def _estimate(purchase: Array, offers: Offers, packed: PackedProblem) -> Float32[Array, ""]:
    """price + each task's least execution cost + GOOD_CUT x all links x (1 - Σ over processors of their share²)

    The last factor is the chance that two tasks are apart, if each processor gets its share of them at random.
    """
    cost_on = jnp.where((purchase > 0)[:, None], offers.cost_on, NO_PLACE).min(axis=0)
    certain = jnp.append(purchase * offers.price, jnp.where(cost_on < NO_PLACE, cost_on, 0)).sum(dtype=jnp.int32)
    share = jnp.minimum(offers.supply.min(axis=1), WHOLE_NEED) // (WHOLE_NEED // WHOLE_SHARE)
    total = as_float(jnp.maximum((purchase * share).sum(dtype=jnp.int32), 1))
    evenly = as_float((purchase * share * share).sum(dtype=jnp.int32)) / product(total, total)
    # With much to spare, a good design fills the largest processor first.
    largest = as_float(jnp.where(purchase > 0, share, 0).max()) / WHOLE_SHARE
    together = jnp.maximum(evenly, product(largest, largest))
    return as_float(certain) + product(product(link_weight(packed), GOOD_CUT), 1 - together)
