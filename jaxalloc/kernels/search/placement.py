"""One design under local search, with the tables that price its neighbours."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float32, Int32

from jaxalloc.kernels.loops import add_row, indices, pick, take
from jaxalloc.kernels.search import graph
from jaxalloc.kernels.search.graph import Graph


class SearchArrays(NamedTuple):
    """A padded problem. A feature that it lacks is `None`, and compiles to nothing."""

    tasks: Int32[Array, ""]
    price: Int32[Array, " types"]
    stock: Int32[Array, " types"]
    """How many of each type may be bought."""
    capacity: Int32[Array, "resources types"]
    demand: Int32[Array, "#types resources tasks"]
    """Allowed sets are one more resource, of which no type has any and a task needs some where it may not run."""
    execution: Int32[Array, "types tasks"] | None
    distance: Int32[Array, "types types"] | None
    links: Graph | None
    apart: Graph | None
    noise: Float32[Array, " draws"]
    """Logarithms of exponential variates. A step reads them from a random offset, which is cheaper than drawing."""


class Toll(NamedTuple):
    """The charge for any overload at all. Without it a search settles on tiny ones, which only huge weights remove."""

    money: Float32[Array, ""]
    amount: Float32[Array, " resources"]
    """Added to the overload."""


class Field(NamedTuple):
    """What each task would pay on each slot, up to a constant per task, if all the others stayed."""

    table: Int32[Array, "slots tasks"]
    own: Int32[Array, " tasks"]
    """The entry for the task's present slot."""


class Placement(NamedTuple):
    slot_of: Int32[Array, " tasks"]
    type_of: Int32[Array, " slots"]
    size: Int32[Array, " slots"]
    spare: Int32[Array, " types"]
    """How many more of each type may be bought."""
    load: Int32[Array, "slots resources #types"]
    execution: Int32[Array, "slots types"] | None
    excess: Int32[Array, "resources slots"]
    """Load less capacity."""
    money: Field
    clashes: Field | None
    cost: Int32[Array, ""]
    """Relative to the start."""
    clash_count: Int32[Array, ""]
    weight: Float32[Array, "resources slots"]
    """The penalty for a unit of overload."""
    toll: Toll
    clash_weight: Float32[Array, ""]
    # Copies by task of its slot's figures, so that scoring all swaps reads contiguous rows.
    excess_without: Int32[Array, "resources tasks"]
    task_weight: Float32[Array, "resources tasks"]
    task_penalty: Float32[Array, " tasks"]


def slot_distances(problem: SearchArrays, type_of: Array) -> Int32[Array, "slots slots"] | None:
    if problem.distance is None:
        return None
    slot = indices(len(type_of))
    return jnp.where(slot[:, None] == slot, 0, take(take(problem.distance, type_of).T, type_of))


def place(
    problem: SearchArrays, slot_of: Array, type_of: Array, slots: Array, toll: Toll, weight: Array, clash_weight: Array
) -> Placement:
    """Build the tables of a design that may use its first `slots` slots. `reweigh` completes the penalties."""
    count, tasks = len(type_of), len(slot_of)
    types, resources, _ = problem.demand.shape
    distance = slot_distances(problem, type_of)

    def by_slot(term: Callable[[Array], Array], shape: tuple[int, ...]) -> Array:
        def add(task: Array, sums: Array) -> Array:
            return add_row(sums, pick(slot_of, task), term(task))

        return lax.fori_loop(jnp.int32(0), problem.tasks, add, jnp.zeros((count, *shape), jnp.int32))

    table = jnp.zeros((count, tasks), jnp.int32)
    if (links := problem.links) is not None:
        traffic = graph.by_slot(links, slot_of, problem.tasks, count)
        table = -traffic
        if distance is not None:
            table = lax.fori_loop(
                jnp.int32(0), slots, lambda s, sums: sums + pick(distance, s)[:, None] * pick(traffic, s), 0 * table
            )
    execution = None
    if (running := problem.execution) is not None:
        table += take(running, type_of)
        execution = by_slot(lambda task: pick(running, task, axis=1), (len(problem.price),))
    clashes, clash_count = None, jnp.int32(0)
    if (apart := problem.apart) is not None:
        clashes = _field(graph.by_slot(apart, slot_of, problem.tasks, count), slot_of)
        clash_count = clashes.own.sum(dtype=jnp.int32) // 2
    load = by_slot(lambda task: pick(problem.demand, task, axis=2).T, (resources, types))
    on_own_type = load[:, :, 0] if types == 1 else jnp.take_along_axis(load, type_of[:, None, None], 2)[:, :, 0]
    excess = on_own_type.T - problem.capacity[:, type_of]
    demand = (
        problem.demand[0] if types == 1 else jnp.take_along_axis(problem.demand, type_of[slot_of][None, None], 0)[0]
    )
    held = (type_of == indices(len(problem.price))[:, None]) & (indices(count) < slots)
    return Placement(
        slot_of=slot_of,
        type_of=type_of,
        size=by_slot(lambda _: jnp.int32(1), ()),
        spare=problem.stock - held.sum(axis=1, dtype=jnp.int32),
        load=load,
        execution=execution,
        excess=excess,
        money=_field(table, slot_of),
        clashes=clashes,
        cost=jnp.int32(0),
        clash_count=clash_count,
        weight=weight,
        toll=toll,
        clash_weight=clash_weight,
        excess_without=excess[:, slot_of] - demand,
        task_weight=weight[:, slot_of],
        task_penalty=jnp.zeros(tasks, jnp.float32),
    )


def reweigh(p: Placement) -> Placement:
    """Bring the copies by task in line with the weights."""
    return p._replace(
        task_weight=jnp.stack([take(row, p.slot_of) for row in p.weight]),
        task_penalty=take(penalty(p.toll, p.weight, p.excess), p.slot_of),
    )


def penalty(toll: Toll, weight: Array, excess: Iterable[Array]) -> Array:
    """The toll and the weighted amount of each overload, summed over the first axis in a fixed order."""
    terms = [
        jnp.where(e > 0, w * (e.astype(jnp.float32) + amount) + toll.money, 0)
        for w, e, amount in zip(weight, excess, toll.amount, strict=True)
    ]
    return sum(terms[1:], terms[0])


def demand_on(problem: SearchArrays, entry: Array) -> Int32[Array, "resources tasks"]:
    return pick(problem.demand, entry) if len(problem.demand) > 1 else problem.demand[0]


def _field(table: Array, slot_of: Array) -> Field:
    return Field(table, take(table.ravel(), slot_of * len(slot_of) + indices(len(slot_of))))
