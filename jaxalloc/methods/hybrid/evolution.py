"""One run: breed a generation for the device, and take in what comes back."""

import math
from typing import Any

import numpy as np

from jaxalloc.kernels.search.graph import Neighbours
from jaxalloc.kernels.search.lane import Lane, Plan
from jaxalloc.methods.hybrid import breeding
from jaxalloc.methods.hybrid.budget import Budget
from jaxalloc.methods.hybrid.growing import grown
from jaxalloc.methods.hybrid.instance import Instance
from jaxalloc.methods.hybrid.lanes import Child, designs_of, lanes_of
from jaxalloc.methods.hybrid.population import Member, member_of, survivors
from jaxalloc.methods.hybrid.purchases import MARGINS
from jaxalloc.methods.hybrid.recipe import Recipe
from jaxalloc.methods.hybrid.tactics import Tactics
from jaxalloc.methods.settings import HybridSettings
from jaxalloc.model.request import Request
from jaxalloc.model.result import StopReason
from jaxalloc.model.tables import Design

FIRST_WEIGHT = 6.0
"""In the money scale, for an overload of one mean demand."""


class Evolution:
    def __init__(self, request: Request, instance: Instance, budget: Budget, recipe: Recipe) -> None:
        self.request, self.instance, self.budget = request, instance, budget
        self._recipe, self._settings = recipe, HybridSettings(**request.settings)
        self.generation = self.best_generation = self.founders = 0
        self.members = [member_of(instance.exact, request.start or instance.packing)]
        self.weight = FIRST_WEIGHT * instance.money_scale / instance.mean_demand
        """[resources] The penalty weights at which newcomers hover between feasible and not."""
        self.tactics = Tactics()
        self._brood: list[tuple[Child, dict[str, Any] | None]] = []

    @property
    def best(self) -> Member:
        return self.members[0]

    def stop_reason(self) -> StopReason | None:
        if self.best.merit <= (0, self.request.lower_bound):
            return "proved"
        return self.budget.spent(self.generation, self.generation - self.best_generation)

    def progress(self) -> float:
        return self.budget.progress(self.generation, self.generation - self.best_generation)

    def breed(self) -> tuple[Lane, Plan]:
        """The next generation. Nothing changes until `absorb`, so a run that resumes breeds the same one again."""
        rng = np.random.default_rng([self.request.seed, self.generation])
        founding = self._founding()
        barred: list[tuple[str, Any]] = []
        if not (self.instance.market.has_choice and self._recipe.purchase_search):
            barred += [("origin", "purchase"), ("retype", True)]
        if not self._recipe.crossing:
            barred += [("origin", "crossing")]
        if not self._recipe.tabu:
            barred += [("tenure", 1)]
        self._brood = []
        for index, tactic in enumerate(self.tactics.draw(self.budget.brood, barred, rng)):
            # Some of a large brood go on from the best design even while the population is being founded.
            if (founding and index % 8 != 7) or rng.random() < self._settings.immigrant_fraction:
                self._brood.append((self._newcomer(tactic, rng), None))
            else:
                self._brood.append((self._offspring(tactic, rng), tactic))
        sweeps = self.budget.sweeps(self.generation, founding=founding)
        return lanes_of([child for child, _ in self._brood], self.instance, self.weight, sweeps, self._recipe, rng)

    def absorb(self, lanes: Lane) -> None:
        instance, before = self.instance, self.best.merit
        children = [member_of(instance.exact, design) for design in designs_of(lanes, instance.exact.tasks)]
        spacing = self._recipe.spacing * max(0.0, 1 - self.progress() / 0.9)
        self.members, gains = survivors(self.members, children, self._size(), spacing, typed=instance.typed)
        weights = []
        for (bred, tactic), child, gain, weight in zip(self._brood, children, gains, lanes.weight, strict=True):
            if tactic is None and not child.merit[0]:
                weights.append(np.asarray(weight)[:, : len(bred.design.type_of)].mean(axis=1))
            elif tactic is not None and self._recipe.learning:
                self.tactics.learn(tactic, math.sqrt(min(gain * instance.money_ratio / instance.money_scale / 2, 1)))
        if weights:
            trust = 1 if self.generation < 2 else len(weights) / (len(weights) + 4)
            self.weight = self.weight ** (1 - trust) * np.median(weights, axis=0) ** trust
        if self.generation and self._founding():
            self.founders += len(children)
        self.generation += 1
        if self.best.merit < before:
            self.best_generation = self.generation

    def _founding(self) -> bool:
        return self.founders < max(self._size(), self.budget.founders())

    def _size(self) -> int:
        return self._settings.population_size or self.budget.population_size()

    def _newcomer(self, tactic: dict[str, Any], rng: np.random.Generator) -> Child:
        """A purchase with its tasks placed afresh, cooled from a temperature at which they move freely."""
        market, purchase = self.instance.market, self._purchase_of(self.best.design)
        # With all slots filled, the local search picks: that suits low prices, and types that differ in more than size.
        lavish = 0.5 if self.best.merit[0] else 0.3 if self.instance.typed else 0.08
        if not market.has_choice or rng.random() < lavish:
            purchase = market.topped_up(0 * purchase, rng, free_only=False)
        elif not self._recipe.purchase_search:
            purchase = market.topped_up(purchase, rng, free_only=False)
        elif self.generation > 1 and rng.random() < 0.5:
            purchase = market.neighbour(purchase, rng)
        elif len(covers := market.covers(MARGINS[rng.integers(len(MARGINS))])):
            purchase = covers[int(len(covers) ** rng.random()) - 1]
        type_of = np.repeat(np.arange(len(purchase)), market.topped_up(purchase, rng, free_only=True))
        if isinstance(self.instance.arrays.links, Neighbours) and rng.random() < self._recipe.grown:
            design, hottest = grown(self.instance.arrays, type_of, rng, self.budget.raise_if_stopped), 2
        else:
            design, hottest = Design(np.full(self.instance.exact.tasks, -1), type_of), 3
        temperatures = 0.45 * hottest ** rng.random(), rng.uniform(0.1, 0.25)
        learnt = {choice: tactic[choice] for choice in ("tenure", "retype")}
        return Child(design, *temperatures, firmness=1.5, rise=0.01, fall=0.04, toll=1.4, **learnt)

    def _offspring(self, tactic: dict[str, Any], rng: np.random.Generator) -> Child:
        market, members = self.instance.market, self.members
        first = rng.integers(len(members), size=2).min()
        if members[-1].merit[0] and rng.random() < 0.08:
            first = len(members) - 1 - rng.integers(min(2, len(members)))
        design = members[first].design
        purchase = self._purchase_of(design)
        if tactic["origin"] == "crossing" and len(members) > 1:
            father = members[(first + rng.integers(1, len(members))) % len(members)].design
            share = rng.uniform(0.1, 0.5)
            design = breeding.cross(design, father, market.count, share, rng, typed=self.instance.typed)
            crossed = self._purchase_of(design)
            # A mix of two tight purchases is seldom tight: it is either too small or too dear.
            if not market.has_choice or (market.slack(crossed) >= market.slack(purchase) / 2 and rng.random() < 0.7):
                purchase = crossed
        elif tactic["origin"] == "purchase":
            purchase = market.neighbour(purchase, rng)
        design = breeding.with_purchase(design, market.topped_up(purchase, rng, free_only=True), rng)
        learnt = {choice: tactic[choice] for choice in ("firmness", "rise", "fall", "toll", "tenure", "retype")}
        return Child(design, tactic["temperature"], 0.75 * tactic["temperature"], **learnt)

    def _purchase_of(self, design: Design) -> np.ndarray:
        market = self.instance.market
        return np.bincount(design.type_of, minlength=len(market.count))
