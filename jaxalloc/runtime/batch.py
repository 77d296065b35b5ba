"""Run one kernel on a batch, with every core or device. A batch element is one run's share of the arguments."""

import functools
import os
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxalloc.model.integers import ceil_div
from jaxalloc.runtime import executables
from jaxalloc.runtime.control import Control, wait_for_head_starts
from jaxalloc.runtime.devices import cores

Kernel = Callable[..., Any]
Groups = list[Any]
"""A pytree for each compiled call, its elements stacked on the first axis."""

_CPU_OPTIONS: Any = {
    # LLVM leaves half of an AVX-512 unit idle unless asked; other CPUs ignore the preference.
    "xla_cpu_prefer_vector_width": 512,
    # This pass turns a minimum that LLVM would vectorise into a tree of scalar ones.
    "xla_disable_hlo_passes": "tree_reduction_rewriter",
    # The older code generator compiles many small operations in two thirds of the time, and they run no slower.
    "xla_cpu_use_fusion_emitters": False,
    # The third level unrolls the loops over a few dozen tasks, which it then fails to vectorise.
    "xla_backend_optimization_level": 2,
}
_programs: dict[Any, Future] = {}
_programs_lock = threading.Lock()


class Shared(NamedTuple):
    """An argument that is the same for all elements. It has no axis for them, and each device holds it once."""

    value: Any


class ByBlock(NamedTuple):
    """An argument with one value for each block of consecutive elements. The blocks are of equal size."""

    value: Any


class Batch:
    """Splits elements into groups, each of which is one compiled call.

    Several devices share one call, sharded by element. XLA keeps such small loops on one core, so on a lone CPU device
    there is a group for each thread. The last element is repeated to fill the groups; `split` can idle the repeats.
    """

    def __init__(
        self,
        elements: int,
        control: Control,
        *,
        width: int | None = None,
        backend: str | None = None,
        lockstep: bool | None = None,
    ) -> None:
        """`width` fixes the elements per thread or device, so that batches of different sizes share a program."""
        self._backend = backend or jax.default_backend()
        self._serial = self._backend == "cpu" if lockstep is None else not lockstep
        devices = jax.local_device_count(self._backend)
        self.elements = elements
        self.group_size = (width or ceil_div(elements, workers(self._backend))) * devices
        self.compile_seconds = 0.0
        self._control = control
        self._bound: dict[Kernel, Any] = {}

    def stack(self, elements: Sequence[Any]) -> Groups:
        """Group one pytree per element."""
        elements = [*elements, *[elements[-1]] * (-len(elements) % self.group_size)]
        return [
            jax.tree.map(lambda *leaves: np.array(leaves), *elements[first : first + self.group_size])
            for first in range(0, len(elements), self.group_size)
        ]

    def place(self, elements: Sequence[Any]) -> Groups:
        """Like `stack`, for arguments that stay on the devices through many calls."""
        return self.to_devices(self.stack(elements))

    def share(self, value: Any) -> Groups:
        """Like `place`, for one pytree that all elements have in common."""
        shared = Shared(jax.device_put(value, sharding_for(self._backend, split=False)))
        return [shared] * ceil_div(self.elements, self.group_size)

    def split(self, stacked: Any, *, filler: int | None = None) -> Groups:
        """Group one pytree that has the elements on its first axis: the reverse of `gather`."""

        def group(leaf: np.ndarray, first: int) -> np.ndarray:
            elements = np.arange(first, first + self.group_size)
            part = leaf[np.minimum(elements, self.elements - 1)]
            if filler is not None:
                part[elements >= self.elements] = filler
            return part

        firsts = range(0, self.elements, self.group_size)
        return [jax.tree.map(functools.partial(group, first=first), stacked) for first in firsts]

    def to_devices(self, groups: Groups) -> Groups:
        return jax.device_put(groups, sharding_for(self._backend))

    def gather(self, groups: Groups, count: int | None = None) -> Any:
        """One pytree of NumPy arrays, with the elements on the first axis."""
        return jax.tree.map(
            lambda *parts: np.concatenate([np.asarray(part) for part in parts])[: count or self.elements], *groups
        )

    def call(self, kernel: Kernel, *arguments: Groups) -> Groups:
        """Apply `kernel` to each element. A batch calls a kernel with the same shapes every time."""
        calls = list(zip(*arguments, strict=True))
        if kernel not in self._bound:
            self._bound[kernel] = self._wait_for(program_for(kernel, calls[0], self._backend, serial=self._serial))
        program = self._bound[kernel]
        if len(calls) == 1:
            return [jax.block_until_ready(program(*calls[0]))]
        return list(_threads().map(lambda call: jax.block_until_ready(program(*call)), calls))

    def _wait_for(self, program: Future) -> Any:
        if program.done():
            return program.result()
        began = time.monotonic()
        try:
            return self._control.wait_for(program)
        finally:
            self.compile_seconds += time.monotonic() - began


