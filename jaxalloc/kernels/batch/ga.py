"""The genetic algorithm on one problem of a batch."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float32, Int32

from jaxalloc.kernels.arithmetic import as_float
from jaxalloc.kernels.batch import lowering
from jaxalloc.kernels.batch.arrays import Overview, Run
from jaxalloc.kernels.batch.checking import checked
from jaxalloc.kernels.batch.lowering import Lowered, Numbering
from jaxalloc.kernels.ga import genetic, penalty
from jaxalloc.kernels.ga.arrays import Genes, ProblemArrays
from jaxalloc.kernels.hashing import fold, key_of
from jaxalloc.kernels.loops import indices, take, where
from jaxalloc.kernels.problem import Measure, PackedProblem, PairList
from jaxalloc.kernels.search import covers, entrants, scales
from jaxalloc.kernels.search.state import WHOLE_NEED

SPARE_CAPACITY = 1.5
"""An entry gets enough slots to hold this many times the demand."""


class Hooks(NamedTuple):
    """The user's own operators. docs/ga.md describes them."""

    penalty_schedule: Callable[[Array, Array, Array], Array] | None = None
    mutation: Callable[[Array, Array], Array] | None = None


NO_HOOKS = Hooks()


class Breeding(NamedTuple):
    assignment: Int32[Array, " tasks"]
    """The best so far."""
    numbering: Numbering
    processor: Int32[Array, " slots"]
    """The number by which the user knows each slot."""
    money_unit: Float32[Array, ""]
    problem: ProblemArrays
    settings: genetic.Settings
    state: genetic.State
    last_generation: Int32[Array, ""]


def begin(run: Run, *, serial: bool, population_size: int, separate: bool) -> Breeding:
    """`separate` asks for one multiplier for each processor and resource."""
    problem, fault = checked(run.arrays)
    lowered = lowering.lower(problem)
    tasks, types = len(problem.demand), len(problem.price)
    start = None if run.start is None else lowering.design_of(run.start, problem, lowered)
    slots = _slots(lowered, types if run.arrays.count is None else tasks + types, start and start[0])
    arrays, type_of = _by_slot(lowered, slots, serial), slots.type_of
    processor = lowering.processor_numbers(type_of, indices(len(type_of)) < arrays.slots, types)
    settings = _settings(run.settings, lowered.packed.tasks, population_size, separate)
    first = start and _genes(processor.take(start[1], mode="clip"), processor, arrays, arrays.choices[:, 0])
    state = genetic.init(key_of(run.key, run.number), arrays, settings, population_size=population_size, first=first)
    last = jnp.where(fault == 0, run.budget, 0)
    begun = Breeding(
        lowered.numbering.label, lowered.numbering, processor, lowered.money_unit, arrays, settings, state, last
    )
    return _with_state(begun, state)


def advance(breeding: Breeding, *, hooks: Hooks) -> Breeding:
    """To the end on a CPU, and by one block of generations in lockstep."""
    if hooks == NO_HOOKS:
        return _with_state(
            breeding, genetic.advance(breeding.state, breeding.problem, breeding.settings, breeding.last_generation)
        )

    # The user's functions may do what one native function cannot, such as sorting.
    def is_due(breeding: Breeding) -> Array:
        return breeding.state.generation < breeding.last_generation

    if breeding.problem.serial:
        return jax.lax.while_loop(is_due, lambda breeding: step(breeding, hooks), breeding)
    return jax.lax.fori_loop(
        0, genetic.BLOCK, lambda _, breeding: where(is_due(breeding), step(breeding, hooks), breeding), breeding
    )


def run(breeding: Breeding, numbers: Mapping[str, Array] | None, generations: Array, *, hooks: Hooks) -> Breeding:
    """So many more, with other settings if there are `numbers`."""
    if numbers is not None:
        sizes = breeding.problem.packed.tasks, breeding.state.genes.shape[1]
        breeding = breeding._replace(settings=_settings(numbers, *sizes, breeding.settings.learning_rate is not None))
    return jax.lax.fori_loop(jnp.int32(0), generations, lambda _, breeding: step(breeding, hooks), breeding)


