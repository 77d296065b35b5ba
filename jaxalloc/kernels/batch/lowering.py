"""Lower a checked problem to the packed form that the engines read, as `runtime/packing.py` does on the host."""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float32, Int32

from jaxalloc.kernels.arithmetic import as_float
from jaxalloc.kernels.batch.arrays import Arrays, Nets, Sharing
from jaxalloc.kernels.batch.checking import highest_cost, is_whole, weight_of
from jaxalloc.kernels.batch.evaluation import limit_of, loads_of
from jaxalloc.kernels.batch.scaling import power_of_two, scaled, shift_for
from jaxalloc.kernels.loops import indices, take
from jaxalloc.kernels.problem import Limit, Measure, PackedNets, PackedProblem

VECTOR = 8
"""Tasks and slots are padded to whole vectors of a CPU."""
DISTANCE_BITS = 10
"""A search knows a distance that is a float to so many binary digits."""

Merge = Callable[[Array], Array]
"""Turns a first axis over the user's tasks into one over the packed tasks, by adding up rows."""


class Numbering(NamedTuple):
    """What it takes to give a packed design the user's numbers."""

    label: Int32[Array, " tasks"]
    """The packed task that each of the user's is part of. Masked ones have the first."""
    entries: Int32[Array, ""]


class Lowered(NamedTuple):
    packed: PackedProblem
    allowed: Bool[Array, "types packed_tasks"] | None
    numbering: Numbering
    money_unit: Float32[Array, ""]
    """What one unit of packed money is worth."""


def lower(problem: Arrays) -> Lowered:
    """Masked tasks are dropped, and each group that stays together becomes one task."""
    assert problem.mask is not None and problem.count is not None
    label, tasks = _labels(problem.mask, problem.terms.together)

    def merge(rows: Array) -> Array:
        return jnp.zeros((padded_size(len(label)), *rows.shape[1:]), jnp.int32).at[label].add(rows.astype(jnp.int32))

    shift = shift_for(highest_cost(problem))
    costs, limits = [_plain_cost(problem, shift, merge)], []
    for part in problem.terms.parts:
        if part.most is None:
            costs.append(_measure(part, scaled(weight_of(part), shift), merge))
        else:
            weight, most, per_unit = limit_of(part)
            limits.append(Limit(_measure(part, weight, merge), most, per_unit))
    demand, capacity = loads_of(problem)
    total_demand = as_float(demand.sum(axis=0, dtype=jnp.int32)).max(axis=0)
    packed = PackedProblem(
        tasks=tasks,
        price=jnp.where(problem.count > 0, scaled(problem.price, shift), 0),
        stock=problem.count,
        capacity=capacity.T,
        demand=merge(demand).transpose(1, 2, 0),
        mean_demand=jnp.maximum(total_demand / as_float(tasks), 1),
        costs=tuple(cost for cost in costs if cost is not None),
        limits=tuple(limits),
    )
    allowed = None if problem.allowed is None else merge(~problem.allowed).T == 0
    return Lowered(packed, allowed, Numbering(label, jnp.int32(len(problem.price))), power_of_two(-shift))