def workers(backend: str) -> int:
    """How many groups of elements, or shards of a group, can run at the same time."""
    devices = jax.local_device_count(backend)
    return cores() if devices == 1 and backend == "cpu" else devices


def programs_compiled() -> int:
    """How many programs this process has compiled, or loaded from the cache."""
    return len(_programs)


def on_one_device(device: Any) -> Any:
    """The sharding for it. Newer JAX has a function for this, and warns of the class that older JAX needs."""
    make = getattr(jax.sharding, "make_single_device_sharding", None) or jax.sharding.SingleDeviceSharding
    return make(device)


def over_batch(kernel: Kernel, *, serial: bool) -> Kernel:
    """A CPU takes elements in turn, so each stays in its cache and can branch. An accelerator takes all at once."""

    def mapped(*arguments: Any) -> Any:
        def of_element(element: list) -> Any:
            pairs = zip(arguments, element, strict=True)
            return kernel(*(whole.value if isinstance(whole, Shared) else own for whole, own in pairs))

        elements = [None if isinstance(argument, Shared) else argument for argument in arguments]
        if any(isinstance(argument, ByBlock) for argument in arguments):
            return _over_blocks(of_element, elements)
        return jax.lax.map(of_element, elements) if serial else jax.vmap(of_element)(elements)

    return mapped


def _over_blocks(of_element: Callable[[list], Any], arguments: list) -> Any:
    """One `vmap` over the blocks and one within each, so that no value of a `ByBlock` is copied."""
    blocks = next(len(jax.tree.leaves(each)[0]) for each in arguments if isinstance(each, ByBlock))

    def in_blocks(argument: Any) -> Any:
        if isinstance(argument, ByBlock):
            return argument.value
        return jax.tree.map(lambda leaf: leaf.reshape(blocks, len(leaf) // blocks, *leaf.shape[1:]), argument)

    axes = [None if isinstance(argument, ByBlock) else 0 for argument in arguments]
    results = jax.vmap(jax.vmap(of_element, (axes,)))([in_blocks(argument) for argument in arguments])
    return jax.tree.map(lambda leaf: jax.lax.collapse(leaf, 0, 2), results)


def program_for(kernel: Kernel, arguments: tuple, backend: str, *, serial: bool) -> Future:
    """Compiles on a thread of its own, so that a time limit need not wait for it."""
    leaves, structure = jax.tree.flatten(arguments)
    key = kernel, backend, serial, structure, tuple((leaf.shape, leaf.dtype) for leaf in leaves)
    with _programs_lock:
        if key not in _programs:
            _programs[key] = _compiler().submit(
                executables.cached,
                kernel,
                key[1:],
                backend,
                functools.partial(_compile, kernel, arguments, backend, serial),
            )
        return _programs[key]


def _compile(kernel: Kernel, arguments: tuple, backend: str, serial: bool, name: str) -> Any:
    wait_for_head_starts()
    sharding = sharding_for(backend)
    function = over_batch(kernel, serial=serial)
    shardings = tuple(sharding_for(backend, split=not isinstance(argument, Shared)) for argument in arguments)
    if jax.local_device_count(backend) > 1:
        specs = tuple(each.spec for each in shardings)
        function = jax.shard_map(function, mesh=sharding.mesh, in_specs=specs, out_specs=sharding.spec, check_vma=False)
    shapes = [
        jax.tree.map(lambda leaf, each=each: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=each), argument)
        for argument, each in zip(arguments, shardings, strict=True)
    ]
    function.__name__ = name
    program = jax.jit(function, out_shardings=sharding).lower(*shapes)
    if backend != "cpu":
        return program.compile()
    # The user's own flags go first.
    options = {name: value for name, value in _CPU_OPTIONS.items() if name not in os.environ.get("XLA_FLAGS", "")}
    while True:
        try:
            return program.compile(options)
        except jax.errors.JaxRuntimeError as error:
            # XLA promises none of these options, and names the one that it refuses. They only affect speed.
            if not (refused := [name for name in options if name in str(error)]):
                raise
            del options[refused[0]]


@functools.cache
def sharding_for(backend: str, *, split: bool = True) -> Any:
    devices = jax.local_devices(backend=backend)
    if len(devices) == 1:
        return on_one_device(devices[0])
    return jax.NamedSharding(
        jax.sharding.Mesh(np.array(devices), ("elements",)), jax.P("elements") if split else jax.P()
    )


@functools.cache
def _threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores(), "jaxalloc-search")


@functools.cache
def _compiler() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(min(cores(), 4), "jaxalloc-compile")
