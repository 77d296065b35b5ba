"""The stages of column generation on one packing, from a first design to the repair of its worst processors."""

import math

import numpy as np

from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.exact.patterns.budget import Budget
from jaxalloc.exact.patterns.first_duals import first_duals, shared_out
from jaxalloc.exact.patterns.generation import Generation, reduced_costs
from jaxalloc.exact.patterns.master import Master, Order
from jaxalloc.exact.patterns.packing import Packing, Pattern, total_cost
from jaxalloc.exact.patterns.pricing import Pricer
from jaxalloc.exact.patterns.rounding import dive, pack_greedily
from jaxalloc.exact.patterns.tree import Tree
from jaxalloc.exact.presolve import drop_dominated
from jaxalloc.exact.purchase_bound import Need, cheapest_cover, needs_of
from jaxalloc.form import Form

# Shares of the work that is left when a stage begins.
FIRST_DUALS_SHARE = 0.5
GREEDY_SHARE = 0.1
SIZE_BONUSES = 0.0, 0.5, 0.0, 1.5
# Shares of the cost that are not worth more work: in the bound, and between the bound and the design.
BOUND_TOLERANCE = 2e-4
GAP_TOLERANCE = 2e-4
# Numbers of processors that are solved again at once.
SUBSETS = 6, 12, 24, 48, 96, 192
MOST_SUBSET_CLASSES = 250
SUBSET_ROUNDS = 15
SUBSET_TOLERANCE = 5e-4
MOST_FAILURES = 40
# Each repair counts this much less in a size's record than the one after it.
FORGETTING = 0.7
# No size gets less than this share of the mean work.
EXPLORING = 0.25
# Nominal seconds.
SUBSET = 1e-3
SUBSET_TASK = 1e-6
OFFER = 3e-4
OFFER_ITEM = 0.3e-6


