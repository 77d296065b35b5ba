"""The report of `jaxalloc doctor --benchmark`. Importing this loads JAX."""

from collections.abc import Sequence

from jaxalloc.cli.output import emit
from jaxalloc.methods.auto import benchmark
from jaxalloc.methods.auto.autotuning import Autotuner
from jaxalloc.methods.auto.choosing import fastest
from jaxalloc.methods.preparation import Prepared
from jaxalloc.methods.table import BATCHED, require_support
from jaxalloc.model.errors import InputError, counted
from jaxalloc.model.problem import Problem
from jaxalloc.runtime import devices, timings
from jaxalloc.runtime.devices import Choice


def report(problem: Problem, device: str, runs: int | None) -> bool:
    """Print each candidate's speed and check as it ends. Returns whether all checks passed."""
    prepared, places = Prepared(problem), benchmark.places_to_try(device)
    if prepared.reasons:
        raise InputError(f"this problem is never searched, since it is infeasible: {prepared.reasons[0]}")
    passed = []
    for method in BATCHED:
        try:
            require_support(method, prepared.form)
        except InputError as refusal:
            emit(f"\n{method}: not tried, since {refusal}\n")
            continue
        tuners = benchmark.autotuners(method, prepared.request(method, {}, None), runs)
        if not tuners:
            emit(f"\n{method}: not tried, since it searches a problem of this size on the host.\n")
        passed += [_report_trials(tuner, places) for tuner in tuners]
    if not passed:
        emit("\nNothing was checked. Name a smaller problem, or none.\n")
        return True
    if devices.on_cpu():
        emit("\nWithout an accelerator, solve and sweep keep to the serial form at its usual width.")
    emit("\nAll checks passed.\n" if all(passed) else "\nSome checks FAILED.\n")
    return all(passed)


def _report_trials(tuner: Autotuner, places: Sequence[Choice]) -> bool:
    engine, known = tuner.engine, {}
    title = f"{engine.method}, {counted(tuner.runs, 'run')}{' against the clock' if engine.fills_the_device else ''}"
    emit(f"\n{title:<42}{engine.unit + '/s':>14}  check\n")
    for choice, timing in benchmark.tried(tuner, places):
        known[choice] = timing
        verdict = f"FAILED: {timing.fault}" if timing.fault else "passed" if timing.speed else "out of memory"
        emit(f"  {choice!s:<40}{timing.speed:>14,.0f}  {verdict}\n")
    file = timings.remember(tuner.key, known)
    emit(f"  choice: {fastest(list(known), known) or 'none'}\n")
    emit(f"  stored in {file}\n" if file else "  not stored, since the cache is off or cannot be written\n")
    return not any(timing.fault for timing in known.values())
