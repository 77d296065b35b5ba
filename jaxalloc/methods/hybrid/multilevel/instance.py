"""From a problem's exact tables to the finest level and the catalog."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from jaxalloc.methods.hybrid.multilevel import rows
from jaxalloc.methods.hybrid.multilevel.catalog import Catalog, price_index
from jaxalloc.methods.hybrid.multilevel.level import Level, unit_of
from jaxalloc.model.tables import Tables

LARGEST_LOAD = 2**60
MONEY_BITS = 200
"""Longer amounts lose their last digits, so that no sum or product leaves the range of a float."""


class Instance(NamedTuple):
    tables: Tables
    level: Level
    catalog: Catalog
    slots: int
    """The most processors that a design can have."""
    money_unit: Fraction
    """What 1 in the level and the catalog is to the user."""


def instance_of(tables: Tables) -> Instance:
    tasks, types = tables.tasks, tables.types
    demand, capacity = _loads(tables)
    far = 1 if tables.distance is None else max(1, int(tables.distance.max()))
    amounts = (tables.price, tables.link_cost, tables.execution)
    shift = max(_excess_bits(values) for values in amounts if values is not None)
    distance_shift = max(0, far.bit_length() - MONEY_BITS)

    def money(values: np.ndarray, bits: int = shift + distance_shift) -> np.ndarray:
        return np.array(values / 2**bits if bits else values, np.float64, order="C")

    absent = np.zeros((tasks, 0))
    execution = absent if tables.execution is None else money(tables.execution)
    forbidden = absent.astype(bool) if tables.allowed.all() else np.ascontiguousarray(~tables.allowed)
    moves = absent.astype(np.int64)
    links = rows.symmetric(tables.link_ends, money(tables.link_cost, shift), tasks)
    apart = rows.symmetric(tables.apart_pairs, None, tasks)
    apart_zones, prefer_apart, pins = rows.empty(tasks), rows.empty(tasks), rows.empty(0)
    net_cost, net_load = np.zeros(0), np.zeros(0, np.int64)

    particular = forbidden.any(axis=1) | execution.any(axis=1) | moves.any(axis=1) | (apart_zones.sizes > 0)
    particular |= (demand != demand[:, :1]).any(axis=(1, 2))
    if tables.distance is not None:
        particular |= links.sizes > 0
    size = demand.min(axis=1)
    level = Level(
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
        apart_zones=apart_zones,
        prefer_apart=prefer_apart,
        pins=pins,
        nets=rows.transposed(pins, tasks),
        net_cost=net_cost,
        net_load=net_load,
    )
    price, count = money(tables.price), np.array(tables.count, np.int64)
    catalog = Catalog(
        price=price,
        stock=count,
        capacity=capacity,
        distance=np.zeros((0, 0)) if tables.distance is None else money(tables.distance, distance_shift),
        zone_of=np.zeros(types, np.int64),
        bus_capacity=math.inf,
        most_moves=math.inf,
        **price_index(price, count, capacity),
    )
    slots = min(tasks, int(count.sum()))
    return Instance(tables, level, catalog, slots, tables.money_unit * 2 ** (shift + distance_shift))


def _excess_bits(values: np.ndarray) -> int:
    return max(0, int(values.max(initial=0)).bit_length() - MONEY_BITS)


def _loads(tables: Tables) -> tuple[np.ndarray, np.ndarray]:
    """Demands and capacities in 64 bits. If they must be rounded, what fits here still fits for the user."""
    demand, capacity = tables.demand, tables.capacity
    if demand.dtype == object:
        largest_load = demand.max(axis=1).sum(axis=0)
        step = largest_load // LARGEST_LOAD + 1
        demand = -(-demand // step)
        # A capacity that can never bind must not start to because demands were rounded up.
        capacity = np.where(capacity >= largest_load, demand.max(axis=1).sum(axis=0), capacity // step)
    return np.array(demand, np.int64, order="C"), np.array(capacity, np.int64, order="C")
