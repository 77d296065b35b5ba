"""Branch and price on the purchase: how many processors of each entry are bought.

The master program's largest error is that it buys parts of processors. Each node of this tree limits the numbers, and
has its own column generation. Where they come out whole, the designs near the node's bound are all tried.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from jaxalloc.exact.patterns.budget import Budget
from jaxalloc.exact.patterns.generation import ColumnGeneration
from jaxalloc.exact.patterns.listing import try_all
from jaxalloc.exact.patterns.master import Duals, Order, most_fractional
from jaxalloc.exact.patterns.packing import Pattern

# A node's bound is worked out to within these shares of its value. One that will be split anyway can do with less.
BRANCHING_TOLERANCE = 3e-4
LISTING_TOLERANCE = 5e-5
# A node first lists the designs within this share of the cost from its bound, and then goes farther by this factor.
FIRST_SLACK, SLACK_GROWTH = 1.5e-3, 1.6
# The work of each step, in nominal seconds.
NODE_WORK = 3e-4
OPEN_NODE_WORK = 4e-7


@dataclass
class Node:
    """The designs whose purchase keeps within the limits of `order`.

    Attributes:
        bound: No design in it that has not been tried costs less.
        estimate: What its bound is likely to become.
        centre: The duals that its column generation begins with.
        bought: The numbers of processors in its master's optimum.
        proof: As in `ColumnGeneration`. It is set once the node is solved and those numbers are whole.
        slack: The designs within this of the proof's bound have been tried.
    """

    order: Order
    bound: int
    estimate: float
    centre: Duals
    bought: np.ndarray | None = None
    proof: tuple[Duals, np.ndarray] | None = None
    slack: int = 0


class Tree:
    """A best-first search by estimate. The least bound of an open node is the bound of the whole problem.

    Args:
        root: Column generation on the whole problem.
        most_cost: The highest cost, in the packing's money, that a design better than the best known can have.
        on_design: Is called with each design that may be better.
    """

    def __init__(
        self, root: ColumnGeneration, most_cost: Callable[[], int], on_design: Callable[[list[Pattern]], None]
    ) -> None:
        self.master, self.pricer, self.on_bound = root.master, root.pricer, root.on_bound
        self.most_cost, self.on_design, self.search_work = most_cost, on_design, root.search_work
        self.open = [Node(Order.whole(root.master.packing), root.bound, root.bound, root.centre)]

    def run(self, budget: Budget) -> bool:
        """Returns whether no better design is left. It stops early at a node that it can neither split nor list."""
        while True:
            most_cost = self.most_cost()
            self.open = [node for node in self.open if node.bound <= most_cost]
            if not self.open:
                return True
            self.on_bound(min(node.bound for node in self.open))
            budget.spend(NODE_WORK + OPEN_NODE_WORK * len(self.open))
            if not budget.left:
                return False
            node = min(self.open, key=lambda node: max(node.estimate, node.bound))
            self.master.restrict(node.order)
            if node.proof is None:
                self._solve(node, budget)
            elif not self._list(node, budget):
                return False

    def _solve(self, node: Node, budget: Budget) -> None:
        """Split the node if its purchase is fractional. Only one that is not split needs a thorough search."""
        generation, enough = ColumnGeneration(self.master, self.pricer, node.centre), self.most_cost() + 1
        generation.search_work = self.search_work
        generation.converge(budget, BRANCHING_TOLERANCE, enough)
        if not self._update(node, generation):
            generation.run(budget, LISTING_TOLERANCE, enough)
            if not self._update(node, generation):
                node.proof = generation.proof

    def _update(self, node: Node, generation: ColumnGeneration) -> bool:
        """Take over what was found. Returns whether the node has been pruned by its bound, or split."""
        node.bound, node.centre = max(node.bound, generation.bound), generation.centre
        if node.bound > self.most_cost() or generation.relaxed is None:
            return node.bound > self.most_cost()
        node.estimate, node.bought = generation.relaxed.value, generation.relaxed.bought
        entry = most_fractional(node.bought, self.master.packing.price)
        if entry is None or node.estimate > self.most_cost():
            return False
        self._split(node, entry, int(node.bought[entry]))
        return True

    def _split(self, node: Node, entry: int, number: int) -> None:
        self.open = [other for other in self.open if other is not node]
        self.open += [Node(order, node.bound, node.estimate, node.centre) for order in node.order.split(entry, number)]

    def _list(self, node: Node, budget: Budget) -> bool:
        """Try the designs a little farther from the bound than last time. Returns whether that made progress."""
        assert node.proof is not None
        base, most_cost = self.master.bound(*node.proof, scale=False), self.most_cost()
        slack = max(int(SLACK_GROWTH * node.slack), int(FIRST_SLACK * most_cost), node.bound - base, 1)
        if base + slack * SLACK_GROWTH**0.5 >= most_cost:
            slack = most_cost - base
        if try_all(self.master, self.pricer, node.proof, slack, self.most_cost, self.on_design, budget):
            node.slack, node.bound = slack, max(node.bound, base + slack + 1)
            return True
        # There were too many patterns. Narrower limits on the dearest entry in use raise the bound, and leave fewer.
        _, fewest, most = node.order
        if node.bought is None or not len(loose := np.flatnonzero((fewest < most) & (node.bought > 0.5))):
            return False
        entry = int(loose[self.master.packing.price[loose].argmax()])
        self._split(node, entry, int(np.clip(round(node.bought[entry]) - 1, fewest[entry], most[entry] - 1)))
        return True