class Search:
    """Finds designs and a bound for `form`, and hands each improvement to `best`.

    Args:
        form: Those of `best`, or a relaxation of them with the same tasks and entries, and no distances.
        left_out: A bound on the costs that the relaxation leaves out.

    Attributes:
        plan: The set of patterns that holds every task at the least cost so far.
    """

    def __init__(self, best: Incumbent, form: Form, left_out: int = 0) -> None:
        self.best, self.left_out, self.catalog = best, left_out, drop_dominated(form)
        self.packing = packing = Packing(self.catalog.form, best.cost)
        self.order, self.rng = Order.whole(packing), np.random.default_rng(best.seed)
        self.pricer = Pricer(packing, self.rng)
        self.plan = [] if best.design is None else packing.patterns_of(self.catalog.reduce(best.design))
        self.cost, self.bound = total_cost(self.plan) if self.plan else math.inf, 0
        self._root: Generation | None = None

    def settled(self, tolerance: float = GAP_TOLERANCE) -> bool:
        if self.best.proved or not self.plan:
            return self.best.proved
        cost = self.packing.in_money(int(self.cost))
        bound = self.packing.in_money(self.bound)
        if self.catalog.original is self.best.form:
            bound = max(bound, self.best.bound)
        return cost - bound <= tolerance * cost

    def offer(self, plan: list[Pattern] | None, budget: Budget) -> None:
        """A plan of equal cost replaces the old one too, which lets the search drift."""
        if plan and (cost := total_cost(plan)) <= self.cost:
            better, self.plan, self.cost = cost < self.cost, plan, cost
            if better:
                self._report(plan, budget)

    def start(self, budget: Budget) -> None:
        """A first bound, and a first design."""
        packing, form = self.packing, self.packing.form
        needs = _needs(form) if packing.linked else []
        duals, self.pricer.weights = first_duals(packing, self.order, budget.share(FIRST_DUALS_SHARE))
        duals = duals._replace(need=np.zeros(len(needs), np.int64))
        if packing.linked and self.plan:
            duals = shared_out(packing, self.plan, len(needs))
        master = Master(packing, self.order, needs)
        self._root = root = Generation(master, self.pricer, duals, self._raise_bound)
        master.add(self.plan, budget)
        master.add(root.search(duals, budget), budget)
        if not self.settled():
            self._pack(master, duals.task, budget.share(GREEDY_SHARE))

    @property
    def root(self) -> Generation:
        """Column generation on the whole problem."""
        assert self._root is not None
        return self._root

    def generate(self, budget: Budget) -> None:
        if not self.settled():
            self.root.master.add(self.plan, budget)
            self.root.run(budget, BOUND_TOLERANCE, enough=self.cost)

    def round(self, budget: Budget) -> None:
        """Dive from the master's optimum."""
        if self.root.relaxed is not None and not self.settled():
            self.offer(dive(self.root.master, self.pricer, self.root.relaxed, self.cost, self.rng, budget), budget)

    def branch(self, budget: Budget) -> None:
        """Branch on the purchase, until the best design is proved. The form must be the whole problem."""
        best, packing = self.best, self.packing
        if best.cost is None or best.proved:
            return

        def most_cost() -> int:
            assert best.cost is not None
            return packing.scaled(best.cost - 1)

        if Tree(self.root, most_cost, lambda plan: self._report(plan, budget)).run(budget):
            best.bound = max(best.bound, best.cost)

    def _report(self, plan: list[Pattern], budget: Budget) -> None:
        form = self.best.form
        self.best.offer(self.catalog.restore(self.packing.design(plan)))
        budget.spend(OFFER + OFFER_ITEM * (form.tasks + len(form.conflict_groups) + len(form.link_cost)))

    def _raise_bound(self, bound: int) -> None:
        self.bound = max(self.bound, bound)
        self.best.bound = max(self.best.bound, self.packing.in_money(bound) + self.left_out)

    def _pack(self, master: Master, dual: np.ndarray, budget: Budget) -> None:
        """Greedy packings, each valuing the tasks by what they cost in the last: sequential value correction."""
        value = dual.astype(float)
        for size_bonus in SIZE_BONUSES:
            if (plan := pack_greedily(self.pricer, self.order, value.astype(np.int64), budget, size_bonus)) is None:
                continue
            self.offer(plan, budget)
            master.add(plan, budget)
            if self.settled() or not budget.left:
                return
            paid = np.zeros(len(dual))
            for pattern in plan:
                members = list(pattern.members)
                np.add.at(paid, members, pattern.cost * (value[members] + 1) / (value[members] + 1).sum())
            value = 0.7 * value + 0.3 * paid / self.order.stock

    def repair(self, budget: Budget, least_share: float = 0.0) -> None:
        """Solve a few processors again, many times over: a large neighbourhood search.

        Most of the work goes to the number of processors that has lately saved most for it. It ends after many
        failures, or when at that rate the budget would close less than `least_share` of the gap.
        """
        if not self.plan:
            return
        classes_each = sum(len(set(pattern.members)) for pattern in self.plan) / len(self.plan)
        sizes = [
            size
            for size in SUBSETS
            if size == SUBSETS[0]
            or (size < 2 * len(self.plan) and min(size * classes_each / 2, self.packing.classes) <= MOST_SUBSET_CLASSES)
        ]
        saved, lately, spent = np.zeros((3, len(sizes)))
        failures = 0
        while budget.left and not self.settled() and failures < MOST_FAILURES:
            rate = saved / np.maximum(lately, 1e-9)
            if spent.all() and float(rate.max()) * min(budget.left, 1e9) < least_share * (self.cost - self.bound):
                return
            exploring = not spent.all() or not rate.any() or spent.min() < EXPLORING * spent.mean()
            choice = spent.argmin() if exploring else rate.argmax()
            cost, before = self.cost, budget.spent
            self._solve_again(sizes[choice], budget)
            saved[choice] = FORGETTING * saved[choice] + cost - self.cost
            lately[choice] = FORGETTING * lately[choice] + budget.spent - before
            spent[choice] += budget.spent - before
            failures = 0 if self.cost < cost else failures + 1

    def _solve_again(self, size: int, budget: Budget) -> None:
        """Free `size` processors, about half of them picked for a high reduced cost, and dive on their tasks."""
        plan, duals = self.plan, self.root.centre
        waste = np.maximum(reduced_costs(self.root.master, duals, plan), 0) + 1.0
        chance = waste / waste.sum() + 1 / len(plan)
        shuffled = [plan[at] for at in np.argsort(self.rng.exponential(size=len(plan)) / chance).tolist()]
        freed, kept = shuffled[:size], shuffled[size:]
        budget.spend(SUBSET + SUBSET_TASK * self.packing.form.tasks)
        master, cutoff = Master(self.packing, self.order.without(kept)), total_cost(freed) * (1 + 1e-9)
        master.add(freed, budget)
        generation = Generation(master, self.pricer, duals._replace(need=duals.need[:0]))
        generation.converge(budget, SUBSET_TOLERANCE, cutoff, SUBSET_ROUNDS)
        if generation.relaxed is not None:
            repaired = dive(master, self.pricer, generation.relaxed, cutoff, self.rng, budget)
            self.offer(repaired and kept + repaired, budget)


def _needs(form: Form) -> list[Need]:
    """What every purchase must offer, and the least that it costs."""
    needs, price = [*needs_of(form)], form.price.tolist()
    if least := cheapest_cover(needs, price, form.count.tolist()):
        needs.append(Need(least, tuple(min(each, least) for each in price)))
    return needs
