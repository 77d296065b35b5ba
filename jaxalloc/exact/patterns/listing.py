"""Enumeration by reduced cost: list the patterns that a design near the bound could use, and try every such design.

Let no pattern of entry p gain more than gain[p] at some duals. A design then costs at least the Lagrangian bound of
those duals, plus the reduced costs of its patterns, gain[p] - gain(pattern), none of which is negative. So a design
within `slack` of the bound uses only patterns whose reduced cost is within `slack`, and those are often few.
"""

from collections.abc import Callable

import numpy as np

from jaxalloc.exact.patterns import partition
from jaxalloc.exact.patterns.budget import Budget
from jaxalloc.exact.patterns.master import Duals, Master
from jaxalloc.exact.patterns.packing import Pattern
from jaxalloc.exact.patterns.partition import Columns, Walk
from jaxalloc.exact.patterns.pricing import CALL_WORK, Pricer

MOST_CELLS = 12_000_000
SIGNATURE_BITS = 63
STEPS_A_CALL = 50_000_000
# The work of each step, in nominal seconds.
STEP_WORK = 1.5e-9
CELL_WORK = 40e-9


def try_all(
    master: Master,
    pricer: Pricer,
    proof: tuple[Duals, np.ndarray],
    slack: int,
    most_cost: Callable[[], int],
    on_design: Callable[[list[Pattern]], None],
    budget: Budget,
) -> bool:
    """Report each design for the master's order that is within `slack` of the bound, and costs at most `most_cost()`.

    Returns whether that is done. If not, there were too many patterns, or the budget ran out.
    """
    packing, order = master.packing, master.order
    if (columns := _listed(master, pricer, proof, slack, budget)) is None:
        return False
    bound, number = master.bound(*proof, scale=False), len(columns.cost)
    depths = int(min(order.stock.sum(), order.most.sum())) + 2
    walk = Walk(
        stock=np.concatenate([order.stock, order.most]),
        optional=np.concatenate([0 * order.stock, order.most - order.fewest]),
        live=np.empty(number * depths, np.int32),
        levels=np.zeros((6, depths), np.int64),
        tallies=np.empty((2, len(order.stock) + len(order.most)), np.int64),
    )
    walk.live[:number] = np.arange(number)
    walk.levels[[partition.TAIL, partition.CURSOR], 0] = number, partition.UNOPENED
    depth = 0
    while budget.left:
        slack, steps = min(slack, most_cost() - bound), int(min(STEPS_A_CALL, budget.left / STEP_WORK))
        status, depth, steps = partition.partition(columns, walk, packing.classes, depth, slack, most_cost(), steps)
        if status == partition.FOUND:
            chosen = walk.live[walk.levels[partition.CURSOR, : depth + 1]]
            on_design([_pattern(columns, at, packing.classes) for at in chosen.tolist()])
        budget.spend(10 * CALL_WORK + steps * STEP_WORK)
        if status == partition.FINISHED:
            return True
    return False


def _listed(
    master: Master, pricer: Pricer, proof: tuple[Duals, np.ndarray], slack: int, budget: Budget
) -> Columns | None:
    """The patterns whose reduced cost is within `slack`. `None` if they are too many, or take too long to find."""
    packing, order, (duals, gain) = master.packing, master.order, proof
    # The bound leaves out an optional entry that does not pay, so its loss is part of each pattern's reduced cost.
    level = gain + np.maximum(master.net_prices(duals) - gain, 0) * (order.fewest == 0)
    room, found = MOST_CELLS // (packing.longest + 2), [np.zeros((0, packing.longest + 2), np.int64)]
    entries: list[int] = []
    for entry in np.flatnonzero(order.most).tolist():
        if (rows := pricer.list_all(entry, duals.task, level - slack - 1, room - len(entries), budget)) is None:
            return None
        found.append(rows)
        entries += [entry] * len(rows)
    rows, entry_of = np.concatenate(found), np.array(entries, np.int64)
    by_reduced_cost = np.argsort(level[entry_of] - rows[:, 0], kind="stable")
    rows, entry_of = rows[by_reduced_cost], entry_of[by_reduced_cost]
    gains, lengths = rows[:, 0], rows[:, 1]

    # A column lists a pattern's members and then its entry. Copies of a class are next to each other already.
    cells = np.column_stack([rows[:, 2:], packing.classes + entry_of])
    inside = np.arange(cells.shape[1]) < lengths[:, None]
    cost = packing.price[entry_of] + (duals.task[cells * inside] * inside).sum(axis=1) - gains
    inside[:, -1] = True
    flat, owner = cells[inside], np.arange(len(rows)).repeat(lengths + 1)
    first = np.flatnonzero(np.diff(flat, prepend=-1))
    row, copies = flat[first], np.diff(first, append=len(flat))
    start = np.searchsorted(owner[first], np.arange(len(rows) + 1))
    uses_up = (copies == np.concatenate([order.stock, order.most])[row]) & (row < SIGNATURE_BITS)
    signature = np.zeros(len(rows), np.int64)
    np.add.at(signature, owner[first][uses_up], 1 << row[uses_up])
    reduced_cost = level[entry_of] - gains
    budget.spend(20 * CALL_WORK + CELL_WORK * cells.size)
    return Columns(
        start, row.astype(np.int32), copies.astype(np.int32), reduced_cost, reduced_cost // lengths, cost, signature
    )


def _pattern(columns: Columns, at: int, classes: int) -> Pattern:
    part = slice(columns.start[at], columns.start[at + 1])
    *members, entry = columns.row[part].repeat(columns.copies[part]).tolist()
    return Pattern(entry - classes, tuple(sorted(members)), int(columns.cost[at]))