def padded_size(size: int) -> int:
    return -(-size // VECTOR) * VECTOR


def assignment_of(slot_of: Array, type_of: Array, numbering: Numbering) -> Int32[Array, " tasks"]:
    """A packed design in the user's numbers."""
    slot_of = take(slot_of, numbering.label)
    used = (slot_of[None, :] == indices(len(type_of))[:, None]).any(axis=1)
    return take(processor_numbers(type_of, used, numbering.entries), slot_of)


def processor_numbers(type_of: Array, counted: Array, entries: ArrayLike) -> Int32[Array, " slots"]:
    """entry + entries x (how many `counted` slots of that entry come before)"""
    earlier_twin = jnp.tril(type_of[None, :] == type_of[:, None], -1) & counted[None, :]
    return type_of + entries * earlier_twin.sum(axis=1, dtype=jnp.int32)


def design_of(assignment: Array, problem: Arrays, lowered: Lowered) -> tuple[Array, Array]:
    """A purchase, and the slot of each packed task if the processors are listed in the order of their types.

    Where the tasks of a group disagree, it goes to the processor with the highest number.
    """
    assert problem.mask is not None
    packed, nowhere = lowered.packed, jnp.zeros(lowered.packed.demand.shape[-1], jnp.int32)
    processor = nowhere.at[lowered.numbering.label].max(jnp.where(problem.mask, assignment.astype(jnp.int32), 0))
    types = len(packed.price)
    entry, task = lax.rem(processor, np.int32(types)), indices(len(processor))
    same = processor[:, None] == processor[None, :]
    leads = (task < packed.tasks) & ~(same & (task[None, :] < task[:, None])).any(axis=1)
    same_type = entry[None, :] == entry[:, None]
    before = (entry[None, :] < entry[:, None]) | (same_type & (processor[None, :] < processor[:, None]))
    purchase = (leads[:, None] & (entry[:, None] == indices(types)[None, :])).sum(axis=0, dtype=jnp.int32)
    return purchase, jnp.where(task < packed.tasks, (before & leads[None, :]).sum(axis=1, dtype=jnp.int32), 0)


def _labels(real: Array, together: Array | None) -> tuple[Array, Array]:
    """The packed task of each task, and how many there are: at least one."""
    first = indices(len(real))
    if together is not None:
        first = lax.argmax(((together[:, None] == together[None, :]) & real[None, :]).astype(jnp.int32), 1, jnp.int32)
    number = jnp.cumsum(real & (first == indices(len(real))), dtype=jnp.int32)
    return jnp.where(real, take(number, first) - 1, 0), jnp.maximum(number[-1], 1)


def _plain_cost(problem: Arrays, shift: Array, merge: Merge) -> Measure | None:
    """Execution costs and links share one measure, since a step of a search takes time for each."""
    if problem.execution_cost is None and problem.link_cost is None:
        return None
    unary = None if problem.execution_cost is None else merge(scaled(problem.execution_cost, shift)).T
    pairs, distance = None, problem.distance
    if distance is not None and not is_whole(distance):
        # The links give up the digits that the distances get.
        distance_shift = shift_for(as_float(distance.max()), DISTANCE_BITS)
        distance, shift = scaled(distance, distance_shift), shift - distance_shift
    if problem.link_cost is not None:
        cells = scaled(problem.link_cost, shift)
        pairs = _merged_pairs((cells + cells.T) >> 1, merge)
    return Measure(jnp.int32(0), unary, pairs, distance, None, None)


def _measure(part: Sharing | Nets, weight: Array, merge: Merge) -> Measure:
    if isinstance(part, Nets):
        return Measure(jnp.int32(0), None, None, None, _nets(part, weight, merge), None)
    # What sharing pairs add is the weight of all pairs, less that of those that are apart.
    in_other_zones = None if part.zone is None else (part.zone[:, None] != part.zone[None, :]).astype(jnp.int32)
    pairs = -_merged_pairs(weight + weight.T, merge)
    return Measure(weight.sum(dtype=jnp.int32), None, pairs, in_other_zones, None, None)


def _merged_pairs(weight: Array, merge: Merge) -> Array:
    merged = merge(merge(weight).T)
    return jnp.where(jnp.eye(len(merged), dtype=bool), 0, merged)


def _nets(part: Nets, weight: Array, merge: Merge) -> PackedNets:
    """With one more net for padding, which has no pins and no weight."""
    pins = jnp.pad(merge(part.pins.T) > 0, ((0, 0), (0, 1)))
    own_first = jnp.argsort(~pins, axis=1, stable=True)[:, : part.degree].astype(jnp.int32)
    of_task = jnp.where(jnp.take_along_axis(pins, own_first, axis=1), own_first, len(weight))
    return PackedNets(pins.T, pins.sum(axis=0, dtype=jnp.int32), jnp.pad(weight, (0, 1)), of_task)
