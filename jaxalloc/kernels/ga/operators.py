"""Ranking, crossover and immigration. Each has a form for a CPU and one for an accelerator, with the same result.

A mating has two offspring. They are laid out as all the first offspring, then all the second ones.
"""

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float32, Int, Int32, UInt32

from jaxalloc.kernels.ga.arrays import Genes, ProblemArrays
from jaxalloc.kernels.hashing import below, fold, uniform
from jaxalloc.kernels.loops import indices, pick, put, take, total

Key = UInt32[Array, ""]
Offspring = Int[Array, "tasks 2*population"]

# What a generation draws random numbers for.
FIRST_PARENTS, SECOND_PARENTS, COINS, IMMIGRANTS, MUTATION = range(5)

_WORD_BITS = 31


def ranking(fitness: Float32[Array, " population"], *, serial: bool) -> Int32[Array, " population"]:
    """The places of the designs from the fittest down, ties by place."""
    if not serial:
        return jnp.argsort(fitness, stable=True).astype(jnp.int32)
    size = len(fitness)
    place = indices(size)

    def beats(other: Array) -> Array:
        rival = pick(fitness, other)
        return ((rival < fitness) | ((rival == fitness) & (other < place))).astype(jnp.int32)

    rank = total(beats, jnp.int32(size), size, jnp.zeros_like(place), serial=True)
    return lax.fori_loop(jnp.int32(0), jnp.int32(size), lambda i, order: put(order, pick(rank, i), i), place)


def crossover(
    key: Key, genes: Genes, parents: Int32[Array, "2 population"], problem: ProblemArrays, chance: Float32[Array, ""]
) -> Offspring:
    """Uniform crossover: for each gene, a coin with the given `chance` says whether the two parents swap it."""
    tasks, size = genes.shape
    parents = parents.ravel()

    def inherit(task: Array, of_parents: Array) -> Array:
        swap = uniform(fold(fold(key, task), indices(size))) < chance
        from_second = swap[None, :] != (indices(2) == 1)[:, None]
        return jnp.where(from_second, of_parents[None, size:], of_parents[None, :size])

    if not problem.serial:
        return jax.vmap(inherit)(indices(tasks), take(genes.T, parents).T).reshape(tasks, 2 * size)

    # A CPU gathers one element at a time, so each element carries as many genes as fit in it.
    gene_bits = max(1, (problem.padded_slots - 1).bit_length())
    gene_mask = (1 << gene_bits) - 1
    genes_per_word = _WORD_BITS // gene_bits

    def breed_word(word: Array, offspring: Array) -> Array:
        first = word * genes_per_word
        end = jnp.minimum(first + genes_per_word, problem.packed.tasks)

        def pack_gene(task: Array, packed: Array) -> Array:
            return packed | (pick(genes, task) << (task - first) * gene_bits)

        of_parents = take(lax.fori_loop(first, end, pack_gene, jnp.zeros_like(genes[0])), parents)

        def unpack_gene(task: Array, offspring: Array) -> Array:
            return put(offspring, task, (inherit(task, of_parents) >> (task - first) * gene_bits) & gene_mask)

        return lax.fori_loop(first, end, unpack_gene, offspring)

    words = (problem.packed.tasks + genes_per_word - 1) // genes_per_word
    offspring = jnp.zeros((tasks, 2, size), jnp.int32)
    return lax.fori_loop(jnp.int32(0), words, breed_word, offspring).reshape(tasks, 2 * size)


def admit_immigrants(
    key: Key, offspring: Int[Array, "tasks offspring"], problem: ProblemArrays, count: Int32[Array, ""]
) -> Int[Array, "tasks offspring"]:
    """Put a random design in place of both offspring of each of the last `count` matings."""
    size = offspring.shape[1] // 2
    if not problem.serial:
        # The count is data, and only the host could end a loop over it. So all are drawn, and most are masked.
        is_immigrant = indices(size) >= size - count
        immigrants = random_population(key, size, problem)
        pairs = offspring.reshape(len(offspring), 2, size)
        return jnp.where(is_immigrant[None, None, :], immigrants[:, None, :], pairs).reshape(offspring.shape)

    def admit(place: Array, offspring: Array) -> Array:
        immigrant = random_design(key, place, problem)
        return put(put(offspring, place, immigrant, axis=1), place + size, immigrant, axis=1)

    return lax.fori_loop(size - count, jnp.int32(size), admit, offspring)


def random_population(key: Key, size: int, problem: ProblemArrays) -> Int[Array, "tasks {size}"]:
    return jax.vmap(lambda place: random_design(key, place, problem), out_axes=1)(indices(size))


def random_design(key: Key, place: Int32[Array, ""], problem: ProblemArrays) -> Int[Array, " tasks"]:
    """Each task on one of its allowed slots, all equally likely."""
    tasks, slots = problem.choices.shape
    choice = below(fold(fold(fold(key, IMMIGRANTS), place), indices(tasks)), problem.choice_count)
    return take(problem.choices.ravel(), indices(tasks) * slots + choice)
