"""Lay a problem out as the padded arrays of the local search."""

import functools
from typing import Any

import numpy as np

from jaxalloc.kernels.search import local_search, sparse_search
from jaxalloc.kernels.search.graph import Neighbours
from jaxalloc.kernels.search.placement import SearchArrays
from jaxalloc.model.tables import Tables
from jaxalloc.runtime.batch import Kernel
from jaxalloc.runtime.padding import bucket, padded

LARGEST_DENSE = 512
NOISE_DRAWS = 4096


def pack_for_search(tables: Tables, slots: int) -> SearchArrays:
    """`tables` are already scaled for the device, and have their allowed sets as a resource."""
    tasks = bucket(tables.tasks, least=16, steps_per_doubling=4 if tables.tasks > 64 else 2)
    types = bucket(tables.types, least=16)
    demand = tables.demand.transpose(1, 2, 0)
    pairs = tables.apart_pairs
    # Evenly spaced quantiles, so that every problem and seed sees the same distribution.
    draws = NOISE_DRAWS + 2 * (slots + types)
    noise = np.log(-np.log((np.random.default_rng(0).permutation(draws) + 0.5) / draws))
    as_lists = _as_lists(tasks, len(tables.link_cost) or len(pairs))
    arrays: dict[str, Any] = {
        "tasks": np.int32(tables.tasks),
        "price": padded(tables.price, types),
        "stock": padded(tables.count, types),
        "capacity": padded(tables.capacity.T, tables.resources, types),
        "demand": padded(demand, types if len(demand) > 1 else 1, tables.resources, tasks),
        "execution": None if tables.execution is None else padded(tables.execution.T, types, tasks),
        "distance": None if tables.distance is None else padded(tables.distance, types, types),
        "links": _graph(tables.link_ends, tables.link_cost, tasks, as_lists=as_lists),
        "apart": _graph(pairs, np.ones(len(pairs), int), tasks, as_lists=as_lists),
        "noise": noise.astype(np.float32),
    }
    return SearchArrays(**arrays)


def search_kernel(arrays: SearchArrays, *, serial: bool) -> Kernel:
    return _kernel(isinstance(arrays.links, Neighbours) and arrays.distance is None, serial)


@functools.cache
def _kernel(sparse: bool, serial: bool) -> Kernel:
    return functools.partial(sparse_search.search if sparse else local_search.search, serial=serial)


def _as_lists(tasks: int, pairs: int) -> bool:
    # A matrix of which one entry in sixteen is used still takes memory in step with the links.
    return tasks > LARGEST_DENSE and 2 * pairs * 16 < tasks**2


def _graph(ends: np.ndarray, weight: np.ndarray, tasks: int, *, as_lists: bool) -> Any:
    if not len(ends):
        return None
    origin, other, weight = np.concatenate(ends.T), np.concatenate(ends.T[::-1]), np.tile(weight, 2)
    if not as_lists:
        matrix = np.zeros((tasks, tasks), np.int32)
        matrix[origin, other] = weight
        return matrix
    order, entries = np.argsort(origin, kind="stable"), bucket(len(origin), least=1024)
    first: Any = np.searchsorted(origin[order], np.arange(tasks + 1)).astype(np.int32)
    columns: Any = padded(other[order], entries), padded(weight[order], entries)
    return Neighbours(first, *columns)
