"""Make a move, and bring a placement's tables in line with it."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int32

from jaxalloc.kernels.arithmetic import as_float
from jaxalloc.kernels.loops import Tree, add_row, indices, least
from jaxalloc.kernels.search import gains, rule_gains
from jaxalloc.kernels.search.gains import Gains, Move
from jaxalloc.kernels.search.indexing import pick, take
from jaxalloc.kernels.search.penalty import limit_penalty, overload_penalty
from jaxalloc.kernels.search.placement import ByTask, Context, Placement, demand_on, unary_costs

MENU = 64
"""A slot picks its type among at most so many, the nearest in price, so that a large catalog costs no time."""


class Side(NamedTuple):
    """One of the two slots of a move, before and after."""

    slot: Int32[Array, ""]
    old_type: Int32[Array, ""]
    new_type: Int32[Array, ""]
    size: Int32[Array, ""]
    excess: Int32[Array, " resources"]


def apply(p: Placement, context: Context, move: Move, jitter: Array | None, *, serial: bool) -> Placement:
    """If the chain may, both slots then take their best type, with `jitter` added to the types' scores."""
    problem, task = context.problem, indices(len(p.slot_of))
    triples = zip(p.gains, problem.measures, context.distances, strict=True)
    changes = [
        jnp.int32(0) if measure.rule else gains.change(each, measure, distance, p.slot_of, move)
        for each, measure, distance in triples
    ]
    before = p.slot_of
    p = p._replace(
        slot_of=jnp.where(task == move.task, move.target, jnp.where(task == move.partner, move.source, before))
    )
    p = _shift_sums(p, context, move, serial)
    sides = _side(p, context, move, move.source, 1), _side(p, context, move, move.target, -1)
    if jitter is not None:
        sides = _retyped(p, context, sides, context.plan.retype & (move.source != move.target), jitter)
    if p.unary is not None:
        for side in sides:
            sums = pick(p.unary, side.slot)
            changes[0] += pick(sums, side.new_type) - pick(sums, side.old_type)
    p = _update_gains(_update_slots(p, context, sides), context, move, sides, before, changes, serial)
    return _on_both(lambda p, slot, _: _refresh_copies(p, context, slot), p, move) if serial else p


def _on_both(update: Callable[[Tree, Array, Array], Tree], state: Tree, move: Move) -> Tree:
    """`update(state, slot, is_source)`. A loop is a barrier to XLA's fusion, without which a CPU copies the tables."""
    return lax.fori_loop(
        jnp.int32(0), jnp.int32(2), lambda i, s: update(s, jnp.where(i == 0, move.source, move.target), i == 0), state
    )


def _add_two_rows(table: Array, move: Move, to_source: Array, to_target: Array) -> Array:
    rows = jnp.stack([move.source, move.target])
    return table.at[rows].add(jnp.stack([to_source, to_target]), mode="promise_in_bounds", wrap_negative_indices=False)


def _shift_sums(p: Placement, context: Context, move: Move, serial: bool) -> Placement:
    """Update what each slot's tasks would take and cost on every type, and the sums of the rules."""
    demand, costs = context.problem.packed.demand, unary_costs(context.problem)
    more_load = None if p.load is None else move.gained(lambda task: pick(demand, task, axis=2).T)
    more_cost = None if p.unary is None or costs is None else move.gained(lambda task: pick(costs, task, axis=1))
    sums, gained = (p.load, p.unary), (more_load, more_cost)

    def add(sums: Tree, slot: Array, is_source: Array) -> Tree:
        sign = jnp.where(is_source, 1, -1)
        return jax.tree.map(lambda table, row: add_row(table, slot, sign * row[None]), sums, gained)

    if serial and jax.tree.leaves(gained):
        load, unary = _on_both(add, sums, move)
    else:
        load, unary = jax.tree.map(lambda table, row: _add_two_rows(table, move, row, -row), sums, gained)
    pairs = zip(p.gains, context.problem.measures, strict=True)
    shifted = tuple(rule_gains.shifted(each, measure.rule, move) if measure.rule else each for each, measure in pairs)
    return p._replace(load=load, unary=unary, gains=shifted)


