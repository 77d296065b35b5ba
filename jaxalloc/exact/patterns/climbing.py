"""Heuristic pricing: hill climbing on the set of tasks of one processor, from many starts in one call."""

from typing import NamedTuple

import numpy as np

from jaxalloc.exact.patterns.packing import Arrays, Subproblem
from jaxalloc.runtime.native import native

MOST_EXCHANGES = 12


class Workspace(NamedTuple):
    """The arrays of one call of `climb`. `room` and its inverse are by resource, and all the others by class."""

    discount: np.ndarray
    """What earlier patterns of the call have taken off a task's value."""
    offer: np.ndarray
    """What a task would add to the gain of the pattern as it is now."""
    spare: np.ndarray
    """How many more tasks of the class the pattern may take."""
    blocked: np.ndarray
    """How many of the pattern's members the class conflicts with."""
    fitting: np.ndarray
    """A list of the classes that fit the pattern's entry."""
    to_link: np.ndarray
    """The cost of the link to the member that an exchange would take out."""
    in_stock: np.ndarray
    """The classes of which a pattern may hold any."""
    room: np.ndarray
    per_room: np.ndarray

    @staticmethod
    def of(arrays: Arrays, stock: np.ndarray) -> "Workspace":
        classes, resources = arrays.demand.shape[1:]
        by_class = np.zeros((6, classes), np.int64)
        return Workspace._make(
            [*by_class, np.flatnonzero(stock > 0), np.empty(resources, np.int64), np.empty(resources)]
        )


@native
def climb(
    arrays: Arrays,
    subproblem: Subproblem,
    entries: np.ndarray,
    keep_first: bool,
    patterns: np.ndarray,
    space: Workspace,
) -> int:
    """Raise the gain of each pattern by adding, dropping and exchanging tasks. Returns the steps taken.

    It adds the task with the most value for its size, which is the largest share that it takes of a resource's room.
    That keeps the resources in balance. When a pattern ends above its threshold, the excess is taken off its tasks'
    values for the later patterns, so that they do not all compete for the same few tasks.

    Args:
        entries: [patterns] The type of each.
        keep_first: Never remove the first member.
        patterns: [patterns, 2 + longest] Each one's gain at `dual`, its length and its members. Changed in place.
            A start must have no two tasks that conflict. Those of its members that do not fit are dropped.
    """
    dual, stock, threshold = subproblem
    link_start, link_to, link_cost, conflict = arrays.link_start, arrays.link_to, arrays.link_cost, arrays.conflict
    classes, resources = arrays.demand.shape[1:]
    discount, offer, spare, blocked, fitting, to_link, in_stock, room, per_room = space
    steps = 2 * classes
    for number in range(len(entries)):
        entry, members = entries[number], patterns[number, 2:]
        demand, alone = arrays.demand[entry % len(arrays.demand)], arrays.alone[entry % len(arrays.alone)]
        for r in range(resources):
            room[r] = arrays.capacity[entry, r]
        usable = 0
        for i in in_stock:
            offer[i], spare[i], blocked[i] = dual[i] - discount[i] - alone[i], stock[i], 0
            if arrays.fits[entry, i]:
                fitting[usable] = i
                usable += 1
        steps += 3 * len(in_stock)
        given, read, length, gain, exchanges, coming = patterns[number, 1], 0, 0, 0, 0, -1
        while True:
            # Choose one change: the next member of the start, the second half of an exchange, or a new move.
            task, sign = coming, 1
            coming = -1
            while task < 0 and read < given:
                i, read = members[read], read + 1
                fits = stock[i] > 0 and spare[i] > 0 and arrays.fits[entry, i]
                for r in range(resources):
                    fits &= demand[i, r] <= room[r]
                if fits:
                    task = i
            if task < 0:
                for r in range(resources):
                    per_room[r] = 1 / (room[r] + 1e-9)
                best_score = 0.0
                for i in fitting[:usable]:
                    if blocked[i] == 0 and offer[i] > 0 and spare[i] > 0:
                        share, fits = 1e-12, True
                        for r in range(resources):
                            share = max(share, demand[i, r] * per_room[r])
                            fits &= demand[i, r] <= room[r]
                        if fits and offer[i] > best_score * share:
                            task, best_score = i, offer[i] / share
                steps += usable * (1 + resources)
            if task < 0 and exchanges < MOST_EXCHANGES:
                best_change, leaving = 0, -1
                for at in range(1 if keep_first else 0, length):
                    out = members[at]
                    if at > 1 and out == members[at - 1]:
                        continue
                    if -offer[out] > best_change:
                        best_change, leaving, coming = -offer[out], at, -1
                    for link in range(link_start[out], link_start[out + 1]):
                        to_link[link_to[link]] = link_cost[link]
                    for i in fitting[:usable]:
                        change = offer[i] - to_link[i] - offer[out]
                        if change > best_change and spare[i] > 0 and blocked[i] == conflict[out, i]:
                            fits = True
                            for r in range(resources):
                                fits &= demand[i, r] <= room[r] + demand[out, r]
                            if fits:
                                best_change, leaving, coming = change, at, i
                    for link in range(link_start[out], link_start[out + 1]):
                        to_link[link_to[link]] = 0
                    steps += usable * 3
                if leaving >= 0:
                    task, sign, exchanges = members[leaving], -1, exchanges + 1
                    members[leaving] = members[length - 1]
            if task < 0:
                break

            if sign > 0:
                members[length] = task
            length += sign
            gain += sign * offer[task]
            spare[task] -= sign
            for r in range(resources):
                room[r] -= sign * demand[task, r]
            for link in range(link_start[task], link_start[task + 1]):
                offer[link_to[link]] += sign * link_cost[link]
            for i in fitting[:usable]:
                blocked[i] += sign * conflict[task, i]
            steps += usable + 10

        excess = max(0, gain - threshold[entry])
        for i in members[:length]:
            gain += discount[i]
        for i in members[:length]:
            discount[i] += excess // length // (stock[i] - spare[i])
        patterns[number, 0], patterns[number, 1] = gain, length
    return steps
