"""Lay a problem out as the padded arrays of the genetic algorithm."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxalloc.model.tables import Design, Tables
from jaxalloc.runtime.devices import on_cpu
from jaxalloc.runtime.padding import bucket, padded
from jaxalloc.runtime.scaling import for_device
from jaxalloc.terms import costing

if TYPE_CHECKING:
    from jaxalloc.kernels.ga.cost import ProblemArrays


def cost_kernel(tables: Tables) -> str:
    """ "one-hot" on an accelerator, unless the link matrix would be large and nearly empty; else "link-list"."""
    sparse = tables.tasks > 256 and len(tables.link_cost) < tables.tasks**2 / 64
    return "link-list" if sparse or on_cpu() else "one-hot"


def slot_types(tables: Tables, first_fit: Design) -> np.ndarray:
    """The catalog entry of each slot: as many of each as may be bought and could plausibly be of use."""
    demand = (tables.typed_demand * tables.fits[:, :, None]).sum(axis=0)
    to_hold_all = (demand * 1.5 / np.maximum(tables.capacity, 1)).max(axis=1).astype(float)
    bought = np.bincount(first_fit.type_of[np.unique(first_fit.slot_of)], minlength=tables.types)
    useful = np.maximum(np.ceil(to_hold_all).astype(int) + max(map(len, tables.apart), default=1), bought)
    return np.repeat(np.arange(tables.types), np.minimum(tables.count, useful))


def pack(
    tables: Tables, first_fit: Design, *, kernel: str | None = None, serial: bool | None = None
) -> "ProblemArrays":
    """Gene `s` stands for a processor of the entry `slot_types(tables, first_fit)[s]`."""
    from jaxalloc.kernels.ga.cost import ProblemArrays

    type_of = slot_types(tables, first_fit)
    tables = for_device(tables)
    one_hot = (kernel or cost_kernel(tables)) == "one-hot"
    serial = on_cpu() if serial is None else serial
    # A CPU's loops stop at the real sizes, so its buckets can be wide.
    tasks = bucket(tables.tasks, least=32 if serial else 16)
    slots = bucket(len(type_of), least=32 if serial else 8)
    allowed = tables.allowed[:, type_of]
    demand = tables.demand.transpose(1, 0, 2)
    first, second = tables.link_ends.T
    optional: dict[str, Any] = dict.fromkeys(("link_list", "link_matrix", "distance", "execution", "apart"))
    if one_hot:
        optional["link_matrix"] = np.zeros((tasks, tasks), np.int32)
        optional["link_matrix"][first, second] = tables.link_cost
    else:
        rows = bucket(len(first), least=2048 if serial else 256)
        optional["link_list"] = padded(np.column_stack([first, second, tables.link_cost]), rows)
    if tables.distance is not None:
        distance = tables.distance[np.ix_(type_of, type_of)] * ~np.eye(len(type_of), dtype=bool)
        optional["distance"] = padded(distance, slots, slots)
    if tables.execution is not None:
        optional["execution"] = padded(tables.execution[:, type_of], tasks, slots)
    if len(tables.apart_pairs):
        optional["apart"] = padded(tables.apart_pairs, bucket(len(tables.apart_pairs), least=16))
    arrays: dict[str, Any] = {
        "tasks": np.int32(tables.tasks),
        "slots": np.int32(len(type_of)),
        "links": np.int32(len(first)),
        "price": padded(tables.price[type_of], slots),
        "capacity": padded(tables.capacity[type_of], slots),
        "demand": padded(demand[type_of], slots, tasks) if len(demand) > 1 else padded(demand, 1, tasks),
        "mean_demand": tables.mean_demand.astype(np.float32),
        "choices": padded(np.argsort(~allowed, axis=1, kind="stable"), tasks, slots),
        "choice_count": padded(np.maximum(allowed.sum(axis=1), 1), tasks, fill=1),
        "first_fit_cost": np.float32(max(1, costing.cost(tables, first_fit))),
    }
    return ProblemArrays(**arrays, **optional, weightless=not tables.demand[..., 0].all(), serial=serial)
