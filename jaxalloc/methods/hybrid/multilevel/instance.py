"""Convert a form to the arrays that the compiled loops read: the finest level, and the catalog."""

from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from jaxalloc.form import Form
from jaxalloc.methods.hybrid.multilevel import rows
from jaxalloc.methods.hybrid.multilevel.catalog import Catalog, price_index
from jaxalloc.methods.hybrid.multilevel.coarsening import distinct_nets
from jaxalloc.methods.hybrid.multilevel.level import Level, unit_of
from jaxalloc.methods.hybrid.multilevel.parts import Parts, sorted_parts
from jaxalloc.methods.hybrid.multilevel.rows import Rows
from jaxalloc.runtime.scaling import with_short_loads

LARGEST_LOAD = 2**60
"""Longer loads are rounded, so that what fits here still fits for the user. It also stands for no limit."""
MONEY_BITS = 200
"""Longer amounts are counted in a larger unit, so that no sum or product leaves the range of a float."""
Money = Callable[[np.ndarray], np.ndarray]


class Instance(NamedTuple):
    form: Form
    level: Level
    catalog: Catalog
    slots: int
    """The most processors that a design can have."""
    money_unit: Fraction
    """What an amount of 1 in the level and the catalog is worth in the user's money."""


def instance_of(exact: Form) -> Instance:
    form = with_short_loads(exact, LARGEST_LOAD)
    parts = sorted_parts(form)[0]
    farthest = 0 if form.distance is None else int(form.distance.max())
    money_step, distance_step = _step(form.highest_cost + int(form.price.max())), _step(farthest)

    def money(amounts: np.ndarray) -> np.ndarray:
        return _floats(amounts, money_step)

    level = _level(form, parts, money, link_cost=money(form.link_cost * distance_step))
    price, stock = money(form.price), np.array(form.count, np.int64)
    capacity = np.array(form.capacity, np.int64, order="C")
    zones = parts.zone_conflicts
    catalog = Catalog(
        price=price,
        stock=stock,
        capacity=capacity,
        distance=np.zeros((0, 0)) if form.distance is None else _floats(form.distance, distance_step),
        zone_of=np.array(np.zeros(form.types) if zones is None else zones.zone_of, np.int64),
        most_cut_load=LARGEST_LOAD if parts.net_limit is None else int(parts.net_limit.most or 0),
        most_task_load=LARGEST_LOAD if parts.task_limit is None else int(parts.task_limit.most or 0),
        **price_index(price, stock, capacity),
    )
    return Instance(exact, level, catalog, min(form.tasks, int(stock.sum())), form.money_unit * money_step)


def _step(largest: int) -> int:
    return 2 ** max(0, largest.bit_length() - MONEY_BITS)


def _floats(values: np.ndarray, step: int) -> np.ndarray:
    return np.array(values if step == 1 else values / step, np.float64, order="C")


def _level(form: Form, parts: Parts, money: Money, link_cost: np.ndarray) -> Level:
    tasks, absent = form.tasks, np.zeros((form.tasks, 0))
    demand = np.array(form.demand, np.int64, order="C")
    forbidden = absent.astype(bool) if form.allowed.all() else np.ascontiguousarray(~form.allowed)
    placement_cost = absent if form.placement_cost is None else money(form.placement_cost)
    task_load = np.array(absent if parts.task_limit is None else parts.task_limit.weight, np.int32, order="C")
    links = rows.symmetric(form.link_ends, link_cost, tasks)
    conflicts = rows.symmetric(form.conflict_pairs, None, tasks)
    zones = sharing = rows.empty(tasks)
    if (part := parts.zone_conflicts) is not None:
        zones = rows.symmetric(part.ends[~part.joined], None, tasks)
    if (pairs := parts.sharing) is not None:
        sharing = rows.symmetric(pairs.ends[~pairs.joined], money(pairs.weight[~pairs.joined]), tasks)
    pins, net_cost, net_load = _nets(parts, money, tasks)

    depends_on_type = forbidden.any(axis=1) | placement_cost.any(axis=1) | task_load.any(axis=1) | (zones.sizes > 0)
    depends_on_type |= (demand != demand[:, :1]).any(axis=(1, 2))
    if form.distance is not None:
        depends_on_type |= links.sizes > 0
    size = demand.min(axis=1)
    return Level(
        demand=demand,
        size=size,
        unit=unit_of(size),
        forbidden=forbidden,
        placement_cost=placement_cost,
        task_load=task_load,
        favourite=_favourites(forbidden, task_load, placement_cost),
        depends_on_type=depends_on_type,
        depends_on_slot=depends_on_type | (conflicts.sizes > 0) | (sharing.sizes > 0),
        links=links,
        conflicts=conflicts,
        zone_conflicts=zones,
        sharing=sharing,
        pins=pins,
        nets=rows.transposed(pins, tasks),
        net_cost=net_cost,
        net_load=net_load,
    )


def _favourites(*tables: np.ndarray) -> np.ndarray:
    """[tasks] The only type that is not the task's worst, in the first of these tables that has one. Or else -1."""
    favourite = np.full(len(tables[0]), -1, np.int64)
    for table in reversed([table for table in tables if table.size]):
        better = table < table.max(axis=1, keepdims=True)
        favourite = np.where(better.sum(axis=1) == 1, better.argmax(axis=1), favourite)
    return favourite


def _nets(parts: Parts, money: Money, tasks: int) -> tuple[Rows, np.ndarray, np.ndarray]:
    """The nets of the cost and those of the limit as one list, in which each has a cost and a load."""
    nothing = np.zeros(0, np.int64)
    columns = [(nothing, nothing, np.zeros(0), nothing)]
    if (nets := parts.net_cost) is not None:
        columns.append((np.diff(nets.first), nets.pins, money(nets.weight), np.zeros(len(nets.weight), int)))
    if (nets := parts.net_limit) is not None:
        columns.append((np.diff(nets.first), nets.pins, np.zeros(len(nets.weight)), nets.weight))
    sizes, pins, cost, load = map(np.concatenate, zip(*columns, strict=True))
    return distinct_nets(rows.rows_of(np.append(0, np.cumsum(sizes)), pins), cost, load.astype(np.int64), tasks)
