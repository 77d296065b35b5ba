"""Exact pricing: the set of tasks that gains most on one processor, by depth-first branch and bound. Integers only.

    gain(S) = sum over i in S of (dual[i] - alone[i])  +  cost of the links within S

This is a knapsack problem with several resources and conflicts, and a quadratic one if there are links. A node has
the tasks chosen so far and a list of candidates. Its resources are merged into one surrogate size, and for any
multiplier m >= 0, no completion gains more than

    gain(chosen)  +  m * room  +  sum over candidates of copies * max(0, profit - m * size)

A candidate's profit is what it adds now, plus its part of the most that its links to other candidates could add.
"""

from typing import NamedTuple

import numpy as np

from jaxalloc.exact.patterns.packing import Arrays
from jaxalloc.runtime.native import native, subroutine

NO_SIZE_RATIO = 1 << 62
# A link's profit is shifted between its ends by this share of what would make them equally attractive.
EVENING = 0.75
# The indices in `Workspace.state`.
NODES, STEPS, DEPTH, GAIN, RECORDED, BEST, LEVEL, ROOT_BOUND, SURROGATE_ROOM, BULK_ROOM = range(10)


class Workspace(NamedTuple):
    """All that a search remembers, so that it can pause for a check of the time limit and then go on."""

    state: np.ndarray
    room: np.ndarray
    """[resources]"""
    by_class: np.ndarray
    """[6, classes + 2] Six arrays in one, which `branch_and_bound` names."""
    by_link: np.ndarray
    """[3, link ends] For each link between candidates: its two ends, and the profit that may move between them."""
    stack: np.ndarray
    """[2, enough] The candidates of one depth after another, and how many copies of each fit."""

    @staticmethod
    def of(arrays: Arrays, longest: int) -> "Workspace":
        classes, resources = arrays.demand.shape[1:]
        return Workspace(
            state=np.zeros(10, np.int64),
            room=np.zeros(resources, np.int64),
            by_class=np.zeros((6, classes + 2), np.int64),
            by_link=np.zeros((3, len(arrays.link_to)), np.int64),
            stack=np.empty((2, (min(longest, classes) + 2) * classes), np.int32),
        )


