"""Reductions that keep the optimum: dominated catalog entries, classes of equal tasks, and cliques of conflicts."""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from jaxalloc.form import Form, Part
from jaxalloc.form.contraction import Groups
from jaxalloc.form.memory import remembered
from jaxalloc.model.tables import Design, sum_by

# Most pairs of entries differ on one of the first few tasks, so they are compared on a growing block of tasks.
FIRST_BLOCK = 16
# Cliques are sought among this many tasks at a time, which bounds the memory of their adjacency matrix.
CLIQUE_BLOCK = 4096


@dataclass(frozen=True)
class SmallerCatalog:
    """A problem without the entries that no optimal design needs, and the way there and back.

    Attributes:
        form: The same tasks on the entries that are kept. Equal entries are one, with the sum of their counts.
        original: The problem that it was made from.
        entry_of: [original entries] The kept entry that replaces each.
        equals: For each kept entry, the original ones that it stands for.
    """

    form: Form
    original: Form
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


def type_kinds(form: Form, parts: Iterable[Part | None]) -> np.ndarray:
    """[types] The same number for the types that none of these parts tells apart, counted up from 0."""
    keys = [_row_keys(part.by_type) for part in parts if part is not None and part.by_type is not None]
    return _labels(zip(*keys, strict=True)) if keys else np.zeros(form.types, np.int64)


@remembered
def drop_dominated(form: Form) -> SmallerCatalog:
    """Merge equal entries, and drop each entry that one which never runs out can replace in any design."""
    entries = np.arange(form.types)
    unchanged = SmallerCatalog(form, form, entries, entries[:, None].tolist())
    # One entry can stand in for another only if the parts that are not compared below treat both alike.
    kind = type_kinds(form, form.others)
    first_equal, replacement = entries.copy(), entries.copy()
    same_price = _labels(form.price.tolist())
    for p in np.flatnonzero(np.bincount(same_price)[same_price] > 1).tolist():
        earlier = np.flatnonzero(
            (first_equal == entries)[:p] & (form.price == form.price[p])[:p] & (kind == kind[p])[:p]
        )
        earlier = earlier[(form.capacity[earlier] == form.capacity[p]).all(axis=1)]
        equal = (q for q in _no_worse(form, earlier, p) if len(_no_worse(form, entries[p, None], q)))
        first_equal[p] = next(equal, p)
    count = np.minimum(sum_by(first_equal, form.count, form.types), form.tasks)
    kept = count > 0
    if not kept.any():
        return unchanged
    # The dearest go first, so that the cheapest replacement is still there.
    by_price = np.argsort(form.price, kind="stable")
    for p in by_price[::-1][kept[by_price[::-1]]] if count.max() >= form.tasks else ():
        plentiful = by_price[(kept & (count >= form.tasks) & (entries != p) & (kind == kind[p]))[by_price]]
        if len(better := _no_worse(form, plentiful, p, first_only=True)):
            kept[p], replacement[replacement == p] = False, better[0]
    if kept.all():
        return unchanged
    index = np.maximum(np.cumsum(kept) - 1, 0)
    equals = [np.flatnonzero((first_equal == p) & (form.count > 0)).tolist() for p in entries[kept]]
    smaller = form.changed(count=count).on_types(kept)
    return SmallerCatalog(smaller, form, index[replacement[first_equal]], equals)


def _no_worse(form: Form, others: np.ndarray, p: int, *, first_only: bool = False) -> np.ndarray:
    """Those of `others` that cost no more than entry `p`, hold whatever it holds, and are no farther from any entry."""
    others = others[(form.price[others] <= form.price[p]) & (form.capacity[others] >= form.capacity[p]).all(1)]
    if form.distance is not None:
        others = others[(form.distance[others] <= form.distance[p]).all(axis=1)]
    tasks = _particular_tasks(form)
    if first_only and len(_no_worse_for(form, tasks, others[:1], p)):
        return others[:1]
    return _no_worse_for(form, tasks, others, p)


def _no_worse_for(form: Form, tasks: np.ndarray, others: np.ndarray, p: int) -> np.ndarray:
    start, size = 0, FIRST_BLOCK
    while len(others) and start < len(tasks):
        block = tasks[start : start + size]
        block = block[form.allowed[block, p], None]
        good = form.allowed[block, others]
        if form.placement_cost is not None:
            good &= form.placement_cost[block, others] <= form.placement_cost[block, p]
        if form.demand.shape[1] > 1:
            good &= (form.demand[block, others] <= form.demand[block, p]).all(axis=2)
        others, start, size = others[good.all(axis=0)], start + size, 4 * size
    return others


@remembered
def _particular_tasks(form: Form) -> np.ndarray:
    """One task for each way in which tasks tell entries apart."""
    return np.unique(_labels(_entry_keys(form)), return_index=True)[1]


def _entry_keys(form: Form) -> Iterator[Hashable]:
    """For each task, all that depends on the entry."""
    parts = [np.packbits(form.allowed, axis=1)]
    parts += [] if form.placement_cost is None else [form.placement_cost]
    parts += [form.demand] if form.demand.shape[1] > 1 else []
    return zip(*map(_row_keys, parts), strict=True)


def task_classes(form: Form) -> np.ndarray:
    """[tasks] A class for each task, numbered by first member. Two tasks of a class can trade places in any design.

    They have the same demands, entries, placement costs and conflicts, and no other part involves them. So either
    all of a class are in conflict with each other, as replicas are, or none are.
    """
    own = np.full(form.tasks, -1)
    for part in filter(None, (form.links, *form.others)):
        own[part.tasks] = part.tasks
    alike = _labels(zip(own.tolist(), _row_keys(form.demand[:, 0]), _entry_keys(form), strict=True))
    if not form.conflict_groups:
        return alike
    pairs, tasks = form.conflict_pairs, np.arange(form.tasks)
    sharing = _labels(zip(alike.tolist(), _neighbour_keys(pairs, form.tasks), strict=True))
    with_itself = np.concatenate([pairs, np.stack([tasks, tasks], axis=1)])
    apart = _labels(zip(alike.tolist(), _neighbour_keys(with_itself, form.tasks), strict=True))
    return _labels(np.where(np.bincount(sharing)[sharing] > 1, sharing, form.tasks + apart).tolist())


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


def with_cliques(form: Form) -> Form:
    """The same problem, with its conflicts gathered into groups that are as large as a greedy search finds.

    A group of k tasks shows at once that k processors are needed, and is one strong row of an integer program where
    its pairs are many weak ones. The groups keep exactly the same pairs apart.
    """
    if form.conflicts is None:
        return form
    gathered = form.conflicts.changed(groups=cliques(form))
    return form.with_parts(gathered if part is form.conflicts else part for part in form.parts)


@remembered
def cliques(form: Form) -> Groups:
    """The groups of `with_cliques`."""
    pairs = np.array([group for group in form.conflict_groups if len(group) == 2], np.int64).reshape(-1, 2)
    if len(pairs) < 3:
        return form.conflict_groups
    # Tasks that are listed near each other land in the same block.
    listed = pairs.ravel()[np.sort(np.unique(pairs, return_index=True)[1])]
    place = np.zeros(form.tasks, np.int64)
    place[listed] = np.arange(len(listed))
    block, local = np.divmod(place[pairs], CLIQUE_BLOCK)
    inside = (block[:, 0] == block[:, 1]) & (pairs[:, 0] != pairs[:, 1])
    groups = [group for group in form.conflict_groups if len(group) != 2] + list(map(tuple, pairs[~inside].tolist()))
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
