"""The default engine for one run: `init`, `step` and `run`. `vmap` them for many problems and seeds.

A generation breeds a fixed number of chains, anneals each, and keeps the best designs.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Int32

from jaxalloc.kernels.arithmetic import product
from jaxalloc.kernels.loops import indices, pick, put
from jaxalloc.kernels.search import learning, local_search, selection, variation
from jaxalloc.kernels.search.state import (
    CHOICES,
    HISTORY_ROWS,
    NO_COST,
    OPTIONS,
    ROUND,
    Candidate,
    Chain,
    ChainPlan,
    History,
    Learning,
    Population,
    SearchProblem,
    Settings,
    State,
)

CHAINS = 8
PLACES = 64
"""Room in the population, unless a larger one is asked for."""
BREEDING_BYTES = 2**16
"""About what breeding one chain takes, whatever the problem."""
FIRST_MULTIPLIER = 6.0
ROWS_A_DOUBLING = 8
EVERY_GENERATION = 64
"""The history has a row for each of the first so many generations, and then some for each doubling."""


class Work(NamedTuple):
    """What one call does for a run."""

    passes: Int32[Array, ""]
    first_chain: Int32[Array, ""]
    end_chain: Int32[Array, ""]
    """On a CPU, threads can share a run's chains. Such a call ends with the generation."""


class Counters(NamedTuple):
    """All that is needed to tell how far a run is."""

    generation: Any
    best_generation: Any
    cost: Any
    violation: Any
    age: Any


def init(
    seed: ArrayLike, problem: SearchProblem, settings: Settings, *, population_size: int = 0, chains: int = CHAINS
) -> State:
    """A run that has not begun. `population_size` only makes room: give it if the settings ask for more than 62."""
    state = jax.tree.map(jnp.asarray, blank_state(problem, (), population_size, chains))
    return state._replace(seed=jnp.asarray(seed).astype(jnp.uint32))


def run(state: State, problem: SearchProblem, settings: Settings, generations: ArrayLike) -> State:
    """`generations` more, or until the cost meets the lower bound. The number is data, and compiles nothing again."""
    problem, settings = jax.tree.map(jnp.asarray, (problem, settings))
    last = jnp.maximum(state.generation, 0) + jnp.int32(generations)
    settings = settings._replace(least_generations=last, most_generations=last)
    return lax.while_loop(lambda state: ~ended(state, settings), lambda state: _round(state, problem, settings), state)


def advance_in_lockstep(state: State, problem: SearchProblem, settings: Settings, work: Work) -> State:
    """For an accelerator, under `vmap`, with one `work` for all runs."""
    rounds = (work.passes + ROUND - 1) // ROUND
    return lax.fori_loop(jnp.int32(0), rounds, lambda _, state: _round(state, problem, settings), state)


def advance_serially(state: State, problem: SearchProblem, settings: Settings, work: Work) -> State:
    """For a CPU, and not under `vmap`. Its generations are those of `advance_in_lockstep`, bit for bit."""
    shared = work.end_chain - work.first_chain < len(state.chains.age)

    def go_on(carry: tuple[State, Array]) -> tuple[State, Array]:
        state, left = carry
        state = lax.cond(_searched(state), lambda s: _next_generation(s, problem, settings), lambda s: s, state)
        passes = jnp.minimum(left, pick(state.plans.passes - state.chains.age, work.first_chain))

        def anneal(index: Array, chains: Chain) -> Chain:
            chain, plan = jax.tree.map(lambda leaf: pick(leaf, index), (chains, state.plans))
            chain = local_search.search(chain, problem, plan, passes)
            return jax.tree.map(lambda leaf, value: put(leaf, index, value), chains, chain)

        end = jnp.where(ended(state, settings), work.first_chain, work.end_chain)
        chains = lax.fori_loop(work.first_chain, end, anneal, state.chains)
        return state._replace(chains=chains), jnp.where(shared, 0, left - passes)

    return lax.while_loop(lambda carry: (carry[1] > 0) & ~ended(carry[0], settings), go_on, (state, work.passes))[0]


def counters(state: State) -> Counters:
    """Of one run, or of a batch that the host then reads."""
    whole = np.asarray if state.generation.ndim else lambda leaf: leaf
    members = state.population.members
    firsts = (whole(leaf)[..., 0] for leaf in (members.cost, members.violation, state.chains.age))
    return Counters(state.generation, state.best_generation, *firsts)


def has_ended(run: Counters, settings: Settings) -> Bool[Array, "..."]:
    on_target = (run.violation == 0) & (run.cost <= settings.target)
    stalled = (run.generation >= settings.least_generations) & (
        run.generation - run.best_generation >= settings.patience
    )
    return on_target | stalled | (run.generation >= settings.most_generations)


def ended(state: State, settings: Settings) -> Bool[Array, ""]:
    return has_ended(counters(state), settings)


