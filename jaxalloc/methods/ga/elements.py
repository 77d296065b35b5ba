"""What a run of the genetic algorithm takes to the device, worked out once for all its seeds."""

from typing import Any, NamedTuple

import jax
import numpy as np

from jaxalloc.form import Form
from jaxalloc.form.memory import remembered
from jaxalloc.form.request import Request
from jaxalloc.kernels.ga import genetic
from jaxalloc.kernels.ga.arrays import ProblemArrays
from jaxalloc.kernels.problem import PairList
from jaxalloc.methods.first_fit import first_fit
from jaxalloc.methods.ga.packing import pack, slot_types
from jaxalloc.methods.settings import GaSettings
from jaxalloc.runtime.devices import Choice, on_cpu
from jaxalloc.runtime.scaling import for_device


class Element(NamedTuple):
    """One run's share of a batch, its seed and budget apart."""

    problem: ProblemArrays
    slot_types: np.ndarray
    settings: genetic.Settings
    population_size: int
    money_unit: float
    """What one unit of cost on the device is worth."""

    @property
    def bytes(self) -> int:
        """An upper estimate, in which no intermediate array is fused away."""
        problem = self.problem
        tasks, slots = problem.choices.shape
        words_per_design = 4 * tasks
        if problem.link_digits is not None:
            words_per_design += (2 + len(problem.link_digits)) * tasks * slots
        if not problem.serial:
            words_per_design += tasks * slots * len(problem.packed.capacity)
            for measure in (*problem.packed.costs, *(limit.measure for limit in problem.packed.limits)):
                words_per_design += 2 * len(measure.pairs.entries) if isinstance(measure.pairs, PairList) else 0
                words_per_design += 0 if measure.nets is None else 2 * len(measure.nets.pins)
        offspring = 2 * self.population_size
        return 4 * words_per_design * offspring + 2 * sum(leaf.nbytes for leaf in jax.tree.leaves(problem))


def element_of(request: Request, choice: Choice | None = None) -> Element:
    """A kernel that the request names is kept, whatever the choice."""
    settings = dict(request.settings)
    if choice is not None and choice.kernel and settings.get("kernel", "auto") == "auto":
        settings["kernel"] = choice.kernel
    return _element_of(request.form, tuple(settings.items()), on_cpu() if choice is None else not choice.lockstep)


def population_size(form: Form, settings: GaSettings) -> int:
    return settings.population_size or default_population_size(form.tasks)


def default_population_size(tasks: int) -> int:
    """The paper uses 100 up to 20 tasks and 120 for about 40, and advises at least the number of tasks."""
    return 100 if tasks <= 20 else min(max(120, tasks), 500)


def kernel_settings(form: Form, settings: GaSettings) -> genetic.Settings:
    size = population_size(form, settings)
    immigrants = min(max(1, round(settings.immigrant_fraction * size)), size - 1)
    elites = min(max(round(settings.elite_fraction * size), settings.elite_fraction > 0), size - immigrants)
    values: dict[str, Any] = {
        "crossover_probability": np.float32(settings.crossover_probability),
        "elites": np.int32(elites),
        "immigrants": np.int32(immigrants),
        "penalty_period": np.int32(settings.penalty_period or max(1, form.tasks // 2)),
        "penalty_increase": np.float32(settings.penalty_increase),
        "penalty_decrease": np.float32(settings.penalty_decrease),
        "learning_rate": np.float32(settings.learning_rate) if settings.multipliers == "separate" else None,
    }
    return genetic.Settings(**values)


@remembered
def packed(form: Form, kernel: str, serial: bool) -> tuple[ProblemArrays, np.ndarray]:
    """The problem's arrays, and the catalog entry that each allele stands for."""
    design = first_fit(form)
    return pack(form, design, kernel=kernel, serial=serial), slot_types(form, design)


@remembered
def _element_of(form: Form, given: tuple[tuple[str, Any], ...], serial: bool) -> Element:
    settings = GaSettings(**dict(given))
    sizes = kernel_settings(form, settings), population_size(form, settings)
    return Element(*packed(form, settings.kernel, serial), *sizes, _money_unit(form))


@remembered
def _money_unit(form: Form) -> float:
    return float(for_device(form).money_unit)
