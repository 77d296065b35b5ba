"""The default engine as pure functions over pytrees, for use under your own `jit` and `vmap`.

Importing this module imports JAX. docs/hybrid.md has an example.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jaxalloc.batch import loops, solution
from jaxalloc.form.request import Outcome
from jaxalloc.kernels.search import engine
from jaxalloc.kernels.search.engine import CHAINS
from jaxalloc.kernels.search.state import SearchProblem, Settings, State
from jaxalloc.methods.hybrid.budget import planned_settings
from jaxalloc.methods.hybrid.instance import instance_for
from jaxalloc.methods.hybrid.presolving import presolved, restored
from jaxalloc.methods.preparation import Prepared
from jaxalloc.methods.settings import HybridSettings
from jaxalloc.methods.table import check_settings
from jaxalloc.model.errors import InputError
from jaxalloc.model.numbers import whole
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import Solution
from jaxalloc.model.tables import Design
from jaxalloc.terms.evaluation import evaluate

__all__ = ["best_solution", "init", "prepare", "run", "step"]


def prepare(
    problem: Problem, settings: Mapping[str, Any] | None = None, *, generations: int | None = None
) -> tuple[SearchProblem, Settings]:
    """The problem's arrays and the settings, as `init`, `step` and `run` take them.

    Args:
        generations: How many you mean to run. The size of the population follows from it, unless the settings give one.
    """
    check_settings("hybrid", settings or {})
    generations = None if generations is None else whole(generations, "generations", 1, 10**9)
    request = presolved(Prepared(problem).request("hybrid", {}, None))
    instance = instance_for(request.form, request.start)
    arrays, target = instance.starting_from(request.start), instance.target(request.lower_bound)
    return arrays, planned_settings(arrays, HybridSettings(**(settings or {})), generations, CHAINS, target)


def init(seed: Any, problem: Any, settings: Any = None, *, population_size: int = 0, chains: int = CHAINS) -> Any:
    """A run that has not begun. A generation is one local search for each of its `chains`.

    Give a key of JAX, `batch.Problems` and a table of settings to get a `batch.State`. Or give an integer and what
    `prepare` returns. Then `population_size` only makes room: give it if the settings ask for more than 62.
    """
    if not isinstance(problem, SearchProblem):
        return loops.init_hybrid(seed, problem, settings, population_size, chains)
    return engine.init(seed, problem, settings, population_size=population_size, chains=chains)


def step(state: Any, problem: Any, settings: Any = None) -> Any:
    """Breed, anneal and select one generation."""
    return run(state, problem, settings, 1)


def run(state: Any, problem: Any, settings: Any = None, generations: Any = 1) -> Any:
    """`generations` more, or until the cost meets the lower bound. The number is data, and compiles nothing again."""
    advance = engine.run if isinstance(problem, SearchProblem) else loops.run_hybrid
    return advance(state, problem, settings, generations)


def best_solution(problem: Problem, state: State | loops.State) -> Solution:
    """The best design of one run, in the problem's names and evaluated exactly."""
    if np.ndim(state.generation):
        raise InputError(
            "best_solution takes the state of one run. Pick one with jax.tree.map(lambda x: x[i], states)."
        )
    if isinstance(state, loops.State):
        return solution(problem, state.best.assignment, state.best.entry)
    if state.generation < 0:
        raise InputError("this run has no design yet. Call step or run first.")
    prepared, members = Prepared(problem), state.population.members
    slot_of, type_of = (np.asarray(leaf)[0].astype(int) for leaf in (members.slot_of, members.type_of))
    request = prepared.request("hybrid", {}, None)
    found = Outcome(Design(slot_of[: prepared.form.tasks], type_of), "generations")
    design = restored(request, found).design
    assert design is not None
    return evaluate(problem, prepared.unmerged(design))
