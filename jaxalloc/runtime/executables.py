"""Whole compiled programs on disk, so that a warm start neither traces nor lowers.

JAX's own cache is found by a program's lowered text, and making that text is most of a warm start. These files are
found by all that the text follows from. They lie in the folder of JAX's cache, and only if that is turned on.
"""

import functools
import hashlib
import os
import pickle
import platform
import tempfile
import uuid
from collections.abc import Callable, Hashable
from contextlib import suppress
from pathlib import Path
from typing import Any

import jax
import jaxlib.version
from jax.experimental import serialize_executable

from jaxalloc.kernels import fusion

PACKAGE = Path(__file__).parent.parent
SOURCES = ("kernels/**/*.py", "runtime/batch.py")
CONFIGURATION = ("jax_enable_x64", "jax_default_matmul_precision", "jax_debug_nans")


def cached(kernel: Callable, description: Hashable, backend: str, compile_: Callable[[str], Any]) -> Any:
    """The program that `compile_` makes under a given name. `description` must print as all else that shapes it."""
    path = _path(kernel, description, backend)
    if path is None:
        return compile_("search")
    # A file that is missing, cut short or from another machine fails in many ways, and all mean the same.
    with suppress(Exception):
        digest, content = (data := path.read_bytes())[:32], data[32:]
        if hashlib.sha256(content).digest() == digest:
            (code, inputs, outputs), devices = pickle.loads(content), jax.local_devices(backend=backend)
            return serialize_executable.deserialize_and_load(code, inputs, outputs, backend, devices)
    # A program from JAX's cache would be saved without its machine code. Under a new name it cannot come from there.
    name = f"search_{uuid.uuid4().hex}"
    program = compile_(name)
    with suppress(OSError, ValueError, RuntimeError, pickle.PicklingError):
        content = pickle.dumps(serialize_executable.serialize(program))
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=path.parent, suffix="-cache", delete=False) as file:
            file.write(hashlib.sha256(content).digest() + content)
        os.replace(file.name, path)
        for never_found_again in path.parent.glob(f"jit_{name}-*"):
            never_found_again.unlink()
    return program


def cache_folder() -> Path | None:
    """That of JAX's cache, if it is on and is on this machine."""
    config = jax.config.values
    folder = config["jax_compilation_cache_dir"]
    return Path(folder) if folder and config["jax_enable_compilation_cache"] and "://" not in folder else None


def _path(kernel: Callable, description: Hashable, backend: str) -> Path | None:
    config, folder = jax.config.values, cache_folder()
    function, keywords = (kernel.func, kernel.keywords) if isinstance(kernel, functools.partial) else (kernel, {})
    ours = function.__module__.startswith("jaxalloc.kernels.")
    if folder is None or not ours:
        return None
    devices = jax.local_devices(backend=backend)
    facts = (
        (function.__module__, function.__qualname__, keywords, description, _source_digest()),
        (jax.__version__, jaxlib.version.__version__, [config.get(name) for name in CONFIGURATION]),
        (os.environ.get("XLA_FLAGS"), backend == "cpu" and fusion.available(), processor()),
        (devices[0].client.platform_version, [device.device_kind for device in devices]),
    )
    # The ending is that of JAX's entries, so that both are counted and trimmed together.
    return folder / f"jaxalloc_{function.__name__}-{hashlib.sha256(repr(facts).encode()).hexdigest()}-cache"


@functools.cache
def _source_digest() -> str:
    paths = sorted(path for pattern in SOURCES for path in PACKAGE.glob(pattern))
    return hashlib.sha256(b"\0".join(path.read_bytes() for path in paths)).hexdigest()


@functools.cache
def processor() -> str:
    """Native code needs the instructions that it was made for, and home folders are shared between machines."""
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        if features := next((line for line in lines if line.startswith(("flags", "Features"))), None):
            return features
    return f"{platform.machine()} {platform.node()}"
