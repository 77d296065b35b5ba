"""Set partitioning by depth-first search, in integers: every choice of listed patterns within a limit on reduced cost.

A row is a class of tasks or, after the classes, an entry. Each has a stock, which patterns use up. The search branches
on the row that must be used and has the fewest patterns left, as in Knuth's Algorithm X.
"""

from typing import NamedTuple

import numpy as np

from jaxalloc.runtime.native import native

FINISHED, PAUSED, FOUND = range(3)
# The rows of `Walk.levels`.
HEAD, TAIL, ROW, CURSOR, REDUCED_COST, COST = range(6)
UNOPENED = -1
NEVER = 1 << 62


class Columns(NamedTuple):
    """The listed patterns as a sparse matrix, in order of rising reduced cost."""

    start: np.ndarray
    """[patterns + 1] Where each one's rows begin. Its entry comes last."""
    row: np.ndarray
    copies: np.ndarray
    reduced_cost: np.ndarray
    share: np.ndarray
    """[patterns] The reduced cost for each of its tasks, rounded down."""
    cost: np.ndarray
    signature: np.ndarray
    """[patterns] A bit for each of the first 63 rows that it uses up entirely. Two with a common bit never combine."""


class Walk(NamedTuple):
    """Where the search stands, so that it can pause and go on."""

    stock: np.ndarray
    """[rows]"""
    optional: np.ndarray
    """[rows] How much of the stock may stay unused."""
    live: np.ndarray
    """The patterns that still fit, for one depth after another."""
    levels: np.ndarray
    """[6, depths] Each depth's part of `live`, the row branched on, the place in `live` of the pattern chosen, and
    the sums over the patterns chosen before."""
    tallies: np.ndarray
    """[2, rows] At the latest depth, how many patterns use each row, and the least share among them."""


@native
def partition(
    columns: Columns, walk: Walk, classes: int, depth: int, slack: int, most_cost: int, most_steps: int
) -> tuple[int, int, int]:
    """Go on from `depth` to the next choice that holds every task, within `slack` and `most_cost`.

    Returns:
        FINISHED, PAUSED or FOUND; the depth to go on from; and the steps taken. If FOUND, the choice is at the
        cursors of the depths up to and including that one.
    """
    start, row, copies, reduced_cost, share, cost, signature = columns
    stock, optional, live, levels, tallies = walk
    options, least_share = tallies[0], tallies[1]
    steps = 0
    while depth >= 0:
        if steps > most_steps:
            return PAUSED, depth, steps
        head, tail, cursor = levels[HEAD, depth], levels[TAIL, depth], levels[CURSOR, depth]
        allowance = slack - levels[REDUCED_COST, depth]
        if cursor == UNOPENED:
            for r in range(len(stock)):
                options[r], least_share[r] = 0, NEVER
            for at in range(head, tail):
                for k in range(start[live[at]], start[live[at] + 1]):
                    options[row[k]] += 1
                    least_share[row[k]] = min(least_share[row[k]], share[live[at]])
                steps += 2 * (start[live[at] + 1] - start[live[at]])
            branch, unavoidable = -1, 0
            for r in range(len(stock)):
                if stock[r] > optional[r]:
                    if branch < 0 or options[r] < options[branch]:
                        branch = r
                    if r < classes and options[r] > 0:
                        unavoidable += stock[r] * least_share[r]
            steps += 3 * len(stock)
            if options[branch] == 0 or unavoidable > allowance:
                depth -= 1
                continue
            levels[ROW, depth], cursor = branch, head - 1
        else:
            for k in range(start[live[cursor]], start[live[cursor] + 1]):
                stock[row[k]] += copies[k]
            # Every choice with this pattern has been tried.
            live[cursor] = -1

        # Find the next pattern that uses the row.
        chosen = -1
        while chosen < 0 and cursor + 1 < tail and reduced_cost[live[cursor + 1]] <= allowance:
            cursor += 1
            for k in range(start[live[cursor]], start[live[cursor] + 1]):
                if row[k] == levels[ROW, depth]:
                    chosen = live[cursor]
            steps += 8
        if chosen < 0:
            depth -= 1
            continue
        levels[CURSOR, depth] = cursor
        for k in range(start[chosen], start[chosen + 1]):
            stock[row[k]] -= copies[k]
        spent, tasks_left = levels[COST, depth] + cost[chosen], 0
        for r in range(classes):
            tasks_left += stock[r]
        if tasks_left == 0:
            if spent <= most_cost:
                return FOUND, depth, steps
            continue

        # Go one level deeper, with the patterns that still fit beside the chosen one.
        end = tail
        for at in range(head, tail):
            other = live[at]
            steps += 2
            if other < 0:
                continue
            if reduced_cost[other] > allowance - reduced_cost[chosen]:
                break
            if signature[other] & signature[chosen] == 0:
                fits = True
                for k in range(start[other], start[other + 1]):
                    fits &= copies[k] <= stock[row[k]]
                steps += 8
                if fits:
                    live[end] = other
                    end += 1
        depth += 1
        levels[HEAD, depth], levels[TAIL, depth], levels[CURSOR, depth] = tail, end, UNOPENED
        levels[REDUCED_COST, depth] = levels[REDUCED_COST, depth - 1] + reduced_cost[chosen]
        levels[COST, depth] = spent
    return FINISHED, depth, steps
