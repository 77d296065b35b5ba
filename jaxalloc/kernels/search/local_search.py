"""Improve one design by annealing. A step scores every move and swap of one task, and takes one of them or none, with

    probability proportional to exp(-score / temperature).

A CPU runs one chain at a time, and skips ahead while steps are refused. An accelerator runs all chains in lockstep,
where a refused step is a move to the task's own slot. Both make the very same steps.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float32, Int32, UInt32

from jaxalloc.kernels.arithmetic import as_float, product
from jaxalloc.kernels.hashing import below, fold
from jaxalloc.kernels.loops import as_one_function, indices, least
from jaxalloc.kernels.search import gains, moves, neighbours, placement
from jaxalloc.kernels.search.gains import Move
from jaxalloc.kernels.search.indexing import pick
from jaxalloc.kernels.search.penalty import LEAST_WEIGHT, drifted, oscillated
from jaxalloc.kernels.search.placement import Context, Placement
from jaxalloc.kernels.search.state import NO_COST, ROUND, Candidate, Chain, ChainPlan, SearchProblem

WINDOW = 256
"""A step scores at most this many swaps."""
SETTLING_PASSES = 2
"""For so long only displaced tasks take steps, so that they find a place before the others give way."""
COOLING_STEPS = 1024


class Record(NamedTuple):
    """The cheapest feasible design so far."""

    slot_of: Int32[Array, " tasks"]
    type_of: Int32[Array, " slots"]
    cost: Int32[Array, ""]


class Pass(NamedTuple):
    """What stays the same throughout one pass."""

    age: Int32[Array, ""]
    in_round: Int32[Array, ""]
    """Its place in a round, which is the same for all chains in lockstep, and so is the task of each step."""
    key: UInt32[Array, ""]
    temperature: Float32[Array, ""]


Walk = tuple[Placement, Record]


def search(chain: Chain, problem: SearchProblem, plan: ChainPlan, passes: Array) -> Chain:
    """On a CPU: make `passes` more, in one native function."""
    return as_one_function(search_in_place, chain, problem, plan, passes, serial=True)


def search_in_place(chain: Chain, problem: SearchProblem, plan: ChainPlan, passes: Array) -> Chain:
    """The same, for a caller that is such a function itself."""
    context = placement.context_of(problem, plan, chain)
    start = chain.age, (placement.place(chain, context, serial=True), _record_of(chain))
    return _paused(*_passes_until(start, context, chain.age + passes), problem)


def rated(design: Candidate, problem: SearchProblem) -> Candidate:
    """The design with its cost and its violation."""
    idle: Any = None
    chain = Chain(idle, design.slot_of, design.type_of, idle, idle, design)
    distances = tuple(gains.slot_distances(measure, design.type_of) for measure in problem.measures)
    p = placement.place(chain, Context(problem._replace(by_price=None), idle, idle, distances), serial=False)
    return design._replace(cost=placement.cost(p, problem), violation=placement.violation(p, problem))


def search_round(chain: Chain, problem: SearchProblem, plan: ChainPlan) -> Chain:
    """For an accelerator, under `vmap`: make `ROUND` more passes, in loops of fixed length."""
    context = placement.context_of(problem, plan, chain)

    def make_pass(walk: Walk, count: Array) -> tuple[Walk, None]:
        walk, now = _begin_pass(walk, context, chain.age + count, count)

        def make_step(step: Array, walk: Walk) -> Walk:
            return _make(walk, context, now, step, _choose(walk[0], context, now, step), serial=False)

        return lax.fori_loop(0, len(chain.slot_of), make_step, walk), None

    start = placement.place(chain, context, serial=False), _record_of(chain)
    return _paused(chain.age + ROUND, lax.scan(make_pass, start, indices(ROUND))[0], problem)


def _passes_until(start: tuple[Array, Walk], context: Context, last_age: Array) -> tuple[Array, Walk]:
    steps, zero = len(start[1][0].slot_of), jnp.int32(0)

    def make_pass(state: tuple[Array, Walk]) -> tuple[Array, Walk]:
        walk, now = _begin_pass(state[1], context, state[0], lax.rem(state[0], np.int32(ROUND)))

        def make_next_move(state: tuple[Array, Walk]) -> tuple[Array, Walk]:
            first, walk = state
            after, move = lax.while_loop(
                lambda tried: (tried[1].source == tried[1].target) & (tried[0] < steps),
                lambda tried: (tried[0] + 1, _choose(walk[0], context, now, tried[0])),
                (first, Move(zero, zero, zero, zero)),
            )
            return after, _make(walk, context, now, after - 1, move, serial=True)

        return state[0] + 1, lax.while_loop(lambda state: state[0] < steps, make_next_move, (zero, walk))[1]

    return lax.while_loop(lambda state: state[0] < last_age, make_pass, start)


def _begin_pass(walk: Walk, context: Context, age: Array, in_round: Array) -> tuple[Walk, Pass]:
    """Adjust the weights, and cool: the temperature's square root falls evenly from the first pass to the last."""
    (p, record), problem, plan = walk, context.problem, context.plan
    feasible = placement.is_feasible(p, problem)
    floor = product(product(plan.first_root, plan.first_root), LEAST_WEIGHT)
    least_weight = product(floor, problem.unit_weight)[:, None]
    p = p._replace(weight=oscillated(p.weight, p.excess, problem.per_demand[:, None], least_weight, plan, feasible))
    limits = zip(
        p.limit_weight, placement.limit_excess(p, problem), problem.packed.limits, context.is_tight, strict=True
    )
    least_weight = product(floor, problem.money_scale)
    weights = (
        jnp.where(
            is_tight,
            drifted(weight, excess, least_weight, plan, feasible),
            oscillated(weight, excess, limit.per_unit, least_weight, plan, feasible),
        )
        for weight, excess, limit, is_tight in limits
    )
    p = p._replace(limit_weight=tuple(weights))
    if p.by_task is not None:
        p = p._replace(by_task=placement.gather_by_task(p, context))
    progress = product(as_float(lax.div(age * COOLING_STEPS, jnp.maximum(plan.passes, 1))), 1 / COOLING_STEPS)
    root = plan.first_root + product(plan.last_root - plan.first_root, progress)
    now = Pass(age, in_round, fold(plan.key, age), product(product(root, root), problem.money_scale))
    return (p, _updated_record(record, p, context, now, serial=p.by_task is not None)), now


