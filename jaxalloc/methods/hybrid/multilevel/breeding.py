"""Make jobs from a population. Importing this loads Numba."""

import functools
import itertools
import math

import numpy as np

from jaxalloc.methods.hybrid.multilevel.cycle import Cycle, Plan
from jaxalloc.methods.hybrid.multilevel.instance import instance_of
from jaxalloc.methods.hybrid.multilevel.purchases import Market, with_purchase
from jaxalloc.methods.hybrid.multilevel.tactics import CLUSTERS_A_SLOT, HEATS, ORIGINS, Tactic
from jaxalloc.model.entities import Link, Processor, Task
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.tabulation import tables_of

COVER_STEPS = 20_000
SMALL_PROCESSOR = 6
"""With fewer tasks than this on each, processors are best bought and sold within the annealing."""


class Breeder:
    def __init__(self, tables: Tables) -> None:
        self.instance = instance_of(tables)
        self._market = Market(self.instance)

    def prior(self, best: Design | None, *, parents: int) -> np.ndarray:
        """For `Tactics.draw`. `parents` is the number to choose from: 0 for an immigrant."""
        level, choice = self.instance.level, self._market.has_choice
        tied = bool(len(level.links.column) or len(level.net_cost))
        small = best is not None and level.tasks < SMALL_PROCESSOR * len(best.type_of)
        origin = [1, tied and parents > 1, choice * (0.3 if small else 2), 0]
        heat = [1, 2, 2, 1] if parents else [0, 1, 3, 1]
        depth = [1, 2, 1, 1 if parents else 0]
        shopping = [1, choice * (10 if small else 0.1), 0, 0]
        return np.array([origin, heat, depth, shopping], float)

    def job(
        self,
        tactic: Tactic,
        parents: list[Design],
        best: Design | None,
        work: float,
        deadline: float,
        rng: np.random.Generator,
    ) -> Cycle:
        """From the first parent, or from nothing if there is none."""
        if parents:
            start = self._within_counts(parents[0], rng)
            if ORIGINS[tactic.origin] == "purchase":
                start = with_purchase(start, self._other_purchase(start, rng), self._market, rng)
            side = parents[0].slot_of
            if ORIGINS[tactic.origin] == "recombination":
                side = side * len(parents[1].type_of) + parents[1].slot_of
        else:
            side = np.full(self.instance.level.tasks, -1)
            purchase = self._first_purchase(best, rng)
            start = Design(side, np.repeat(np.arange(len(purchase)), purchase))
        plan = Plan(
            start, side, CLUSTERS_A_SLOT[tactic.depth], HEATS[tactic.heat], bool(tactic.shopping), work, deadline
        )
        return Cycle(self.instance, plan, rng)

    def _within_counts(self, design: Design, rng: np.random.Generator) -> Design:
        """Without the processors that are not for sale, and with all others if they are free."""
        market = self._market
        purchase = np.minimum(self._purchase_of(design), self.instance.catalog.stock)
        if not market.has_choice:
            purchase = np.maximum(purchase, market.count)
        if not 0 < purchase.sum() <= market.slots:
            purchase = self._first_purchase(None, rng)
        return with_purchase(design, purchase, market, rng)

    def _purchase_of(self, design: Design) -> np.ndarray:
        return np.bincount(design.type_of, minlength=len(self._market.count))

    def _first_purchase(self, best: Design | None, rng: np.random.Generator) -> np.ndarray:
        market = self._market
        if not market.has_choice:
            return market.count
        known = market.greedy() if best is None else np.minimum(self._purchase_of(best), market.count)
        if market.slack(known) < 0:
            known = market.greedy()
        # The smaller the tasks are beside a processor, the tighter they can be packed.
        grain = known.sum() / self.instance.level.tasks
        slack = min(max(market.slack(known), 0) * rng.uniform(0, 1.5), grain * 10 ** rng.uniform(-2.5, -0.5))
        return market.cover(known, slack, self._surcharge(known, rng), COVER_STEPS, rng)

    def _other_purchase(self, design: Design, rng: np.random.Generator) -> np.ndarray:
        """A few trades away. The cheapest covers often cannot be packed, so some of the present slack must remain."""
        market, purchase = self._market, self._purchase_of(design)
        grain = purchase.sum() / self.instance.level.tasks
        slack = max(market.slack(purchase), 0) * rng.uniform(0, 1.3) + grain * 10 ** rng.uniform(-4, -1)
        return market.cover(purchase, slack, self._surcharge(purchase, rng), int(10 ** rng.uniform(1.5, 3.7)), rng)

    def _surcharge(self, purchase: np.ndarray, rng: np.random.Generator) -> float:
        level = self.instance.level
        ties = level.links.weight.sum() / 2 + level.net_cost.sum()
        return float(ties / max(purchase.sum(), 1) * 10 ** rng.uniform(-2.5, -0.3))


@functools.cache
def compile_loops() -> None:
    """Run every compiled loop once, on a chain of a few tasks."""
    names = [str(task) for task in range(12)]
    problem = Problem(
        tasks=[Task(name, 1) for name in names],
        processors=[Processor("processor", 8, price=1, count=2)],
        links=[Link(pair, 1) for pair in itertools.pairwise(names)],
    )
    job = Breeder(tables_of(problem)).job(Tactic(0, 0, 0, 0), [], None, 1000, math.inf, np.random.default_rng(0))
    for _ in job.steps:
        pass
