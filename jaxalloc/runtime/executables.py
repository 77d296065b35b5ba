"""Whole compiled programs on disk, so that a warm start neither traces nor lowers.

JAX's own cache is found by a program's lowered text, and making that text is most of a warm start. These files are
found by all that the text follows from. They lie in the folder of JAX's cache, and only if that is turned on.
"""

import functools
import hashlib
import os
import pickle
import platform
import uuid
from collections.abc import Callable, Hashable
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import jaxlib.version
from jax.experimental import serialize_executable
from jax.extend.backend import get_compile_options

from jaxalloc.formats.caches import reading_cache, writing_cache
from jaxalloc.kernels import fusion
from jaxalloc.runtime import cache_entries
from jaxalloc.runtime.source import PACKAGE

SOURCES = ("kernels/**/*.py", "runtime/batch.py")
TRACING_OPTIONS = ("jax_enable_x64", "jax_default_matmul_precision", "jax_debug_nans", "jax_disable_jit")
"""The options of JAX that change a program before XLA gets it."""


def cached(kernel: Callable, description: Hashable, backend: str, compile_: Callable[[str], Any]) -> Any:
    """The program that `compile_` makes under a given name. `description` must print as all else that shapes it."""
    path = _path(kernel, description, backend)
    if path is None:
        return compile_("search")
    with reading_cache(path.parent):
        code, inputs, outputs = pickle.loads(cache_entries.read(path))
        devices = jax.local_devices(backend=backend)
        return serialize_executable.deserialize_and_load(code, inputs, outputs, backend, devices)
    # A program from JAX's cache would be saved without its machine code. Under a new name it cannot come from there.
    name = f"search_{uuid.uuid4().hex}"
    program = compile_(name)
    # So JAX's own copy will never be found again.
    cache_entries.delete(path.parent, f"jit_{name}")
    with writing_cache(path.parent):
        content = pickle.dumps(serialize_executable.serialize(program))
        cache_entries.write(path, content, jax.config.values["jax_compilation_cache_max_size"])
    return program


def cache_folder() -> Path | None:
    """That of JAX's cache, if it is on and is on this machine."""
    config = jax.config.values
    folder = config["jax_compilation_cache_dir"]
    return Path(folder) if folder and config["jax_enable_compilation_cache"] and "://" not in folder else None


def compiler_state() -> Hashable:
    """All that decides which machine code a given kernel becomes, apart from the device."""
    # These hold the flags that XLA read when it started, and JAX's own options for it, such as the optimisation level.
    options = get_compile_options(num_replicas=1, num_partitions=1).SerializeAsString()
    return (
        (jax.__version__, jaxlib.version.__version__, _processor()),
        tuple(jax.config.values.get(name) for name in TRACING_OPTIONS),
        # A plugin for an accelerator reads its flags by itself.
        (hashlib.sha256(options).hexdigest(), os.environ.get("XLA_FLAGS"), os.environ.get("LIBTPU_INIT_ARGS")),
    )


def _path(kernel: Callable, description: Hashable, backend: str) -> Path | None:
    folder = cache_folder()
    function, keywords = (kernel.func, kernel.keywords) if isinstance(kernel, functools.partial) else (kernel, {})
    ours = function.__module__.startswith("jaxalloc.kernels.")
    # A user's function among the keywords prints as its address, which says nothing of what it computes.
    ours &= not any(map(callable, jax.tree.leaves(keywords)))
    if folder is None or not ours:
        return None
    devices = jax.local_devices(backend=backend)
    facts = (
        (function.__module__, function.__qualname__, keywords, description, _source_digest()),
        (compiler_state(), backend == "cpu" and fusion.available()),
        (devices[0].client.platform_version, [device.device_kind for device in devices]),
    )
    key = hashlib.sha256(repr(facts).encode()).hexdigest()
    return folder / f"jaxalloc_{function.__name__}-{key}{cache_entries.ENTRY_SUFFIX}"


@functools.cache
def _source_digest() -> str:
    paths = sorted(path for pattern in SOURCES for path in PACKAGE.glob(pattern))
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in paths)).hexdigest()


@functools.cache
def _processor() -> str:
    """Native code needs the instructions that it was made for, and home folders are shared between machines."""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        if features := next((line for line in lines if line.startswith(("flags", "Features"))), None):
            return features
    return f"{platform.machine()} {platform.node()}"
