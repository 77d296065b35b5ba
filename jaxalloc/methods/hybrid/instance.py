"""What the search works out about a problem once: its arrays, how many slots it needs, and its natural scales."""

import dataclasses
import functools
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from jaxalloc.kernels.search.placement import SearchArrays
from jaxalloc.methods.first_fit import constructive
from jaxalloc.methods.hybrid.packing import pack_for_search
from jaxalloc.methods.hybrid.purchases import Market
from jaxalloc.model.errors import InputError
from jaxalloc.model.tables import Design, Tables, sum_by
from jaxalloc.runtime.padding import bucket
from jaxalloc.runtime.scaling import for_device

LARGEST_TABLE = 40_000_000


@dataclass(frozen=True, eq=False)
class Instance:
    exact: Tables
    """Designs are ranked by these."""
    scaled: Tables
    packing: Design
    arrays: SearchArrays
    market: Market
    typed: bool
    """Whether it matters to a task which type it runs on, beyond there being room."""
    money_scale: float
    """A typical difference in cost between two places for one task."""
    mean_demand: np.ndarray

    @property
    def slots(self) -> int:
        return self.market.slots

    @functools.cached_property
    def money_ratio(self) -> Fraction:
        """Turns the exact tables' money into the device's."""
        return self.exact.money_unit / self.scaled.money_unit


@functools.lru_cache(maxsize=32)
def instance_of(tables: Tables, least_slots: int) -> Instance:
    packing = constructive(tables)
    scaled = for_device(tables, packing)
    typed = not tables.allowed.all() or tables.demand.shape[1] > 1
    typed |= tables.execution is not None or tables.distance is not None
    slots = bucket(max(least_slots, _slots_needed(scaled, packing, typed)), least=16, steps_per_doubling=2)
    if len(packing.type_of) * tables.tasks > LARGEST_TABLE:
        raise InputError(
            f'{tables.tasks:,} tasks on about {len(packing.type_of):,} processors are too many for "hybrid": '
            f'their product may be {LARGEST_TABLE:,}. Split the problem, or use the method "first-fit".'
        )
    searched = _allowed_as_resource(scaled)
    return Instance(
        exact=tables,
        scaled=scaled,
        packing=packing,
        arrays=pack_for_search(searched, slots),
        market=Market(tables, slots),
        typed=typed,
        money_scale=_money_scale(scaled, len(packing.type_of)),
        mean_demand=np.maximum(searched.mean_demand, 0.25),
    )


def _slots_needed(tables: Tables, packing: Design, typed: bool) -> int:
    needed = len(packing.type_of) * 5 // 4 + 3
    if typed:
        needed += tables.types
    if tables.execution is not None:
        # Enough for every task to run where it is cheapest, however small those processors are.
        favourite = np.where(tables.fits, tables.execution, tables.execution.max() + 1).argmin(axis=1)
        load = sum_by(favourite, tables.typed_demand[np.arange(tables.tasks), favourite], tables.types)
        needed += int(2 * (load / np.maximum(tables.capacity, 1)).max(axis=1).sum())
    return min(needed, int(tables.count.sum()), tables.tasks + tables.types * typed)


def _allowed_as_resource(tables: Tables) -> Tables:
    if tables.allowed.all():
        return tables
    return dataclasses.replace(
        tables,
        demand=np.concatenate([tables.typed_demand, ~tables.allowed[:, :, None]], axis=2),
        capacity=np.pad(tables.capacity, ((0, 0), (0, 1))),
    )


def _money_scale(tables: Tables, processors: int) -> float:
    """A few prohibitive costs, which stand for constraints, must not set it."""
    variance = 0.0
    if len(tables.link_cost):
        links_to_a_slot = 2 * len(tables.link_cost) / tables.tasks / (processors if tables.distance is None else 1)
        usual = np.minimum(tables.link_cost, 5 * np.quantile(tables.link_cost, 0.9, method="lower"))
        variance = np.square(usual, dtype=float).mean() * max(1, links_to_a_slot)
        if tables.distance is not None:
            variance *= np.var(tables.distance * ~np.eye(tables.types, dtype=bool)) / 16 + 1e-3
    if tables.execution is not None:
        above_least = np.sort(tables.execution, axis=1) - tables.execution.min(axis=1, keepdims=True)
        regret = above_least[np.arange(tables.tasks), (above_least > 0).argmax(axis=1)]
        if regret.any():
            variance += min(tables.execution.var(axis=1).mean() / 64, np.median(regret[regret > 0]) ** 2)
    return float(np.sqrt(variance)) or max(float(tables.price.mean()) * processors / tables.tasks / 20, 0.1)
