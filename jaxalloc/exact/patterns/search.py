"""The stages that `improve` and `prove` run: a greedy start, column generation, diving, repair and branching."""

import math

import numpy as np

from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.exact.patterns.budget import Budget
from jaxalloc.exact.patterns.first_duals import first_duals, shared_out
from jaxalloc.exact.patterns.generation import ColumnGeneration, reduced_costs
from jaxalloc.exact.patterns.master import Master, Order
from jaxalloc.exact.patterns.packing import Packing, Pattern, total_cost
from jaxalloc.exact.patterns.pricing import Pricer
from jaxalloc.exact.patterns.rounding import dive, pack_greedily
from jaxalloc.exact.patterns.tree import Tree
from jaxalloc.exact.presolve import drop_dominated
from jaxalloc.exact.purchase_bound import Need, least_purchase, needs_of
from jaxalloc.form import Form

# Shares of the work that is left when a stage begins.
FIRST_DUALS_SHARE = 0.5
GREEDY_SHARE = 0.1
# The greedy packing is made once with each of these as its `size_bonus`.
SIZE_BONUSES = 0.0, 0.5, 0.0, 1.5
# Work on the bound ends within this share of the master's value, and all work within this share of the design's cost.
BOUND_TOLERANCE = 2e-4
GAP_TOLERANCE = 2e-4
# A repair frees one of these numbers of processors, and packs their tasks again.
REPAIR_SIZES = 6, 12, 24, 48, 96, 192
MOST_REPAIRED_CLASSES = 250
REPAIR_ROUNDS = 15
REPAIR_TOLERANCE = 5e-4
MOST_FAILURES = 40
# Each size of repair is judged by the money that it saved for its work. Both fade by this factor with each new repair.
FORGETTING = 0.7
# Every size gets at least this share of the mean work, so that one which began badly is tried again.
LEAST_WORK_SHARE = 0.25
# The work of each step, in nominal seconds.
REPAIR_WORK = 1e-3
REPAIR_TASK_WORK = 1e-6
OFFER_WORK = 3e-4
OFFER_ITEM_WORK = 0.3e-6


