"""Try the genetic algorithm's cost kernels on a device: are they right, and how fast?

A run with a budget in generations is the same with either kernel, so the faster one can always be taken.
"""

import dataclasses
import time
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxalloc.kernels.ga.cost import evaluate
from jaxalloc.methods.ga.packing import cost_kernels
from jaxalloc.methods.ga.search import MOST_GENERATIONS, GaSearch, packed
from jaxalloc.model.request import Request
from jaxalloc.model.tables import Design, Tables
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.scaling import for_device
from jaxalloc.terms import costing

CHECKED_DESIGNS = 256


class Trial(NamedTuple):
    kernel: str
    """A value of the setting `kernel`."""
    generations_per_second: float
    """Over all runs, compilation apart."""
    wrong_designs: int
    """Of `CHECKED_DESIGNS`. A kernel with any must not be used."""


def try_kernels(
    request: Request, control: Control, *, runs: int, backend: str | None = None, seconds: float = 0.3
) -> list[Trial]:
    """Check and time each of `cost_kernels`, on a batch of `runs` runs of this request. The fastest comes first.

    Each is compiled, and then runs for about `seconds`. Raises `Stopped` if the control ends that.
    """
    device = jax.local_devices(backend=backend)[0]
    trials = []
    for kernel in cost_kernels(request.tables, serial=device.platform == "cpu"):
        chosen = dataclasses.replace(request, settings={**request.settings, "kernel": kernel})
        rate = generations_per_second(chosen, control, runs=runs, backend=backend, seconds=seconds)
        trials.append(Trial(kernel, rate, wrong_designs(request.tables, kernel, device)))
    return sorted(trials, key=lambda trial: -trial.generations_per_second)


def generations_per_second(
    request: Request, control: Control, *, runs: int, backend: str | None = None, seconds: float = 0.3
) -> float:
    """The speed of a batch of `runs` runs, in total."""
    requests = [dataclasses.replace(request, seed=seed, generations=MOST_GENERATIONS) for seed in range(runs)]
    search = GaSearch(requests, control, backend=backend)
    search.advance()  # Compiles.
    first_generation, began, elapsed = search.generation, time.perf_counter(), 0.0
    while elapsed <= seconds:
        control.raise_if_stopped()
        search.advance()
        elapsed = time.perf_counter() - began
    return runs * (search.generation - first_generation) / elapsed


def wrong_designs(tables: Tables, kernel: str, device: Any, *, serial: bool | None = None) -> int:
    """Of how many random designs the device's cost, or its verdict on feasibility, is not the host's."""
    arrays, slot_types = packed(tables, kernel, device.platform == "cpu" if serial is None else serial)
    choice_count = np.asarray(arrays.choice_count)[:, None]
    choice = np.random.default_rng(0).integers(choice_count, size=(len(choice_count), CHECKED_DESIGNS))
    genes = np.take_along_axis(np.asarray(arrays.choices), choice, axis=1)
    found = jax.device_get(jax.jit(evaluate)(*jax.device_put((genes, arrays), device), None))

    scaled = for_device(tables)
    designs = [Design(column[: tables.tasks].astype(int), slot_types) for column in genes.T]
    wrong = found.cost != [costing.cost(scaled, design) for design in designs]
    # The kernels take it for granted that every task is allowed somewhere.
    if tables.allowed[:, slot_types].any(axis=1).all():
        wrong |= (found.violation == 0) != [costing.violation(scaled, design) == 0 for design in designs]
    return int(wrong.sum())
