"""`solve` and `evaluate`: check the arguments, and map the kernels of one problem over the batch."""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from jaxalloc.batch import mapping, options
from jaxalloc.batch.axes import check_axes
from jaxalloc.batch.mapping import Place
from jaxalloc.batch.problems import Problems, arrays_of
from jaxalloc.kernels.batch import evaluation, ga, hybrid
from jaxalloc.kernels.batch.arrays import Arrays, Found, Run
from jaxalloc.kernels.ga.genetic import BLOCK
from jaxalloc.model.errors import InputError, did_you_mean, shown
from jaxalloc.model.numbers import boolean, whole
from jaxalloc.runtime.batch import Kernel

STEPS_A_TASK, GENERATIONS = 200, 500
"""The default budgets."""
LARGEST_RUNS = 2**20
TABLE_COPIES, STATE_BYTES = 16, 2**15
"""A search holds about so many arrays of the size of a problem's tables, and so many bytes besides."""


class Method(NamedTuple):
    """A search as two kernels of one problem. Both return a state that has the best `assignment` so far."""

    begin: Kernel
    """It is told whether it is `serial`."""
    advance: Kernel
    budget: Any
    """An accelerator advances by `budget_a_turn` at a time, and a CPU by all of it."""
    budget_a_turn: int
    settings: dict[str, Any]
    designs: int
    """How many a search holds at once."""


def solve(
    problems: Problems,
    key: jax.Array,
    *,
    method: str = "hybrid",
    steps: ArrayLike | None = None,
    generations: ArrayLike | None = None,
    runs: int = 1,
    start: ArrayLike | None = None,
    settings: Mapping[str, Any] | None = None,
    cut: bool = False,
) -> Found:
    """Search every problem of a batch. It works under `jit`, `vmap`, `scan`, `grad` and sharding.

    The key, the budget, the start and the numbers among the settings may have batch axes, like the problems. A
    problem's answer depends on those and on its own arrays alone. The gradient of the cost is that of `evaluate` at the
    design that was found.

    Args:
        key: One key of JAX for all problems, or one for each.
        method: "hybrid" or "ga".
        steps: For "hybrid", the steps of local search that a run may make. The default is 200 for each task.
        generations: For "ga". The default is 500.
        runs: Search each problem so many times, each with the whole budget, and keep the best.
        start: [..., tasks] An assignment to begin with. If it is feasible, the answer is no worse.
        settings: `temperature` for "hybrid". For "ga", those of the method, `mutation` and `penalty_schedule`.
        cut: Also say which pairs of tasks are on different processors.

    Raises:
        InputError: The axes of the arguments do not agree, or an option is wrong. Wrong numbers in a problem raise
            nothing, and show in `fault`.
    """
    arrays, runs, cut = arrays_of(problems), whole(runs, "runs", 1, LARGEST_RUNS), boolean(cut, "cut")
    check_axes(arrays)
    chosen = _method(method, arrays, steps, generations, settings)
    given = {
        "key": options.key_words(key),
        "start": None if start is None else options.whole_numbers(start, "start", -1),
    }
    shape = check_axes((arrays, given, chosen.settings, {"generations" if method == "ga" else "steps": chosen.budget}))
    number: Any = (
        np.arange(runs, dtype=np.int32).reshape(runs, *[1] * len(shape)) if runs > 1 else np.zeros((), np.int32)
    )
    run = Run(arrays, number=number, budget=chosen.budget, settings=chosen.settings, **given)
    assignment = mapping.searched(search_job(chosen), run, problem_bytes(arrays, chosen.designs))
    found = _evaluated(arrays, assignment, cut)
    return jax.tree.map(jnp.asarray, _best_run(found) if runs > 1 else found)


