"""Take the fastest candidate that is right, and time candidates only where that can pay."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

from jaxalloc.form.request import Request
from jaxalloc.methods.auto.autotuning import Autotuner, engine_for
from jaxalloc.model.errors import InputError
from jaxalloc.model.integers import ceil_div
from jaxalloc.runtime import timings
from jaxalloc.runtime.control import Control, Stopped
from jaxalloc.runtime.devices import Choice
from jaxalloc.runtime.timings import Timing

CANDIDATE_SECONDS = 10
"""About what it takes to compile, time and check one candidate."""
TRIAL_SHARE = 0.2
"""Of the time that the work is expected to take, or of the time limit."""
ACCELERATOR_CORES = 50
"""A full accelerator is taken to do the work of so many cores."""
SAMPLED_RUNS = 16
MARGIN = 1.05
"""A candidate must be so many times as fast as an earlier one to displace it, since timings are noisy."""


def choose(
    method: str, requests: Sequence[Request], control: Control, places: Sequence[Choice], memory: float | None
) -> tuple[Choice | None, tuple[str, ...]]:
    """The choice, and a warning for each candidate that is known to be wrong."""
    engine = engine_for(method, requests[0], control)
    if engine is None:
        return None, ()
    tuner = Autotuner(engine, len(requests), memory)
    candidates, known = tuner.candidates(places), timings.remembered(tuner.key)

    def repaid(untried: list[Choice]) -> bool:
        seconds = min(control.remaining(), _expected_seconds(method, requests, control))
        return TRIAL_SHARE * seconds >= CANDIDATE_SECONDS * len(untried)

    untried = [choice for choice in candidates if choice not in known]
    if untried and len(candidates) > 1 and not control.must_stop() and repaid(untried):
        limit = None if control.time_limit is None else TRIAL_SHARE * control.remaining()
        brief = Control(limit, control.stop)
        with suppress(Stopped):
            for choice in untried:
                brief.raise_if_stopped()
                known[choice] = tuner.timing(choice, brief)
                timings.remember(tuner.key, {choice: known[choice]})

    faults = {choice: fault for choice in candidates if (fault := _fault(choice, known))}
    warnings = tuple(f'"{method}" does not run as "{choice}", where {fault}.' for choice, fault in faults.items())
    if (best := fastest(candidates, known)) is None:
        raise InputError(
            f'{" ".join(warnings)} Leave the device and the kernel at "auto", or give --device cpu. '
            '"jaxalloc doctor --benchmark" checks the devices again.'
        )
    return best, warnings


def fastest(candidates: Sequence[Choice], known: Mapping[Choice, Timing]) -> Choice | None:
    """The first that is not known to be wrong, unless another was timed and found faster. `None` if all are wrong."""
    trusted = [choice for choice in candidates if not _fault(choice, known)]
    if not trusted:
        return None
    # One that ran out of memory comes last, even after those that were never tried.
    trusted.sort(key=lambda choice: choice in known and not known[choice].speed)
    best = trusted[0]
    for other in trusted[1:]:
        if best in known and other in known and known[other].speed > MARGIN * known[best].speed:
            best = other
    return best


def _fault(choice: Choice, known: Mapping[Choice, Timing]) -> str:
    """A kernel that is wrong on a device at one width is trusted at none."""
    alike = (timing for other, timing in known.items() if other._replace(width=choice.width) == choice)
    return next((timing.fault for timing in alike if timing.fault), "")


def _expected_seconds(method: str, requests: Sequence[Request], control: Control) -> float:
    sample = requests[:: ceil_div(len(requests), SAMPLED_RUNS)]
    engines = [engine_for(method, request, control) for request in sample]
    a_run = sum(engine.core_seconds() for engine in engines if engine) / len(sample)
    return a_run * max(1, len(requests) / ACCELERATOR_CORES)
