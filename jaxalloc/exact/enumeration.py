"""Implicit enumeration.

Tasks are placed in a fixed order, depth first. Partial designs are bounded in blocks, which NumPy does about a hundred
times faster than one by one. A part that is not monotone counts only once a design is complete.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxalloc.exact.branching import Brancher
from jaxalloc.exact.incumbent import Incumbent

MOST_DOUBLINGS = 20


class Block(NamedTuple):
    """Partial designs of one depth, the most promising first."""

    slots: np.ndarray
    """[depth, designs]"""
    running: np.ndarray
    """[designs] Execution and communication among the tasks placed."""
    bound: np.ndarray
    """[designs]"""

    def part(self, chosen: slice | np.ndarray) -> "Block":
        return Block(self.slots[:, chosen], self.running[chosen], self.bound[chosen])


def search(best: Incumbent, most_nodes: float = math.inf) -> None:
    """Improve `best` until it is proved. If stopped, leave it the least bound of the designs not yet tried."""
    form = best.form
    if not form.fits.any(axis=1).all() or (form.conflicts is not None and form.conflicts.unavoidable):
        best.infeasible = True
    if best.proved:
        return
    best.checkpoint()
    brancher = Brancher(form, best.design, best.checkpoint)
    nothing: np.ndarray = np.zeros(1, brancher.money)
    stack = [Block(np.zeros((0, 1), np.min_scalar_type(len(brancher.type_of))), nothing, nothing)]
    nodes = steps = 0
    try:
        while stack and not best.proved and nodes < most_nodes:
            best.checkpoint()
            if len(stack[-1].slots) == form.tasks:
                best.offer(brancher.design(stack[-1].slots[:, 0]))
                nodes += 1
                rest = stack.pop().part(slice(1, None))
                stack += [rest] if _promising(rest, best.cost) else []
                continue
            # Narrow blocks at first: they reach complete designs soon, and those prune the rest.
            steps += 1
            width = min(brancher.width, 2 ** min(MOST_DOUBLINGS, 2 * steps // form.tasks))
            block, rest = stack[-1].part(slice(width)), stack[-1].part(slice(width, None))
            children = _children(brancher, block, best.cost)
            nodes += len(block.bound)
            stack[-1:] = [each for each in (rest, children) if _promising(each, best.cost)]
    finally:
        best.stats["nodes"] = best.stats.get("nodes", 0) + nodes
        open_bounds = [int(block.bound[0]) for block in stack] + ([] if best.cost is None else [best.cost])
        best.infeasible = not open_bounds
        best.bound = max(best.bound, min(open_bounds, default=0))


def _promising(block: Block, cost: int | None) -> bool:
    return len(block.bound) > 0 and (cost is None or block.bound[0] < cost)


def _children(brancher: Brancher, block: Block, cost: int | None) -> Block:
    limit = brancher.impossible if cost is None else min(cost, brancher.impossible)
    block = block.part(block.bound < limit)
    running, bound = brancher.branch(block.slots, block.running)
    slot, parent = np.nonzero(bound < limit)
    slots = np.vstack([block.slots[:, parent], slot.astype(block.slots.dtype)])
    bound = np.maximum(brancher.tightened(slots, bound[slot, parent]), block.bound[parent])
    order = np.argsort(bound, kind="stable")
    return Block(slots, running[slot, parent], bound).part(order[bound[order] < limit])
