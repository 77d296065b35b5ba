"""The local search for large problems with few links: a step's work follows a task's links, not the problem's size.

A step tries one slot, usually that of a linked task, and scores the move there and a short list of swaps. It uses a
placement's figures by slot only, and its money table holds no execution costs.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int32

from jaxalloc.kernels.hashing import below, fold
from jaxalloc.kernels.loops import as_one_function, indices, least, pick, put, repeat_while, take
from jaxalloc.kernels.search.graph import Neighbours
from jaxalloc.kernels.search.lane import Lane, Plan, State, noise, paused, record, sweep_until
from jaxalloc.kernels.search.moves import Move, shift_load
from jaxalloc.kernels.search.placement import Field, Placement, SearchArrays, penalty, place

CANDIDATES = 16


class Roster(NamedTuple):
    """The tasks in the order of their slots, as at the start of the sweep."""

    tasks: Int32[Array, " tasks+CANDIDATES"]
    first: Int32[Array, " slots+1"]


class Step(NamedTuple):
    move: Move
    accepted: Bool[Array, ""]
    cost_change: Int32[Array, ""]
    """Prices apart."""
    clash_change: Int32[Array, ""]


def search(lane: Lane, problem: SearchArrays, plan: Plan, sweeps: Array, *, serial: bool) -> Lane:
    """Go on for `sweeps` more, or to the end of the plan. Graphs are `Neighbours`, and there are no distances."""
    last = jnp.minimum(lane.sweep + sweeps, plan.sweeps)
    start = place(problem, lane.slot_of, lane.type_of, plan.slots, plan.toll, lane.weight, lane.clash_weight)
    if problem.execution is not None:
        start = start._replace(money=start.money._replace(table=start.money.table - problem.execution[lane.type_of]))
    loop = functools.partial(_search_until, serial)
    return paused(*as_one_function(loop, (lane, start), problem, plan, last, serial=serial))


def _search_until(serial: bool, state: State, problem: SearchArrays, plan: Plan, last: Array) -> State:
    def take_steps(lane: Lane, p: Placement, key: Array) -> State:
        roster = _roster(p, problem.tasks)
        lane, p, _ = lax.while_loop(
            lambda s: s[2] < problem.tasks,
            lambda s: _advance(*s, problem, plan, roster, key, serial),
            (lane, p, jnp.int32(0)),
        )
        return record(lane, p, plan), p

    return sweep_until(last, state, plan, take_steps)


def _roster(p: Placement, tasks: Array) -> Roster:
    def enter(task: Array, roster: Roster) -> Roster:
        slot = pick(p.slot_of, task)
        place = pick(roster.first, slot) - 1
        return Roster(put(roster.tasks, place, task), put(roster.first, slot, place))

    def add_slot(slot: Array, sums: tuple[Array, Array]) -> tuple[Array, Array]:
        total = sums[1] + pick(p.size, slot)
        return put(sums[0], slot, total), total

    slots, zero = len(p.size), jnp.int32(0)
    ends = lax.fori_loop(zero, jnp.int32(slots), add_slot, (jnp.full(slots + 1, tasks), zero))[0]
    return lax.fori_loop(zero, tasks, enter, Roster(jnp.zeros(len(p.slot_of) + CANDIDATES, jnp.int32), ends))


def _advance(
    lane: Lane, p: Placement, task: Array, problem: SearchArrays, plan: Plan, roster: Roster, key: Array, serial: bool
) -> tuple[Lane, Placement, Array]:
    """Offer steps from `task` on until one is taken or the sweep ends, and make it. Returns the next task too."""

    def offer(last: Step) -> Step:
        task, target, worth_trying = repeat_while(
            lambda s: ~s[2] & (s[0] + 1 < problem.tasks),
            lambda s: (s[0] + 1, *_target(lane, p, problem, plan, fold(key, s[0] + 1), s[0] + 1)),
            (last.move.task, last.move.slot, jnp.bool_(False)),
            serial=serial,
        )
        return _choose(lane, p, problem, plan, roster, fold(fold(key, task), 0), task, target, worth_trying)

    zero = jnp.int32(0)
    (task, target, partner), accepted, cost_change, clash_change = repeat_while(
        lambda last: ~last.accepted & (last.move.task + 1 < problem.tasks),
        offer,
        Step(Move(task - 1, zero, zero), jnp.bool_(False), zero, zero),
        serial=serial,
    )
    source, bits = pick(p.slot_of, task), fold(fold(key, task), 1)
    until = lane.sweep * problem.tasks + task + below(fold(bits, 1), plan.tenure + 1)
    jitter = noise(problem, plan, lane, bits, len(p.spare))

    def relocate(
        side: Array, state: tuple[Array, Array, Field, Field | None]
    ) -> tuple[Array, Array, Field, Field | None]:
        slot_of, tabu_until, money, clashes = state
        who, old, new = (
            jnp.where(side == 0, task, partner),
            *(jnp.where(side == 0, *s) for s in ((source, target), (target, source))),
        )
        money = _transferred(money, problem.links, who, old, new)
        clashes = None if clashes is None else _transferred(clashes, problem.apart, who, new, old)
        return put(slot_of, who, new), put(tabu_until, who, until), money, clashes

    movers = accepted.astype(jnp.int32) + (partner != task).astype(jnp.int32)
    slot_of, tabu_until, money, clashes = lax.fori_loop(
        zero, movers, relocate, (p.slot_of, lane.tabu_until, p.money, p.clashes)
    )
    p = p._replace(
        slot_of=slot_of,
        money=money,
        clashes=clashes,
        cost=p.cost + cost_change,
        clash_count=p.clash_count + clash_change,
    )
    p = shift_load(p, problem, source, Move(task, target, partner), plan.retype & accepted, jitter)
    return lane._replace(tabu_until=tabu_until), p, task + 1


def _target(
    lane: Lane, p: Placement, problem: SearchArrays, plan: Plan, bits: Array, task: Array
) -> tuple[Array, Array]:
    """The slot of a random linked task. If that is its own, then any: now and then, or if its own is overloaded."""
    links = problem.links
    assert isinstance(links, Neighbours)
    source, first = pick(p.slot_of, task), pick(links.first, task)
    degree = pick(links.first, task + 1) - first
    target = pick(p.slot_of, pick(links.task, first + below(bits, jnp.maximum(degree, 1))))
    anywhere = (degree == 0) | (target == source) | (bits & 15 == 0)
    pressed = (pick(p.excess, source, axis=1).max() > 0) | (degree == 0)
    target = jnp.where(anywhere, below(fold(bits, 2), plan.slots), target)
    free = pick(lane.tabu_until, task) <= lane.sweep * problem.tasks + task
    return target, free & (target != source) & (~anywhere | pressed | (bits & 7 == 0))


def _choose(
    lane: Lane,
    p: Placement,
    problem: SearchArrays,
    plan: Plan,
    roster: Roster,
    bits: Array,
    task: Array,
    target: Array,
    worth_trying: Array,
) -> Step:
    """Choose among staying, moving to `target`, and swapping with some of its tasks."""
    source, first = pick(p.slot_of, task), pick(roster.first, target)
    spread = jnp.maximum(pick(roster.first, target + 1) - first - (CANDIDATES - 1), 0)
    start = first + jnp.clip(below(fold(bits, 0), spread + CANDIDATES) - CANDIDATES // 2, 0, spread)
    # The last candidate is the task itself, which stands for the plain move.
    swapped = indices(CANDIDATES) < CANDIDATES - 1
    listed = lax.dynamic_slice_in_dim(roster.tasks, start, CANDIDATES, allow_negative_indices=False)
    partners, now = jnp.where(swapped, listed, task), lane.sweep * problem.tasks + task
    allowed = ~swapped | ((take(p.slot_of, partners) == target) & (take(lane.tabu_until, partners) <= now))

    def gained(table: Array, row: Array) -> Array:
        """What a row of a table by task would gain as the source's figure: the partner's entry less the task's."""
        entries = take(table.ravel(), row * len(p.slot_of) + partners)
        return jnp.where(swapped, entries, 0) - pick(table.ravel(), row * len(p.slot_of) + task)

    def change(field: Field, weights: object, sign: int) -> Array:
        assert isinstance(weights, Neighbours)

        def add(entry: Array, between: Array) -> Array:
            return between + jnp.where(partners == pick(weights.task, entry), pick(weights.weight, entry), 0)

        between = lax.fori_loop(pick(weights.first, task), pick(weights.first, task + 1), add, 0 * partners)
        return gained(field.table, source) - gained(field.table, target) + 2 * sign * between

    def overload(slot: Array, sign: int) -> Array:
        types, resources, _ = problem.demand.shape
        row = pick(p.type_of, slot) * resources if types > 1 else jnp.int32(0)
        excess, weight = pick(p.excess, slot, axis=1), pick(p.weight, slot, axis=1)
        after = [excess[r] + sign * gained(problem.demand, row + r) for r in range(resources)]
        return penalty(p.toll, weight, after) - penalty(p.toll, weight, excess)

    here, there = pick(p.type_of, source), pick(p.type_of, target)
    money = change(p.money, problem.links, 1)
    if problem.execution is not None:
        money += gained(problem.execution, here) - gained(problem.execution, there)
    bought = jnp.where(pick(p.size, target) == 0, pick(problem.price, there), 0)
    sold = jnp.where(pick(p.size, source) == 1, pick(problem.price, here), 0)
    clashes = 0 * money if p.clashes is None else change(p.clashes, problem.apart, -1)
    luck = noise(problem, plan, lane, bits, CANDIDATES + 1)
    scores = (
        (money + jnp.where(swapped, 0, bought - sold)).astype(jnp.float32) + overload(source, 1) + overload(target, -1)
    )
    if p.clashes is not None:
        scores += p.clash_weight * clashes.astype(jnp.float32)
    score, choice = least(jnp.where(allowed, scores + luck[:-1], jnp.inf), bits.astype(jnp.int32))
    accepted = worth_trying & (score < luck[-1])
    move = Move(task, jnp.where(accepted, target, source), jnp.where(accepted, pick(partners, choice), task))
    return Step(move, accepted, *(jnp.where(accepted, pick(each, choice), 0) for each in (money, clashes)))


def _transferred(field: Field, weights: object, task: Array, gainer: Array, loser: Array) -> Field:
    """Add the weights of `task` to one slot's row of the table, and take them from another's."""
    assert isinstance(weights, Neighbours)
    first = pick(weights.first, task)

    def add(half: Array, table: Array) -> Array:
        entry, gains = first + (half >> 1), half & 1 == 0
        corner = jnp.where(gains, gainer, loser), pick(weights.task, entry)
        value = lax.dynamic_slice(table, corner, (1, 1), allow_negative_indices=False)
        value += jnp.where(gains, 1, -1) * pick(weights.weight, entry)
        return lax.dynamic_update_slice(table, value, corner, allow_negative_indices=False)

    return field._replace(
        table=lax.fori_loop(jnp.int32(0), 2 * (pick(weights.first, task + 1) - first), add, field.table)
    )
