"""List the purchases that are worth a search, by a beam search over the catalog. A purchase is a count for each type.

A purchase covers the problem if it has room for the total demand, and a place for each task. The beam decides one
type after another, best value first, and keeps the partial purchases of least

    price so far + price of the rest, if parts of processors could be bought + each task's least execution cost.

The cheapest covers often cannot be packed, so there is one beam for each margin of spare capacity.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float32, Int32

from jaxalloc.kernels.arithmetic import as_float, product
from jaxalloc.kernels.loops import indices, pick, take
from jaxalloc.kernels.problem import PackedProblem
from jaxalloc.kernels.search.state import WHOLE_NEED

MOST_TYPES = 64
"""Of a larger catalog, the beam tries only the types of best value."""
NUMBERS = 8
"""It tries so many numbers of a type. Where more are possible, they are spread over the range."""
NO_PLACE = 2**30
"""What a task costs on a type that cannot hold it."""


class Offers(NamedTuple):
    """The catalog as a buyer sees it."""

    price: Int32[Array, " types"]
    stock: Int32[Array, " types"]
    supply: Int32[Array, "types resources"]
    """How much of the total demand one processor holds, where all of it is `WHOLE_NEED`. Rounded up."""
    cost_on: Int32[Array, "types tasks"]
    """The execution cost, or `NO_PLACE`."""


class Beam(NamedTuple):
    purchase: Int32[Array, "width types"]
    room: Int32[Array, " width"]
    """The slots that are left."""
    short: Int32[Array, "width resources"]
    paid: Int32[Array, " width"]
    cost_on: Int32[Array, "width tasks"]
    """Each task's least among the types that are bought."""
    bound: Float32[Array, " width"]
    """Infinite in a place that holds nothing."""


def offers_of(packed: PackedProblem) -> Offers:
    fits = (packed.demand <= packed.capacity.T[:, :, None]).all(axis=1) & (packed.stock > 0)[:, None]
    least_demand = jnp.where(fits[:, None, :], packed.demand, packed.demand.max(axis=0)[None]).min(axis=0)
    need = as_float(least_demand.sum(axis=1, dtype=jnp.int32))[None, :]
    share = jnp.where(need > 0, as_float(packed.capacity.T) / jnp.maximum(need, 1), 2)
    unary = packed.costs[0].unary if packed.costs else None
    real = indices(fits.shape[1]) < packed.tasks
    return Offers(
        price=packed.price,
        stock=jnp.where((fits & real[None, :]).any(axis=1), packed.stock, 0),
        supply=jnp.ceil(jnp.minimum(share, 2) * WHOLE_NEED).astype(jnp.int32),
        cost_on=jnp.where(fits, jnp.int32(0) if unary is None else unary, NO_PLACE),
    )


def cheapest(
    offers: Offers, margins: tuple[float, ...], *, width: int, slots: int, most_copies: int
) -> tuple[Int32[Array, "margins width types"], Float32[Array, "margins width"]]:
    """For each margin, covers from the cheapest up, and what each costs at least: infinity beyond the last one."""
    types, resources = offers.supply.shape
    usable = jnp.minimum(offers.supply, WHOLE_NEED).sum(axis=1, dtype=jnp.int32)
    value = jnp.where(offers.stock > 0, as_float(offers.price) / as_float(jnp.maximum(usable, 1)), jnp.inf)
    order = jnp.argsort(value, stable=True)[: max(MOST_TYPES, slots)].astype(jnp.int32)
    ordered = jax.tree.map(lambda leaf: take(leaf, order), offers)

    def decide(beam: Beam, stage: Array) -> tuple[Beam, None]:
        return _extended(beam, ordered, stage, pick(order, stage), most_copies), None

    def search(need: Array) -> Beam:
        empty = Beam(
            purchase=jnp.zeros((width, types), jnp.int32),
            room=jnp.full(width, slots, jnp.int32),
            short=jnp.full((width, resources), need),
            paid=jnp.zeros(width, jnp.int32),
            cost_on=jnp.full((width, offers.cost_on.shape[1]), NO_PLACE, jnp.int32),
            bound=jnp.where(indices(width) == 0, jnp.float32(0), jnp.inf),
        )
        return lax.scan(decide, empty, indices(len(order)))[0]

    beams = jax.vmap(search)(jnp.array([(1 + margin) * WHOLE_NEED for margin in margins], np.int32))
    return beams.purchase, beams.bound


