"""What there is to run on."""

import contextlib
import os
from typing import NamedTuple

from jaxalloc.model.errors import InputError, did_you_mean, shown

DEVICES = ("auto", "cpu", "gpu")
GIB = 2**30
HOST_BUDGET_BYTES = GIB


class Choice(NamedTuple):
    """Where and how a batch of searches runs."""

    backend: str
    lockstep: bool
    """Whether it runs in an accelerator's form, and not in a CPU's serial one."""
    kernel: str | None = None
    """For the runs of the genetic algorithm whose setting is "auto"."""
    width: int = 1
    """The runs on each device or thread, in a sweep."""

    def __str__(self) -> str:
        parts = self.backend, "lockstep" if self.lockstep else "serial", self.kernel, f"width {self.width}"
        return ", ".join(filter(None, parts))


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_cpu() -> bool:
    """Whether JAX runs on the CPU. Asking imports JAX and starts its backend."""
    import jax

    return jax.default_backend() == "cpu"


def places(device: str = "auto") -> list[Choice]:
    """Where a search may run, the accelerator first. Empty on a machine without one, which has nothing to choose."""
    import jax

    if on_cpu():
        return []
    if (named := jax.config.values["jax_default_device"]) is not None and device == "auto":
        device = getattr(named, "platform", named)
    backends = ["cpu" if device == "cpu" else jax.default_backend()]
    if device == "auto":
        # JAX has no CPU backend if the user has asked for the accelerator alone.
        with contextlib.suppress(RuntimeError):
            backends.append(jax.local_devices(backend="cpu")[0].platform)
    return [Choice(backend, lockstep=backend != "cpu") for backend in backends]


def describe() -> dict[str, str]:
    """The lines of `jaxalloc doctor` about the machine."""
    import jax

    devices = jax.local_devices()
    return {
        "backend": jax.default_backend(),
        "devices": f"{len(devices)} x {devices[0].device_kind}",
        "cores": str(cores()),
        "batch memory": f"{memory_budget() / GIB:.1f} GB" + ("" if on_cpu() else " on each device"),
    }


def checked(device: str) -> str:
    """Refuse a name that is no kind of device. Unlike `require`, this does not import JAX."""
    if device not in DEVICES:
        raise InputError(f"there is no device {shown(device)}.{did_you_mean(device, DEVICES)}")
    return device


def require(device: str) -> None:
    """Refuse to go on if JAX would use another kind of device. It falls back to the CPU with no more than a warning."""
    if checked(device) == "auto":
        return
    import jax

    try:
        backend = jax.default_backend()
    # JAX asserts when a platform that was asked for by name has no device.
    except (RuntimeError, AssertionError) as error:
        found = f"JAX found no device ({str(error) or 'none is visible'})"
    else:
        if backend == device:
            return
        found = f"JAX uses the {backend}"
    advice = "Set JAX_PLATFORMS=cpu before JAX starts."
    if device == "gpu":
        advice = 'Install "jaxalloc[cuda]", and check that nvidia-smi lists a GPU.'
        for variable in ("JAX_PLATFORMS", "CUDA_VISIBLE_DEVICES"):
            if variable in os.environ:
                advice += f" {variable} is set to {shown(os.environ[variable])}."
    raise InputError(f'the device "{device}" was asked for, but {found}. {advice}')


def memory_budget() -> int:
    """The bytes that batches may take: half of the smallest accelerator on each, or a fixed amount on the host."""
    import jax

    limits = [(device.memory_stats() or {}).get("bytes_limit", 0) for device in jax.local_devices()]
    return min(limits) // 2 if all(limits) else HOST_BUDGET_BYTES


def ran_out_of_memory(error: Exception) -> bool:
    # XLA has one type of error, and puts the kind in its text.
    marks = ("resource_exhausted", "out of memory", "out_of_memory")
    return isinstance(error, MemoryError) or (
        isinstance(error, RuntimeError | ValueError) and any(mark in str(error).lower() for mark in marks)
    )