class Search:
    """Finds designs and a bound for `form`, and hands each improvement to `best`. Making one gives a first of each.

    Args:
        form: That of `best`, or a relaxation of it with the same tasks and entries, and no distances.
        left_out: A bound on the costs that the relaxation leaves out.

    Attributes:
        selection: The cheapest design so far, as a list of patterns.
        root: Column generation on the whole problem.
    """

    def __init__(self, best: Incumbent, form: Form, budget: Budget, left_out: int = 0) -> None:
        self.best, self.left_out, self.catalog = best, left_out, drop_dominated(form)
        self.packing = packing = Packing(self.catalog.form, best.cost)
        self.order, self.rng = Order.whole(packing), np.random.default_rng(best.seed)
        self.pricer = Pricer(packing, self.rng)
        self.selection = [] if best.design is None else packing.patterns_of(self.catalog.reduce(best.design))
        self.cost, self.bound = total_cost(self.selection) if self.selection else math.inf, 0

        needs = _needs(packing.form) if packing.linked else []
        duals, self.pricer.weights = first_duals(packing, self.order, budget.share(FIRST_DUALS_SHARE))
        if packing.linked and self.selection:
            duals = shared_out(packing, self.selection)
        duals, master = duals._replace(need=np.zeros(len(needs), np.int64)), Master(packing, self.order, needs)
        self.root = ColumnGeneration(master, self.pricer, duals, self._raise_bound)
        master.add(self.selection, budget)
        master.add(self.root.search(duals, budget), budget)
        if not self.settled():
            self._pack(master, duals.task, budget.share(GREEDY_SHARE))

    def settled(self) -> bool:
        """Whether the design is so near the bound that more work would not pay."""
        if self.best.proved or not self.selection:
            return self.best.proved
        cost = self.packing.in_money(int(self.cost))
        bound = self.packing.in_money(self.bound)
        if self.catalog.original is self.best.form:
            bound = max(bound, self.best.bound)
        return cost - bound <= GAP_TOLERANCE * cost

    def offer(self, selection: list[Pattern] | None, budget: Budget) -> None:
        """Keep a cheaper design. One of equal cost replaces the old one too, which lets the search drift."""
        if selection and (cost := total_cost(selection)) <= self.cost:
            better, self.selection, self.cost = cost < self.cost, selection, cost
            if better:
                self._report(selection, budget)

    def generate(self, budget: Budget) -> None:
        if not self.settled():
            self.root.master.add(self.selection, budget)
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

        if Tree(self.root, most_cost, lambda selection: self._report(selection, budget)).run(budget):
            best.bound = max(best.bound, best.cost)

    def _report(self, selection: list[Pattern], budget: Budget) -> None:
        form = self.best.form
        self.best.offer(self.catalog.restore(self.packing.design(selection)))
        budget.spend(OFFER_WORK + OFFER_ITEM_WORK * (form.tasks + len(form.conflict_groups) + len(form.link_cost)))

    def _raise_bound(self, bound: int) -> None:
        self.bound = max(self.bound, bound)
        self.best.bound = max(self.best.bound, self.packing.in_money(bound) + self.left_out)

    def _pack(self, master: Master, dual: np.ndarray, budget: Budget) -> None:
        """Sequential value correction: pack greedily several times, valuing each task by what it cost the last time."""
        value = dual.astype(float)
        for size_bonus in SIZE_BONUSES:
            selection = pack_greedily(self.pricer, self.order, value.astype(np.int64), budget, size_bonus)
            if selection is None:
                continue
            self.offer(selection, budget)
            master.add(selection, budget)
            if self.settled() or not budget.left:
                return
            paid = np.zeros(len(dual))
            for pattern in selection:
                members = list(pattern.members)
                np.add.at(paid, members, pattern.cost * (value[members] + 1) / (value[members] + 1).sum())
            value = 0.7 * value + 0.3 * paid / self.order.stock

    def repair(self, budget: Budget, least_share: float = 0.0) -> None:
        """Solve a few processors again, many times over: a large neighbourhood search.

        Most of the work goes to the number of processors that has lately saved most for it. It ends after many
        failures, or when at that rate the budget would close less than `least_share` of the gap.
        """
        if not self.selection:
            return
        classes_each = sum(len(set(pattern.members)) for pattern in self.selection) / len(self.selection)
        smallest, *larger = REPAIR_SIZES
        sizes = [smallest]
        for size in larger:
            # The freed processors have classes in common, so only half of their classes are counted.
            classes = min(size * classes_each / 2, self.packing.classes)
            if size < 2 * len(self.selection) and classes <= MOST_REPAIRED_CLASSES:
                sizes.append(size)
        saved, spent_lately, spent = np.zeros((3, len(sizes)))
        failures = 0
        while budget.left and not self.settled() and failures < MOST_FAILURES:
            rate = saved / np.maximum(spent_lately, 1e-9)
            if spent.all() and float(rate.max()) * min(budget.left, 1e9) < least_share * (self.cost - self.bound):
                return
            exploring = not spent.all() or not rate.any() or spent.min() < LEAST_WORK_SHARE * spent.mean()
            choice = spent.argmin() if exploring else rate.argmax()
            cost, before = self.cost, budget.spent
            self._solve_again(sizes[choice], budget)
            saved[choice] = FORGETTING * saved[choice] + cost - self.cost
            spent_lately[choice] = FORGETTING * spent_lately[choice] + budget.spent - before
            spent[choice] += budget.spent - before
            failures = 0 if self.cost < cost else failures + 1

    def _solve_again(self, size: int, budget: Budget) -> None:
        """Free `size` processors, about half of them picked for a high reduced cost, and dive on their tasks."""
        selection, duals = self.selection, self.root.centre
        waste = np.maximum(reduced_costs(self.root.master, duals, selection), 0) + 1.0
        chance = waste / waste.sum() + 1 / len(selection)
        shuffled = [selection[at] for at in np.argsort(self.rng.exponential(size=len(selection)) / chance).tolist()]
        freed, kept = shuffled[:size], shuffled[size:]
        budget.spend(REPAIR_WORK + REPAIR_TASK_WORK * self.packing.form.tasks)
        master, cutoff = Master(self.packing, self.order.without(kept)), total_cost(freed) * (1 + 1e-9)
        master.add(freed, budget)
        generation = ColumnGeneration(master, self.pricer, duals._replace(need=duals.need[:0]))
        generation.converge(budget, REPAIR_TOLERANCE, cutoff, REPAIR_ROUNDS)
        if generation.relaxed is not None:
            repaired = dive(master, self.pricer, generation.relaxed, cutoff, self.rng, budget)
            self.offer(repaired and kept + repaired, budget)


def _needs(form: Form) -> list[Need]:
    """The conditions that every purchase meets. The last is that it spends at least the least possible price."""
    needs = [*needs_of(form)]
    if least := least_purchase(form):
        needs.append(Need(least, tuple(min(price, least) for price in form.price.tolist())))
    return needs
