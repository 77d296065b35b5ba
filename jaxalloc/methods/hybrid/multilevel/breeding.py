"""The variation operators: turn a tactic and its parents into a job. Importing this loads Numba."""

import functools
import math
from fractions import Fraction

import numpy as np

from jaxalloc.form import Form
from jaxalloc.form.example import chain
from jaxalloc.methods.hybrid.multilevel.cycle import Cycle, CyclePlan
from jaxalloc.methods.hybrid.multilevel.instance import instance_of
from jaxalloc.methods.hybrid.multilevel.parts import sorted_parts
from jaxalloc.methods.hybrid.multilevel.purchases import Market, with_purchase
from jaxalloc.methods.hybrid.multilevel.tactics import CLUSTERS_A_SLOT, HEATS, ORIGINS, PRESSURES, RATINGS, Tactic
from jaxalloc.methods.hybrid.multilevel.temperatures import load_stake
from jaxalloc.model.tables import Design

SMALL_PROCESSOR = 6
"""With fewer tasks than this on a processor, it pays to let the annealing open and close processors."""
NEARLY_FULL = 0.85
"""A limit over nets is put under pressure if the best design uses more than this share of it."""


class Breeder:
    def __init__(self, form: Form) -> None:
        self.instance = instance_of(form)
        self._market = Market(self.instance)
        stake = load_stake(self.instance.level)
        self._load_price = stake and self._market.cost_a_task() / stake

    def prior(self, best: Design | None, *, feasible: bool, parents: int) -> np.ndarray:
        """[choices, options] The odds of each option before any learning. An immigrant has 0 `parents`."""
        level, choice = self.instance.level, self._market.has_choice
        tied = bool(len(level.links.column) or len(level.net_cost))
        small = best is not None and level.tasks < SMALL_PROCESSOR * len(best.type_of)
        origin = [1, 2 * (tied and parents > 1), choice * (0.3 if small else 2), 0] if parents else [0, 0, 0, 1]
        heat = [1, 2, 2, 1] if parents else [0, 2, 3, 0.5]
        depth = [2, 2, 1, 0.5 if parents else 0]
        may_open = [1, choice * (10 if small else 0.1), 0, 0]
        pressure = [1, 0, 0, 0]
        if self._load_price and self._presses(best, feasible):
            # A cover knows nothing of the traffic, so the annealing had better choose the processors itself.
            may_open[1] = choice * (10 if small or not feasible else 2)
            pressure = [1, 1, 2, 2] if feasible else [0, 0, 1, 4]
        return np.array([origin, heat, depth, np.ones(len(RATINGS)), may_open, pressure], float)

    def _presses(self, best: Design | None, feasible: bool) -> bool:
        """Whether the limit over nets is in the way. One with room to spare has a Lagrange multiplier of 0."""
        limit = sorted_parts(self.instance.form)[0].net_limit
        if best is None or limit is None:
            return False
        is_nearly_full = int(limit.value(best)) > Fraction(NEARLY_FULL) * (limit.most or 0)
        return is_nearly_full or (limit.is_tight and not feasible)

    def job(
        self,
        tactic: Tactic,
        parents: list[Design],
        best: Design | None,
        work: float,
        deadline: float,
        temperature: float,
        rng: np.random.Generator,
    ) -> Cycle:
        """A job that starts from the first parent, or from nothing if there is none."""
        origin, instance, market = ORIGINS[tactic.origin], self.instance, self._market
        if parents:
            side = parents[0].slot_of
            start = with_purchase(parents[0], market.available(parents[0], rng), market, rng)
            if origin == "purchase":
                start = with_purchase(start, market.neighbour(start, rng), market, rng)
            if origin == "recombination":
                side = side * len(parents[1].type_of) + parents[1].slot_of
        else:
            side = np.full(instance.level.tasks, -1)
            purchase = market.ample(rng) if tactic.pressure and tactic.may_open else market.fresh(best, rng)
            start = Design(side, np.repeat(np.arange(instance.form.types), purchase))
        plan = CyclePlan(
            start=start,
            side=side,
            clusters_a_slot=CLUSTERS_A_SLOT[tactic.depth],
            rating=RATINGS[tactic.rating],
            heat=HEATS[tactic.heat] * temperature,
            load_price=PRESSURES[tactic.pressure] * self._load_price,
            may_open=bool(tactic.may_open),
            work=work,
            deadline=deadline,
        )
        return Cycle(instance, plan, rng)


@functools.cache
def compile_loops() -> None:
    """Run every compiled loop once, on a chain of a few tasks."""
    breeder, immigrant = Breeder(chain(40, per_processor=25)), Tactic(ORIGINS.index("nothing"), 0, 0, 0, 0, 0)
    for _ in breeder.job(immigrant, [], None, 1000, math.inf, 1, np.random.default_rng(0)).steps:
        pass
