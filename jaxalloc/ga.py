"""The paper's genetic algorithm as pure functions over pytrees, for use under your own `jit` and `vmap`.

Importing this module imports JAX. docs/ga.md has an example.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxalloc.batch import loops, solution
from jaxalloc.kernels.ga import genetic
from jaxalloc.kernels.ga.arrays import ProblemArrays
from jaxalloc.kernels.ga.genetic import Settings, State
from jaxalloc.methods.first_fit import first_fit
from jaxalloc.methods.ga import elements as ga
from jaxalloc.methods.ga.packing import slot_types
from jaxalloc.methods.settings import GaSettings
from jaxalloc.methods.table import check_settings
from jaxalloc.model.errors import InputError
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import Solution
from jaxalloc.model.tables import Design
from jaxalloc.runtime.devices import on_cpu
from jaxalloc.terms.evaluation import evaluate
from jaxalloc.terms.lowering import lowered

__all__ = ["best_solution", "init", "prepare", "run", "step"]


def prepare(problem: Problem, settings: Mapping[str, Any] | None = None) -> tuple[ProblemArrays, Settings]:
    """The problem's arrays and the settings, as `init`, `step` and `run` take them.

    The numbers of elites and immigrants follow `settings["population_size"]`; give `init` the same size.
    """
    check_settings("ga", settings or {})
    chosen = GaSettings(**(settings or {}))
    form = lowered(problem).form
    return ga.packed(form, chosen.kernel, on_cpu())[0], ga.kernel_settings(form, chosen)


def init(seed: Any, problem: Any, settings: Any = None, *, population_size: int | None = None) -> Any:
    """A random population, and the first λ.

    Give a key of JAX, `batch.Problems` and a table of settings to get a `batch.State`. Or give an integer and what
    `prepare` returns, with the `population_size`, to get the run of `solve` with that seed.
    """
    if not isinstance(problem, ProblemArrays):
        return loops.init_ga(seed, problem, settings, population_size)
    if population_size is None:
        raise InputError("with the arrays of prepare, init needs the population_size.")
    return genetic.init(seed, problem, settings, population_size=population_size)


def step(state: Any, problem: Any, settings: Any = None) -> Any:
    """Breed one generation (algorithm A1), and at the end of a period adjust the penalty (algorithm A2)."""
    if not isinstance(problem, ProblemArrays):
        return loops.run_ga(state, problem, settings, 1)
    return genetic.step(state, problem, settings)


def run(state: Any, problem: Any, settings: Any = None, generations: Any = 1) -> Any:
    """Breed `generations` more. The number is data: another one does not compile again."""
    advance = genetic.run if isinstance(problem, ProblemArrays) else loops.run_ga
    return advance(state, problem, settings, generations)


def best_solution(problem: Problem, state: State | loops.State) -> Solution:
    """The best design of one run, in the problem's names and evaluated exactly."""
    if np.ndim(state.generation):
        raise InputError(
            "best_solution takes the state of one run. Pick one with jax.tree.map(lambda x: x[i], states)."
        )
    if isinstance(state, loops.State):
        return solution(problem, state.best.assignment, state.best.entry)
    genes, (form, merged_of) = np.asarray(state.best.genes), lowered(problem)
    return evaluate(problem, Design(genes[merged_of].astype(int), slot_types(form, first_fit(form))))
