"""Branch and price on the purchase: how many processors of each entry are bought.

The master program's largest error is that it buys parts of processors. Each node of this tree limits the numbers, and
has its own column generation. Where they come out whole, the designs near the node's bound are all tried.
"""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jaxalloc.exact.patterns.budget import Budget
from jaxalloc.exact.patterns.generation import Generation
from jaxalloc.exact.patterns.listing import try_all
from jaxalloc.exact.patterns.master import Duals, Order, most_fractional
from jaxalloc.exact.patterns.packing import Pattern

# Shares of the cost. A node that will be split anyway needs no exact bound.
BRANCHING_TOLERANCE = 5e-4
LISTING_TOLERANCE = 1e-5
FIRST_SLACK = 5e-4
SLACK_GROWTH = 1.5


@dataclass
class Node:
    order: Order
    bound: int
    centre: Duals
    proof: tuple[Duals, np.ndarray] | None = None
    """Set once the node is solved, and its purchase is whole."""
    bought: np.ndarray | None = None
    slack: int = 0
    """The designs within this of the proof's bound have been tried."""


class Tree:
    """Always works on the node of the least bound, which is the bound of the whole problem.

    Args:
        root: Column generation on the whole problem, whose master has a row for each entry.
        most_cost: The highest cost, in the packing's money, that a design better than the best known can have.
        on_plan: Takes each plan that may be better.
    """

    def __init__(
        self, root: Generation, most_cost: Callable[[], int], on_plan: Callable[[list[Pattern]], None]
    ) -> None:
        self.master, self.pricer, self.on_bound = root.master, root.pricer, root.on_bound
        self.most_cost, self.on_plan, self.search_work = most_cost, on_plan, root.search_work
        self._open: list[tuple[int, int, Node]] = []
        self._numbers = itertools.count()
        self._push(Node(Order.whole(root.master.packing), root.bound, root.centre))

    def run(self, budget: Budget) -> bool:
        """Returns whether no better design is left. It stops early at a node that it can neither split nor list."""
        while self._open and self._open[0][0] <= self.most_cost():
            self.on_bound(self._open[0][0])
            if not budget.left:
                return False
            node = heapq.heappop(self._open)[2]
            self.master.restrict(node.order)
            if node.proof is None:
                self._solve(node, budget)
            elif not self._list(node, budget):
                self._push(node)
                return False
        return True

    def _push(self, node: Node) -> None:
        heapq.heappush(self._open, (node.bound, next(self._numbers), node))

    def _solve(self, node: Node, budget: Budget) -> None:
        generation, price = Generation(self.master, self.pricer, node.centre), self.master.packing.price
        generation.search_work = self.search_work
        self.master.add(generation.search(node.centre, budget, self.search_work)[0], budget)
        for tolerance in (BRANCHING_TOLERANCE, LISTING_TOLERANCE):
            generation.run(budget, tolerance, enough=self.most_cost() + 1)
            node.bound, node.centre = max(node.bound, generation.bound), generation.centre
            if node.bound > self.most_cost():
                return
            if generation.relaxed is None:
                break
            node.bought = generation.relaxed.bought
            if (entry := most_fractional(node.bought, price)) is not None:
                self._split(node, entry, int(node.bought[entry]))
                return
        node.proof = generation.proof
        self._push(node)

    def _split(self, node: Node, entry: int, number: int) -> None:
        for order in node.order.split(entry, number):
            self._push(Node(order, node.bound, node.centre))

    def _list(self, node: Node, budget: Budget) -> bool:
        """Try the designs a little farther from the bound than last time. Returns whether that made progress."""
        assert node.proof is not None
        base, most_cost = self.master.bound(*node.proof, scale=False), self.most_cost()
        slack = max(int(SLACK_GROWTH * node.slack), int(FIRST_SLACK * most_cost), node.bound - base, 1)
        slack = most_cost - base if base + slack * SLACK_GROWTH**0.5 >= most_cost else slack
        if try_all(self.master, self.pricer, node.proof, slack, self.most_cost, self.on_plan, budget):
            node.slack, node.bound = slack, max(node.bound, base + slack + 1)
            self._push(node)
            return True
        _, fewest, most = node.order
        if node.bought is None or not len(loose := np.flatnonzero((fewest < most) & (node.bought > 0.5))):
            return False
        entry = int(loose[self.master.packing.price[loose].argmax()])
        self._split(node, entry, int(np.clip(round(node.bought[entry]) - 1, fewest[entry], most[entry] - 1)))
        return True