def step(breeding: Breeding, hooks: Hooks) -> Breeding:
    """One generation."""
    before = breeding.state

    def mutate(key: Array, offspring: Genes) -> Genes:
        def of_one(bits: Array, genes: Array) -> Array:
            assert hooks.mutation is not None
            words = jnp.stack([bits, key])
            changed = hooks.mutation(
                jax.random.wrap_key_data(words, impl="threefry2x32"), assignment_of(genes, breeding)
            )
            # Of the tasks that stay together, the first speaks for all.
            first = jnp.argmax(breeding.numbering.label[None, :] == indices(len(genes))[:, None], axis=1)
            return _genes(take(changed.astype(jnp.int32), first), breeding.processor, breeding.problem, genes)

        return jax.vmap(of_one, (0, 1), 1)(fold(key, indices(offspring.shape[1])), offspring)

    state = genetic.step(before, breeding.problem, breeding.settings, mutate=hooks.mutation and mutate)
    if hooks.penalty_schedule is not None:
        top = genetic.fittest(state.evaluation, before.multiplier)
        is_feasible = take(state.evaluation.violation, top) == 0
        multiplier = hooks.penalty_schedule(before.multiplier * breeding.money_unit, state.generation, is_feasible)
        multiplier = jnp.asarray(multiplier).astype(jnp.float32) / breeding.money_unit
        state = state._replace(multiplier=jnp.clip(multiplier, 0, penalty.LARGEST_MULTIPLIER))
    return _with_state(breeding, state)


def overview(breeding: Breeding) -> Overview:
    state = breeding.state
    assignments = jax.vmap(assignment_of, (1, None))(state.genes, breeding)
    return Overview(state.generation, state.multiplier, assignments, *state.evaluation[:2])


def assignment_of(genes: Array, breeding: Breeding) -> Int32[Array, " tasks"]:
    return take(breeding.processor, take(genes, breeding.numbering.label).astype(jnp.int32))


def _with_state(breeding: Breeding, state: genetic.State) -> Breeding:
    return breeding._replace(assignment=assignment_of(state.best.genes, breeding), state=state)


def _genes(wanted: Array, processor: Array, problem: ProblemArrays, otherwise: Array) -> Array:
    """The slots of the `wanted` processors, wherever there is such a slot and the task is allowed on it."""
    is_choice = indices(len(processor))[None, :] < problem.choice_count[:, None]
    matches = is_choice & (take(processor, problem.choices.astype(jnp.int32)) == wanted[:, None])
    return jnp.where(matches.any(axis=1), jnp.where(matches, problem.choices, 0).max(axis=1), otherwise)


