"""Improve one design: an annealed tabu search in which a step scores every move and swap of one task."""

import functools

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array

from jaxalloc.kernels.hashing import below, fold
from jaxalloc.kernels.loops import as_one_function, indices, least, pick, repeat_while
from jaxalloc.kernels.search import neighbours
from jaxalloc.kernels.search.lane import Lane, Plan, State, noise, paused, record, sweep_until
from jaxalloc.kernels.search.moves import Move, apply
from jaxalloc.kernels.search.placement import Placement, SearchArrays, place, reweigh, slot_distances

WINDOW = 256
"""A step scores at most this many swaps."""


def search(lane: Lane, problem: SearchArrays, plan: Plan, sweeps: Array, *, serial: bool) -> Lane:
    """Go on for `sweeps` more, or to the end of the plan. `serial` is for a CPU."""
    distance = slot_distances(problem, lane.type_of)
    last = jnp.minimum(lane.sweep + sweeps, plan.sweeps)
    start = place(problem, lane.slot_of, lane.type_of, plan.slots, plan.toll, lane.weight, lane.clash_weight)
    loop = functools.partial(_search_until, serial)
    return paused(*as_one_function(loop, (lane, start), problem, distance, plan, last, serial=serial))


def _search_until(
    serial: bool, state: State, problem: SearchArrays, distance: Array | None, plan: Plan, last: Array
) -> State:
    def take_steps(lane: Lane, p: Placement, key: Array) -> State:
        return lax.while_loop(
            lambda s: s[2] < problem.tasks,
            lambda s: _advance(*s, problem, distance, plan, key, serial),
            (lane, reweigh(p), jnp.int32(0)),
        )[:2]

    return sweep_until(last, state, plan, take_steps)


def _advance(
    lane: Lane,
    p: Placement,
    task: Array,
    problem: SearchArrays,
    distance: Array | None,
    plan: Plan,
    key: Array,
    serial: bool,
) -> tuple[Lane, Placement, Array]:
    """Offer steps from `task` on until one is taken or the sweep ends, and make it. Returns the next task too."""
    move, accepted = repeat_while(
        lambda last: ~last[1] & (last[0].task + 1 < problem.tasks),
        lambda last: _choose(lane, p, problem, distance, plan, key, last[0].task + 1),
        (Move(task - 1, task, task), jnp.bool_(False)),
        serial=serial,
    )
    bits = fold(fold(key, move.task), 1)
    moved = apply(p, problem, distance, move, plan.retype & accepted, noise(problem, plan, lane, bits, len(p.spare)))
    until = lane.sweep * problem.tasks + move.task + below(fold(bits, 1), plan.tenure + 1)
    every_task = indices(len(p.slot_of))
    took_part = accepted & ((every_task == move.task) | (every_task == move.partner))
    lane = lane._replace(tabu_until=jnp.where(took_part, until, lane.tabu_until))
    return record(lane, moved, plan), moved, move.task + 1


def _choose(
    lane: Lane, p: Placement, problem: SearchArrays, distance: Array | None, plan: Plan, key: Array, task: Array
) -> tuple[Move, Array]:
    """Choose among staying, every move and every swap of one task. Staying is a move to its own slot."""
    tasks, slots = len(p.slot_of), len(p.type_of)
    size, bits = min(tasks, WINDOW), fold(key, task)
    luck = noise(problem, plan, lane, bits, size + slots + 1)

    def near(values: Array) -> Array:
        return lax.dynamic_slice_in_dim(values, start, size, allow_negative_indices=False)

    start = jnp.int32(0)
    if size < tasks:
        start = jnp.clip(below(fold(bits, 0), problem.tasks + size) - size, 0, jnp.maximum(problem.tasks - size, 0))
    now, source, shuffle = lane.sweep * problem.tasks + task, pick(p.slot_of, task), bits.astype(jnp.int32)
    may_swap = (near(p.slot_of) != source) & (start + indices(size) < problem.tasks) & (near(lane.tabu_until) <= now)
    may_move = (indices(slots) != source) & (indices(slots) < plan.slots)
    swaps = neighbours.swap_scores(p, problem, distance, task, start, size) + luck[:size]
    moves = neighbours.move_scores(p, problem, task) + luck[size:-1]
    swap_score, partner = least(jnp.where(may_swap, swaps, jnp.inf), shuffle)
    move_score, slot = least(jnp.where(may_move, moves, jnp.inf), shuffle)
    accepted = (jnp.minimum(swap_score, move_score) < luck[-1]) & (pick(lane.tabu_until, task) <= now)
    swap = accepted & (swap_score < move_score)
    slot = jnp.where(swap, pick(p.slot_of, start + partner), jnp.where(accepted, slot, source))
    return Move(task, slot, jnp.where(swap, start + partner, task)), accepted
