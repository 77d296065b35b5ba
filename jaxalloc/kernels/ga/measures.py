"""The value of a `Measure` for each design of a population: a sum of parts, each exact.

Every cost and constraint but prices and capacities is packed as a measure, so one that fits that form needs no code
here. A part that a measure lacks is never compiled.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Int, Int8, Int32

from jaxalloc.kernels.ga.arrays import DIGIT_BITS, Genes, ProblemArrays
from jaxalloc.kernels.loops import indices, pick, take, total
from jaxalloc.kernels.problem import Measure, PackedNets, PairList
from jaxalloc.kernels.rules import PackedRule, summands

Values = Int32[Array, " population"]
Distance = Int32[Array, "slots slots"] | None
"""Zero from a slot to itself. `None` means 1 between any two."""


def value(measure: Measure, genes: Genes, problem: ProblemArrays) -> Values:
    result = jnp.broadcast_to(measure.constant, genes.shape[1:])
    if measure.unary is not None:
        result += unary_part(measure.unary, genes, problem)
    if measure.pairs is not None:
        assert isinstance(measure.pairs, PairList)
        result += pairs_by_list(measure.pairs, measure.distance, genes, problem)
    if measure.nets is not None:
        result += nets_part(measure.nets, genes, problem)
    if measure.rule is not None:
        result += rule_part(measure.rule, genes, problem)
    return result


def rule_part(rule: PackedRule, genes: Genes, problem: ProblemArrays) -> Values:
    """Σ over slots s of formula(Σ over the tasks t on s of features[t], parameters[s])."""

    def of_slot(slot: Array) -> Array:
        holds = genes == slot.astype(genes.dtype)
        sums = jnp.where(holds[None], rule.features[:, :, None], 0).sum(axis=1, dtype=jnp.int32)
        return summands(rule, sums, pick(rule.parameters, slot, axis=1)[:, None])

    return total(of_slot, problem.slots, problem.padded_slots, _zeros(genes), serial=problem.serial)


def unary_part(unary: Int32[Array, "slots tasks"], genes: Genes, problem: ProblemArrays) -> Values:
    """Σ over tasks t of unary[slot of t, t]."""

    def of_task(task: Array) -> Array:
        return take(unary.ravel(), pick(genes, task).astype(jnp.int32) * len(genes) + task)

    return total(of_task, problem.packed.tasks, len(genes), _zeros(genes), serial=problem.serial)


def nets_part(nets: PackedNets, genes: Genes, problem: ProblemArrays) -> Values:
    """Σ of the weights of the nets whose lowest and highest slot differ."""

    def of_net(net: Array) -> Array:
        is_pin = pick(nets.pins, net)[:, None]
        lowest = jnp.where(is_pin, genes, jnp.iinfo(genes.dtype).max).min(axis=0)
        highest = jnp.where(is_pin, genes, 0).max(axis=0)
        return jnp.where(lowest < highest, pick(nets.weight, net), 0)

    return total(of_net, jnp.int32(len(nets.pins)), len(nets.pins), _zeros(genes), serial=problem.serial)


def pairs_by_list(pairs: PairList, distance: Distance, genes: Genes, problem: ProblemArrays) -> Values:
    """The link-list kernel: Σ over pairs (t, u) of weight[t, u] · distance[slot of t, slot of u]."""

    def of_pair(pair: Array) -> Array:
        first, second, weight = pick(pairs.entries, pair)
        here, there = pick(genes, first), pick(genes, second)
        if distance is None:
            return jnp.where(here != there, weight, 0)
        return weight * take(distance.ravel(), here.astype(jnp.int32) * len(distance) + there.astype(jnp.int32))

    return total(of_pair, pairs.used, len(pairs.entries), _zeros(genes), serial=problem.serial)


def pairs_by_one_hot(
    digits: Int8[Array, "digits tasks tasks"], distance: Distance, genes: Genes, problem: ProblemArrays
) -> Values:
    """The one-hot kernel: the same sum, by one matrix product for the whole population.

    placed[u, s]  = 1 if task u is on slot s, else 0
    traffic[t, s] = Σ_u weight[t, u] · placed[u, s]
    value         = Σ_t Σ_s traffic[t, s] · distance[slot of t, s]
    """
    slot = indices(problem.padded_slots).astype(genes.dtype)
    placed = genes[:, None, :] == slot[None, :, None]
    by_digit = digit_product(digits, placed.astype(jnp.int8), serial=problem.serial)
    traffic = sum(part.astype(jnp.int32) << DIGIT_BITS * place for place, part in enumerate(by_digit))
    if distance is None:
        paid = jnp.where(placed, 0, traffic)
    else:
        paid = traffic * take(distance, genes.astype(jnp.int32)).transpose(0, 2, 1)
    return paid.sum(axis=(0, 1), dtype=jnp.int32)


def digit_product(
    digits: Int8[Array, "digits tasks tasks"], placed: Int8[Array, "tasks slots population"], *, serial: bool
) -> Int[Array, "digits tasks slots population"]:
    """`digits @ placed`, exactly."""
    largest_sum = len(placed) * (2**DIGIT_BITS - 1)
    if serial:
        # A CPU has a fast product for floats only. They are exact up to 2^24, which is 132,000 tasks.
        floats = digits.astype(jnp.float32), placed.astype(jnp.float32)
        return jnp.tensordot(*floats, axes=1, precision=lax.Precision.HIGHEST).astype(jnp.int32)
    product = jnp.tensordot(digits, placed, axes=1, preferred_element_type=jnp.int32)
    # This is the largest array of a generation, and moving it takes longer than computing it.
    return product.astype(jnp.int16) if largest_sum <= np.iinfo(np.int16).max else product


def _zeros(genes: Array) -> Array:
    return jnp.zeros(genes.shape[1], jnp.int32)
