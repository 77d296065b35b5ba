"""Lay a problem out as the padded arrays of the genetic algorithm."""

import dataclasses
from typing import Any

import numpy as np

from jaxalloc.form import Form
from jaxalloc.kernels.ga.arrays import DIGIT_BITS, ProblemArrays
from jaxalloc.kernels.problem import Measure, PackedProblem, PairList
from jaxalloc.model.tables import Design
from jaxalloc.runtime import packing
from jaxalloc.runtime.padding import bucket, padded
from jaxalloc.runtime.scaling import for_device

KERNELS = ("link-list", "one-hot")
SPARE_CAPACITY = 1.5
"""An entry gets enough slots to hold this many times the demand that fits on it."""
_SMALL_MATRIX_TASKS = 256
_SPARSE_MATRIX_SHARE = 1 / 64


def cost_kernels(form: Form, *, serial: bool) -> tuple[str, ...]:
    """The kernels that are worth timing on this problem, first the likely faster one, which is the default.

    A CPU is always faster with the link list. An accelerator may not be, unless the link matrix is large and nearly
    empty.
    """
    sparse = form.tasks > _SMALL_MATRIX_TASKS and len(form.link_cost) < _SPARSE_MATRIX_SHARE * form.tasks**2
    return ("link-list",) if sparse or serial else KERNELS


def slot_types(form: Form, first_fit: Design) -> np.ndarray:
    """The catalog entry of each slot: as many of each as may be bought and could plausibly be of use."""
    demand = (form.typed_demand * form.fits[:, :, None]).sum(axis=0)
    to_hold_all = (demand * SPARE_CAPACITY / np.maximum(form.capacity, 1)).max(axis=1).astype(float)
    bought = np.bincount(first_fit.type_of[np.unique(first_fit.slot_of)], minlength=form.types)
    useful = np.maximum(np.ceil(to_hold_all).astype(int) + _most_kept_apart(form), bought)
    return np.repeat(np.arange(form.types), np.minimum(form.count, useful))


def _most_kept_apart(form: Form) -> int:
    """How many processors a design may buy only to separate tasks."""
    most = max(map(len, form.conflict_groups), default=1)
    for part in form.costs:
        most += 0 if part.mergeable else int(np.bincount(part.tasks).max())
    return most


def pack(form: Form, first_fit: Design, *, kernel: str, serial: bool) -> ProblemArrays:
    """Gene `s` stands for a processor of the entry `slot_types(form, first_fit)[s]`."""
    type_of = slot_types(form, first_fit)
    form = for_device(form)
    one_hot = (cost_kernels(form, serial=serial)[0] if kernel == "auto" else kernel) == "one-hot"
    tasks = _padded_size(form.tasks, serial, cpu_least=32, accelerator_least=8)
    slots = _padded_size(len(type_of), serial, cpu_least=32, accelerator_least=4)
    packed = _by_slot(packing.pack(form, packing.Layout(tasks, form.types, pair_lists=True)), type_of, slots, serial)
    link_digits = None
    if one_hot and packed.costs and isinstance(links := packed.costs[0].pairs, PairList):
        link_digits = _digits(np.asarray(links.entries), tasks)
        packed = packed._replace(costs=(packed.costs[0]._replace(pairs=None), *packed.costs[1:]))
    allowed = form.allowed[:, type_of]
    arrays: dict[str, Any] = {
        "slots": np.int32(len(type_of)),
        "per_mean_demand": 1 / packed.mean_demand,
        "choices": padded(np.argsort(~allowed, axis=1, kind="stable"), tasks, slots, dtype=_gene_type(slots, serial)),
        "choice_count": padded(np.maximum(allowed.sum(axis=1), 1), tasks, fill=1),
        "link_digits": link_digits,
        "first_fit_cost": np.float32(max(1, form.cost(first_fit))),
    }
    return ProblemArrays(packed, **arrays, weightless=not form.demand[..., 0].all(), serial=serial)


def _by_slot(problem: PackedProblem, type_of: np.ndarray, slots: int, serial: bool) -> PackedProblem:
    """The same problem with a type for each slot."""

    def rows(by_type: Any) -> Any:
        return padded(by_type[type_of], slots)

    def of_measure(measure: Measure) -> Measure:
        if measure.unary is not None:
            measure = measure._replace(unary=rows(measure.unary))
        if measure.distance is not None:
            distance = rows(rows(measure.distance).T).T.copy()
            np.fill_diagonal(distance, 0)
            measure = measure._replace(distance=distance)
        if measure.rule is not None:
            parameters: Any = padded(measure.rule.parameters.T[type_of], slots, dtype=np.float32).T.copy()
            measure = measure._replace(rule=dataclasses.replace(measure.rule, parameters=parameters))
        if isinstance(pairs := measure.pairs, PairList):
            size = _padded_size(int(pairs.used), serial, cpu_least=2048, accelerator_least=32)
            entries: Any = padded(pairs.entries[:size], size)
            measure = measure._replace(pairs=pairs._replace(entries=entries))
        return measure

    return problem._replace(
        price=rows(problem.price),
        stock=rows(np.ones_like(problem.stock)),
        capacity=rows(problem.capacity.T).T.copy(),
        demand=rows(problem.demand) if len(problem.demand) > 1 else problem.demand,
        costs=tuple(map(of_measure, problem.costs)),
        limits=tuple(limit._replace(measure=of_measure(limit.measure)) for limit in problem.limits),
    )


def _padded_size(size: int, serial: bool, *, cpu_least: int, accelerator_least: int) -> int:
    """A CPU's loops stop at the real sizes, so its buckets can be wide. An accelerator works through the padding."""
    return bucket(size, least=cpu_least) if serial else bucket(size, least=accelerator_least, steps_per_doubling=4)


def _gene_type(slots: int, serial: bool) -> np.dtype:
    """An accelerator is bound by the bytes that it moves. A CPU has a population in its cache, and compares words."""
    return np.dtype(np.int32) if serial else np.min_scalar_type(-slots)


def _digits(pairs: np.ndarray, tasks: int) -> np.ndarray:
    """[digits, tasks, tasks] The matrix of the pairs' weights, in as many digits as it needs, each with its sign."""
    first, second, weight = pairs.T
    matrix = np.zeros((tasks, tasks), np.int32)
    np.add.at(matrix, (first, second), weight)
    magnitude = np.abs(matrix)
    shifts = range(0, max(1, int(magnitude.max()).bit_length()), DIGIT_BITS)
    return np.array([np.sign(matrix) * ((magnitude >> shift) % 2**DIGIT_BITS) for shift in shifts], np.int8)
