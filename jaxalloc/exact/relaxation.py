"""What the bounds, which know only the basic terms, can see of the others."""

import numpy as np

from jaxalloc.model.tables import Tables
from jaxalloc.terms import apart_zones, moves, prefer_apart, signals
from jaxalloc.terms.contraction import distinct_pairs


def in_basic_terms(tables: Tables) -> Tables:
    """Tables in whose basic terms every feasible design is feasible, and costs at most what it really does.

    Moves count as execution costs, tasks in different zones are apart, and a signal is a link between two of its tasks.
    """
    if not tables.data:
        return tables
    basic = tables.changed(execution=placement_cost(tables), apart=tables.apart + apart_zones.groups_of(tables))
    if not signals.TERM.present(tables) or tables.distance is not None:
        return basic
    first, pins, weight = signals.table(tables)
    ends = np.concatenate([tables.link_ends, pins[first[:-1, None] + [0, 1]]])
    ends, cost = distinct_pairs(ends, np.concatenate([tables.link_cost, weight]))
    return basic.changed(link_ends=ends, link_cost=cost)


def placement_cost(tables: Tables) -> np.ndarray | None:
    """[tasks, types] Execution plus migration."""
    if not moves.TERM.present(tables) or not moves.table(tables).cost:
        return tables.execution
    migration = moves.table(tables).count.astype(tables.price.dtype) * moves.table(tables).cost
    return migration if tables.execution is None else tables.execution + migration


def unavoidable_cost(tables: Tables) -> int:
    """What every design pays besides the costs of `in_basic_terms`."""
    return prefer_apart.table(tables).constant if prefer_apart.TERM.present(tables) else 0


def purchase_for_zones(tables: Tables) -> int:
    """A group of k tasks needs a processor in each of k zones, so at least the k cheapest zones' cheapest."""
    least = 0
    for group in apart_zones.groups_of(tables):
        cheapest: dict[int, int] = {}
        types = np.flatnonzero(tables.fits[list(group)].any(axis=0))
        for price, zone in sorted(zip(tables.price[types].tolist(), tables.data["zone_of"][types], strict=True)):
            cheapest.setdefault(zone, price)
        least = max(least, sum(list(cheapest.values())[: len(group)]))
    return least
