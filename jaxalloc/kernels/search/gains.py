"""The gain table of a measure: what each task would add to it on each slot, if all the others stayed.

    table[s, t] = unary[type of s, t]
                + sum over u of weight[t, u] x distance[s, slot of u]
                - sum over the nets n of t of weight[n], if all other pins of n are on s

up to a constant for each task. Without distances the second line is minus the weight from t to the tasks on s. Then

    moving t from slot a to slot b     changes the measure by  table[b, t] - table[a, t]
    swapping t on a with u on b        by  table[b, t] - table[a, t] + table[a, u] - table[b, u] + overlap[t, u]

where the overlap takes back what both entries assumed: that the other task stays.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Int32

from jaxalloc.kernels.loops import indices, sums_by
from jaxalloc.kernels.problem import Measure, PackedNets
from jaxalloc.kernels.search.indexing import pick, take

Choose = Callable[[Array], Array]
"""Takes the entries of some tasks from the last axis of an array."""


class Move(NamedTuple):
    """`task` goes from `source` to `target`, which are equal if it stays. In a swap, `partner` comes the other way."""

    task: Int32[Array, ""]
    source: Int32[Array, ""]
    target: Int32[Array, ""]
    partner: Int32[Array, ""]
    """`task` again, unless this is a swap."""

    def gained(self, figure: Callable[[Array], Array]) -> Array:
        """What the source gains of a figure by task, and the target loses."""
        swaps, moves = (self.partner != self.task), (self.source != self.target)
        return swaps.astype(jnp.int32) * figure(self.partner) - moves.astype(jnp.int32) * figure(self.task)


class Gains(NamedTuple):
    table: Int32[Array, "_ _"]
    """[slots, tasks], or for a rule [features, slots]."""
    own: Int32[Array, " tasks"] | None
    """Each task's entry for its present slot. Only a CPU keeps this copy, as it is slow at gathering."""
    total: Int32[Array, ""]
    """The measure itself."""


def slot_distances(measure: Measure, type_of: Array) -> Int32[Array, "slots slots"] | None:
    if measure.distance is None:
        return None
    slot = indices(len(type_of))
    return jnp.where(slot[:, None] == slot[None, :], 0, take(take(measure.distance, type_of).T, type_of))


def build(measure: Measure, distance: Array | None, slot_of: Array, type_of: Array, *, serial: bool) -> Gains:
    slots = len(type_of)
    table, total = jnp.zeros((slots, len(slot_of)), jnp.int32), measure.constant
    if measure.pairs is not None:
        weights = matrix(measure)
        to_slot = sums_by(slot_of, weights, slots, serial=serial)
        table = -to_slot if distance is None else (distance[:, :, None] * to_slot[None]).sum(axis=1, dtype=jnp.int32)
        # Each pair is counted at both ends.
        doubled = own_entries(table, slot_of).sum(dtype=jnp.int32)
        total += (doubled + (weights.sum(dtype=jnp.int32) if distance is None else 0)) // 2
    if measure.unary is not None:
        by_slot = take(measure.unary, type_of)
        table, total = table + by_slot, total + own_entries(by_slot, slot_of).sum(dtype=jnp.int32)
    if (nets := measure.nets) is not None:
        pins_on = sums_by(slot_of, nets.pins.T.astype(jnp.int32), slots, serial=serial)
        total += jnp.where(pins_on.max(axis=0) < nets.size, nets.weight, 0).sum(dtype=jnp.int32)
        others_on = (
            pins_on[:, nets.of_task] - (indices(slots)[:, None] == slot_of[None, :]).astype(jnp.int32)[..., None]
        )
        whole = others_on == nets.size[nets.of_task][None] - 1
        table -= jnp.where(whole, nets.weight[nets.of_task][None], 0).sum(axis=2, dtype=jnp.int32)
    return Gains(table, own_entries(table, slot_of) if serial else None, total)


