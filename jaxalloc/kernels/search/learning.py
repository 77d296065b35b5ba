"""Adaptive operator selection: each choice in breeding an offspring has odds, which follow what has paid in this run.

    odds = prior x (((earned + DOUBT) / (expected + DOUBT)) ^ greed + EXPLORATION)

An option has `earned` the rewards of the offspring that took it. `expected` is what so many offspring earn on average.
Quotients and powers go through the bits of the floats, so that every device rounds them alike.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Int32

from jaxalloc.kernels.arithmetic import as_float, exponential, logarithm, product
from jaxalloc.kernels.hashing import below
from jaxalloc.kernels.loops import indices
from jaxalloc.kernels.search.randomness import RandomNumbers
from jaxalloc.kernels.search.state import OPTIONS, Learning, Settings


class Choices(NamedTuple):
    """Something for each choice that is made for an offspring. `variation.py` and `penalty.py` say what they do."""

    crossover: Any
    new_purchase: Any
    retype: Any
    root_of_temperature: Any
    multiplier: Any
    rise: Any
    fall: Any
    fixed_penalty: Any
    root_of_pressure: Any


PRIORS = Choices(
    crossover={False: 1, True: 1},
    new_purchase={False: 1, True: 1},
    retype={False: 1, True: 1},
    root_of_temperature={0.06**0.5: 2, 0.11**0.5: 4, 0.2**0.5: 9, 0.32**0.5: 12, 0.5**0.5: 7},
    multiplier={0.8: 6, 1.6: 10, 3.2: 10, 6.4: 6, 16: 2},
    rise={0.003: 4, 0.012: 10, 0.05: 12},
    fall={0.003: 10, 0.015: 10, 0.075: 6},
    fixed_penalty={0.7: 7, 1.4: 12, 3: 5},
    root_of_pressure={1: 3, 2: 2, 4: 2, 8: 2},
)
"""The options of each choice, and the odds that a run starts with. The settings give those of the first three."""
DOUBT = 2.0
"""Every option counts as having had so many successes at the mean rate, so that bad luck does not end it."""
EXPLORATION = 0.2
MEMORY = 60
"""An offspring counts for less with each later success, and is forgotten after about so many."""
FULL_GAIN = 2.0
"""The reward is the square root of a gain's share of so many money scales, and at most 1."""
WHOLE = 1024
"""Rewards and odds are added up as integers, with this standing for 1."""
OCTAVE = 2**23
"""What doubling a number adds to its `logarithm`."""


def as_table(rows: Any) -> np.ndarray:
    """[choices, OPTIONS] A row of numbers for each choice, filled up with zeros."""
    return np.array([[*row, *[0] * (OPTIONS - len(row))] for row in rows], np.float32)


def draw(random: RandomNumbers, learning: Learning, settings: Settings) -> Int32[Array, " choices"]:
    """An option for each choice."""
    all_earned, all_tried = (sum(table[0, 1:], table[0, 0] + 1) for table in (learning.earned, learning.tried))
    expected = exponential(logarithm(learning.tried + 1) + (logarithm(all_earned) - logarithm(all_tried)))
    luck = jnp.clip(logarithm(learning.earned + DOUBT) - logarithm(expected + DOUBT), -4 * OCTAVE, 4 * OCTAVE)
    merit = exponential(logarithm(1.0) + product(as_float(luck), settings.greed).astype(jnp.int32))
    odds = jnp.ceil(product(settings.priors, merit + EXPLORATION) * WHOLE).astype(jnp.int32)
    running = jnp.cumsum(odds, axis=1, dtype=jnp.int32)
    ticket = below(random.many_bits(len(odds)), running[:, -1])
    return (running <= ticket[:, None]).sum(axis=1, dtype=jnp.int32)


def values_of(options: Int32[Array, " choices"]) -> Choices:
    """What the drawn options stand for, as floats."""
    return Choices._make(jnp.take_along_axis(as_table(PRIORS), options[:, None], axis=1)[:, 0])


def credited(
    learning: Learning, gains: Int32[Array, " chains"], counted: Bool[Array, " chains"], money_scale: Array
) -> Learning:
    """After a generation in which each chain that is `counted` made the population cheaper by its gain."""
    share = logarithm(as_float(jnp.maximum(gains, 1))) - logarithm(product(money_scale, FULL_GAIN))
    reward = exponential(logarithm(1.0) + jnp.minimum(share, 0) // 2)
    reward = jnp.where(counted & (gains > 0), (reward * WHOLE).astype(jnp.int32), 0)
    took = (learning.options[:, :, None] == indices(OPTIONS)[None, None]) & counted[:, None, None]
    earned = jnp.where(took, reward[:, None, None], 0).sum(axis=0, dtype=jnp.int32)
    kept = jnp.maximum(1 - product(as_float(reward.sum(dtype=jnp.int32)), 1 / (WHOLE * MEMORY)), 0)
    return learning._replace(
        tried=product(learning.tried, kept) + as_float(took.sum(axis=0, dtype=jnp.int32)),
        earned=product(learning.earned, kept) + product(as_float(earned), 1 / WHOLE),
    )
