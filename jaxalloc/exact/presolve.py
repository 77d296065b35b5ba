"""Reductions that keep the optimum: dominated catalog entries, classes of equal tasks, and cliques of apart pairs.

All take tables in which the tasks that must be together are already merged.
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from jaxalloc import terms
from jaxalloc.model.tables import Design, Tables, sum_by

# Most pairs of entries differ on one of the first few tasks, so they are compared on a growing block of tasks.
FIRST_BLOCK = 16
# Cliques are sought among this many tasks at a time, which bounds the memory of their adjacency matrix.
CLIQUE_BLOCK = 4096


@dataclass(frozen=True)
class SmallerCatalog:
    """A problem without the entries that no optimal design needs, and the way there and back.

    Attributes:
        tables: The same tasks on the entries that are kept. Equal entries are one, with the sum of their counts.
        original: The problem that it was made from.
        entry_of: [original entries] The kept entry that replaces each.
        equals: For each kept entry, the original ones that it stands for.
    """

    tables: Tables
    original: Tables
    entry_of: np.ndarray
    equals: list[list[int]]

    def reduce(self, design: Design) -> Design:
        """A design of the original problem on the kept entries. A feasible one stays so, and costs no more."""
        return Design(design.slot_of, self.entry_of[design.type_of])

    def restore(self, design: Design) -> Design:
        """A design on the kept entries as one of the original problem, of the same cost and feasibility."""
        type_of = np.array([equal[0] for equal in self.equals])[design.type_of]
        bought = np.unique(design.slot_of[design.slot_of >= 0])
        for entry, equal in enumerate(self.equals):
            if len(equal) > 1:
                slots = bought[design.type_of[bought] == entry]
                which = np.searchsorted(np.cumsum(self.original.count[equal]), np.arange(len(slots)), side="right")
                type_of[slots] = np.array(equal)[np.minimum(which, len(equal) - 1)]
        return Design(design.slot_of, type_of)


def drop_dominated(tables: Tables) -> SmallerCatalog:
    """Merge equal entries, and drop each entry that one which never runs out can replace in any design."""
    entries = np.arange(tables.types)
    unchanged = SmallerCatalog(tables, tables, entries, entries[:, None].tolist())
    if not terms.only(tables, terms.BASIC):
        # Even a term that permits the reduction may hold arrays by entry, which could not be cut down here.
        return unchanged
    first_equal, replacement = entries.copy(), entries.copy()
    for p in range(tables.types):
        earlier = np.flatnonzero((first_equal[:p] == entries[:p]) & (tables.price[:p] == tables.price[p]))
        earlier = earlier[(tables.capacity[earlier] == tables.capacity[p]).all(axis=1)]
        equal = (q for q in _no_worse(tables, earlier, p) if len(_no_worse(tables, entries[p, None], q)))
        first_equal[p] = next(equal, p)
    count = np.minimum(sum_by(first_equal, tables.count, tables.types), tables.tasks)
    kept = count > 0
    if not kept.any():
        return unchanged
    # The dearest go first, so that the cheapest replacement is still there.
    by_price = np.argsort(tables.price, kind="stable")
    for p in by_price[::-1][kept[by_price[::-1]]]:
        plentiful = by_price[(kept & (count >= tables.tasks) & (entries != p))[by_price]]
        if len(better := _no_worse(tables, plentiful, p, first_only=True)):
            kept[p], replacement[replacement == p] = False, better[0]
    if kept.all():
        return unchanged
    index = np.maximum(np.cumsum(kept) - 1, 0)
    equals = [np.flatnonzero((first_equal == p) & (tables.count > 0)).tolist() for p in entries[kept]]
    smaller = with_same_pairs(
        tables,
        price=tables.price[kept],
        count=count[kept],
        capacity=tables.capacity[kept],
        demand=tables.demand if tables.demand.shape[1] == 1 else tables.demand[:, kept],
        allowed=tables.allowed.compress(kept, axis=1),
        execution=None if tables.execution is None else tables.execution[:, kept],
        distance=None if tables.distance is None else tables.distance[np.ix_(kept, kept)],
    )
    return SmallerCatalog(smaller, tables, index[replacement[first_equal]], equals)


def _no_worse(tables: Tables, others: np.ndarray, p: int, *, first_only: bool = False) -> np.ndarray:
    """Those of `others` that cost no more than entry `p`, hold whatever it holds, and are no farther from any entry."""
    others = others[(tables.price[others] <= tables.price[p]) & (tables.capacity[others] >= tables.capacity[p]).all(1)]
    if tables.distance is not None:
        others = others[(tables.distance[others] <= tables.distance[p]).all(axis=1)]
    tasks = _particular_tasks(tables)
    if first_only and len(_no_worse_for(tables, tasks, others[:1], p)):
        return others[:1]
    return _no_worse_for(tables, tasks, others, p)


def _no_worse_for(tables: Tables, tasks: np.ndarray, others: np.ndarray, p: int) -> np.ndarray:
    start, size = 0, FIRST_BLOCK
    while len(others) and start < len(tasks):
        block = tasks[start : start + size]
        block = block[tables.allowed[block, p], None]
        good = tables.allowed[block, others]
        if tables.execution is not None:
            good &= tables.execution[block, others] <= tables.execution[block, p]
        if tables.demand.shape[1] > 1:
            good &= (tables.demand[block, others] <= tables.demand[block, p]).all(axis=2)
        others, start, size = others[good.all(axis=0)], start + size, 4 * size
    return others


def _particular_tasks(tables: Tables) -> np.ndarray:
    """One task for each way in which tasks tell entries apart. Found once, and kept with the tables."""
    if "_particular_tasks" not in vars(tables):
        first = np.unique(_labels(_entry_keys(tables)), return_index=True)[1]
        vars(tables)["_particular_tasks"] = first
    return vars(tables)["_particular_tasks"]


def _entry_keys(tables: Tables) -> Iterator[Hashable]:
    """For each task, all that depends on the entry."""
    parts = [np.packbits(tables.allowed, axis=1)]
    parts += [] if tables.execution is None else [tables.execution]
    parts += [tables.demand] if tables.demand.shape[1] > 1 else []
    return zip(*map(_row_keys, parts), strict=True)


def task_classes(tables: Tables) -> np.ndarray:
    """[tasks] A class for each task, numbered by first member. Two tasks of a class can trade places in any design.

    They have the same demands, entries and execution costs, no links, and are apart from the same other tasks. So
    either all of a class are apart from each other, as replicas are, or none are.
    """
    if not terms.keeps(tables, terms.Reduction.EQUAL_TASKS):
        return np.arange(tables.tasks)
    own = np.full(tables.tasks, -1)
    own[tables.link_ends] = tables.link_ends
    alike = _labels(zip(own.tolist(), _row_keys(tables.demand[:, 0]), _entry_keys(tables), strict=True))
    if not tables.apart:
        return alike
    pairs, tasks = tables.apart_pairs, np.arange(tables.tasks)
    sharing = _labels(zip(alike.tolist(), _neighbour_keys(pairs, tables.tasks), strict=True))
    with_itself = np.concatenate([pairs, np.stack([tasks, tasks], axis=1)])
    apart = _labels(zip(alike.tolist(), _neighbour_keys(with_itself, tables.tasks), strict=True))
    return _labels(np.where(np.bincount(sharing)[sharing] > 1, sharing, tables.tasks + apart).tolist())


def _labels(keys: Iterable[Hashable]) -> np.ndarray:
    seen: dict[Hashable, int] = {}
    return np.array([seen.setdefault(key, len(seen)) for key in keys], np.int64)


def _row_keys(values: np.ndarray) -> Iterator[Hashable]:
    rows = values.reshape(len(values), -1)
    return map(tuple, rows.tolist()) if rows.dtype == object else map(np.ndarray.tobytes, rows)


def _neighbour_keys(pairs: np.ndarray, tasks: int) -> Iterator[bytes]:
    """For each task, the sorted list of those that it is paired with."""
    first, second = pairs.T
    codes = np.sort(np.concatenate([first * tasks + second, (second * tasks + first)[first != second]]))
    edges = (np.searchsorted(codes, np.arange(tasks + 1) * tasks) * codes.itemsize).tolist()
    neighbours = (codes % tasks).tobytes()
    return (neighbours[edges[t] : edges[t + 1]] for t in range(tasks))


def with_cliques(tables: Tables) -> Tables:
    """The same problem, with its apart pairs gathered into groups that are as large as a greedy search finds.

    A group of k tasks shows at once that k processors are needed, and is one strong row of an integer program where
    its pairs are many weak ones. The groups keep exactly the same pairs apart.
    """
    if "_cliques" not in vars(tables):
        vars(tables)["_cliques"] = _cliques(tables)
    if (groups := vars(tables)["_cliques"]) is tables.apart:
        return tables
    result = with_same_pairs(tables, apart=groups)
    vars(result)["_cliques"] = groups
    return result


def _cliques(tables: Tables) -> tuple[tuple[int, ...], ...]:
    pairs = np.array([group for group in tables.apart if len(group) == 2], np.int64).reshape(-1, 2)
    if len(pairs) < 3:
        return tables.apart
    # Tasks that are listed near each other land in the same block.
    listed = pairs.ravel()[np.sort(np.unique(pairs, return_index=True)[1])]
    place = np.zeros(tables.tasks, np.int64)
    place[listed] = np.arange(len(listed))
    block, local = np.divmod(place[pairs], CLIQUE_BLOCK)
    inside = (block[:, 0] == block[:, 1]) & (pairs[:, 0] != pairs[:, 1])
    groups = [group for group in tables.apart if len(group) != 2] + list(map(tuple, pairs[~inside].tolist()))
    for number, start in enumerate(range(0, len(listed), CLIQUE_BLOCK)):
        tasks = listed[start : start + CLIQUE_BLOCK]
        groups += _clique_cover(tasks, local[inside & (block[:, 0] == number)])
    return tuple(groups)


def _clique_cover(tasks: np.ndarray, pairs: np.ndarray) -> Iterator[tuple[int, ...]]:
    """Cliques that hold every pair between them. `pairs` index `tasks`. Sets of tasks are the bits of integers."""
    order = np.argsort(np.bincount(pairs.ravel(), minlength=len(tasks)), kind="stable")
    first, second = np.argsort(order)[pairs].T
    matrix = np.zeros((len(tasks),) * 2, bool)
    matrix[first, second] = matrix[second, first] = True
    # The highest bit is the task with the most neighbours.
    neighbours = [int.from_bytes(row.tobytes(), "little") for row in np.packbits(matrix, axis=1, bitorder="little")]
    uncovered, names = neighbours.copy(), tasks[order].tolist()
    for seed in reversed(range(len(tasks))):
        while uncovered[seed]:
            members, bits, candidates = [seed], 1 << seed, neighbours[seed]
            # Only a task that covers a new pair may join, which keeps the groups' total size near that of the pairs.
            useful = uncovered[seed]
            while choice := candidates & useful:
                task = ((choice & uncovered[members[-1]]) or choice).bit_length() - 1
                members.append(task)
                bits, candidates, useful = bits | 1 << task, candidates & neighbours[task], useful | uncovered[task]
            for task in members:
                uncovered[task] &= ~bits
            yield tuple(sorted(names[task] for task in members))


def with_same_pairs(tables: Tables, **fields: object) -> Tables:
    """Tables with other fields but the same apart pairs, which are slow to list again."""
    result = tables.changed(**fields)
    vars(result)["apart_pairs"] = tables.apart_pairs
    if "_cliques" in vars(tables):
        vars(result)["_cliques"] = vars(tables)["_cliques"]
    return result
