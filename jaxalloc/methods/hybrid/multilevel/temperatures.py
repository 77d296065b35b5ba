"""Choose the cooling schedule of a level from the size of its costs, so that no temperature needs tuning.

To meet a tight limit over nets is to partition a hypergraph, which takes slow cooling. A weight that rises for as long
as the limit is broken acts as a quench, and freezes the design above the limit. So a job may put a *price* on that
load, like a Lagrange multiplier. The load is then a stake like any cost, and its weight stays near the price.
"""

import numpy as np

from jaxalloc.methods.hybrid.multilevel.annealing import Schedule
from jaxalloc.methods.hybrid.multilevel.catalog import Catalog
from jaxalloc.methods.hybrid.multilevel.level import Level

# The first temperature, as a share of what a typical task has at stake: in its links and nets, in its choice among
# the types that suit it best, and in its part of the purchase.
TIE_HEAT = 0.33
PLACEMENT_HEAT = 0.05
PRICE_HEAT = 0.03
FINE_COOLING = 4.0
COARSE_COOLING = 2.0
"""A coarse level need not freeze: the next one starts warm again."""
TOLERANCE = 0.5
MAY_OPEN_TOLERANCE = 0.1
"""Where processors can be opened, overloads are tolerated less, or they would replace capacity that is needed."""
LEAST_WEIGHT = 0.3
"""The least weight of a penalty, as a share of the last temperature."""

# For a job that puts a price on the load.
LEAST_STAKE = 0.5
"""It does not cool on for stakes below this share of the load's. Jobs at a lower price see to those."""
CEILING_RISE = 4.0
"""The load's weight may rise by this factor on the finest level, and once more in the repair."""
RETYPE_TRIES = 10
"""Clusters must find processors of the right size and zone, so types are traded more often than usual."""
FLOOR_RISE, REPAIR_COOLING = 1.3, 0.95
"""Each pass of the repair multiplies the least weight and the temperature by these."""


def schedule_for(
    level: Level,
    catalog: Catalog,
    purchase_price: float,
    heat: float,
    load_price: float,
    *,
    may_open: bool,
    finest: bool,
) -> Schedule:
    """Cool from the largest kind of stake to below the smallest. Only the finest level has to end feasible."""
    in_load = TIE_HEAT * load_price * load_stake(level)
    stakes = [TIE_HEAT * _typical(_tie_norms(level, catalog)), in_load]
    if level.placement_cost.shape[1] > 1:
        sample = np.sort(level.placement_cost[:: 1 + level.tasks // 500], axis=1)
        stakes.append(PLACEMENT_HEAT * _typical(sample[:, min(2, sample.shape[1] - 1)] - sample[:, 0]))
    if may_open or not any(stakes):
        stakes.append(PRICE_HEAT * purchase_price / level.tasks)
    stakes = [float(stake * heat) for stake in stakes if stake > 0] or [heat]
    cold = max(min(stakes), LEAST_STAKE * in_load * heat) / (FINE_COOLING if finest else COARSE_COOLING)
    tolerance = MAY_OPEN_TOLERANCE if may_open else TOLERANCE
    schedule = Schedule(
        hot=max(stakes),
        cold=cold,
        first_tolerance=tolerance,
        last_tolerance=0.0 if finest else tolerance,
        least_weight=LEAST_WEIGHT * cold,
        cut_load_unit=max(float(level.net_load.sum()) / level.tasks, 1.0),
    )
    if not load_price:
        return schedule
    return schedule._replace(
        first_ceiling=load_price, last_ceiling=load_price * (CEILING_RISE if finest else 1), retype_tries=RETYPE_TRIES
    )


def repair_schedule(schedule: Schedule, passes: int, load_price: float) -> Schedule:
    """For the pass of a repair that follows so many. Weights no longer fall.

    A priced load would keep pushing tasks onto whichever processor has the lowest weight. So all weights then rise
    together, until they match the load's.
    """
    schedule = schedule._replace(last_tolerance=0.0)
    if not load_price:
        return schedule
    ceiling = schedule.last_ceiling * CEILING_RISE
    least_weight = min(schedule.least_weight * FLOOR_RISE**passes, ceiling * schedule.cut_load_unit)
    cold = schedule.cold * REPAIR_COOLING**passes
    return schedule._replace(last_ceiling=ceiling, least_weight=least_weight, cold=cold)


def load_stake(level: Level) -> float:
    """What a typical task has at stake in the limit over nets, in units of its load."""
    return _typical(np.sqrt(_net_squares(level, level.net_load)))


def _tie_norms(level: Level, catalog: Catalog) -> np.ndarray:
    """[tasks] The root of the sum of squares of its pairs' and nets' costs. Many small ties mostly cancel out."""
    factor = catalog.distance.std() + 0.1 * catalog.distance.mean() if len(catalog.distance) else 1
    squares = np.bincount(level.links.row, (factor * level.links.weight) ** 2, level.tasks)
    squares = squares + np.bincount(level.sharing.row, level.sharing.weight**2, level.tasks)
    return np.sqrt(squares + _net_squares(level, level.net_cost))


def _net_squares(level: Level, net_weight: np.ndarray) -> np.ndarray:
    """[tasks] The sum of the squares of its nets' weights."""
    return np.bincount(level.nets.row, np.square(net_weight[level.nets.column], dtype=float), level.tasks)


def _typical(stakes: np.ndarray) -> float:
    """The geometric mean of the positive stakes, which a few huge ones do not sway."""
    positive = stakes[stakes > 0]
    return float(np.exp(np.log(positive).mean())) if len(positive) else 0.0
