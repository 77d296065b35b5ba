"""Make a packed problem ready for a search, on the device: list its purchases, and work out its scales."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array

from jaxalloc.kernels.problem import PackedProblem
from jaxalloc.kernels.search import covers, entrants, local_search, scales
from jaxalloc.kernels.search.entrants import Entrants
from jaxalloc.kernels.search.state import NO_COST, Candidate, Market, SearchProblem

MARGINS = (0.0, 0.04, 0.2)
"""Shares by which the listed purchases exceed the demand."""
BEAM_WIDTH = 16
FILL_PROBABILITY = 0.2


class Prepared(NamedTuple):
    problem: SearchProblem
    """It lacks its noise and its market."""
    entrants: Entrants
    """The first is the start's purchase, and the second fills all slots."""
    market: Market
    """The same purchases, as the generations of the engine take them."""


def prepared(packed: PackedProblem, start: tuple[Array, Array] | None, *, slots: int, most_copies: int) -> Prepared:
    """Allowed sets must be a resource of `packed` already.

    Args:
        start: A purchase, and the slot of each task if the processors are listed in the order of their types.
        most_copies: No stock is larger.
    """
    types = len(packed.price)
    offers = covers.offers_of(packed)
    by_margin, bound = covers.cheapest(offers, MARGINS, width=BEAM_WIDTH, slots=slots, most_copies=most_copies)
    everything = entrants.spares(jnp.zeros_like(offers.stock), offers.stock, slots)
    typical = jnp.where(bound[0, 0] < jnp.inf, by_margin[0, 0], everything)
    first, slot_of = start or (typical, jnp.zeros(packed.demand.shape[-1], jnp.int32))
    # A start that buys more than there is cannot stand.
    stands = (first <= packed.stock).all()
    first, slot_of = jnp.where(stands, first, typical), jnp.where(stands, slot_of, 0)

    purchases = jnp.concatenate([first[None], everything[None], by_margin.reshape(-1, types)])
    is_real = jnp.concatenate([jnp.ones(2, bool), bound.ravel() < jnp.inf])
    listed = entrants.entrants_of(purchases, is_real, offers, packed, slots)
    design = Candidate(slot_of, listed.slots.type_of[0], jnp.int32(NO_COST), jnp.float32(jnp.inf))
    problem = scales.search_problem(packed, design, scales.money_scale(packed, typical))
    if start is not None:
        problem = problem._replace(start=local_search.rated(design, problem))
    market = Market(
        supply=offers.supply,
        is_resource=packed.capacity.any(axis=1),
        covers=by_margin.astype(jnp.int16),
        cover_count=(bound < jnp.inf).sum(axis=1, dtype=jnp.int32),
        fill_probability=jnp.float32(FILL_PROBABILITY),
    )
    return Prepared(problem, listed, market)