def _settings(given: Mapping[str, Array], tasks: Array, size: int, separate: bool) -> genetic.Settings:
    numbers = {name: as_float(value) for name, value in given.items()}
    immigrants = jnp.clip(jnp.round(numbers["immigrant_fraction"] * size), 1, size - 1)
    least_elites = as_float(numbers["elite_fraction"] > 0)
    elites = jnp.minimum(jnp.maximum(jnp.round(numbers["elite_fraction"] * size), least_elites), size - immigrants)
    return genetic.Settings(
        crossover_probability=numbers["crossover_probability"],
        elites=elites.astype(jnp.int32),
        immigrants=immigrants.astype(jnp.int32),
        penalty_period=jnp.maximum(given.get("penalty_period", tasks // 2).astype(jnp.int32), 1),
        penalty_increase=numbers["penalty_increase"],
        penalty_decrease=numbers["penalty_decrease"],
        learning_rate=numbers["learning_rate"] if separate else None,
    )


def _slots(lowered: Lowered, slots: int, started: Array | None) -> entrants.Slots:
    """The processors that the genes choose among. Spare ones of all types fill what a first purchase leaves free.

    That purchase is the start's, or else enough to put each task on the type of best value that can hold it.
    """
    packed = scales.with_allowed_as_resource(lowered.packed, lowered.allowed)
    offers, real = covers.offers_of(packed), indices(packed.demand.shape[-1]) < packed.tasks
    holds = (offers.cost_on < covers.NO_PLACE) & real[None, :]
    scarcest = as_float(jnp.maximum(offers.supply.min(axis=1), 1))
    for_volume = jnp.ceil(SPARE_CAPACITY * WHOLE_NEED / scarcest).astype(jnp.int32)
    # Tasks that take more than half of a processor may each need their own.
    is_large = holds & (packed.demand > packed.capacity.T[:, :, None] // 2).any(axis=1)
    useful = jnp.maximum(for_volume, is_large.sum(axis=1, dtype=jnp.int32)) + _most_kept_apart(packed)
    stock = jnp.minimum(packed.stock, jnp.minimum(useful, jnp.maximum(holds.sum(axis=1, dtype=jnp.int32), 1)))
    if started is not None:
        return entrants.laid_out(jnp.minimum(started, packed.stock), stock, slots)
    best_value = jnp.where(holds, (as_float(offers.price) / scarcest)[:, None], jnp.inf).argmin(axis=0)
    wanted = holds & (best_value.astype(jnp.int32)[None, :] == indices(len(stock))[:, None])
    purchase = jnp.minimum(wanted.sum(axis=1, dtype=jnp.int32), stock)
    return entrants.laid_out(purchase + entrants.spares(purchase, stock, slots), stock, slots)


def _by_slot(lowered: Lowered, layout: entrants.Slots, serial: bool) -> ProblemArrays:
    """The problem with a type for each slot."""
    packed, type_of, offered, slots = lowered.packed, layout.type_of, layout.offered, len(layout.type_of)
    offers = covers.offers_of(packed)
    allowed = jnp.broadcast_to((indices(slots) < offered)[None, :], (packed.demand.shape[-1], slots))
    if lowered.allowed is not None:
        allowed &= take(lowered.allowed, type_of).T

    def of_measure(measure: Measure) -> Measure:
        unary, pairs, distance = measure.unary, measure.pairs, measure.distance
        if distance is not None:
            distance = jnp.where(jnp.eye(slots, dtype=bool), 0, take(take(distance, type_of).T, type_of))
        unary = None if unary is None else take(unary, type_of)
        return measure._replace(unary=unary, pairs=None if pairs is None else _listed(pairs), distance=distance)

    by_slot = packed._replace(
        price=take(packed.price, type_of),
        stock=jnp.ones(slots, jnp.int32),
        capacity=take(packed.capacity.T, type_of).T,
        demand=take(packed.demand, type_of) if len(packed.demand) > 1 else packed.demand,
        costs=tuple(map(of_measure, packed.costs)),
        limits=tuple(limit._replace(measure=of_measure(limit.measure)) for limit in packed.limits),
    )
    # In place of First-Fit's cost: all links, and the share of these slots that would hold the demand easily.
    supply = jnp.where(indices(slots) < offered, take(offers.supply.min(axis=1), type_of), 0).sum(dtype=jnp.int32)
    bill = as_float(jnp.where(indices(slots) < offered, by_slot.price, 0).sum(dtype=jnp.int32))
    share = jnp.minimum(SPARE_CAPACITY * WHOLE_NEED / as_float(jnp.maximum(supply, 1)), 1)
    return ProblemArrays(
        packed=by_slot,
        slots=jnp.maximum(offered, 1),
        per_mean_demand=1 / packed.mean_demand,
        choices=jnp.argsort(~allowed, axis=1, stable=True).astype(jnp.int32 if serial else np.min_scalar_type(-slots)),
        choice_count=jnp.maximum(allowed.sum(axis=1, dtype=jnp.int32), 1),
        link_digits=None,
        first_fit_cost=jnp.maximum(jnp.floor(bill * share) + entrants.link_weight(packed), 1),
        weightless=True,
        serial=serial,
    )


def _most_kept_apart(packed: PackedProblem) -> Any:
    """How many processors a design may buy only to separate tasks: a negative weight pushes two tasks apart."""
    measures = (*packed.costs, *(limit.measure for limit in packed.limits))
    pushes = [
        (each.pairs < 0).sum(axis=1, dtype=jnp.int32).max() for each in measures if isinstance(each.pairs, jax.Array)
    ]
    return sum(pushes, 1)


def _listed(matrix: Any) -> PairList:
    """The pairs that have a weight come first, so that a CPU's loop stops after those."""
    first, second = (each.astype(np.int32) for each in np.triu_indices(len(matrix), 1))
    entries = jnp.stack([first, second, matrix[first, second]], axis=1)
    return PairList((entries[:, 2] != 0).sum(dtype=jnp.int32), entries[jnp.argsort(entries[:, 2] == 0, stable=True)])
