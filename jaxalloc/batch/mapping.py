"""Apply the kernels of one problem to a whole batch, a chunk at a time.

Called directly, the host hands the chunks to every core or device, and each program is compiled for one size of chunk.
Under the user's `jit` or `scan`, the same loop over chunks becomes part of the user's program. Either way an
array that broadcasts is only ever copied for one chunk.
"""

import functools
import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import custom_vmap

from jaxalloc.batch.axes import Shape, batch_rank, check_axes, named_leaves
from jaxalloc.batch.meshes import in_users_mesh, mesh_of, shared_along
from jaxalloc.runtime import devices
from jaxalloc.runtime.batch import Kernel, over_batch, program_for, sharding_for, workers
from jaxalloc.runtime.padding import bucket

CPU_CHUNK, CPU_CHUNK_BYTES = 64, 2**24
"""A core gets so many problems at a time, or fewer if they take more memory."""
ACCELERATOR_CHUNK, ACCELERATOR_CHUNK_BYTES = 2**14, 2**32
TRACED_CPU_CHUNK_BYTES = 2**29
KEPT_KERNELS = 64
TRANSFER_THREADS = 2
"""One chunk is copied to an accelerator while the one before it is searched."""


class Place(NamedTuple):
    """How the kernels of a job run."""

    serial: bool
    """Whether they take the problems in turn, as suits a CPU, or all at once."""
    apply: Callable[[Kernel, Any], Any]
    """Applies a kernel to each problem of a chunk."""
    repeat: Callable[[Any, Callable[[Any], Any], Any], Any]
    """Applies a function so many times."""


Job = Callable[[Any, Place], Any]
"""Turns a chunk of arguments into a chunk of results."""


def is_tracing(arguments: Any) -> bool:
    """Under `jit` even an operation on a constant is traced."""
    return any(isinstance(each, jax.core.Tracer) for each in (*jax.tree.leaves(arguments), jax.device_put(0)))


