"""From a problem's exact tables to the finest level and the catalog."""

import itertools
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from jaxalloc import terms
from jaxalloc.methods.hybrid.multilevel import rows
from jaxalloc.methods.hybrid.multilevel.catalog import Catalog, price_index
from jaxalloc.methods.hybrid.multilevel.coarsening import distinct_nets
from jaxalloc.methods.hybrid.multilevel.level import Level, unit_of
from jaxalloc.methods.hybrid.multilevel.rows import Rows
from jaxalloc.model.tables import Tables
from jaxalloc.terms import apart_zones

LARGEST_LOAD = 2**60
"""Longer loads are rounded, so that what fits here still fits for the user. It also stands for no limit."""
MONEY_BITS = 200
"""Longer amounts are counted in a larger unit, so that no sum or product leaves the range of a float."""
Money = Callable[[np.ndarray], np.ndarray]


class Instance(NamedTuple):
    tables: Tables
    level: Level
    catalog: Catalog
    slots: int
    """The most processors that a design can have."""
    money_unit: Fraction
    """What 1 in the level and the catalog is to the user."""


def instance_of(exact: Tables) -> Instance:
    tables = terms.scaled(exact, LARGEST_LOAD)
    farthest = 0 if tables.distance is None else int(tables.distance.max())
    money_step, distance_step = _step(terms.most_cost(tables) + int(tables.price.max())), _step(farthest)

    def money(amounts: np.ndarray) -> np.ndarray:
        return _floats(amounts, money_step)

    level = _level(tables, money, link_cost=money(tables.link_cost * distance_step))
    price, stock = money(tables.price), np.array(tables.count, np.int64)
    capacity = np.array(tables.capacity, np.int64, order="C")
    catalog = Catalog(
        price=price,
        stock=stock,
        capacity=capacity,
        distance=np.zeros((0, 0)) if tables.distance is None else _floats(tables.distance, distance_step),
        zone_of=np.array(tables.data.get("zone_of", np.zeros(tables.types)), np.int64),
        bus_capacity=int(tables.data["bus"].capacity) if "bus" in tables.data else LARGEST_LOAD,
        most_moves=int(tables.data["moves"].most) if level.moves.size else LARGEST_LOAD,
        **price_index(price, stock, capacity),
    )
    return Instance(exact, level, catalog, min(tables.tasks, int(stock.sum())), tables.money_unit * money_step)


def _step(largest: int) -> int:
    return 2 ** max(0, largest.bit_length() - MONEY_BITS)


def _floats(values: np.ndarray, step: int) -> np.ndarray:
    return np.array(values if step == 1 else values / step, np.float64, order="C")


def _level(tables: Tables, money: Money, link_cost: np.ndarray) -> Level:
    tasks = tables.tasks
    demand = np.array(tables.demand, np.int64, order="C")
    forbidden = np.zeros((tasks, 0), bool) if tables.allowed.all() else np.ascontiguousarray(~tables.allowed)
    execution, moves = _execution_and_moves(tables, money)
    links, apart = rows.symmetric(tables.link_ends, link_cost, tasks), rows.symmetric(tables.apart_pairs, None, tasks)
    zone_pairs = [pair for group in apart_zones.groups_of(tables) for pair in itertools.combinations({*group}, 2)]
    zones = rows.symmetric(np.array(zone_pairs, np.int64), None, tasks)
    prefer_apart = rows.empty(tasks)
    if wishes := tables.data.get("prefer_apart"):
        prefer_apart = rows.symmetric(wishes.ends, money(wishes.cost), tasks)
    pins, net_cost, net_load = _nets(tables, money)

    particular = forbidden.any(axis=1) | execution.any(axis=1) | moves.any(axis=1) | (zones.sizes > 0)
    particular |= (demand != demand[:, :1]).any(axis=(1, 2))
    if tables.distance is not None:
        particular |= links.sizes > 0
    size = demand.min(axis=1)
    return Level(
        demand=demand,
        size=size,
        unit=unit_of(size),
        forbidden=forbidden,
        execution=execution,
        moves=moves,
        particular=particular,
        special=particular | (apart.sizes > 0) | (prefer_apart.sizes > 0),
        links=links,
        apart=apart,
        apart_zones=zones,
        prefer_apart=prefer_apart,
        pins=pins,
        nets=rows.transposed(pins, tasks),
        net_cost=net_cost,
        net_load=net_load,
    )


def _execution_and_moves(tables: Tables, money: Money) -> tuple[np.ndarray, np.ndarray]:
    absent = np.zeros((tables.tasks, 0))
    execution, limited = absent if tables.execution is None else money(tables.execution), absent
    if moves := tables.data.get("moves"):
        if moves.cost:
            migration = moves.count * money(np.array([moves.cost], object))
            execution = execution + migration if execution.size else migration
        if moves.most is not None:
            limited = moves.count
    return np.ascontiguousarray(execution), np.array(limited, np.int32, order="C")


def _nets(tables: Tables, money: Money) -> tuple[Rows, np.ndarray, np.ndarray]:
    """The signals and what loads the bus, as one list of nets with a cost and a load each."""
    nothing = np.zeros(0, np.int64)
    parts = [(nothing, nothing, np.zeros(0), nothing)]
    if signals := tables.data.get("signals"):
        parts.append((np.diff(signals.first), signals.pins, money(signals.weight), np.zeros(len(signals.weight), int)))
    if bus := tables.data.get("bus"):
        parts.append((np.diff(bus.nets.first), bus.nets.pins, np.zeros(len(bus.nets.weight)), bus.nets.weight))
    sizes, pins, cost, load = map(np.concatenate, zip(*parts, strict=True))
    return distinct_nets(rows.rows_of(np.append(0, np.cumsum(sizes)), pins), cost, load.astype(np.int64), tables.tasks)
