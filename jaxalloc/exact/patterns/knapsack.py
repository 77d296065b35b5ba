"""Exact pricing: the set of tasks that gains most on one processor, by depth-first branch and bound. Integers only.

    gain(S) = sum over i in S of (dual[i] - alone[i])  +  cost of the links within S

This is a knapsack problem with several resources and conflicts, and a quadratic one if there are links. A node has
the tasks chosen so far and a list of candidates. Its resources are merged into one surrogate size, and for any
multiplier m >= 0, no completion gains more than

    gain(chosen)  +  m * room  +  sum over candidates of copies * max(0, profit - m * size)

A candidate's profit is what it adds now, plus half of the most that its links to other candidates could add.
"""

import numpy as np

from jaxalloc.exact.patterns.packing import Arrays
from jaxalloc.runtime.native import native

NO_SIZE_RATIO = 1 << 62


@native
def branch_and_bound(
    arrays: Arrays,
    entry: int,
    dual: np.ndarray,
    stock: np.ndarray,
    size: np.ndarray,
    surrogate_room: int,
    threshold: int,
    list_all: bool,
    most_steps: int,
    stack: np.ndarray,
    found: np.ndarray,
) -> tuple[int, int, int, int]:
    """Search the non-empty patterns of one entry that gain more than `threshold`.

    After half of `most_steps`, the level at which nodes are pruned rises steadily to the root's bound. So the search
    always ends, and no pattern that it skipped gains more than the last level.

    Args:
        stock: [classes] How many of each class a pattern may hold.
        size: [classes] Surrogate sizes: those of a set that fits add up to at most `surrogate_room`.
        list_all: Record every such pattern, and stop when `found` is full. Otherwise each one raises the threshold,
            and `found` is overwritten from its start when full.
        stack: [2, enough] Room for the candidates of all depths, and their copies.
        found: [patterns, 2 + longest] Receives each pattern's gain, its length and its members.

    Returns:
        The number of patterns found; the highest gain among them, or the threshold; a gain that no pattern left
        unrecorded exceeds; and the steps taken.
    """
    demand, clash = arrays.demand[entry % len(arrays.demand)], arrays.clash
    link_start, link_to, link_cost, bulk = arrays.link_start, arrays.link_to, arrays.link_cost, arrays.bulk
    classes, resources = demand.shape
    linked = len(link_to) > 0
    candidate, copies = stack[0], stack[1]
    room, bulk_room = arrays.capacity[entry].copy(), arrays.bulk_capacity[entry]
    offer, profit, ratio = np.empty(classes, np.int64), np.empty(classes, np.int64), np.empty(classes, np.int64)
    seen_at = np.zeros(classes, np.int64)
    # The candidates of depth d are at head[d]:tail[d]. The first of them is the one branched on.
    head, tail = np.zeros(classes + 2, np.int64), np.zeros(classes + 2, np.int64)
    for i in range(classes):
        offer[i] = dual[i] - arrays.alone[entry % len(arrays.alone), i]
        if stock[i] > 0 and arrays.fits[entry, i]:
            most = stock[i]
            for r in range(resources):
                if most > 1 and demand[i, r] > 0:
                    most = min(most, room[r] // demand[i, r])
            candidate[tail[0]], copies[tail[0]] = i, most
            tail[0] += 1

    depth = gain = recorded = nodes = 0
    steps, best, level, root_bound = 4 * classes, threshold, threshold, threshold
    while True:
        first, last = head[depth], tail[depth]
        nodes += 1
        steps += 8

        # Profits, and the candidates by falling profit for their size. Without links these never change.
        if linked or nodes == 1:
            for at in range(first, last):
                seen_at[candidate[at]] = nodes
            for at in range(first, last):
                i = candidate[at]
                kept, beside = 0, bulk_room - bulk[i]
                for link in range(link_start[i], link_start[i + 1]):
                    j = link_to[link]
                    if seen_at[j] == nodes:
                        if bulk[j] > beside:
                            kept += link_cost[link] * beside // bulk[j] + 1
                            break
                        kept += link_cost[link]
                        beside -= bulk[j]
                steps += 8 + link_start[i + 1] - link_start[i]
                profit[i] = offer[i] + (kept + 1) // 2
                if profit[i] <= 0:
                    ratio[i] = 0
                else:
                    ratio[i] = (profit[i] + size[i] - 1) // size[i] if size[i] > 0 else NO_SIZE_RATIO
            steps += _sort(candidate, copies, ratio, first, last)

        # The best multiplier is the ratio of the first candidate that overflows. Later ones then add nothing.
        multiplier, filled, critical = 0, 0, first
        while critical < last and ratio[candidate[critical]] > 0:
            filled += size[candidate[critical]] * copies[critical]
            if filled > surrogate_room:
                multiplier = ratio[candidate[critical]]
                break
            critical += 1
        bound = gain + multiplier * surrogate_room
        for at in range(first, critical):
            bound += copies[at] * max(0, profit[candidate[at]] - multiplier * size[candidate[at]])
        steps += 2 * (critical - first)

        if nodes == 1:
            root_bound = max(bound, threshold)
        if 2 * steps > most_steps:
            share = 2 * steps / most_steps - 1
            if share >= 1:
                return recorded, best, max(level, root_bound), steps
            level = max(level, threshold + int(share * (root_bound - threshold)))

        if bound > level and first < last:
            # Take all the copies of the first candidate. The child keeps the others that still fit and could pay.
            i, number, sign = candidate[first], copies[first], 1
            end = last
            for at in range(first + 1, last):
                j = candidate[at]
                if clash[i, j] or bound + min(0, profit[j] - multiplier * size[j]) <= level:
                    continue
                most = copies[at]
                for r in range(resources):
                    left = room[r] - number * demand[i, r]
                    if demand[j, r] > left:
                        most = 0
                    elif most * demand[j, r] > left:
                        most = left // demand[j, r]
                if most > 0:
                    candidate[end], copies[end] = j, most
                    end += 1
            steps += (last - first) * (1 + resources)
            depth += 1
            head[depth], tail[depth] = last, end
        elif depth == 0:
            return recorded, best, level, steps
        else:
            # Back in the parent, take one copy fewer next time.
            depth -= 1
            at = head[depth]
            i, number, sign = candidate[at], copies[at], -1
            copies[at] -= 1
            if copies[at] == 0:
                head[depth] += 1

        gain += sign * number * offer[i]
        surrogate_room -= sign * number * size[i]
        bulk_room -= sign * number * bulk[i]
        for r in range(resources):
            room[r] -= sign * number * demand[i, r]
        for link in range(link_start[i], link_start[i + 1]):
            offer[link_to[link]] += sign * link_cost[link]

        if sign > 0 and gain > (threshold if list_all else best):
            if list_all and recorded == len(found):
                return recorded, best, root_bound, steps
            row, length = found[recorded % len(found)], 0
            for d in range(depth):
                for _ in range(copies[head[d]]):
                    row[2 + length] = candidate[head[d]]
                    length += 1
            row[0], row[1] = gain, length
            recorded, best = recorded + 1, max(best, gain)
            if not list_all:
                level = max(level, best)


@native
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