@native
def branch_and_bound(
    arrays: Arrays,
    space: Workspace,
    entry: int,
    dual: np.ndarray,
    stock: np.ndarray,
    size: np.ndarray,
    threshold: int,
    list_all: bool,
    most_steps: int,
    pause_at: int,
    found: np.ndarray,
) -> bool:
    """Search the non-empty patterns of one entry that gain more than `threshold`. Returns whether it has ended.

    Before the first call, set SURROGATE_ROOM and zero the rest of the state. In the end, RECORDED counts the patterns
    found, BEST is their best gain, and no pattern that was skipped gains more than LEVEL. After half of `most_steps`,
    that level rises steadily to the root's bound, so the search ends in time and still gives a bound.

    Args:
        stock: [classes] How many of each class a pattern may hold.
        size: [classes] Surrogate sizes: those of a set that fits add up to at most the surrogate room.
        list_all: Record every such pattern, and end when `found` is full. Otherwise each one raises the level,
            and `found` is overwritten from its start when full.
        pause_at: Return at this many steps, to be called again.
        found: [patterns, 2 + longest] Receives each pattern's gain, its length and its members.
    """
    demand, conflict = arrays.demand[entry % len(arrays.demand)], arrays.conflict
    link_start, link_to, link_cost, bulk = arrays.link_start, arrays.link_to, arrays.link_cost, arrays.bulk
    state, room, by_class, by_link, stack = space
    classes, resources = demand.shape
    linked = len(link_to) > 0
    # The candidates of depth d are at head[d]:tail[d]. The first of them is the one branched on.
    candidate, copies, head, tail = stack[0], stack[1], by_class[0], by_class[1]
    offer, profit, ratio, seen_at = by_class[2], by_class[3], by_class[4], by_class[5]
    giver, taker, movable = by_link[0], by_link[1], by_link[2]
    if state[NODES] == 0:
        head[0] = tail[0] = 0
        state[STEPS], state[BULK_ROOM] = 4 * classes, arrays.bulk_capacity[entry]
        state[BEST] = state[LEVEL] = threshold
        for r in range(resources):
            room[r] = arrays.capacity[entry, r]
        for i in range(classes):
            offer[i], seen_at[i] = dual[i] - arrays.alone[entry % len(arrays.alone), i], 0
            if stock[i] > 0 and arrays.fits[entry, i]:
                most = stock[i]
                for r in range(resources):
                    if most * demand[i, r] > room[r]:
                        most = room[r] // demand[i, r]
                candidate[tail[0]], copies[tail[0]] = i, most
                tail[0] += 1

    while state[STEPS] < pause_at:
        state[NODES] += 1
        node, depth, steps = state[NODES], state[DEPTH], 12
        first, last = head[depth], tail[depth]

        # Compute profits, and sort the candidates by falling profit for their size. Without links, once is enough.
        if linked or node == 1:
            for at in range(first, last):
                seen_at[candidate[at]] = node
            arcs = 0
            for at in range(first, last):
                # Its links add at most half the value of a fractional knapsack of the neighbours that fit beside it.
                i, own_arcs = candidate[at], arcs
                kept, beside, rate = 0, state[BULK_ROOM] - bulk[i], 0
                for link in range(link_start[i], link_start[i + 1]):
                    j = link_to[link]
                    if seen_at[j] == node:
                        if bulk[j] > beside:
                            rate = link_cost[link] // bulk[j] + 1
                            break
                        kept, beside = kept + link_cost[link], beside - bulk[j]
                        giver[arcs], taker[arcs], movable[arcs] = i, j, link_cost[link]
                        arcs += 1
                profit[i] = offer[i] + (kept + rate * beside + 1) // 2
                for arc in range(own_arcs, arcs):
                    movable[arc] = (movable[arc] - rate * bulk[taker[arc]]) // 2
                steps += 10 + link_start[i + 1] - link_start[i]
            # What a link adds to one end's profit is earned only with both ends, so any part of it may be credited to
            # the other end instead. That lowers the bound if the other is less attractive. Floats only pick the part.
            for arc in range(arcs):
                i, j = giver[arc], taker[arc]
                even = (float(profit[i]) * size[j] - float(profit[j]) * size[i]) / (size[i] + size[j] + 1)
                moved = max(0, min(int(EVENING * even), movable[arc]))
                profit[i] -= moved
                profit[j] += moved
            for at in range(first, last):
                i = candidate[at]
                if profit[i] <= 0:
                    ratio[i] = 0
                else:
                    ratio[i] = (profit[i] + size[i] - 1) // size[i] if size[i] > 0 else NO_SIZE_RATIO
            steps += 5 * arcs + _sort(candidate, copies, ratio, first, last)

        # The best multiplier is the ratio of the first candidate that overflows. Later ones then add nothing.
        multiplier, filled, critical = 0, 0, first
        while critical < last and ratio[candidate[critical]] > 0:
            filled += size[candidate[critical]] * copies[critical]
            if filled > state[SURROGATE_ROOM]:
                multiplier = ratio[candidate[critical]]
                break
            critical += 1
        bound, leading, lead = state[GAIN] + multiplier * state[SURROGATE_ROOM], first, 0
        for at in range(first, critical):
            surplus = profit[candidate[at]] - multiplier * size[candidate[at]]
            bound += copies[at] * max(0, surplus)
            if surplus > lead:
                leading, lead = at, surplus
        state[STEPS] += steps + 2 * (critical - first)

        if node == 1:
            state[ROOT_BOUND] = max(bound, threshold)
        if 2 * state[STEPS] > most_steps:
            if state[STEPS] >= most_steps:
                state[LEVEL] = state[ROOT_BOUND]
                return True
            rise = (state[ROOT_BOUND] - threshold) * (2 * state[STEPS] / most_steps - 1)
            state[LEVEL] = max(state[LEVEL], threshold + int(rise))
        # A candidate whose surplus is this low cannot be in a pattern above the level.
        hopeless = state[LEVEL] - bound

        if hopeless < 0 and first < last:
            if linked:
                # The next node sorts again, so branch on the largest surplus, and drop the hopeless for good.
                candidate[first], candidate[leading] = candidate[leading], candidate[first]
                copies[first], copies[leading] = copies[leading], copies[first]
                end = first + 1
                for at in range(first + 1, last):
                    if profit[candidate[at]] - multiplier * size[candidate[at]] > hopeless:
                        candidate[end], copies[end] = candidate[at], copies[at]
                        end += 1
                last = tail[depth] = end
            # Take all the copies of the first candidate. The child keeps the others that still fit and could pay.
            i, taken, end = candidate[first], copies[first], last
            for at in range(first + 1, last):
                j = candidate[at]
                if conflict[i, j] or profit[j] - multiplier * size[j] <= hopeless:
                    continue
                most = copies[at]
                for r in range(resources):
                    left = room[r] - taken * demand[i, r]
                    if demand[j, r] > left:
                        most = 0
                    elif most * demand[j, r] > left:
                        most = left // demand[j, r]
                if most > 0:
                    candidate[end], copies[end] = j, most
                    end += 1
            state[STEPS] += (last - first) * (1 + resources)
            depth += 1
            head[depth], tail[depth] = last, end
        elif depth == 0:
            return True
        else:
            # Back in the parent, put the copies back, and take one fewer next time.
            depth -= 1
            at = head[depth]
            i, taken = candidate[at], -copies[at]
            copies[at] -= 1
            if copies[at] == 0:
                head[depth] += 1

        state[DEPTH] = depth
        state[GAIN] += taken * offer[i]
        state[SURROGATE_ROOM] -= taken * size[i]
        state[BULK_ROOM] -= taken * bulk[i]
        for r in range(resources):
            room[r] -= taken * demand[i, r]
        for link in range(link_start[i], link_start[i + 1]):
            offer[link_to[link]] += taken * link_cost[link]

        if taken > 0 and state[GAIN] > (threshold if list_all else state[BEST]):
            if list_all and state[RECORDED] == len(found):
                state[LEVEL] = state[ROOT_BOUND]
                return True
            row, length = state[RECORDED] % len(found), 0
            for d in range(depth):
                for _ in range(copies[head[d]]):
                    found[row, 2 + length] = candidate[head[d]]
                    length += 1
            found[row, 0], found[row, 1] = state[GAIN], length
            state[RECORDED] += 1
            state[BEST] = max(state[BEST], state[GAIN])
            if not list_all:
                state[LEVEL] = max(state[LEVEL], state[BEST])
    return False


@subroutine
def _sort(candidate: np.ndarray, copies: np.ndarray, ratio: np.ndarray, first: int, last: int) -> int:
    """Shell sort by falling ratio, which is quick on the nearly sorted lists of a child. Returns its steps."""
    stride, steps = 1, 0
    while 16 * stride < last - first:
        stride = 3 * stride + 1
    while stride > 0:
        for start in range(first + stride, last):
            at, i, number = start, candidate[start], copies[start]
            while at - stride >= first and ratio[candidate[at - stride]] < ratio[i]:
                candidate[at], copies[at] = candidate[at - stride], copies[at - stride]
                at -= stride
                steps += 3
            candidate[at], copies[at] = i, number
        steps += 2 * (last - first)
        stride //= 3
    return steps
