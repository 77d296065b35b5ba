"""Make a move, and bring a placement's tables in line with it."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Int32

from jaxalloc.kernels.loops import add_row, indices, least, pick, take
from jaxalloc.kernels.search import graph
from jaxalloc.kernels.search.placement import Field, Placement, SearchArrays, demand_on, penalty


class Move(NamedTuple):
    """`task` goes to `slot`. In a swap, `partner` comes back the other way; otherwise it is `task` again."""

    task: Int32[Array, ""]
    slot: Int32[Array, ""]
    partner: Int32[Array, ""]


def apply(
    placement: Placement, problem: SearchArrays, distance: Array | None, move: Move, retype: Array, jitter: Array
) -> Placement:
    """Update every table. `retype` and `jitter` are those of `shift_load`; with distances, types stay as they are."""
    task, target, partner = move
    source, every_task = pick(placement.slot_of, task), indices(len(placement.slot_of))
    slot_of = jnp.where(every_task == task, target, jnp.where(every_task == partner, source, placement.slot_of))
    span = jnp.int32(1) if distance is None else pick(pick(distance, source), target)

    def change_in(field: Field, weights: Array | None, factor: Array) -> Array:
        def shift(who: Array) -> Array:
            column = pick(field.table, who, axis=1)
            return pick(column, source) - pick(column, target)

        # The partner's own weight to the task is what `weights` holds at the task's place.
        return _gained(move, shift) + (0 if weights is None else 2 * factor * pick(weights, task))

    def gained_weights(weights: graph.Graph | None) -> Array | None:
        return None if weights is None else _gained(move, lambda who: graph.row(weights, who))

    links, rivals = gained_weights(problem.links), gained_weights(problem.apart)
    cost_change = change_in(placement.money, links, span)
    clash_change = 0 if placement.clashes is None else change_in(placement.clashes, rivals, jnp.int32(-1))
    old_type_of = placement.type_of

    def add_rows(p: Placement, slot: Array, sign: Array) -> Placement:
        # The totals change here so that the tables are read before they are written, which also spares a copy.
        p = p._replace(cost=p.cost + jnp.where(sign > 0, cost_change, 0))
        if distance is None:
            change = jnp.int32(0) if links is None else -sign * links
            if problem.execution is not None:
                old, new = pick(old_type_of, slot), pick(p.type_of, slot)
                change += pick(problem.execution, new) - pick(problem.execution, old)
            p = p._replace(money=p.money._replace(table=add_row(p.money.table, slot, change)))
        if (clashes := p.clashes) is not None and rivals is not None:
            p = p._replace(clash_count=p.clash_count + jnp.where(sign > 0, clash_change, 0))
            p = p._replace(clashes=clashes._replace(table=add_row(clashes.table, slot, sign * rivals)))
        return p

    placement = placement._replace(slot_of=slot_of)
    placement = shift_load(placement, problem, source, move, retype if distance is None else None, jitter)
    if distance is not None and links is not None:
        nearer = pick(distance, source) - pick(distance, target)
        table, own = placement.money
        placement = placement._replace(
            money=Field(table + nearer[:, None] * links, own + take(nearer, slot_of) * links)
        )
    placement = _on_both(add_rows, placement, source, target)
    return _on_both(lambda p, slot, _: _refresh_tasks(p, problem, slot), placement, source, target)


def shift_load(
    placement: Placement, problem: SearchArrays, source: Array, move: Move, retype: Array | None, jitter: Array
) -> Placement:
    """Update the figures by slot. If `retype`, both slots take their best type, `jitter` [types] added."""
    demand = _gained(move, lambda who: pick(problem.demand, who, axis=2).T)
    running = problem.execution
    execution = None if running is None else _gained(move, lambda who: pick(running, who, axis=1))

    def add_load(p: Placement, slot: Array, sign: Array) -> Placement:
        if p.execution is not None and execution is not None:
            p = p._replace(execution=add_row(p.execution, slot, sign * execution))
        return p._replace(load=add_row(p.load, slot, sign * demand))

    def settle(p: Placement, slot: Array, sign: Array) -> Placement:
        return _settle(p, problem, slot, jnp.where(move.partner == move.task, -sign, 0), retype, jitter)

    return _on_both(settle, _on_both(add_load, placement, source, move.slot), source, move.slot)


def _gained(move: Move, figure: Callable[[Array], Array]) -> Array:
    """What the source slot gains, and the target loses."""
    return (move.partner != move.task).astype(jnp.int32) * figure(move.partner) - figure(move.task)


def _on_both(
    update: Callable[[Placement, Array, Array], Placement], p: Placement, source: Array, target: Array
) -> Placement:
    """A loop of two turns is also a barrier to XLA's fusion, without which it copies the tables."""
    return lax.fori_loop(
        jnp.int32(0), jnp.int32(2), lambda side, p: update(p, jnp.where(side == 0, source, target), 1 - 2 * side), p
    )


def _settle(
    p: Placement, problem: SearchArrays, slot: Array, arrivals: Array, retype: Array | None, jitter: Array
) -> Placement:
    """Bring a slot's size, type, price and excess in line with its new load."""
    old_type, old_size = pick(p.type_of, slot), pick(p.size, slot)
    size, entry, every_type = old_size + arrivals, old_type, indices(len(problem.price))
    excess = pick(p.load, slot) - problem.capacity
    running = jnp.zeros_like(problem.price) if p.execution is None else pick(p.execution, slot)
    if retype is not None:
        score = (
            (problem.price + running).astype(jnp.float32)
            + penalty(p.toll, pick(p.weight, slot, axis=1), excess)
            + jitter
        )
        available = (every_type == old_type) | (retype & (p.spare > 0))
        entry = least(jnp.where(available, score, jnp.inf), jnp.int32(0))[1]
    bill = jnp.where(size > 0, pick(problem.price, entry), 0) + pick(running, entry)
    old_bill = jnp.where(old_size > 0, pick(problem.price, old_type), 0) + pick(running, old_type)
    here = indices(len(p.size)) == slot
    return p._replace(
        type_of=jnp.where(here, entry, p.type_of),
        size=jnp.where(here, size, p.size),
        spare=p.spare + (every_type == old_type).astype(jnp.int32) - (every_type == entry).astype(jnp.int32),
        excess=jnp.where(here, pick(excess, entry, axis=1)[:, None], p.excess),
        cost=p.cost + bill - old_bill,
    )


def _refresh_tasks(p: Placement, problem: SearchArrays, slot: Array) -> Placement:
    here = p.slot_of == slot
    excess, weight = pick(p.excess, slot, axis=1), pick(p.weight, slot, axis=1)

    def refreshed(field: Field) -> Field:
        return field._replace(own=jnp.where(here, pick(field.table, slot), field.own))

    return p._replace(
        money=refreshed(p.money),
        clashes=None if p.clashes is None else refreshed(p.clashes),
        excess_without=jnp.where(here, excess[:, None] - demand_on(problem, pick(p.type_of, slot)), p.excess_without),
        task_weight=jnp.where(here, weight[:, None], p.task_weight),
        task_penalty=jnp.where(here, penalty(p.toll, weight, excess), p.task_penalty),
    )