def _extended(beam: Beam, ordered: Offers, stage: Array, entry: Array, most_copies: int) -> Beam:
    """Try several numbers of the type at this stage on each partial purchase, and keep the best."""
    price, stock, supply, cost_on = jax.tree.map(lambda leaf: pick(leaf, stage), ordered)
    later = ordered._replace(stock=jnp.where(indices(len(ordered.stock)) > stage, ordered.stock, 0))
    # All that follows is [copies, width, ...].
    copies = _numbers_to_try(beam, supply, stock, most_copies)
    short = jnp.maximum(beam.short[None] - copies[:, :, None] * supply[None, None], 0)
    with_it = jnp.minimum(beam.cost_on, cost_on[None])
    best_later = jnp.where((later.stock > 0)[:, None], later.cost_on, NO_PLACE).min(axis=0)[None]
    without, with_ = (_total(jnp.minimum(each, best_later)) for each in (beam.cost_on, with_it))
    paid = beam.paid[None] + copies * price
    bound = as_float(paid) + _fractional_price(short, later) + jnp.where(copies > 0, with_[None], without[None])
    bound = jnp.where((copies >= 0) & (beam.bound < jnp.inf)[None], bound, jnp.inf)

    least, kept = lax.top_k(-bound.ravel(), len(beam.paid))
    number, parent = take(copies.ravel(), kept), lax.rem(kept, np.int32(len(kept)))
    return Beam(
        purchase=jnp.where(
            indices(beam.purchase.shape[1])[None] == entry, number[:, None], take(beam.purchase, parent)
        ),
        room=take(beam.room, parent) - number,
        short=take(short.reshape(-1, len(supply)), kept),
        paid=take(paid.ravel(), kept),
        cost_on=jnp.minimum(take(beam.cost_on, parent), jnp.where(number[:, None] > 0, cost_on[None], NO_PLACE)),
        bound=-least,
    )


def _numbers_to_try(beam: Beam, supply: Array, stock: Array, most_copies: int) -> Int32[Array, "copies width"]:
    """From none up to as many as are needed, or -1. A first one may also be bought for what it saves."""
    needed = jnp.where(supply[None] > 0, -(-beam.short // jnp.maximum(supply, 1)[None]), 0).max(axis=1)
    most = jnp.minimum(jnp.maximum(needed, 1), jnp.minimum(stock, beam.room))
    few = indices(min(most_copies + 1, NUMBERS))[:, None]
    few = jnp.where(few <= most[None], few, -1)
    if most_copies < NUMBERS:
        return few
    spread = jnp.stack([0 * most, 0 * most + 1, most // 4, most // 2, most * 5 // 8, most - 2, most - 1, most])
    return jnp.where(most[None] < NUMBERS, few, spread)


def _total(cost_on: Array) -> Float32[Array, " width"]:
    return jnp.where(cost_on.max(axis=1) < NO_PLACE, as_float(cost_on.sum(axis=1, dtype=jnp.int32)), jnp.inf)


def _fractional_price(short: Int32[Array, "copies width resources"], offers: Offers) -> Float32[Array, "copies width"]:
    """What it costs to make up the dearest shortage from these offers in their order, with a part of the last."""
    supply = jnp.minimum(as_float(offers.supply) * as_float(offers.stock)[:, None], 2 * WHOLE_NEED).astype(jnp.int32)
    reached = jnp.cumsum(supply, axis=0, dtype=jnp.int32)
    rate = as_float(offers.price)[:, None] / as_float(jnp.maximum(offers.supply, 1))
    # [types, copies, width, resources]
    taken = jnp.clip(short[None] - (reached - supply)[:, None, None], 0, supply[:, None, None])
    price = product(as_float(taken), rate[:, None, None]).astype(jnp.int32).sum(axis=0, dtype=jnp.int32)
    return jnp.where(short <= reached[-1][None, None], as_float(price), jnp.inf).max(axis=2)
