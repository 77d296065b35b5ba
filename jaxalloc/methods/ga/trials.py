"""What `auto` needs to time and check the genetic algorithm on a device.

A run with a budget in generations is the same with either cost kernel, so the faster one can always be taken.
"""

import dataclasses
import math
from collections.abc import Hashable, Sequence
from typing import Any

import jax
import numpy as np

from jaxalloc.form import Form
from jaxalloc.form.request import Request
from jaxalloc.kernels.ga.cost import evaluate
from jaxalloc.methods.ga.elements import element_of, packed
from jaxalloc.methods.ga.packing import cost_kernels
from jaxalloc.methods.ga.search import MOST_GENERATIONS, PAPER_GENERATIONS, GaSearch
from jaxalloc.model.tables import Design
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.devices import Choice
from jaxalloc.runtime.scaling import for_device

CHECKED_DESIGNS = 256
GENE_SECONDS, LINK_SECONDS = 4e-9, 0.5e-9
"""About what one core takes for each, in one design of one generation."""


def engine_for(request: Request, timed: bool) -> "GaEngine":
    return GaEngine(request, timed)


class GaEngine:
    """An `Engine`, as `methods/auto/autotuning.py` describes it."""

    method, unit, fills_the_device = "ga", "generations", False

    def __init__(self, request: Request, timed: bool) -> None:
        self._generations = math.inf if timed else request.generations or PAPER_GENERATIONS
        self.request = dataclasses.replace(request, generations=MOST_GENERATIONS)

    def shape(self) -> Hashable:
        """That of the finest padding, whichever kernel is asked for."""
        listed = dataclasses.replace(self.request, settings={**self.request.settings, "kernel": "link-list"})
        return GaSearch.shape_key(listed, Choice("gpu", lockstep=True))

    def kernels(self, place: Choice) -> Sequence[str | None]:
        asked = self.request.settings.get("kernel", "auto")
        return cost_kernels(self.request.form, serial=not place.lockstep) if asked == "auto" else [asked]

    def bytes_per_run(self, choice: Choice) -> int:
        return element_of(self.request, choice).bytes

    def core_seconds(self) -> float:
        form = self.request.form
        a_design = GENE_SECONDS * form.tasks + LINK_SECONDS * len(form.link_cost)
        return self._generations * element_of(self.request).population_size * a_design

    def start(self, requests: Sequence[Request], control: Control, choice: Choice, width: int | None) -> GaSearch:
        return GaSearch(requests, control, width=width, choice=choice)

    def work_done(self, search: GaSearch) -> float:
        return search.generations_bred

    def wrong_designs(self, search: GaSearch, choice: Choice) -> int:
        device = jax.local_devices(backend=choice.backend)[0]
        return wrong_designs(self.request.form, choice.kernel or "auto", device, serial=not choice.lockstep)


def wrong_designs(form: Form, kernel: str, device: Any, *, serial: bool) -> int:
    """Of how many random designs the device's cost, or its verdict on feasibility, is not the host's."""
    arrays, slot_types = packed(form, kernel, serial)
    choice_count = np.asarray(arrays.choice_count)[:, None]
    choice = np.random.default_rng(0).integers(choice_count, size=(len(choice_count), CHECKED_DESIGNS))
    genes = np.take_along_axis(np.asarray(arrays.choices), choice, axis=1)
    found = jax.device_get(jax.jit(evaluate)(*jax.device_put((genes, arrays), device), None))

    scaled = for_device(form)
    designs = [Design(column[: form.tasks].astype(int), slot_types) for column in genes.T]
    wrong = found.cost != [scaled.cost(design) for design in designs]
    # The kernels take it for granted that every task is allowed somewhere.
    if form.allowed[:, slot_types].any(axis=1).all():
        wrong |= (found.violation == 0) != [scaled.violation(design) == 0 for design in designs]
    return int(wrong.sum())