def on_host(job: Job, arguments: Any, problem_bytes: int, *, lockstep: bool | None = None) -> Any:
    """The results as NumPy arrays. The places that a chunk has left over get zeros, which cost no search."""
    backend, shape = jax.default_backend(), check_axes(arguments)
    serial = backend == "cpu" if lockstep is None else not lockstep
    place = Place(serial, functools.partial(_compiled, backend=backend, serial=serial), _repeated)
    count, shards = math.prod(shape), jax.local_device_count(backend)
    size = _chunk_size(-(-count // shards), problem_bytes, on_cpu=backend == "cpu") * shards
    threads = max(workers(backend) // shards, 1) if backend == "cpu" else TRANSFER_THREADS
    # A few long searches are dealt out evenly among the threads, and among the devices.
    taken = max(1, min(size, -(-count // threads) if backend == "cpu" else size))
    dealt = np.arange(size).reshape(shards, -1).T.ravel()
    if backend == "cpu":
        arguments = jax.tree.map(np.asarray, arguments)

    def work(first: int) -> Any:
        rows = dealt[: min(taken, count - first)]
        chunk = _chunk(arguments, shape, first + np.arange(len(rows)), functools.partial(_spread, rows=rows, size=size))
        chunk = chunk if backend == "cpu" and shards == 1 else jax.device_put(chunk, sharding_for(backend))
        return jax.tree.map(lambda leaf: np.asarray(leaf)[rows], job(chunk, place))

    firsts, results = range(0, max(count, 1), taken), None
    with ThreadPoolExecutor(threads, "jaxalloc-batch") as pool:
        for first, part in zip(firsts, pool.map(work, firsts), strict=True):
            if results is None:
                results = jax.tree.map(lambda leaf: np.empty((count, *leaf.shape[1:]), leaf.dtype), part)
            for whole, leaf in zip(jax.tree.leaves(results), jax.tree.leaves(part), strict=True):
                whole[first : first + len(leaf)] = leaf
    return jax.tree.map(lambda leaf: leaf.reshape((*shape, *leaf.shape[1:])), results)


def searched(job: Job, arguments: Any, problem_bytes: int) -> Any:
    """The results of a job that has no gradient. The host runs it wherever the numbers are known.

    They are known under `grad` and `vmap` too, unless the user compiles. Otherwise the job takes the form that suits
    the device for which the user's program is compiled.
    """
    arguments = jax.tree.map(lambda x: lax.stop_gradient(x) if isinstance(x, jax.core.Tracer) else x, arguments)
    if not is_tracing(arguments):
        return on_host(job, arguments, problem_bytes)

    def on_any_device(arguments: Any) -> Any:
        form = functools.partial(in_chunks, job, problem_bytes)
        return lax.platform_dependent(
            arguments, cpu=functools.partial(form, serial=True), default=functools.partial(form, serial=False)
        )

    search = custom_vmap(functools.partial(across_mesh, on_any_device))

    @search.def_vmap
    def with_one_more_axis(_: int, batched: list[Any], arguments: Any) -> tuple[Any, Any]:
        """The user's `vmap` only adds a batch axis, so a CPU still takes the problems in turn."""
        named = [
            (*each, has_axis) for each, has_axis in zip(named_leaves(arguments), jax.tree.leaves(batched), strict=True)
        ]
        rank = max(batch_rank(name, leaf) - has_axis for name, leaf, has_axis in named)
        leaves = [
            jnp.expand_dims(leaf, range(1, 2 + rank - batch_rank(name, leaf))) if has_axis else leaf
            for name, leaf, has_axis in named
        ]
        results = searched(job, jax.tree.unflatten(jax.tree.structure(arguments), leaves), problem_bytes)
        return jax.tree.map(jnp.asarray, results), jax.tree.map(lambda _: True, results)

    return search(jax.tree.map(jnp.asarray, arguments))


def in_chunks(job: Job, problem_bytes: int, arguments: Any, *, serial: bool) -> Any:
    shape = check_axes(arguments)
    count, chunk_bytes = math.prod(shape), TRACED_CPU_CHUNK_BYTES if serial else ACCELERATOR_CHUNK_BYTES
    most = max(1, min(ACCELERATOR_CHUNK, chunk_bytes // problem_bytes))
    place = Place(serial, lambda kernel, chunk: over_batch(_traced_once(kernel), serial=serial)(chunk), _looped)
    if count <= most:
        return jax.tree.map(lambda leaf: leaf.reshape((*shape, *leaf.shape[1:])), job(_flat(arguments, shape), place))
    chunks = -(-count // most)
    rows = jnp.minimum(jnp.arange(chunks * -(-count // chunks)), count - 1).reshape(chunks, -1)
    results = lax.map(lambda rows: job(_chunk(arguments, shape, rows, lambda leaf: leaf), place), rows)
    return jax.tree.map(lambda leaf: lax.collapse(leaf, 0, 2)[:count].reshape((*shape, *leaf.shape[2:])), results)


def across_mesh(function: Callable[[Any], Any], arguments: Any) -> Any:
    """If the user has spread arrays over several devices, each of those takes its share of the problems."""
    shape, (axes, shards) = check_axes(arguments), shared_along(arguments)
    count, spec = math.prod(shape), jax.P(axes)

    def shared_out(arguments: Any) -> Any:
        padding = -count % shards
        flat = jax.tree.map(lambda x: jnp.pad(x, [(0, padding)] + [(0, 0)] * (x.ndim - 1)), _flat(arguments, shape))
        results = jax.shard_map(function, mesh=mesh_of(arguments), in_specs=spec, out_specs=spec, check_vma=False)(flat)
        return jax.tree.map(lambda leaf: leaf[:count].reshape((*shape, *leaf.shape[1:])), results)

    return in_users_mesh(shared_out if shards > 1 else function, arguments, shape)


def broadcast(arguments: Any, shape: Shape) -> Any:
    return _each_leaf(lambda leaf, rank: jnp.broadcast_to(leaf, (*shape, *leaf.shape[rank:])), arguments)


def shapes_of_one(arguments: Any) -> Any:
    """Placeholders for one problem of the batch."""
    dtype = jax.dtypes.canonicalize_dtype
    return _each_leaf(lambda leaf, rank: jax.ShapeDtypeStruct(leaf.shape[rank:], dtype(leaf.dtype)), arguments)


@functools.lru_cache(maxsize=KEPT_KERNELS)
def kernel(function: Kernel, **static: Any) -> Kernel:
    """`function` with these arguments, and always as the same object, since compiled programs are found by it."""
    return functools.partial(function, **static)


def _chunk_size(count: int, problem_bytes: int, *, on_cpu: bool) -> int:
    """For one core or device. On a CPU it does not depend on the batch, so that batches share their programs."""
    if on_cpu:
        return max(1, min(CPU_CHUNK, CPU_CHUNK_BYTES // problem_bytes))
    fitting = min(ACCELERATOR_CHUNK_BYTES, devices.memory_budget() // TRANSFER_THREADS) // problem_bytes
    return max(1, min(ACCELERATOR_CHUNK, fitting, bucket(count, least=CPU_CHUNK)))


def _each_leaf(change: Callable[[Any, int], Any], arguments: Any) -> Any:
    """`change` gets each array and the number of its batch axes."""
    leaves = [change(leaf, batch_rank(name, leaf)) for name, leaf in named_leaves(arguments)]
    return jax.tree.unflatten(jax.tree.structure(arguments), leaves)


def _flat(arguments: Any, shape: Shape) -> Any:
    """All the problems on one axis."""
    whole = broadcast(arguments, shape)
    return jax.tree.map(lambda leaf: leaf.reshape(math.prod(shape), *leaf.shape[len(shape) :]), whole)


def _chunk(arguments: Any, shape: Shape, rows: Any, finish: Callable[[Any], Any]) -> Any:
    """The problems at these `rows` of the flattened batch."""
    along = [rows // max(1, math.prod(shape[axis + 1 :])) % max(1, size) for axis, size in enumerate(shape)]

    def select(leaf: Any, rank: int) -> Any:
        own = zip(along[len(shape) - rank :], leaf.shape[:rank], strict=True)
        return finish(leaf[None][(0 * rows, *(index * int(size > 1) for index, size in own))])

    return _each_leaf(select, arguments)


def _spread(leaf: Any, rows: np.ndarray, size: int) -> Any:
    """A whole chunk that has `leaf` at `rows`, in the type that JAX computes in."""
    shape, dtype = (size, *leaf.shape[1:]), jax.dtypes.canonicalize_dtype(leaf.dtype)
    if isinstance(leaf, jax.Array):
        return jnp.zeros(shape, dtype).at[rows].set(leaf)
    chunk = np.zeros(shape, dtype)
    # A float that is too large becomes infinite, and its problem is marked.
    with np.errstate(over="ignore"):
        chunk[rows] = leaf
    return chunk


def _compiled(kernel: Kernel, chunk: Any, *, backend: str, serial: bool) -> Any:
    return program_for(kernel, (chunk,), backend, serial=serial).result()(chunk)


@functools.lru_cache(maxsize=KEPT_KERNELS)
def _traced_once(kernel: Kernel) -> Kernel:
    """A rule for `vmap` traces its function again, and this spares it the work."""
    return jax.jit(kernel)


def _repeated(times: int, function: Callable[[Any], Any], state: Any) -> Any:
    """The calls are queued on the device, and the host waits for none of them."""
    for _ in range(times):
        state = function(state)
    return state


def _looped(times: Any, function: Callable[[Any], Any], state: Any) -> Any:
    return lax.fori_loop(0, times, lambda _, state: function(state), state)