def places_for(population_size: int) -> int:
    return PLACES * -(-(population_size + selection.INFEASIBLE_PLACES) // PLACES)


def blank_state(problem: SearchProblem, batch: tuple[int, ...], population_size: int, chains: int) -> State:
    """NumPy arrays for runs that have not begun, all with the seed 0. Making them compiles nothing."""
    tasks, slots = problem.start.slot_of.shape[-1], problem.start.type_of.shape[-1]
    resources, limits = problem.per_demand.shape[-1], len(problem.packed.limits)
    places = places_for(population_size)

    def full(dtype: type, *shape: int, value: float = 0) -> Any:
        return np.full((*batch, *shape), value, dtype)

    def designs(count: int) -> Candidate:
        cost, violation = full(np.int32, count, value=NO_COST), full(np.float32, count, value=np.inf)
        return Candidate(full(np.int32, count, tasks), full(np.int32, count, slots), cost, violation)

    rates = ("first_root", "last_root", "rise", "fall", "fixed_penalty")
    return State(
        seed=full(np.uint32),
        generation=full(np.int32, value=-1),
        best_generation=full(np.int32),
        multiplier=full(np.float32, resources, value=FIRST_MULTIPLIER),
        population=Population(designs(places), full(np.uint32, places), full(np.int32)),
        plans=ChainPlan(
            key=full(np.uint32, chains),
            passes=full(np.int32, chains),
            offered=full(bool, chains, slots),
            displaced=full(bool, chains, tasks),
            retype=full(bool, chains),
            immigrant=full(bool, chains),
            **{rate: full(np.float32, chains) for rate in rates},
        ),
        chains=Chain(
            age=full(np.int32, chains),
            slot_of=full(np.int32, chains, tasks),
            type_of=full(np.int32, chains, slots),
            weight=full(np.float32, chains, resources, slots),
            limit_weight=tuple(full(np.float32, chains) for _ in range(limits)),
            best=designs(chains),
        ),
        history=History(
            full(np.int32, HISTORY_ROWS, value=-1), *(full(t, HISTORY_ROWS) for t in (np.int32, np.float32))
        ),
        learning=Learning(full(np.int32, chains, CHOICES), *(full(np.float32, CHOICES, OPTIONS) for _ in range(2))),
    )


def _round(state: State, problem: SearchProblem, settings: Settings) -> State:
    """Runs in a batch reach the end of a generation at different times, so each round breeds, and most discard that."""

    def where(condition: Array, new: Any, old: Any) -> Any:
        return jax.tree.map(lambda *both: jnp.where(condition, *both), new, old)

    state = where(_searched(state) & ~ended(state, settings), _next_generation(state, problem, settings), state)
    chains = jax.vmap(local_search.search_round, (0, None, 0))(state.chains, problem, state.plans)
    return state._replace(chains=where(ended(state, settings), state.chains, chains))


def _searched(state: State) -> Bool[Array, ""]:
    return (state.chains.age >= state.plans.passes).all()


def _next_generation(state: State, problem: SearchProblem, settings: Settings) -> State:
    """Take in what the chains have found, or at first the start design, and breed new chains."""
    begun, before = state.generation >= 0, state.population.members
    offspring = jax.tree.map(
        lambda found, start: jnp.where(begun, found, start[None]), state.chains.best, problem.start
    )
    tasks, spacing = problem.packed.tasks, _spacing(state.generation, settings)
    population, gains = selection.survivors(
        state.population, offspring, settings.population_size, spacing, tasks, problem.typed
    )
    violation, cost = population.members.violation[0], population.members.cost[0]
    improved = (violation < before.violation[0]) | ((violation == before.violation[0]) & (cost < before.cost[0]))
    generation, multiplier = state.generation + 1, selection.learnt_multiplier(state, problem)
    latest = History(
        generation, jnp.where(violation == 0, cost, NO_COST), product(multiplier.max(), problem.money_scale)
    )
    state = state._replace(
        generation=generation,
        best_generation=jnp.where(improved, generation, state.best_generation),
        multiplier=multiplier,
        population=population,
        learning=learning.credited(state.learning, gains, begun & ~state.plans.immigrant, problem.money_scale),
        history=jax.tree.map(lambda rows, value: put(rows, _row(generation), value), state.history, latest),
    )
    chains, plans, options = jax.vmap(variation.breed, (0, None, None, None))(
        indices(len(offspring.cost)), state, problem, settings
    )
    return state._replace(chains=chains, plans=plans, learning=state.learning._replace(options=options))


def _spacing(generation: Array, settings: Settings) -> Array:
    """It falls in a straight line to 0, so that a run explores first and then settles."""
    left = jnp.maximum(settings.spaced_generations - generation, 0)
    return lax.div(settings.first_spacing * left, settings.spaced_generations)


def _row(generation: Array) -> Array:
    """Later generations overwrite each other's rows: the row follows from the leading binary digits."""
    shift = jnp.maximum(32 - lax.clz(generation) - ROWS_A_DOUBLING.bit_length(), 0)
    thinned = ROWS_A_DOUBLING * shift + (generation >> shift)
    first_thinned = ROWS_A_DOUBLING * (EVERY_GENERATION.bit_length() - ROWS_A_DOUBLING.bit_length() + 1)
    row = jnp.where(generation < EVERY_GENERATION, generation, EVERY_GENERATION + thinned - first_thinned)
    return jnp.minimum(row, HISTORY_ROWS - 1)
