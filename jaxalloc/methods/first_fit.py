"""First-Fit: each task goes on the first processor with room, and the cheapest that holds it is bought otherwise."""

import functools

import numpy as np

from jaxalloc.model.request import Outcome, Request
from jaxalloc.model.tables import Design, Tables
from jaxalloc.runtime.control import Control
from jaxalloc.terms import costing


def run(request: Request, control: Control) -> Outcome:
    return Outcome(first_fit(request.tables), "finished")


def first_fit(tables: Tables) -> Design:
    """The paper's heuristic: tasks in their given order, processors by rising price. Links play no part."""
    return pack(tables, np.arange(tables.tasks), np.argsort(tables.price, kind="stable"))


@functools.lru_cache(maxsize=32)
def constructive(tables: Tables) -> Design:
    """The best of a few quick packings, the awkward tasks first. It may be infeasible if the problem is tight."""
    size = (tables.demand / tables.mean_demand).astype(float).sum(axis=2)
    room = (tables.capacity / tables.mean_demand).astype(float)
    room = room[:, tables.demand.any(axis=(0, 1))].min(axis=1, initial=tables.tasks)
    awkward_first = np.lexsort((-size.min(axis=1), tables.fits.sum(axis=1)))
    best_value_first = np.lexsort((-room, tables.price.astype(float) / np.maximum(room, 1e-9)))
    designs = [first_fit(tables), pack(tables, awkward_first, best_value_first)]
    if size.shape[1] > 1:
        designs.append(pack(tables, awkward_first, best_value_first, size))
    return min(designs, key=lambda design: costing.merit(tables, design))


def pack(tables: Tables, task_order: np.ndarray, type_order: np.ndarray, dislike: np.ndarray | None = None) -> Design:
    """Place the tasks in turn; `dislike` [tasks, types] overrides the order. A task with no place overloads one."""
    rank = np.argsort(type_order)
    demand, left = tables.typed_demand, tables.count.copy()
    slot_of, type_of = np.full(tables.tasks, -1), np.zeros(tables.tasks, int)
    room = np.zeros((tables.tasks, tables.resources), tables.capacity.dtype)
    rivals: list[list[int]] = [[] for _ in slot_of]
    for first, second in tables.apart_pairs.tolist():
        rivals[first].append(second)
        rivals[second].append(first)
    bought = 0
    for task in task_order:
        types = type_of[:bought]
        shortfall = (demand[task, types] - room[:bought]).max(axis=1)
        permitted = tables.allowed[task, types]
        permitted[[slot for slot in slot_of[rivals[task]] if slot >= 0]] = False
        slots = np.flatnonzero(permitted & (shortfall <= 0))
        for_sale = np.flatnonzero(tables.fits[task] & (left > 0))
        order = rank if dislike is None else dislike[task]
        slot = slots[order[types[slots]].argmin()] if len(slots) else None
        entry = for_sale[order[for_sale].argmin()] if len(for_sale) else type_order[0]
        if slot is None and not len(for_sale) and bought:
            slot = np.lexsort((shortfall.astype(float), ~permitted))[0]
        elif slot is None or (dislike is not None and len(for_sale) and order[entry] < order[types[slot]]):
            slot, bought = bought, bought + 1
            type_of[slot], room[slot] = entry, tables.capacity[entry]
            left[entry] -= 1
        slot_of[task] = slot
        room[slot] -= demand[task, type_of[slot]]
    return Design(slot_of, type_of[:bought])
