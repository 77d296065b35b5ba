"""Small batches of one shape, so that the tests share their programs, and a brute force that knows nothing of JAX."""

import functools
import itertools

import jax
import numpy as np

from jaxalloc import batch

KEY = jax.random.key(0)
TASKS, ENTRIES = 7, 3


def arrays(count=40, seed=0):
    """Integers, with links that may be negative. Each problem has room for its demand at least once over."""
    rng = np.random.default_rng(seed)
    links = np.triu(rng.integers(-10, 40, (count, TASKS, TASKS)) * (rng.random((count, TASKS, TASKS)) < 0.5), 1)
    return {
        "demand": rng.integers(1, 10, (count, TASKS, 1)),
        "capacity": rng.integers(23, 40, (count, ENTRIES, 1)),
        "price": rng.integers(0, 120, (count, ENTRIES)),
        "link_cost": links + links.swapaxes(1, 2),
    }


def problems(**changes):
    return batch.Problems(**arrays() | changes)


@functools.cache
def found():
    return batch.solve(problems(), KEY)


def cost_of(demand, capacity, price, link_cost, assignments):
    """[designs] For one problem, and infinite for a design that does not fit."""
    placed = assignments[:, :, None] == np.arange(len(price))
    fits = (np.einsum("dte,tr->der", placed, demand) <= capacity).all(axis=(1, 2))
    apart = assignments[:, :, None] != assignments[:, None, :]
    return np.where(fits, placed.any(axis=1) @ price + (apart * link_cost).sum(axis=(1, 2)) / 2, np.inf)


def costs(given, assignment):
    return np.array(
        [cost_of(*one, own[None])[0] for *one, own in zip(*given.values(), np.asarray(assignment), strict=True)]
    )


def optima(given):
    every = np.array(list(itertools.product(range(ENTRIES), repeat=TASKS)))
    return np.array([cost_of(*one, every).min() for one in zip(*given.values(), strict=True)])


def assert_same(one, other):
    jax.tree.map(np.testing.assert_array_equal, one, other)


def part(tree, index):
    return jax.tree.map(lambda leaf: np.asarray(leaf)[index], tree)
