"""What the two local searches share: a lane's plan and state, its random noise, and the oscillating penalty."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float32, Int32, UInt32

from jaxalloc.kernels.hashing import below, fold
from jaxalloc.kernels.search.placement import Placement, SearchArrays, Toll

LEAST_WEIGHT = 0.1
"""In temperatures, for an overload of one mean demand."""
LARGEST_WEIGHT = 1e15
NOT_FOUND = 2**31 - 1


class Plan(NamedTuple):
    """How one lane searches. A sweep offers each task one step."""

    key: UInt32[Array, ""]
    slots: Int32[Array, ""]
    """It may use the first so many."""
    retype: Bool[Array, ""]
    """Whether a slot whose load changes may take another type."""
    sweeps: Int32[Array, ""]
    record_from: Int32[Array, ""]
    """Designs count from this sweep on; an earlier one would often be the start again."""
    temperature: Float32[Array, ""]
    cooling: Float32[Array, ""]
    tenure: Int32[Array, ""]
    """A task that moved is tabu for up to so many steps."""
    rise: Float32[Array, ""]
    fall: Float32[Array, ""]
    mean_demand: Float32[Array, " resources"]
    toll: Toll


class Lane(NamedTuple):
    """All that a search carries from one call to the next."""

    sweep: Int32[Array, ""]
    heat: Float32[Array, ""]
    """The share of the plan's first temperature that is left."""
    slot_of: Int32[Array, " tasks"]
    type_of: Int32[Array, " slots"]
    weight: Float32[Array, "resources slots"]
    clash_weight: Float32[Array, ""]
    tabu_until: Int32[Array, " tasks"]
    best_slot_of: Int32[Array, " tasks"]
    best_type_of: Int32[Array, " slots"]
    best_gain: Int32[Array, ""]
    """The best feasible design's cost less the present one's, or `NOT_FOUND`."""


State = tuple[Lane, Placement]


def sweep_until(last: Array, state: State, plan: Plan, take_steps: Callable[[Lane, Placement, Array], State]) -> State:
    """Adjust the weights, `take_steps` under a new key, and cool; up to the sweep `last`."""

    def sweep(state: State) -> State:
        lane, placement = state
        # Weighing before the steps, not after, makes the rounding the same wherever a call begins.
        lane, placement = take_steps(lane, _oscillate(placement, plan), fold(plan.key, lane.sweep))
        return lane._replace(sweep=lane.sweep + 1, heat=lane.heat * plan.cooling), placement

    return lax.while_loop(lambda state: state[0].sweep < last, sweep, state)


def paused(lane: Lane, p: Placement) -> Lane:
    """The lane with all that the placement's tables can be built from again."""
    return lane._replace(
        slot_of=p.slot_of,
        type_of=p.type_of,
        weight=p.weight,
        clash_weight=p.clash_weight,
        best_gain=jnp.where(lane.best_gain == NOT_FOUND, NOT_FOUND, lane.best_gain - p.cost),
    )


def noise(problem: SearchArrays, plan: Plan, lane: Lane, bits: Array, count: int) -> Array:
    """Add it to scores and take the least: each then wins with its Boltzmann probability (the Gumbel trick)."""
    offset = below(bits, len(problem.noise) - count)
    draws = lax.dynamic_slice_in_dim(problem.noise, offset, count, allow_negative_indices=False)
    return plan.temperature * lane.heat * draws


def record(lane: Lane, p: Placement, plan: Plan) -> Lane:
    """Keep the design if it is the cheapest feasible one so far."""

    def keep_if_feasible(best: tuple[Array, ...]) -> tuple[Array, ...]:
        return jax.tree.map(lambda *both: jnp.where(_is_feasible(p), *both), (p.slot_of, p.type_of, p.cost), best)

    cheaper = (p.cost < lane.best_gain) & (lane.sweep >= plan.record_from)
    best = lane.best_slot_of, lane.best_type_of, lane.best_gain
    best = lax.cond(cheaper, keep_if_feasible, lambda best: best, best)
    return lane._replace(best_slot_of=best[0], best_type_of=best[1], best_gain=best[2])


def _is_feasible(p: Placement) -> Bool[Array, ""]:
    return (p.excess.max() <= 0) & (p.clash_count == 0)


def _oscillate(p: Placement, plan: Plan) -> Placement:
    """Raise the weight of each broken constraint, faster if badly broken. All weights fall once none is broken."""
    sink = jnp.where(_is_feasible(p), plan.fall, 1)
    overload = p.excess.astype(jnp.float32) / plan.mean_demand[:, None]
    weight = p.weight * jnp.where(overload > 0, 1 + jnp.minimum(plan.rise * (1 + overload), 1), sink)
    clash_weight = p.clash_weight * jnp.where(p.clash_count > 0, 1 + 2 * plan.rise, sink)
    least = LEAST_WEIGHT * plan.temperature
    return p._replace(
        weight=jnp.clip(weight, least / plan.mean_demand[:, None], LARGEST_WEIGHT),
        clash_weight=jnp.clip(clash_weight, least, LARGEST_WEIGHT),
    )
