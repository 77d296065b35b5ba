"""`init`, `step` and `run` of both engines on `Problems`, for those who write their own loop."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxalloc.batch import mapping, options
from jaxalloc.batch.axes import Shape, check_axes
from jaxalloc.batch.meshes import in_users_mesh
from jaxalloc.batch.problems import Problems, arrays_of
from jaxalloc.kernels.batch import evaluation, ga, hybrid
from jaxalloc.kernels.batch.arrays import Arrays, Found, Run
from jaxalloc.kernels.search.engine import places_for
from jaxalloc.methods.hybrid.budget import planned_settings
from jaxalloc.methods.settings import LARGEST_HYBRID_POPULATION, HybridSettings
from jaxalloc.methods.table import check_settings
from jaxalloc.model.errors import InputError, shown
from jaxalloc.model.numbers import whole

NO_TARGET = -(2**31)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class State:
    """Runs of an engine on `Problems`, in the user's units. Every field has the batch axes first.

    Attributes:
        generation: How many have been bred.
        best: The best design so far, as `evaluate` gives it.
        multiplier: The penalty's weight, in money: for "ga" the paper's λ, and for "hybrid" what an overload of one
            mean demand costs at the start of a search.
        population: [..., members, tasks] The assignment of each member, or -1 in a place that holds none.
        population_cost: [..., members] As floats, and infinite in such a place.
        population_feasible: [..., members]
        engine: The engine's own arrays, which are not public.
    """

    generation: jax.Array
    best: Found
    multiplier: jax.Array
    population: jax.Array
    population_cost: jax.Array
    population_feasible: jax.Array
    engine: Any
    hooks: ga.Hooks = field(default=ga.NO_HOOKS, metadata={"static": True})


def init_ga(key: Any, problems: Problems, settings: Mapping[str, Any] | None, population_size: int | None) -> State:
    arrays = arrays_of(problems)
    chosen = options.ga_options(_with_size(settings, population_size), arrays.demand.shape[-2])
    begin = mapping.kernel(ga.begin, serial=False, population_size=chosen.population_size, separate=chosen.separate)
    return dataclasses.replace(_begun(begin, key, arrays, chosen.numbers), hooks=chosen.hooks)


def run_ga(state: State, problems: Problems, settings: Mapping[str, Any] | None, generations: Any) -> State:
    """Without `settings`, those of the last call hold."""
    arrays, numbers, hooks = _checked(state, ga.Breeding, problems), None, state.hooks
    if settings is not None:
        multipliers = "shared" if state.engine.settings.learning_rate is None else "separate"
        fixed: dict[str, Any] = {"population_size": state.population.shape[-2], "multipliers": multipliers}
        for name, value in options.as_table(settings).items():
            if name in fixed and value is not None and not np.array_equal(value, fixed[name]):
                raise InputError(f"{name} is {shown(fixed[name])} since init, and cannot change during a run.")
        numbers, _, _, hooks = options.ga_options(settings, arrays.demand.shape[-2])
    later = _continued(mapping.kernel(ga.run, hooks=hooks), state, arrays, numbers, generations)
    return dataclasses.replace(later, hooks=hooks)


def init_hybrid(
    key: Any, problems: Problems, settings: Mapping[str, Any] | None, population_size: int, chains: int
) -> State:
    arrays, chains = arrays_of(problems), whole(chains, "chains", 1, LARGEST_HYBRID_POPULATION)
    planned = _planned(_with_size(settings, population_size), arrays, chains)
    begin = mapping.kernel(hybrid.begin_generations, population_size=int(planned.population_size), chains=chains)
    return _begun(begin, key, arrays, {}, planned)


def run_hybrid(state: State, problems: Problems, settings: Mapping[str, Any] | None, generations: Any) -> State:
    """Without `settings`, those of the last call hold."""
    arrays, planned = _checked(state, hybrid.Evolving, problems), None
    if settings is not None:
        planned = _planned(options.as_table(settings), arrays, state.engine.state.chains.age.shape[-1])
        if places_for(planned.population_size) > state.population.shape[-2]:
            raise InputError(f"a population_size of {planned.population_size} needs more room: give it to init.")
    return _continued(hybrid.run_generations, state, arrays, None, generations, planned)


def _with_size(settings: Mapping[str, Any] | None, population_size: int | None) -> dict[str, Any]:
    return options.as_table(settings) | ({"population_size": population_size} if population_size else {})


def _planned(settings: Mapping[str, Any], arrays: Arrays, chains: int) -> Any:
    """The engine's settings follow from the shapes, since the numbers may be traced."""
    check_settings("hybrid", settings)
    one = mapping.shapes_of_one(arrays)
    problem = jax.eval_shape(lambda one: hybrid.prepared(one, None)[0].problem, one)
    problem = problem._replace(packed=problem.packed._replace(tasks=len(one.demand)))
    return planned_settings(problem, HybridSettings(**settings), None, chains, NO_TARGET)