def _side(p: Placement, context: Context, move: Move, slot: Array, sign: int) -> Side:
    entry = pick(p.type_of, slot)
    demand = move.gained(lambda task: pick(demand_on(context.problem, entry), task, axis=1))
    size = pick(p.size, slot) + sign * move.gained(jnp.ones_like)
    return Side(slot, entry, entry, size, pick(p.excess, slot, axis=1) + sign * demand)


def _retyped(p: Placement, context: Context, sides: Sequence[Side], may: Array, jitter: Array) -> tuple[Side, Side]:
    """Each slot takes the type of least price + execution cost + penalty, among those that are left."""
    packed, spare = context.problem.packed, p.spare
    assert spare is not None

    def excess_on(side: Side, types: gains.Choose) -> list[Array]:
        if p.load is None:
            load = side.excess + pick(packed.capacity, side.old_type, axis=1)
            return [amount - types(capacity) for amount, capacity in zip(load, packed.capacity, strict=True)]
        return [types(row) for row in pick(p.load, side.slot) - packed.capacity]

    def best_type(side: Side) -> Array:
        menu = _menu(context, side.old_type)
        bill = menu(packed.price) + (0 if p.unary is None else menu(pick(p.unary, side.slot)))
        penalty = overload_penalty(context.fixed, pick(p.weight, side.slot, axis=1), excess_on(side, menu))
        entries = menu(indices(len(spare)))
        penalty = sum(_rule_scores(p, context, side.slot, entries), penalty)
        available = (entries == side.old_type) | (may & (menu(spare) > 0))
        return pick(entries, least(jnp.where(available, as_float(bill) + penalty + jitter, jnp.inf), jnp.int32(0))[1])

    def taking(side: Side, entry: Array) -> Side:
        return side._replace(new_type=entry, excess=jnp.stack(excess_on(side, lambda values: pick(values, entry))))

    source, target = sides
    first, second = best_type(source), best_type(target)
    last_one_taken = (first == second) & (first != source.old_type) & (pick(spare, first) < 2)
    return taking(source, first), taking(target, jnp.where(last_one_taken, target.old_type, second))


def _rule_scores(p: Placement, context: Context, slot: Array, entries: Array) -> Iterator[Array]:
    """For each rule, its cost or its penalty if the slot were of each of these types."""
    packed = context.problem.packed
    for measure, each in zip(packed.costs, p.gains, strict=False):
        if measure.rule:
            yield as_float(rule_gains.on_types(each, measure.rule, slot, entries))
    for limit, each, weight in zip(packed.limits, p.gains[len(packed.costs) :], p.limit_weight, strict=True):
        if rule := limit.measure.rule:
            yield limit_penalty(context.fixed, limit, weight, rule_gains.on_types(each, rule, slot, entries))


