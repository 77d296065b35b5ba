"""What there is to run on."""

import os

from jaxalloc.model.errors import InputError, did_you_mean, shown

DEVICES = ("auto", "cpu", "gpu")
GIB = 2**30
HOST_BUDGET_BYTES = GIB


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def on_cpu() -> bool:
    """Whether JAX runs on the CPU. Asking imports JAX and starts its backend."""
    import jax

    return jax.default_backend() == "cpu"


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
