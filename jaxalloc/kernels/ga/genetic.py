"""The genetic algorithm of Hadj-Alouane, Bean and Murty: `init`, `step` and `run` for one run; `vmap` them for many."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float32, Int, Int32

from jaxalloc.kernels.ga import operators, penalty
from jaxalloc.kernels.ga.arrays import Genes, ProblemArrays
from jaxalloc.kernels.ga.cost import Evaluation, Weights, evaluate
from jaxalloc.kernels.ga.operators import Key
from jaxalloc.kernels.hashing import below, fold
from jaxalloc.kernels.loops import as_one_function, indices, pick, put, tabulate, where

BLOCK = 16
"""The generations that an accelerator breeds without a word from the host."""

Mutate = Callable[[Key, Array], Array]
"""Changes the genes of all offspring. The paper has no mutation."""


class Settings(NamedTuple):
    """Numbers only, so a batch may hold different ones without compiling again."""

    crossover_probability: Float32[Array, ""]
    elites: Int32[Array, ""]
    immigrants: Int32[Array, ""]
    penalty_period: Int32[Array, ""]
    penalty_increase: Float32[Array, ""]
    penalty_decrease: Float32[Array, ""]
    learning_rate: Float32[Array, ""] | None
    """Given for one multiplier per processor and resource; `None` for the paper's single λ."""


class Best(NamedTuple):
    """The cheapest feasible design seen, or else the least violating one."""

    genes: Int[Array, " tasks"]
    cost: Int32[Array, ""]
    violation: Float32[Array, ""]
    generation: Int32[Array, ""]


class State(NamedTuple):
    """One run. Checkpoints hold the leaves by their order here."""

    key: Key
    generation: Int32[Array, ""]
    """How many have been bred; the random first population is generation 0."""
    genes: Genes
    evaluation: Evaluation
    multiplier: Float32[Array, ""]
    """The paper's λ."""
    feasible_tops: Int32[Array, ""]
    """In how many generations of this period the top design was feasible."""
    log_weights: Weights | None
    """With separate multipliers, the logarithm of each over λ."""
    optimiser: Any
    best: Best


def init(
    seed: ArrayLike, problem: ProblemArrays, settings: Settings, *, population_size: int, first: Array | None = None
) -> State:
    """A random population, with the genes `first` as one member if they are given, and the first λ."""
    key = fold(jnp.uint32(0), seed)
    genes = operators.random_population(fold(key, 0), population_size, problem)
    genes = genes if first is None else put(genes, jnp.int32(0), first, axis=1)
    evaluation = evaluate(genes, problem, None)
    log_weights = optimiser = None
    if settings.learning_rate is not None:
        log_weights = jnp.zeros((problem.padded_slots + 1, len(problem.packed.capacity)), jnp.float32)
        optimiser = penalty.first_optimiser_state(log_weights)
    zero = jnp.int32(0)
    best = _keep_best(Best(genes[:, 0], zero, jnp.float32(jnp.inf), zero), genes, evaluation, zero)
    multiplier = penalty.first_multiplier(evaluation, problem)
    return State(key, zero, genes, evaluation, multiplier, zero, log_weights, optimiser, best)


def step(state: State, problem: ProblemArrays, settings: Settings, *, mutate: Mutate | None = None) -> State:
    """Breed one generation (algorithm A1), and at the end of a period adjust the penalty (algorithm A2)."""
    generation = state.generation + 1
    genes, evaluation = next_generation(fold(state.key, generation), state, problem, settings, mutate)
    top = fittest(evaluation, state.multiplier)
    state = state._replace(
        generation=generation,
        genes=genes,
        evaluation=evaluation,
        feasible_tops=state.feasible_tops + (pick(evaluation.violation, top) == 0).astype(jnp.int32),
        best=_keep_best(state.best, genes, evaluation, generation),
    )
    period_ends = lax.rem(generation, settings.penalty_period) == 0
    return _end_period(period_ends, state, top, problem, settings)


def run(state: State, problem: ProblemArrays, settings: Settings, generations: ArrayLike) -> State:
    """Breed `generations` more. The number is data: another one does not compile again."""
    return _run_until(state, problem, settings, state.generation + jnp.int32(generations))


def advance(state: State, problem: ProblemArrays, settings: Settings, last: Int32[Array, ""]) -> State:
    """Breed towards generation `last`, in one piece of compiled code.

    A CPU goes all the way, several times faster than `run`, but may not do so under `vmap`. An accelerator goes at
    most a `BLOCK`.
    """
    if not problem.serial:
        return _breed_block(state, problem, settings, last)
    # A matrix product calls a library, which one native function cannot.
    return as_one_function(_run_until, state, problem, settings, last, serial=problem.link_digits is None)