def traffic(measure: Measure) -> Int32[Array, ""]:
    """What cutting every net, and every pair of a matrix that has a positive weight, would add at a distance of 1."""
    total = jnp.int32(0)
    if measure.pairs is not None and not isinstance(measure.pairs, tuple):
        total += jnp.maximum(measure.pairs, 0).sum(dtype=jnp.int32) // 2
    if measure.nets is not None:
        total += measure.nets.weight.sum(dtype=jnp.int32)
    return total


def matrix(measure: Measure) -> Array:
    assert measure.pairs is not None and not isinstance(measure.pairs, tuple)
    return measure.pairs


def own_entries(table: Array, slot_of: Array) -> Int32[Array, " tasks"]:
    return take(table.ravel(), slot_of * len(slot_of) + indices(len(slot_of)))


def move_changes(gains: Gains, task: Array, source: Array) -> Int32[Array, " slots"]:
    column = pick(gains.table, task, axis=1)
    return column - (pick(column, source) if gains.own is None else pick(gains.own, task))


def swap_changes(
    gains: Gains, measure: Measure, distance: Array | None, slot_of: Array, task: Array, others: Choose
) -> Array:
    """The change if `task` changed places with each of the `others`. Meaningless within its own slot."""
    source = pick(slot_of, task)
    own = own_entries(gains.table, slot_of) if gains.own is None else gains.own
    there = take(move_changes(gains, task, source), others(slot_of))
    here = others(pick(gains.table, source)) - others(own)
    return there + here + overlap(measure, distance, slot_of, task, others)


def change(gains: Gains, measure: Measure, distance: Array | None, slot_of: Array, move: Move) -> Int32[Array, ""]:
    def towards_source(task: Array) -> Array:
        column = pick(gains.table, task, axis=1)
        return pick(column, move.source) - pick(column, move.target)

    both = overlap(measure, distance, slot_of, move.task, lambda values: pick(values, move.partner, values.ndim - 1))
    return move.gained(towards_source) + jnp.where(move.partner != move.task, both, 0)


def overlap(measure: Measure, distance: Array | None, slot_of: Array, task: Array, others: Choose) -> Array:
    """A pair or a net that holds both tasks of a swap is cut before it and after it, whatever the table says."""
    source, amount = pick(slot_of, task), jnp.zeros_like(others(slot_of))
    if measure.pairs is not None:
        span = 1 if distance is None else take(pick(distance, source), others(slot_of))
        amount += 2 * span * others(pick(matrix(measure), task))
    if (nets := measure.nets) is not None:
        own = pick(nets.of_task, task)
        pins = take(nets.pins, own)
        rest = pins & (indices(len(slot_of)) != task)[None]
        rest_as_one = jnp.where(rest, slot_of[None], 0).max(axis=1) == jnp.where(rest, slot_of[None], 2**30).min(axis=1)
        one_away = (pins & (slot_of != source)[None]).sum(axis=1, dtype=jnp.int32) == 1
        promised = take(nets.weight, own) * (rest_as_one.astype(jnp.int32) + one_away.astype(jnp.int32))
        amount += others(jnp.where(pins, promised[:, None], 0).sum(axis=0, dtype=jnp.int32))
    return amount


def net_row_change(nets: PackedNets, move: Move, before: Array, after: Array, slot: Array) -> Int32[Array, " tasks"]:
    """How the row of one slot changes through the nets of the tasks that move. `before` and `after` are `slot_of`."""
    of_task, of_partner = pick(nets.of_task, move.task), pick(nets.of_task, move.partner)
    counted_already = take(pick(nets.pins, move.task, axis=1), of_partner)

    def through(touched: Array, weight: Array) -> Array:
        pins = take(nets.pins, touched)

        def all_others_here(slot_of: Array) -> Array:
            here = (slot_of == slot)[None]
            missing = (pins & ~here).sum(axis=1, dtype=jnp.int32)
            return (pins & (missing[:, None] == (~here).astype(jnp.int32))).astype(jnp.int32)

        return (weight[:, None] * (all_others_here(before) - all_others_here(after))).sum(axis=0, dtype=jnp.int32)

    partner_weight = jnp.where(counted_already, 0, take(nets.weight, of_partner))
    return through(of_task, take(nets.weight, of_task)) + through(of_partner, partner_weight)
