"""Set partitioning over the processors that a search has seen: a variant for ablation.py.

Without distances the cost is a sum over processors, so every feasible processor is a column, and an integer program
recombines them all at once.
"""

import numpy as np
from scipy import optimize, sparse

from jaxalloc.model.tables import Design, Tables, sum_by
from jaxalloc.terms import costing

MOST_COLUMNS = 1500


def recombine(tables: Tables, designs: list[Design], seconds: float) -> Design | None:
    """The best design made of the processors of `designs`, among the columns that the relaxation favours."""
    columns = dict(column for design in designs for column in _columns(tables, design))
    cost, types = np.array(list(columns.values())), np.array([entry for entry, _ in columns])
    holds = sparse.csc_array(np.array([np.frombuffer(tasks, bool) for _, tasks in columns]).T, dtype=float)
    buys = sparse.csc_array((np.ones(len(types)), (types, np.arange(len(types)))), shape=(tables.types, len(types)))
    relaxed = optimize.linprog(cost, buys, tables.count, holds, np.ones(tables.tasks), options={"time_limit": seconds})
    if not relaxed.success:
        return None
    kept = np.argsort(relaxed.lower.marginals)[:MOST_COLUMNS]
    rows = [optimize.LinearConstraint(holds[:, kept], 1, 1), optimize.LinearConstraint(buys[:, kept], 0, tables.count)]
    options = {"time_limit": seconds, "mip_rel_gap": 0}
    found = optimize.milp(cost[kept], integrality=1, bounds=(0, 1), constraints=rows, options=options)
    if found.x is None:
        return None
    chosen = kept[found.x > 0.5]
    return Design(holds[:, chosen].toarray().argmax(axis=1), types[chosen])


def _columns(tables: Tables, design: Design) -> list[tuple[tuple[int, bytes], float]]:
    slot_of, type_of = design
    ends, slots = slot_of[tables.link_ends], len(type_of)
    half_cut = np.repeat(tables.link_cost * (ends[:, 0] != ends[:, 1]) / 2, 2)
    cost = tables.price[type_of] + sum_by(ends.ravel(), half_cut, slots)
    if tables.execution is not None:
        cost += sum_by(slot_of, tables.execution[np.arange(tables.tasks), type_of[slot_of]], slots)
    fits = (costing.loads(tables, design) <= tables.capacity[type_of]).all(axis=1)
    return [((type_of[slot], (slot_of == slot).tobytes()), cost[slot]) for slot in np.flatnonzero(fits)]