def _choose(p: Placement, context: Context, now: Pass, step: Array) -> Move:
    """Choose among staying, every move and every swap of one task. Steps go round the real tasks, never the padding."""
    real, padded, slots = context.problem.packed.tasks, len(p.slot_of), len(p.type_of)
    task, size, bits = lax.rem(now.in_round * padded + step, real), min(padded, WINDOW), fold(now.key, step)
    first = jnp.int32(0)
    if size < padded:
        first = jnp.clip(below(fold(bits, 0), real + size) - size, 0, jnp.maximum(real - size, 0))

    def window(values: Array) -> Array:
        if size == padded:
            return values
        return lax.dynamic_slice_in_dim(values, first, size, axis=values.ndim - 1, allow_negative_indices=False)

    source, shuffle = pick(p.slot_of, task), bits.astype(jnp.int32)
    noise = _noise(context, now, bits, size + slots + 1)
    may_swap = (window(p.slot_of) != source) & (first + indices(size) < real)
    may_move = (indices(slots) != source) & context.plan.offered
    swap_scores = neighbours.swap_scores(p, context, task, window) + noise[:size]
    move_scores = neighbours.move_scores(p, context, task) + noise[size:-1]
    swap_score, partner = least(jnp.where(may_swap, swap_scores, jnp.inf), shuffle)
    move_score, target = least(jnp.where(may_move, move_scores, jnp.inf), shuffle)
    free = (now.age >= SETTLING_PASSES) | pick(context.plan.displaced, task)
    accepted = free & (jnp.minimum(swap_score, move_score) < noise[-1])
    swaps = accepted & (swap_score < move_score)
    target = jnp.where(swaps, pick(p.slot_of, first + partner), jnp.where(accepted, target, source))
    return Move(task, source, target, jnp.where(swaps, first + partner, task))


def _make(walk: Walk, context: Context, now: Pass, step: Array, move: Move, *, serial: bool) -> Walk:
    p, record = walk
    jitter = None
    if p.spare is not None:
        jitter = _noise(context, now, fold(fold(now.key, step), 1), min(len(p.spare), moves.MENU))
    p = moves.apply(p, context, move, jitter, serial=serial)
    return p, _updated_record(record, p, context, now, serial=serial)


def _noise(context: Context, now: Pass, bits: Array, count: int) -> Array:
    """Add it to scores and take the least: each then wins with its Boltzmann probability (the Gumbel trick)."""
    table = context.problem.noise
    draws = lax.dynamic_slice_in_dim(table, below(bits, len(table) - count), count, allow_negative_indices=False)
    return product(now.temperature, draws)


def _updated_record(record: Record, p: Placement, context: Context, now: Pass, *, serial: bool) -> Record:
    """Designs count from the second quarter of a search on: an earlier one would often be the parent again."""
    present = Record(p.slot_of, p.type_of, placement.cost(p, context.problem))
    counts = 4 * now.age >= context.plan.passes
    better = counts & placement.is_feasible(p, context.problem) & (present.cost < record.cost)

    def chosen(record: Record) -> Record:
        return jax.tree.map(lambda new, old: jnp.where(better, new, old), present, record)

    return lax.cond(better, chosen, lambda record: record, record) if serial else chosen(record)


def _record_of(chain: Chain) -> Record:
    best = chain.best
    return Record(best.slot_of, best.type_of, jnp.where(best.violation == 0, best.cost, NO_COST))


def _paused(age: Array, walk: Walk, problem: SearchProblem) -> Chain:
    p, record = walk
    # A design that is feasible too early to count must not pass for a record, or pausing would change the search.
    violation = jnp.maximum(placement.violation(p, problem), jnp.finfo(jnp.float32).tiny)
    reached = Candidate(p.slot_of, p.type_of, placement.cost(p, problem), violation)
    recorded = Candidate(*record, violation=jnp.float32(0))
    best = jax.tree.map(lambda *both: jnp.where(record.cost < NO_COST, *both), recorded, reached)
    return Chain(age, p.slot_of, p.type_of, p.weight, p.limit_weight, best)
