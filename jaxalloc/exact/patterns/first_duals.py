"""A warm start for column generation: the duals of a small linear program in which tasks may be split."""

import numpy as np

from jaxalloc.exact.patterns.budget import Budget
from jaxalloc.exact.patterns.master import Duals, Order, always_feasible
from jaxalloc.exact.patterns.packing import DUAL_BITS, Packing, Pattern, total_cost

MOST_VARIABLES = 50_000


def first_duals(packing: Packing, order: Order, budget: Budget) -> tuple[Duals, np.ndarray]:
    """The duals, and [entries, resources] what each resource's whole capacity is worth on each entry.

    Where costs or demands depend on the entry, each class is assigned to entries. Otherwise, or if that is too large,
    only the total demand for each resource is covered. Links are left out.
    """
    arrays, unit = packing.arrays, packing.program_unit
    typed = len(arrays.demand) > 1 or len(arrays.alone) > 1
    solved = _assigned(packing, order, budget) if typed and arrays.fits.sum() <= MOST_VARIABLES else None
    task, worth = solved or _covered(packing, order, budget)
    scarcity = np.maximum(worth.sum(axis=1) - packing.price / unit, 0) * (order.most < order.stock.sum())

    def whole(values: np.ndarray) -> np.ndarray:
        return np.clip(values * unit, 0, float(packing.top << DUAL_BITS)).astype(np.int64)

    return Duals(whole(task), -whole(scarcity), np.zeros(0, np.int64)), worth + 1e-9


def shared_out(packing: Packing, selection: list[Pattern]) -> Duals:
    """Duals for a problem with links: a design's prices shared out by size, and its other costs by `Arrays.alone`."""
    arrays, purchase = packing.arrays, sum(int(packing.price[pattern.entry]) for pattern in selection)
    size = (arrays.demand / np.maximum(arrays.capacity.max(axis=0), 1)).mean(axis=0).sum(axis=1)
    alone = arrays.alone.mean(axis=0)
    task = purchase * size / (size @ packing.size or 1)
    task += (total_cost(selection) - purchase) * alone / (alone @ packing.size or 1)
    task = np.minimum(task, packing.top << DUAL_BITS).astype(np.int64)
    return Duals(task, np.zeros(len(packing.price), np.int64), np.zeros(0, np.int64))


def _covered(packing: Packing, order: Order, budget: Budget) -> tuple[np.ndarray, np.ndarray]:
    """Cover the total demand. There is a row for each resource, and then one for each entry's count."""
    arrays, unit = packing.arrays, packing.program_unit
    entries, resources = arrays.capacity.shape
    scale = np.maximum(arrays.capacity.max(axis=0), 1)
    demand, capacity = arrays.demand.min(axis=0) / scale, arrays.capacity / scale
    total = order.stock @ demand
    lower, upper = np.append(total, np.zeros(entries)), np.append(np.full(resources, np.inf), order.most)
    program, each, rows = always_feasible(lower, upper, resources), np.arange(entries), np.arange(resources)
    program.add(
        packing.price / unit,
        np.append(each.repeat(resources), each),
        np.append(np.tile(rows, entries), resources + each),
        np.append(capacity, np.ones(entries)),
    )
    solved = program.solve(budget)
    rate = np.zeros(resources) if solved is None else np.maximum(solved.duals[:resources], 0)
    return demand @ rate + arrays.alone.min(axis=0) / unit, capacity * rate


def _assigned(packing: Packing, order: Order, budget: Budget) -> tuple[np.ndarray, np.ndarray] | None:
    """Assign classes to entries. The rows are the classes, each entry's resources, and each entry's count."""
    arrays, unit, classes = packing.arrays, packing.program_unit, packing.classes
    entries, resources = arrays.capacity.shape
    limits = entries * resources
    lower = np.concatenate([order.stock, np.zeros(limits + entries)])
    upper = np.concatenate([order.stock, np.full(limits, np.inf), order.most])
    program, each = always_feasible(lower, upper, classes), np.arange(entries)
    program.add(
        packing.price / unit,
        np.append(each.repeat(resources), each),
        classes + np.arange(limits + entries),
        np.ones(limits + entries),
    )
    entry, member = np.nonzero(arrays.fits)
    share = arrays.demand[entry % len(arrays.demand), member] / np.maximum(arrays.capacity[entry], 1)
    columns = np.arange(len(entry))
    program.add(
        arrays.alone[entry % len(arrays.alone), member] / unit,
        np.append(columns, columns.repeat(resources)),
        np.append(member, classes + entry[:, None] * resources + np.arange(resources)),
        np.append(np.ones(len(entry)), -share),
    )
    if (solved := program.solve(budget)) is None:
        return None
    return solved.duals[:classes], np.maximum(solved.duals[classes : classes + limits], 0).reshape(entries, resources)
