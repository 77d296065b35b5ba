"""The genetic algorithm of Hadj-Alouane, Bean and Murty: `init`, `step` and `run` for one run; `vmap` them for many."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, ArrayLike, Float32, Int32, UInt32

from jaxalloc.kernels.ga import penalty
from jaxalloc.kernels.ga.cost import Evaluation, Genes, ProblemArrays, evaluate
from jaxalloc.kernels.hashing import Bits, below, fold, uniform
from jaxalloc.kernels.loops import as_one_function, indices, pick, put, tabulate, take, total

_MOTHERS, _FATHERS, _COINS, _NEWCOMERS = range(4)
_SCAN_LENGTH = 16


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

    genes: Int32[Array, " tasks"]
    cost: Int32[Array, ""]
    violation: Float32[Array, ""]
    generation: Int32[Array, ""]


class State(NamedTuple):
    key: UInt32[Array, ""]
    generation: Int32[Array, ""]
    """How many have been bred; the random first population is generation 0."""
    genes: Genes
    evaluation: Evaluation
    multiplier: Float32[Array, ""]
    """The paper's λ."""
    feasible_tops: Int32[Array, ""]
    """In how many generations of this period the top design was feasible."""
    log_weights: Float32[Array, "slots+1 resources"] | None
    optimiser: Any
    best: Best


def init(seed: ArrayLike, problem: ProblemArrays, settings: Settings, *, population_size: int) -> State:
    """A random population, and the first λ."""
    key = fold(jnp.uint32(0), seed)
    genes = jax.vmap(lambda place: random_design(fold(key, 0), place, problem), out_axes=1)(indices(population_size))
    evaluation = evaluate(genes, problem, None)
    log_weights = optimiser = None
    if settings.learning_rate is not None:
        log_weights = jnp.zeros((len(problem.price) + 1, len(problem.mean_demand)), jnp.float32)
        optimiser = penalty.first_optimiser_state(log_weights)
    zero = jnp.int32(0)
    best = _keep_best(Best(genes[:, 0], zero, jnp.float32(jnp.inf), zero), genes, evaluation, zero)
    multiplier = penalty.first_multiplier(evaluation, problem)
    return State(key, zero, genes, evaluation, multiplier, zero, log_weights, optimiser, best)


def step(state: State, problem: ProblemArrays, settings: Settings) -> State:
    """Breed one generation (algorithm A1), and at the end of a period adjust the penalty (algorithm A2)."""
    generation = state.generation + 1
    genes, evaluation = next_generation(fold(state.key, generation), state, problem, settings)
    top = _first_least(_fitness(evaluation, state.multiplier))
    state = state._replace(
        generation=generation,
        genes=genes,
        evaluation=evaluation,
        feasible_tops=state.feasible_tops + (pick(evaluation.violation, top) == 0).astype(jnp.int32),
        best=_keep_best(state.best, genes, evaluation, generation),
    )
    period_ends = lax.rem(generation, settings.penalty_period) == 0
    return state._replace(**_end_period(period_ends, state, top, problem, settings))


def run(state: State, problem: ProblemArrays, settings: Settings, generations: ArrayLike) -> State:
    """Breed `generations` more. The number is data: another one does not compile again."""
    return _run_until(state, problem, settings, state.generation + jnp.int32(generations))


def run_alone(state: State, problem: ProblemArrays, settings: Settings, generations: ArrayLike) -> State:
    """`run`, several times faster on a CPU, but there it may not stand under `vmap`."""
    last, fusible = state.generation + jnp.int32(generations), problem.serial and problem.link_matrix is None
    return as_one_function(_run_until, state, problem, settings, last, serial=fusible)


def _run_until(state: State, problem: ProblemArrays, settings: Settings, last: Array) -> State:
    def step_if_due(state: State, _: None) -> tuple[State, None]:
        return lax.cond(state.generation < last, lambda s: step(s, problem, settings), lambda s: s, state), None

    return lax.while_loop(
        lambda s: s.generation < last, lambda s: lax.scan(step_if_due, s, length=_SCAN_LENGTH)[0], state
    )


def next_generation(key: Bits, state: State, problem: ProblemArrays, settings: Settings) -> tuple[Genes, Evaluation]:
    """Keep the elite, breed most of the rest, and admit a few random newcomers."""
    size = state.genes.shape[1]
    place = indices(size)
    # An elite design is copied by mating it with itself, so that one pass serves any number of them.
    elite = top_places(_fitness(state.evaluation, state.multiplier), settings.elites, serial=problem.serial)
    mothers = jnp.where(place < settings.elites, elite, below(fold(fold(key, _MOTHERS), place), size))
    fathers = jnp.where(place < settings.elites, elite, below(fold(fold(key, _FATHERS), place), size))
    twins = crossover(fold(key, _COINS), state.genes, mothers, fathers, problem, settings.crossover_probability)

    def admit(place: Array, twins: Genes) -> Genes:
        newcomer = random_design(key, place, problem)
        return put(put(twins, place, newcomer, axis=1), place + size, newcomer, axis=1)

    twins = lax.fori_loop(size - settings.immigrants, jnp.int32(size), admit, twins)
    evaluation = evaluate(twins, problem, _weights(state.log_weights))
    fitness = _fitness(evaluation, state.multiplier)
    second_wins = fitness[size:] < fitness[:size]

    def better(pair: Array) -> Array:
        return jnp.where(second_wins, pair[size:], pair[:size])

    genes = tabulate(lambda task: better(pick(twins, task)), problem.tasks, state.genes, serial=problem.serial)
    return genes, jax.tree.map(better, evaluation)