def _checked(state: Any, kind: type, problems: Problems) -> Arrays:
    """The arrays of the problems, if the state can be theirs."""
    if not isinstance(state, State) or not isinstance(state.engine, kind):
        raise InputError("this state does not come from the same engine's init on batch.Problems.")
    arrays = arrays_of(problems)
    begun = state.best.assignment.shape[-1], state.best.bought.shape[-1]
    if begun != (given := (arrays.demand.shape[-2], arrays.price.shape[-1])):
        raise InputError(f"the state is one of (tasks, entries) = {begun}, but these problems have {given}.")
    return arrays


def _begun(begin: Callable, key: Any, arrays: Arrays, numbers: dict[str, Any], *shared: Any) -> State:
    zero: Any = np.int32(0)
    run = Run(arrays, options.key_words(key), number=zero, budget=zero, settings=numbers, start=None)
    return _first_state(begin, check_axes(run), run, shared)


def _continued(kernel: Callable, state: State, arrays: Arrays, numbers: Any, generations: Any, *shared: Any) -> State:
    given = {"arrays": arrays, "numbers": numbers, "generations": options.whole_numbers(generations, "generations", 0)}
    if check_axes((given, {"state": state.generation})) != state.generation.shape:
        raise InputError(f"the state has the batch shape {state.generation.shape}, but these have {check_axes(given)}.")
    return _next_state(kernel, state.engine, state.generation.shape, given, shared)


@functools.partial(jax.jit, static_argnums=(0, 1))
def _first_state(begin: Callable, shape: Shape, run: Run, shared: tuple) -> State:
    def of_one(_: None, run: Run) -> State:
        return _public(begin(jax.lax.stop_gradient(run), *shared), run.arrays)

    return _over_batch(of_one, shape, None, run)


@functools.partial(jax.jit, static_argnums=(0, 2))
def _next_state(kernel: Callable, engine: Any, shape: Shape, given: dict, shared: tuple) -> State:
    def of_one(engine: Any, given: dict) -> State:
        (settings,) = shared or (given["numbers"],)
        return _public(kernel(*jax.lax.stop_gradient((engine, settings, given["generations"]))), given["arrays"])

    return _over_batch(of_one, shape, engine, given)


def _over_batch(function: Callable[[Any, Any], State], shape: Shape, engine: Any, given: Any) -> State:
    """`engine` has all the batch axes, and what is `given` broadcasts to them."""
    for _ in shape:
        function = jax.vmap(function)
    return in_users_mesh(lambda both: function(both[0], mapping.broadcast(both[1], shape)), (engine, given), shape)


def _public(engine: Any, arrays: Arrays) -> State:
    overview = (ga if isinstance(engine, ga.Breeding) else hybrid).overview(engine)
    best = evaluation.evaluate(evaluation.Judged(arrays, engine.assignment), cut=False)
    holds = (overview.violation < jnp.inf) & (best.fault == 0)
    return State(
        generation=overview.generation,
        best=best,
        multiplier=overview.multiplier * engine.money_unit,
        population=jnp.where(holds[:, None] & (best.assignment >= 0)[None, :], overview.assignments, -1),
        population_cost=jnp.where(holds, overview.cost.astype(jnp.float32) * engine.money_unit, jnp.inf),
        population_feasible=holds & (overview.violation == 0),
        engine=engine,
    )
