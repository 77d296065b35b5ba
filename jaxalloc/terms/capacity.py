"""`capacity`: the load of each processor, resource by resource, stays within what its entry offers.

`demand`, `demand_on` and `max_utilization` belong here too.
"""

from collections.abc import Iterator, Mapping
from fractions import Fraction

import numpy as np

from jaxalloc.model.errors import InputError, did_you_mean
from jaxalloc.model.numbers import common_unit, plain, told_apart
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import LARGEST_SUM, Design, Tables, by_resource, in_units, sum_by
from jaxalloc.model.validation import check_share, demands_of, require_known
from jaxalloc.terms.term import Changes, Indices, Member, NamedDesign, Relaxation, Term


def validate(problem: Problem) -> None:
    catalog = dict.fromkeys(entry.name for entry in problem.processors)
    for task in problem.tasks:
        if task.demand_on:
            require_known(task.demand_on, catalog, f'task "{task.name}" has a demand on', "in the catalog")
    _check_resources(problem)


def usable(problem: Problem) -> np.ndarray:
    """[types, resources] The capacities with the headroom taken off, as exact numbers."""
    capacity = np.array([by_resource(entry.capacity, problem.resources) for entry in problem.processors], object)
    return capacity * np.array(by_resource(problem.max_utilization, problem.resources, default=1), object)


def tabulate(problem: Problem, indices: Indices, money: np.ndarray) -> Changes:
    resources = problem.resources
    demand = np.array([[by_resource(task.demand, resources)] for task in problem.tasks], object)
    if any(task.demand_on for task in problem.tasks):
        demand = demand.repeat(len(indices.type), axis=1)
        for t, task in enumerate(problem.tasks):
            for name, amounts in task.demand_on.items():
                for r, amount in enumerate(by_resource(amounts, resources, default=-1)):
                    if amount >= 0:
                        demand[t, indices.type[name], r] = amount
        if (demand == demand[:, :1]).all():
            demand = demand[:, :1]
    capacity = usable(problem)
    units = tuple(common_unit(set(demand[:, :, r].flat)) for r in range(len(resources)))
    for r, unit in enumerate(units):
        demand[:, :, r] = in_units(demand[:, :, r], unit)
        # Every load is a whole number of units, so the fraction of a unit that this drops could never be used.
        capacity[:, r] = in_units(capacity[:, r], unit)
    largest_load = demand.max(axis=1).sum(axis=0)
    dtype = np.int64 if largest_load.max() * len(problem.tasks) < LARGEST_SUM else object
    capacity = np.minimum(capacity, largest_load)
    return {"resource_unit": units, "demand": demand.astype(dtype), "capacity": capacity.astype(dtype)}


def loads(tables: Tables, design: Design) -> np.ndarray:
    """[slots, resources]"""
    slot_of, type_of = design
    return sum_by(slot_of, tables.typed_demand[np.arange(tables.tasks), type_of[slot_of]], len(type_of))


def is_broken(tables: Tables, design: Design) -> bool:
    return bool((loads(tables, design) > tables.capacity[design.type_of]).any())


def explain(named: NamedDesign) -> Iterator[str]:
    problem, tables, design = named.problem, named.tables, named.design
    shares = by_resource(problem.max_utilization, problem.resources, default=1)
    used = loads(tables, design)
    overloaded = used > tables.capacity[design.type_of]
    for slot, processor in named.bought.items():
        for r in np.flatnonzero(overloaded[slot]):
            resource = problem.resources[r]
            capacity = by_resource(problem.processors[design.type_of[slot]].capacity, problem.resources)[r]
            headroom = f" ({plain(shares[r] * 100)}% of {plain(capacity)})" if shares[r] != 1 else ""
            load, limit = told_apart(int(used[slot, r]) * tables.resource_unit[r], capacity * shares[r])
            yield (
                f'processor "{processor.name}" is overloaded: {resource} is {load}, and the limit is {limit}{headroom}'
            )


def keep(tables: Tables, members: list[Member]) -> Changes:
    capacity = np.tile(tables.demand.max(axis=1).sum(axis=0), (tables.types, 1))
    for p, r in members:
        capacity[p, r] = tables.capacity[p, r]
    return {"capacity": capacity}


def describe(problem: Problem, tables: Tables, member: Member, names: Mapping[int, str]) -> str:
    p, r = member
    offer = f"{plain(usable_capacity(problem, p, r))} of {problem.resources[r]}"
    return f'"{problem.processors[p].name}" offers {offer}{headroom_note(problem, r)}'


def usable_capacity(problem: Problem, entry: int, resource: int) -> int | Fraction:
    """In the user's unit. The tables hold it rounded and capped, which would puzzle a reader."""
    share = by_resource(problem.max_utilization, problem.resources, default=1)[resource]
    return by_resource(problem.processors[entry].capacity, problem.resources)[resource] * share


def headroom_note(problem: Problem, resource: int) -> str:
    share = by_resource(problem.max_utilization, problem.resources, default=1)[resource]
    return "" if share == 1 else f" at a max_utilization of {plain(share)}"


def _check_resources(problem: Problem) -> None:
    resources = problem.resources
    capacities = [(f'processor "{entry.name}": capacity', entry.capacity) for entry in problem.processors]
    demanded: set[str] = set()
    for place, amount in demands_of(problem.tasks):
        if isinstance(amount, Mapping):
            require_known(amount, resources, f"{place} names", "a resource of any processor")
            demanded.update(amount)
    if len(resources) > 1:
        for place, amount in (*capacities, *demands_of(problem.tasks)):
            if not isinstance(amount, Mapping):
                raise InputError(f"{place} is a bare number, but there are several resources: {', '.join(resources)}.")
    # Lacking a resource is normal, and so is an unused one. Both at once, with like names, is a misspelling.
    for place, amount in capacities:
        if isinstance(amount, Mapping):
            lacking = [name for name in resources if name in demanded and name not in amount]
            for name in amount if lacking else ():
                users = sum(isinstance(other, Mapping) and name in other for _, other in capacities)
                hint = "" if name in demanded else did_you_mean(name, lacking)
                if hint and (users == 1 or "Did you mean" in hint):
                    raise InputError(
                        f'{place} names "{name}", which no task demands, and lacks "{lacking[0]}".{hint} '
                        f"If both are meant, add {lacking[0]} = 0."
                    )
    headroom = problem.max_utilization
    if isinstance(headroom, Mapping):
        require_known(headroom, resources, "max_utilization names", "a resource")
    for share in headroom.values() if isinstance(headroom, Mapping) else [headroom]:
        check_share(share)


TERM = Term(
    name="capacity",
    validate=validate,
    tabulate=tabulate,
    is_broken=is_broken,
    explain=explain,
    relaxation=Relaxation(
        order=80,
        members=lambda tables: [(p, r) for r in range(tables.resources) for p in range(tables.types)],
        keep=keep,
        describe=describe,
    ),
)
