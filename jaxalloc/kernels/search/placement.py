"""One design under local search, with the tables that price its neighbours."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float32, Int32

from jaxalloc.kernels.arithmetic import as_float, product
from jaxalloc.kernels.loops import indices, sums_by
from jaxalloc.kernels.search import gains, rule_gains
from jaxalloc.kernels.search.gains import Gains
from jaxalloc.kernels.search.indexing import pick, take
from jaxalloc.kernels.search.penalty import FixedPenalty, fixed_penalty, is_tight, overload_penalty
from jaxalloc.kernels.search.state import Chain, ChainPlan, SearchProblem


class Context(NamedTuple):
    """What stays the same throughout one chain's search."""

    problem: SearchProblem
    plan: ChainPlan
    fixed: FixedPenalty
    distances: tuple[Int32[Array, "slots slots"] | None, ...]
    """For each measure."""
    is_tight: tuple[Bool[Array, ""], ...] = ()
    """For each limit."""


class ByTask(NamedTuple):
    """Each task's copy of its slot's figures, so that scoring all swaps reads contiguous rows."""

    excess_without: Int32[Array, "resources tasks"]
    """The slot's excess if the task left."""
    weight: Float32[Array, "resources tasks"]
    penalty: Float32[Array, " tasks"]


class Placement(NamedTuple):
    slot_of: Int32[Array, " tasks"]
    type_of: Int32[Array, " slots"]
    size: Int32[Array, " slots"]
    excess: Int32[Array, "resources slots"]
    """Load less capacity."""
    overloads: Int32[Array, ""]
    """How many of those are positive."""
    purchase: Int32[Array, ""]
    gains: tuple[Gains, ...]
    weight: Float32[Array, "resources slots"]
    limit_weight: tuple[Float32[Array, ""], ...]
    by_task: ByTask | None
    """Kept on a CPU. An accelerator gathers it afresh, which moves fewer bytes."""
    # Only where slots may change type, and for the last two only where the figure depends on the type:
    spare: Int32[Array, " types"] | None
    """How many more of each type may be bought."""
    load: Int32[Array, "slots resources types"] | None
    unary: Int32[Array, "slots types"] | None
    """What each slot's tasks would cost on each type."""


def context_of(problem: SearchProblem, plan: ChainPlan, chain: Chain) -> Context:
    distances = tuple(gains.slot_distances(measure, chain.type_of) for measure in problem.measures)
    return Context(problem, plan, fixed_penalty(problem, plan), distances, tuple(map(is_tight, problem.packed.limits)))


def place(chain: Chain, context: Context, *, serial: bool) -> Placement:
    """Build the tables of a chain's design."""
    problem, slot_of, type_of = context.problem, chain.slot_of, chain.type_of
    packed = problem.packed

    def by_slot(values: Array) -> Array:
        return sums_by(slot_of, values, len(type_of), serial=serial)

    size = by_slot((indices(len(slot_of)) < packed.tasks).astype(jnp.int32))
    excess = by_slot(own_demand(problem, slot_of, type_of).T).T - packed.capacity[:, type_of]
    pairs = zip(problem.measures, context.distances, strict=True)
    spare = load = unary = None
    if problem.by_price is not None:
        spare = packed.stock - count_by_type(type_of, context.plan.offered, len(packed.price))
        load = by_slot(packed.demand.T) if len(packed.demand) > 1 else None
        unary = None if (costs := unary_costs(problem)) is None else by_slot(costs.T)
    placement = Placement(
        slot_of=slot_of,
        type_of=type_of,
        size=size,
        excess=excess,
        overloads=(excess > 0).sum(dtype=jnp.int32),
        purchase=jnp.where(size > 0, take(packed.price, type_of), 0).sum(dtype=jnp.int32),
        gains=tuple(
            rule_gains.build(measure.rule, slot_of, type_of, serial=serial)
            if measure.rule
            else gains.build(measure, distance, slot_of, type_of, serial=serial)
            for measure, distance in pairs
        ),
        weight=chain.weight,
        limit_weight=chain.limit_weight,
        by_task=None,
        spare=spare,
        load=load,
        unary=unary,
    )
    return placement._replace(by_task=gather_by_task(placement, context)) if serial else placement


def gather_by_task(p: Placement, context: Context) -> ByTask:
    def spread(rows: Array) -> Array:
        return jnp.stack([take(row, p.slot_of) for row in rows])

    excess, weight = spread(p.excess), spread(p.weight)
    without = excess - own_demand(context.problem, p.slot_of, p.type_of)
    return ByTask(without, weight, overload_penalty(context.fixed, weight, excess))


def cost(p: Placement, problem: SearchProblem) -> Int32[Array, ""]:
    return sum((each.total for each in p.gains[: len(problem.packed.costs)]), p.purchase)


def limit_excess(p: Placement, problem: SearchProblem) -> list[Array]:
    """By how much each limit is exceeded; negative if there is room."""
    of_limits = p.gains[len(problem.packed.costs) :]
    return [each.total - limit.most for each, limit in zip(of_limits, problem.packed.limits, strict=True)]


def is_feasible(p: Placement, problem: SearchProblem) -> Bool[Array, ""]:
    feasible = p.overloads == 0
    for excess in limit_excess(p, problem):
        feasible &= excess <= 0
    return feasible


def violation(p: Placement, problem: SearchProblem) -> Float32[Array, ""]:
    """Overloads in mean demands, plus each limit's excess in typical tasks."""
    amounts = [*jnp.maximum(p.excess, 0).sum(axis=1, dtype=jnp.int32), *limit_excess(p, problem)]
    scales = [*problem.per_demand, *(limit.per_unit for limit in problem.packed.limits)]
    parts = [product(as_float(jnp.maximum(amount, 0)), scale) for amount, scale in zip(amounts, scales, strict=True)]
    return sum(parts[1:], parts[0])


def unary_costs(problem: SearchProblem) -> Int32[Array, "types tasks"] | None:
    return problem.packed.costs[0].unary if problem.packed.costs else None


def demand_on(problem: SearchProblem, entry: Array) -> Int32[Array, "resources tasks"]:
    demand = problem.packed.demand
    return pick(demand, entry) if len(demand) > 1 else demand[0]


def own_demand(problem: SearchProblem, slot_of: Array, type_of: Array) -> Int32[Array, "resources tasks"]:
    """What each task takes where it is."""
    demand = problem.packed.demand
    if len(demand) == 1:
        return demand[0]
    task_type = take(type_of, slot_of)
    return jnp.stack([gains.own_entries(demand[:, r], task_type) for r in range(demand.shape[1])])


def count_by_type(type_of: Array, counted: Array, types: int) -> Int32[Array, " types"]:
    return ((type_of[None, :] == indices(types)[:, None]) & counted[None, :]).sum(axis=1, dtype=jnp.int32)
