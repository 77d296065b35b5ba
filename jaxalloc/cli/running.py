"""What the commands that search have in common: where they run, and how a batch is watched."""

import logging
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxalloc.cli.interrupts import stop_on_signal
from jaxalloc.cli.progress import batch_progress
from jaxalloc.runtime import devices

Out = Annotated[
    Path,
    typer.Option(metavar="DIR", help="The folder for the results. The same command again resumes.", show_default=False),
]
Device = Annotated[
    str, typer.Option(metavar="KIND", help="auto, cpu or gpu. With gpu, having none is an error, not a slow run.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler, on a trusted network.")
]
Memory = Annotated[
    float | None, typer.Option("--memory-gb", metavar="GB", help="The most that batches may take on each device.")
]
CheckpointSeconds = Annotated[float, typer.Option(metavar="SECONDS", help="How often unfinished runs are saved.")]


def use_device(device: str, scheduler: str | None = None) -> None:
    """Call this before JAX starts. With a scheduler, it is the workers that need the device."""
    if scheduler is not None:
        # Dask logs a traceback when it loses its scheduler, which the command reports in a sentence.
        logging.getLogger("distributed.client").addFilter(lambda record: not record.exc_info)
    if devices.checked(device) == "cpu" and "jax" not in sys.modules:
        os.environ["JAX_PLATFORMS"] = "cpu"
    elif scheduler is None:
        devices.require(device)
        if device == "gpu":
            import jax

            # Or the hybrid would keep a small batch on the CPU.
            jax.config.update("jax_default_device", jax.local_devices()[0])


@contextmanager
def completed(run: Callable[..., Any], *arguments: Any, **options: Any) -> Iterator[Any]:
    """Run a sweep or a study to its end or to Ctrl-C, and give its result. A late signal cannot cut the block short."""
    from jaxalloc.runtime.cache import enable_cache

    enable_cache()
    use_device(options["device"], options["scheduler"])
    with stop_on_signal() as stop:
        with batch_progress(stop) as progress:
            result = run(*arguments, **options, progress=progress, stop=stop)
        yield result