def crossover(key: Bits, genes: Genes, mothers: Array, fathers: Array, problem: ProblemArrays, chance: Array) -> Genes:
    """Both children of each pair, the first ones before the second ones. A coin for each gene swaps the alleles."""
    size, parents = len(mothers), jnp.concatenate([mothers, fathers])

    def children(task: Array, inherited: Array) -> Array:
        swap = uniform(fold(fold(key, task), indices(size))) < chance
        return jnp.where(swap != (indices(2) == 1)[:, None], inherited[size:], inherited[:size])

    if not problem.serial:
        return jax.vmap(children)(indices(len(genes)), genes[:, parents]).reshape(len(genes), 2 * size)

    # A CPU gathers one element at a time, so each element carries as many genes as fit in it.
    bits = max(1, (len(problem.price) - 1).bit_length())
    per_word = 31 // bits

    def breed_word(word: Array, twins: Genes) -> Genes:
        first, end = word * per_word, jnp.minimum((word + 1) * per_word, problem.tasks)
        packed = lax.fori_loop(first, end, lambda t, w: w | pick(genes, t) << (t - first) * bits, 0 * genes[0])
        words = take(packed, parents)
        return lax.fori_loop(
            first,
            end,
            lambda t, twins: put(twins, t, children(t, words) >> (t - first) * bits & (1 << bits) - 1),
            twins,
        )

    words, twins = (problem.tasks + per_word - 1) // per_word, jnp.zeros((len(genes), 2, size), jnp.int32)
    return lax.fori_loop(jnp.int32(0), words, breed_word, twins).reshape(len(genes), 2 * size)


def random_design(key: Bits, place: Array, problem: ProblemArrays) -> Int32[Array, " tasks"]:
    """Each task on one of its allowed slots, all equally likely."""
    tasks, slots = problem.choices.shape
    choice = below(fold(fold(fold(key, _NEWCOMERS), place), indices(tasks)), problem.choice_count)
    return take(problem.choices.ravel(), indices(tasks) * slots + choice)


def top_places(fitness: Array, count: Array, *, serial: bool) -> Int32[Array, " population"]:
    """The places of the fittest, in order, ties by place. Only the first `count` are defined."""
    if not serial:
        return jnp.argsort(fitness, stable=True).astype(jnp.int32)
    size = len(fitness)
    place = indices(size)

    def beats(other: Array) -> Array:
        rival = pick(fitness, other)
        return ((rival < fitness) | ((rival == fitness) & (other < place))).astype(jnp.int32)

    rank = total(beats, jnp.int32(size), size, jnp.zeros_like(place), serial=True)
    return lax.fori_loop(jnp.int32(0), jnp.int32(size), lambda i, order: put(order, pick(rank, i), i), place)


def _fitness(evaluation: Evaluation, multiplier: Array) -> Array:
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
    return jax.tree.map(lambda new, old: jnp.where(improves, new, old), found, best)


def _end_period(due: Array, state: State, top: Array, problem: ProblemArrays, settings: Settings) -> dict[str, Any]:
    """The fields of the state that change when a period ends."""
    feasible_tops = jnp.where(due, 0, state.feasible_tops)
    if state.log_weights is None or settings.learning_rate is None:
        # Fitness is formed from cost and penalty where it is used, so a new λ re-evaluates everyone.
        rule = settings.penalty_period, settings.penalty_increase, settings.penalty_decrease
        multiplier = penalty.next_multiplier(state.multiplier, state.feasible_tops, *rule)
        return {"multiplier": jnp.where(due, multiplier, state.multiplier), "feasible_tops": feasible_tops}
    log_weights, learning_rate = state.log_weights, settings.learning_rate

    def learn() -> tuple[Array, Any, Evaluation]:
        broken = penalty.violated(pick(state.genes, top, axis=1), problem)
        learnt, optimiser = penalty.next_log_weights(log_weights, state.optimiser, broken, learning_rate)
        return learnt, optimiser, evaluate(state.genes, problem, _weights(learnt))

    changed = lax.cond(due, learn, lambda: (log_weights, state.optimiser, state.evaluation))
    return dict(zip(("log_weights", "optimiser", "evaluation"), changed, strict=True), feasible_tops=feasible_tops)
