"""`jaxalloc doctor`."""

import os
import platform
from pathlib import Path
from typing import Annotated, Any

import typer

import jaxalloc
from jaxalloc.cli.options import with_reading_flags
from jaxalloc.cli.output import emit
from jaxalloc.cli.running import Device, use_device
from jaxalloc.model.errors import InputError
from jaxalloc.model.numbers import whole
from jaxalloc.terms.lowering import lowered
from jaxalloc.version import VERSION

CHECK_FAILED = 1
MOST_RUNS = 10**9
PACKAGES = ("jaxalloc", "jax", "jaxlib", "numpy", "scipy", "optax", "pandas", "ortools", "distributed")


@with_reading_flags
def doctor(
    problem_file: Annotated[
        Path | None,
        typer.Argument(metavar="[PROBLEM]", help="The problem for the kernel and the benchmark.", show_default=False),
    ] = None,
    device: Device = "auto",
    benchmark: Annotated[
        bool, typer.Option("--benchmark", help="Time and check both engines on each device, and store the timings.")
    ] = False,
    runs: Annotated[
        int | None, typer.Option(metavar="N", help="The size of the sweep to benchmark.", show_default=False)
    ] = None,
    *,
    reading: dict[str, Any],
) -> None:
    """Show versions, devices, the cache and the cost kernel. With --benchmark, exit with 1 if a check fails."""
    from jaxalloc.runtime.cache import enable_cache

    if runs is not None:
        whole(runs, "--runs", 1, MOST_RUNS)
        if not benchmark:
            raise InputError("--runs is the size of a benchmark. Add --benchmark.")
    if problem_file is None:
        problem, subject = jaxalloc.generate(40, 12), "a generated problem of 40 tasks and 12 processors"
    else:
        problem, subject = jaxalloc.read(problem_file, **reading), str(problem_file)
    # Printed before JAX loads: if that fails, these are the lines that help.
    _emit_rows({"python": f"{platform.python_version()} on {platform.system()} {platform.machine()}"})
    _emit_rows({package: _version(package) for package in PACKAGES})
    _emit_rows({"cache": _describe_cache(enable_cache())})

    use_device(device)

    from jaxalloc.methods.ga.packing import cost_kernels
    from jaxalloc.runtime.devices import describe, on_cpu

    _emit_rows(describe())
    _emit_rows({"cost kernel": f"{cost_kernels(lowered(problem).form, serial=on_cpu())[0]}, for {subject}"})
    if benchmark:
        from jaxalloc.cli.benchmark import report

        if not report(problem, device, runs):
            raise typer.Exit(CHECK_FAILED)


def _emit_rows(rows: dict[str, str]) -> None:
    emit("".join(f"{label:<12} {value}\n" for label, value in rows.items()))


def _version(package: str) -> str:
    from importlib import metadata

    try:
        return VERSION if package == "jaxalloc" else metadata.version(package)
    except metadata.PackageNotFoundError:
        return "not installed"


def _describe_cache(folder: str | None) -> str:
    if folder is None:
        return "off, so every run compiles"
    try:
        sizes = [entry.stat().st_size for entry in os.scandir(folder) if entry.name.endswith("-cache")]
    except FileNotFoundError:
        return f"{folder} (not made yet)"
    except OSError as error:
        return f"{folder} (unusable: {error.strerror})"
    note = "" if os.access(folder, os.W_OK) else ", read-only"
    return f"{folder} (programs: {len(sizes):,}, {sum(sizes) / 1e6:,.1f} MB{note})"
