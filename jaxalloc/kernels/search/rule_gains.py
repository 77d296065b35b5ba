"""How moves and swaps change a sum over processors. Its gain table holds the sums of each slot's features instead.

A move changes two processors, so its effect is their two summands after it, less the two before.
"""

import jax.numpy as jnp
from jaxtyping import Array, Int32

from jaxalloc.kernels.loops import indices, sums_by
from jaxalloc.kernels.rules import PackedRule, summands
from jaxalloc.kernels.search.gains import Choose, Gains, Move
from jaxalloc.kernels.search.indexing import pick, take


def build(rule: PackedRule, slot_of: Array, type_of: Array, *, serial: bool) -> Gains:
    sums = sums_by(slot_of, rule.features.T, len(type_of), serial=serial).T
    return with_total(Gains(sums, None, jnp.int32(0)), rule, type_of)


def with_total(gains: Gains, rule: PackedRule, type_of: Array) -> Gains:
    return gains._replace(total=summands(rule, gains.table, _columns(rule.parameters, type_of)).sum(dtype=jnp.int32))


def shifted(gains: Gains, rule: PackedRule, move: Move) -> Gains:
    """With the sums after the move. The total is left for `with_total`, once the slots have their types."""
    slot = indices(gains.table.shape[1])
    sign = (slot == move.source).astype(jnp.int32) - (slot == move.target).astype(jnp.int32)
    gained = move.gained(lambda task: pick(rule.features, task, axis=1))
    return gains._replace(table=gains.table + gained[:, None] * sign[None, :])


def move_changes(gains: Gains, rule: PackedRule, type_of: Array, task: Array, source: Array) -> Int32[Array, " slots"]:
    sums, parameters, own = gains.table, _columns(rule.parameters, type_of), pick(rule.features, task, axis=1)[:, None]
    before = summands(rule, sums, parameters)
    return (
        summands(rule, sums + own, parameters) - before + pick(summands(rule, sums - own, parameters) - before, source)
    )


def swap_changes(gains: Gains, rule: PackedRule, slot_of: Array, type_of: Array, task: Array, others: Choose) -> Array:
    sums, parameters = gains.table, _columns(rule.parameters, type_of)
    source, targets, before = pick(slot_of, task), others(slot_of), summands(rule, sums, parameters)
    gained = others(rule.features) - pick(rule.features, task, axis=1)[:, None]
    here = summands(rule, pick(sums, source, axis=1)[:, None] + gained, pick(parameters, source, axis=1)[:, None])
    there = summands(rule, _columns(sums, targets) - gained, _columns(parameters, targets))
    return here - pick(before, source) + there - take(before, targets)


def on_types(gains: Gains, rule: PackedRule, slot: Array, entries: Array) -> Array:
    """The summand of one slot, if it were of each of these types."""
    return summands(rule, pick(gains.table, slot, axis=1)[:, None], _columns(rule.parameters, entries))


def _columns(table: Array, index: Array) -> Array:
    return jnp.stack([take(row, index) for row in table])
