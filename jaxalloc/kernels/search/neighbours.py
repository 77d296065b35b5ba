"""Score all the moves and swaps of one task at once: score = change in cost + change in penalty."""

from collections.abc import Sequence

import jax.numpy as jnp
from jaxtyping import Array, Float32

from jaxalloc.kernels.arithmetic import as_float
from jaxalloc.kernels.search import gains, rule_gains
from jaxalloc.kernels.search.gains import Choose
from jaxalloc.kernels.search.indexing import pick, take
from jaxalloc.kernels.search.penalty import limit_penalty, overload_penalty
from jaxalloc.kernels.search.placement import Context, Placement, demand_on, gather_by_task, limit_excess


def move_scores(p: Placement, context: Context, task: Array) -> Float32[Array, " slots"]:
    """If `task` went to each slot. Meaningless for its own."""
    source, fixed = pick(p.slot_of, task), context.fixed
    price = take(context.problem.packed.price, p.type_of)
    purchase = jnp.where(p.size == 0, price, 0) - jnp.where(pick(p.size, source) == 1, pick(price, source), 0)
    weight, excess, without = _source_figures(p, context, task)
    left = overload_penalty(fixed, weight, without) - overload_penalty(fixed, weight, excess)
    arrived = [row + demand for row, demand in zip(p.excess, _demand_at(p, context, task), strict=True)]
    entered = overload_penalty(fixed, p.weight, arrived) - overload_penalty(fixed, p.weight, p.excess)
    changes = [
        rule_gains.move_changes(each, measure.rule, p.type_of, task, source)
        if measure.rule
        else gains.move_changes(each, task, source)
        for each, measure in zip(p.gains, context.problem.measures, strict=True)
    ]
    return _scores(p, context, purchase, changes, entered + left)


def swap_scores(p: Placement, context: Context, task: Array, others: Choose) -> Float32[Array, " others"]:
    """If `task` changed places with each of the `others`. Meaningless within its own slot."""
    problem, fixed = context.problem, context.fixed
    by_task = gather_by_task(p, context) if p.by_task is None else p.by_task
    weight, excess, without = _source_figures(p, context, task)
    coming = others(demand_on(problem, pick(p.type_of, pick(p.slot_of, task))))
    here = [room + demand for room, demand in zip(without, coming, strict=True)]
    going = [each if each.ndim == 0 else take(each, others(p.slot_of)) for each in _demand_at(p, context, task)]
    there = [room + demand for room, demand in zip(others(by_task.excess_without), going, strict=True)]
    at_source = overload_penalty(fixed, weight, here) - overload_penalty(fixed, weight, excess)
    at_target = overload_penalty(fixed, others(by_task.weight), there) - others(by_task.penalty)
    changes = [
        rule_gains.swap_changes(each, measure.rule, p.slot_of, p.type_of, task, others)
        if measure.rule
        else gains.swap_changes(each, measure, distance, p.slot_of, task, others)
        for each, measure, distance in zip(p.gains, problem.measures, context.distances, strict=True)
    ]
    return _scores(p, context, jnp.int32(0), changes, at_source + at_target)


def _scores(p: Placement, context: Context, purchase: Array, changes: Sequence[Array], overloads: Array) -> Array:
    """`changes` has one entry for each measure."""
    packed = context.problem.packed
    costs = len(packed.costs)
    scores = as_float(sum(changes[:costs], purchase)) + overloads
    limits = zip(packed.limits, p.limit_weight, limit_excess(p, context.problem), changes[costs:], strict=True)
    for limit, weight, excess, change in limits:
        before = limit_penalty(context.fixed, limit, weight, excess)
        scores += limit_penalty(context.fixed, limit, weight, excess + change) - before
    return scores


def _source_figures(p: Placement, context: Context, task: Array) -> tuple[Array, Array, Array]:
    """[resources] The weights of the task's slot, its excess, and its excess without the task."""
    source = pick(p.slot_of, task)
    excess = pick(p.excess, source, axis=1)
    demand = pick(demand_on(context.problem, pick(p.type_of, source)), task, axis=1)
    return pick(p.weight, source, axis=1), excess, excess - demand


def _demand_at(p: Placement, context: Context, task: Array) -> list[Array]:
    """For each resource, what the task would take on each slot, or one number if that is the same on all."""
    by_type = pick(context.problem.packed.demand, task, axis=2).T
    return [row[0] if len(row) == 1 else take(row, p.type_of) for row in by_type]
