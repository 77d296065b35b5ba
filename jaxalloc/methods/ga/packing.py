"""Lay a problem out as the padded arrays of the genetic algorithm."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxalloc.model.tables import Design, Tables
from jaxalloc.runtime.devices import on_cpu
from jaxalloc.runtime.padding import bucket, padded
from jaxalloc.runtime.scaling import for_device
from jaxalloc.terms import costing

if TYPE_CHECKING:
    from jaxalloc.kernels.ga.arrays import ProblemArrays

KERNELS = ("link-list", "one-hot")
SPARE_CAPACITY = 1.5
"""An entry gets enough slots to hold this many times the demand that fits on it."""
_SMALL_MATRIX_TASKS = 256
_SPARSE_MATRIX_SHARE = 1 / 64


def cost_kernels(tables: Tables, *, serial: bool | None = None) -> tuple[str, ...]:
    """The kernels that are worth timing on this problem, the likely faster one first.

    A CPU is always faster with the link list. An accelerator may not be, unless the link matrix is large and nearly
    empty.
    """
    sparse = tables.tasks > _SMALL_MATRIX_TASKS and len(tables.link_cost) < _SPARSE_MATRIX_SHARE * tables.tasks**2
    return ("link-list",) if sparse or (on_cpu() if serial is None else serial) else KERNELS


def cost_kernel(tables: Tables, *, serial: bool | None = None) -> str:
    """The kernel that runs when none is chosen."""
    return cost_kernels(tables, serial=serial)[0]


def slot_types(tables: Tables, first_fit: Design) -> np.ndarray:
    """The catalog entry of each slot: as many of each as may be bought and could plausibly be of use."""
    demand = (tables.typed_demand * tables.fits[:, :, None]).sum(axis=0)
    to_hold_all = (demand * SPARE_CAPACITY / np.maximum(tables.capacity, 1)).max(axis=1).astype(float)
    bought = np.bincount(first_fit.type_of[np.unique(first_fit.slot_of)], minlength=tables.types)
    useful = np.maximum(np.ceil(to_hold_all).astype(int) + max(map(len, tables.apart), default=1), bought)
    return np.repeat(np.arange(tables.types), np.minimum(tables.count, useful))


def pack(
    tables: Tables, first_fit: Design, *, kernel: str | None = None, serial: bool | None = None
) -> "ProblemArrays":
    """Gene `s` stands for a processor of the entry `slot_types(tables, first_fit)[s]`."""
    from jaxalloc.kernels.ga.arrays import ProblemArrays

    type_of = slot_types(tables, first_fit)
    tables = for_device(tables)
    serial = on_cpu() if serial is None else serial
    one_hot = (kernel or cost_kernel(tables, serial=serial)) == "one-hot"
    tasks = _padded_size(tables.tasks, serial, cpu_least=32, accelerator_least=8)
    slots = _padded_size(len(type_of), serial, cpu_least=32, accelerator_least=4)
    allowed = tables.allowed[:, type_of]
    demand = tables.demand.transpose(1, 0, 2)
    first, second = tables.link_ends.T
    optional: dict[str, Any] = dict.fromkeys(("link_list", "link_digits", "distance", "execution", "apart"))
    if one_hot:
        optional["link_digits"] = _link_digits(tables, tasks)
    else:
        rows = _padded_size(len(first), serial, cpu_least=2048, accelerator_least=64)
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
        "per_mean_demand": 1 / tables.mean_demand.astype(np.float32),
        "choices": padded(np.argsort(~allowed, axis=1, kind="stable"), tasks, slots, dtype=_gene_type(slots, serial)),
        "choice_count": padded(np.maximum(allowed.sum(axis=1), 1), tasks, fill=1),
        "first_fit_cost": np.float32(max(1, costing.cost(tables, first_fit))),
    }
    return ProblemArrays(**arrays, **optional, weightless=not tables.demand[..., 0].all(), serial=serial)


def _padded_size(size: int, serial: bool, *, cpu_least: int, accelerator_least: int) -> int:
    """A CPU's loops stop at the real sizes, so its buckets can be wide. An accelerator works through the padding."""
    return bucket(size, least=cpu_least) if serial else bucket(size, least=accelerator_least, steps_per_doubling=4)


def _gene_type(slots: int, serial: bool) -> np.dtype:
    """An accelerator is bound by the bytes that it moves. A CPU has a population in its cache, and compares words."""
    return np.dtype(np.int32) if serial else np.min_scalar_type(-slots)


def _link_digits(tables: Tables, tasks: int) -> np.ndarray:
    """[digits, tasks, tasks] As many digits as the dearest link needs."""
    from jaxalloc.kernels.ga.arrays import DIGIT_BITS

    bits = max(1, int(tables.link_cost.max(initial=0)).bit_length())
    shifts = np.arange(0, bits, DIGIT_BITS)
    digits = np.zeros((len(shifts), tasks, tasks), np.int8)
    first, second = tables.link_ends.T
    digits[:, first, second] = (tables.link_cost >> shifts[:, None]) % 2**DIGIT_BITS
    return digits