def evaluate(problems: Problems, assignment: ArrayLike, *, cut: bool = False) -> Found:
    """The cost and the feasibility of designs. The cost has a gradient in every amount of money that is a float.

    Args:
        assignment: [..., tasks] The processor of each task, numbered as in `Found`. Its batch axes broadcast with
            those of the problems.
        cut: Also say which pairs of tasks are on different processors.
    """
    assignment = options.whole_numbers(assignment, "assignment", -(2**31))
    return jax.tree.map(jnp.asarray, _evaluated(arrays_of(problems), assignment, boolean(cut, "cut")))


def search_job(method: Method) -> mapping.Job:
    def job(chunk: Run, place: Place) -> Any:
        # A number that is known beforehand spares an accelerator from asking the host whether to go on.
        budget = chunk.budget if isinstance(method.budget, jax.core.Tracer) else method.budget
        state = place.apply(mapping.kernel(method.begin, serial=place.serial), chunk)
        if place.serial:
            return place.apply(method.advance, state).assignment
        turns = -(-budget.max(initial=1) // method.budget_a_turn)
        turns = turns if isinstance(turns, jax.core.Tracer) else int(turns)
        return place.repeat(turns, functools.partial(place.apply, method.advance), state).assignment

    return job


def problem_bytes(arrays: Arrays, designs: int = 1) -> int:
    (tasks, resources), entries = arrays.demand.shape[-2:], arrays.price.shape[-1]
    cells = (
        (tasks + entries) * (tasks + entries * (arrays.distance is not None)) * (resources + len(arrays.terms.parts))
    )
    return 4 * cells * (TABLE_COPIES + designs) + STATE_BYTES


def _method(name: str, arrays: Arrays, steps: Any, generations: Any, settings: Mapping[str, Any] | None) -> Method:
    tasks = arrays.demand.shape[-2]
    if name not in ("hybrid", "ga"):
        raise InputError(f"batch.solve has no method {shown(name)}.{did_you_mean(name, ('hybrid', 'ga'))}")
    if (generations if name == "hybrid" else steps) is not None:
        right, wrong = ("steps", "generations") if name == "hybrid" else ("generations", "steps")
        raise InputError(f'on a batch, the budget of the method "{name}" is given as {right}, not as {wrong}.')
    if name == "hybrid":
        steps = options.whole_numbers(STEPS_A_TASK * tasks if steps is None else steps, "steps", 1)
        rounds, numbers = hybrid.rounds_for(steps, tasks), options.race_numbers(settings)
        return Method(hybrid.begin, hybrid.advance, rounds, 1, numbers, 1)
    generations = options.whole_numbers(GENERATIONS if generations is None else generations, "generations", 0)
    chosen = options.ga_options(settings, tasks)
    begin = mapping.kernel(ga.begin, population_size=chosen.population_size, separate=chosen.separate)
    advance = mapping.kernel(ga.advance, hooks=chosen.hooks)
    return Method(begin, advance, generations, BLOCK, chosen.numbers, chosen.population_size)


def _evaluated(arrays: Arrays, assignment: Any, cut: bool) -> Found:
    def job(chunk: Any, place: Place) -> Found:
        return place.apply(mapping.kernel(evaluation.evaluate, cut=cut), chunk)

    arguments, size = evaluation.Judged(arrays, assignment), problem_bytes(arrays)
    if not mapping.is_tracing(arguments):
        return mapping.on_host(job, arguments, size, lockstep=True)
    in_chunks = functools.partial(mapping.in_chunks, job, size, serial=False)
    return mapping.across_mesh(in_chunks, jax.tree.map(jnp.asarray, arguments))


def _best_run(found: Found) -> Found:
    """Along the first axis: the least violation, and then the least cost."""
    best = jnp.lexsort((jax.lax.stop_gradient(found.cost), found.violation), axis=0)[:1]
    return jax.tree.map(
        lambda leaf: jnp.take_along_axis(leaf, jnp.expand_dims(best, range(best.ndim, leaf.ndim)), axis=0)[0], found
    )