def _menu(context: Context, entry: Array) -> gains.Choose:
    by_price = context.problem.by_price
    assert by_price is not None
    order, rank = by_price
    if len(order) <= MENU:
        return lambda values: values
    first = jnp.clip(pick(rank, entry) - MENU // 2, 0, len(order) - MENU)
    entries = lax.dynamic_slice_in_dim(order, first, MENU, allow_negative_indices=False)
    return lambda values: take(values, entries)


def _update_slots(old: Placement, context: Context, sides: Sequence[Side]) -> Placement:
    """If the task stays, both sides are the same slot, and neither changes anything."""
    price, p = context.problem.packed.price, old
    for side in sides:
        here = indices(len(p.size)) == side.slot
        bill = jnp.where(side.size > 0, pick(price, side.new_type), 0)
        old_bill = jnp.where(pick(old.size, side.slot) > 0, pick(price, side.old_type), 0)
        changes = zip(side.excess > 0, pick(old.excess, side.slot, axis=1) > 0, strict=True)
        p = p._replace(
            size=jnp.where(here, side.size, p.size),
            excess=jnp.where(here[None, :], side.excess[:, None], p.excess),
            overloads=sum((now.astype(jnp.int32) - was.astype(jnp.int32) for now, was in changes), p.overloads),
            purchase=p.purchase + bill - old_bill,
        )
        if p.spare is not None:
            entry = indices(len(price))
            returned = (entry == side.old_type).astype(jnp.int32) - (entry == side.new_type).astype(jnp.int32)
            p = p._replace(type_of=jnp.where(here, side.new_type, p.type_of), spare=p.spare + returned)
    return p


def _update_gains(
    p: Placement, context: Context, move: Move, sides: Sequence[Side], before: Array, changes: list[Array], serial: bool
) -> Placement:
    """Without distances only the rows of the two slots change. With them, every row does."""
    updated: list[Gains] = []
    for each, measure, distance, change in zip(
        p.gains, context.problem.measures, context.distances, changes, strict=True
    ):
        if measure.rule:
            updated.append(rule_gains.with_total(each, measure.rule, p.type_of))
            continue
        weights = None if measure.pairs is None else move.gained(functools.partial(pick, gains.matrix(measure)))
        rows: list[list[Array]] = [[], []]
        if weights is not None and distance is not None:
            farther = pick(distance, move.source) - pick(distance, move.target)
            own = None if each.own is None else each.own + take(farther, p.slot_of) * weights
            each = Gains(each.table + farther[:, None] * weights[None, :], own, each.total)
        elif weights is not None:
            rows = [[-weights], [weights]]
        for row, side in zip(rows, sides, strict=True):
            if measure.unary is not None and p.unary is not None:
                row.append(pick(measure.unary, side.new_type) - pick(measure.unary, side.old_type))
            if measure.nets is not None:
                row.append(gains.net_row_change(measure.nets, move, before, p.slot_of, side.slot))
        if rows[0]:
            each = _with_rows(each, move, change, *(sum(row[1:], row[0]) for row in rows), serial=serial)
        else:
            each = each._replace(total=each.total + change)
        updated.append(each)
    return p._replace(gains=tuple(updated))


def _with_rows(old: Gains, move: Move, change: Array, to_source: Array, to_target: Array, *, serial: bool) -> Gains:
    if not serial:
        return Gains(_add_two_rows(old.table, move, to_source, to_target), None, old.total + change)

    def add(state: tuple[Array, Array], slot: Array, is_source: Array) -> tuple[Array, Array]:
        # The total changes here, so that the table is read before it is written, which spares a copy.
        row = jnp.where(is_source, to_source, to_target)
        return add_row(state[0], slot, row[None]), state[1] + jnp.where(is_source, change, 0)

    table, total = _on_both(add, (old.table, old.total), move)
    return Gains(table, old.own, total)


def _refresh_copies(p: Placement, context: Context, slot: Array) -> Placement:
    """Bring the CPU's copies by task in line, for the tasks of one slot."""
    assert p.by_task is not None
    here = p.slot_of == slot
    excess, weight = pick(p.excess, slot, axis=1), pick(p.weight, slot, axis=1)
    without = excess[:, None] - demand_on(context.problem, pick(p.type_of, slot))
    by_task = ByTask(
        excess_without=jnp.where(here[None, :], without, p.by_task.excess_without),
        weight=jnp.where(here[None, :], weight[:, None], p.by_task.weight),
        penalty=jnp.where(here, overload_penalty(context.fixed, weight, excess), p.by_task.penalty),
    )

    def refreshed(each: Gains) -> Gains:
        return each if each.own is None else each._replace(own=jnp.where(here, pick(each.table, slot), each.own))

    return p._replace(by_task=by_task, gains=tuple(map(refreshed, p.gains)))
