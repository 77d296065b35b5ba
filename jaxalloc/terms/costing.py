"""The exact cost and loads of a design, in the units of its tables."""

import numpy as np

from jaxalloc.model.tables import Design, Tables, sum_by


def cost_parts(tables: Tables, design: Design) -> tuple[int, int, int]:
    """Purchase, communication and execution."""
    slot_of, type_of = design
    task_type = type_of[slot_of]
    purchase = tables.price[type_of[np.unique(slot_of)]].sum()
    first, second = tables.link_ends.T
    paid = tables.link_cost * (slot_of[first] != slot_of[second])
    if tables.distance is not None:
        paid = paid * tables.distance[task_type[first], task_type[second]]
    execution = 0 if tables.execution is None else tables.execution[np.arange(tables.tasks), task_type].sum()
    return int(purchase), int(paid.sum()), int(execution)


def cost(tables: Tables, design: Design) -> int:
    return sum(cost_parts(tables, design))


def loads(tables: Tables, design: Design) -> np.ndarray:
    """[slots, resources]"""
    slot_of, type_of = design
    return sum_by(slot_of, tables.typed_demand[np.arange(tables.tasks), type_of[slot_of]], len(type_of))


def violation(tables: Tables, design: Design) -> float:
    """Zero exactly when the design is feasible. Overload counts in mean demands, any other breach as one."""
    slot_of, type_of = design
    overload = np.maximum(loads(tables, design) - tables.capacity[type_of], 0).sum(axis=0)
    mean_demand = np.maximum(tables.demand[:, 0].sum(axis=0) / tables.tasks, 1)
    bought = np.bincount(type_of[np.unique(slot_of)], minlength=tables.types)
    first, second = tables.apart_pairs.T
    return float(
        (overload / mean_demand).sum()
        + np.maximum(bought - tables.count, 0).sum()
        + (~tables.allowed[np.arange(tables.tasks), type_of[slot_of]]).sum()
        + (slot_of[first] == slot_of[second]).sum()
        + sum(len(group) - len(set(group)) for group in tables.apart)
        + sum(len(set(slot_of[list(group)])) - 1 for group in tables.together)
    )


def merit(tables: Tables, design: Design) -> tuple[float, int]:
    """Sorts designs: the feasible ones first, by cost, then the others by how much they violate."""
    return violation(tables, design), cost(tables, design)
