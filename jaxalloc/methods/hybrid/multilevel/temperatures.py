"""Choose the cooling schedule of a level from the size of its costs, so that no temperature needs tuning."""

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


def schedule_for(
    level: Level, catalog: Catalog, purchase_price: float, heat: float, *, may_open: bool, finest: bool
) -> Schedule:
    """Cool from the largest kind of stake to below the smallest. Only the finest level has to end feasible."""
    stakes = [TIE_HEAT * _typical(_tie_norms(level, catalog))]
    if level.placement_cost.shape[1] > 1:
        sample = np.sort(level.placement_cost[:: 1 + level.tasks // 500], axis=1)
        stakes.append(PLACEMENT_HEAT * _typical(sample[:, min(2, sample.shape[1] - 1)] - sample[:, 0]))
    if may_open or not any(stakes):
        stakes.append(PRICE_HEAT * purchase_price / level.tasks)
    stakes = [float(stake * heat) for stake in stakes if stake > 0] or [heat]
    cold = min(stakes) / (FINE_COOLING if finest else COARSE_COOLING)
    tolerance = MAY_OPEN_TOLERANCE if may_open else TOLERANCE
    return Schedule(
        hot=max(stakes),
        cold=cold,
        first_tolerance=tolerance,
        last_tolerance=0.0 if finest else tolerance,
        least_weight=LEAST_WEIGHT * cold,
        cut_load_unit=max(float(level.net_load.sum()) / level.tasks, 1.0),
    )


def _tie_norms(level: Level, catalog: Catalog) -> np.ndarray:
    """[tasks] The root of the sum of squares of its pairs' and nets' costs. Many small ties mostly cancel out."""
    factor = catalog.distance.std() + 0.1 * catalog.distance.mean() if len(catalog.distance) else 1
    squares = np.bincount(level.links.row, (factor * level.links.weight) ** 2, level.tasks)
    squares = squares + np.bincount(level.sharing.row, level.sharing.weight**2, level.tasks)
    return np.sqrt(squares + np.bincount(level.nets.row, level.net_cost[level.nets.column] ** 2, level.tasks))


def _typical(stakes: np.ndarray) -> float:
    """The geometric mean of the positive stakes, which a few huge ones do not sway."""
    positive = stakes[stakes > 0]
    return float(np.exp(np.log(positive).mean())) if len(positive) else 0.0