def _run_until(state: State, problem: ProblemArrays, settings: Settings, last: Array) -> State:
    def breed(state: State) -> State:
        return step(state, problem, settings) if problem.serial else _breed_block(state, problem, settings, last)

    return lax.while_loop(lambda state: state.generation < last, breed, state)


def _breed_block(state: State, problem: ProblemArrays, settings: Settings, last: Array) -> State:
    """A `BLOCK` of steps, of which those beyond generation `last` are discarded."""

    def step_if_due(state: State, _: None) -> tuple[State, None]:
        return where(state.generation < last, step(state, problem, settings), state), None

    return lax.scan(step_if_due, state, length=BLOCK)[0]


def next_generation(
    key: Key, state: State, problem: ProblemArrays, settings: Settings, mutate: Mutate | None = None
) -> tuple[Genes, Evaluation]:
    """Keep the elite, breed most of the rest, and admit a few random immigrants."""
    size = state.genes.shape[1]
    place = indices(size)
    ranked = operators.ranking(_fitness(state.evaluation, state.multiplier), serial=problem.serial)

    def draw_parents(purpose: int) -> Array:
        # An elite design is copied by mating it with itself, so that one pass serves any number of them.
        return jnp.where(place < settings.elites, ranked, below(fold(fold(key, purpose), place), size))

    parents = jnp.stack([draw_parents(operators.FIRST_PARENTS), draw_parents(operators.SECOND_PARENTS)])
    coins = fold(key, operators.COINS)
    offspring = operators.crossover(coins, state.genes, parents, problem, settings.crossover_probability)
    if mutate is not None:
        is_elite = jnp.tile(place < settings.elites, 2)
        offspring = jnp.where(is_elite[None, :], offspring, mutate(fold(key, operators.MUTATION), offspring))
    offspring = operators.admit_immigrants(key, offspring, problem, settings.immigrants)
    evaluation = evaluate(offspring, problem, _weights(state.log_weights))
    fitness = _fitness(evaluation, state.multiplier)
    second_wins = fitness[size:] < fitness[:size]

    def fitter(of_offspring: Array) -> Array:
        return jnp.where(second_wins, of_offspring[size:], of_offspring[:size])

    genes = tabulate(
        lambda task: fitter(pick(offspring, task)), problem.packed.tasks, state.genes, serial=problem.serial
    )
    return genes, jax.tree.map(fitter, evaluation)


def fittest(evaluation: Evaluation, multiplier: Array) -> Int32[Array, ""]:
    """The place of the top design."""
    return _first_least(_fitness(evaluation, multiplier))


def _fitness(evaluation: Evaluation, multiplier: Array) -> Array:
    """cost + λ · penalty. Less is fitter."""
    return evaluation.cost.astype(jnp.float32) + multiplier * evaluation.penalty


def _first_least(values: Array) -> Array:
    return lax.argmin(values, 0, jnp.int32)


def _weights(log_weights: Array | None) -> Array | None:
    return None if log_weights is None else jnp.exp(log_weights)


def _keep_best(best: Best, genes: Genes, evaluation: Evaluation, generation: Array) -> Best:
    violation = evaluation.violation.min()
    place = _first_least(jnp.where(evaluation.violation == violation, evaluation.cost, jnp.iinfo(jnp.int32).max))
    found = Best(pick(genes, place, axis=1), pick(evaluation.cost, place), violation, generation)
    improves = (violation < best.violation) | ((violation == best.violation) & (found.cost < best.cost))
    return where(improves, found, best)


def _end_period(due: Array, state: State, top: Array, problem: ProblemArrays, settings: Settings) -> State:
    """If it is `due`, adjust the multipliers by how the `top` designs fared, and begin the next period."""
    feasible_tops = state.feasible_tops
    state = state._replace(feasible_tops=jnp.where(due, 0, feasible_tops))
    log_weights, learning_rate = state.log_weights, settings.learning_rate
    if log_weights is None or learning_rate is None:
        # Fitness is formed from cost and penalty where it is used, so a new λ re-evaluates everyone.
        rule = settings.penalty_period, settings.penalty_increase, settings.penalty_decrease
        multiplier = penalty.next_multiplier(state.multiplier, feasible_tops, *rule)
        return state._replace(multiplier=jnp.where(due, multiplier, state.multiplier))

    def learn() -> tuple[Array, Any, Array]:
        violated = penalty.violated(pick(state.genes, top, axis=1), problem)
        learnt, optimiser = penalty.next_log_weights(log_weights, state.optimiser, violated, learning_rate)
        return learnt, optimiser, evaluate(state.genes, problem, _weights(learnt)).penalty

    unchanged = log_weights, state.optimiser, state.evaluation.penalty
    learnt, optimiser, penalties = (
        lax.cond(due, learn, lambda: unchanged) if problem.serial else where(due, learn(), unchanged)
    )
    evaluation = state.evaluation._replace(penalty=penalties)
    return state._replace(log_weights=learnt, optimiser=optimiser, evaluation=evaluation)
