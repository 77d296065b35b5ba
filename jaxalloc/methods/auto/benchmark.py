"""The trials of `auto` in full, with further checks: what `jaxalloc doctor --benchmark` runs."""

import dataclasses
import functools
from collections.abc import Iterator, Sequence

import jax
import numpy as np

from jaxalloc.form.request import Request
from jaxalloc.methods.auto.autotuning import Autotuner, engine_for, fault_of
from jaxalloc.methods.ga.trials import wrong_designs
from jaxalloc.methods.preparation import Prepared
from jaxalloc.model.problem import Problem
from jaxalloc.runtime import devices
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.devices import Choice
from jaxalloc.runtime.timings import Timing

RUNS_A_CORE, RUNS_AN_ACCELERATOR = 4, 1024
COMPARED_GENERATIONS = {"ga": 48, "hybrid": 2}
TIME_LIMIT = 3600
"""Of a run that is tried as one against the clock. No trial comes near it."""


def places_to_try(device: str) -> list[Choice]:
    """Without an accelerator, its form of the engines runs on the CPU."""
    return devices.places(device) or [Choice("cpu", lockstep=False), Choice("cpu", lockstep=True)]


def autotuners(method: str, request: Request, runs: int | None) -> list[Autotuner]:
    """A sweep of so many runs. By default a usual sweep and, with an accelerator, one run as `solve` makes it."""
    engine = engine_for(method, request, Control())
    if engine is None:
        return []
    usual = RUNS_A_CORE * devices.cores() if devices.on_cpu() else RUNS_AN_ACCELERATOR * jax.local_device_count()
    found = [Autotuner(engine, runs or usual, None if runs == 1 else devices.memory_budget())]
    if runs is None and not devices.on_cpu():
        found.append(Autotuner(engine, 1, None))
    timed = engine_for(method, request, Control(TIME_LIMIT))
    if timed is not None and timed.fills_the_device and found[-1].runs == 1 and not devices.on_cpu():
        found.append(Autotuner(timed, 1, None))
    return found


def tried(tuner: Autotuner, places: Sequence[Choice]) -> Iterator[tuple[Choice, Timing]]:
    """Time and check every candidate, whatever is remembered."""
    first_on: dict[str, tuple[Choice, list]] = {}
    for choice in tuner.candidates(places):
        timing = tuner.timing(choice, Control(TIME_LIMIT))
        fault = timing.fault
        if timing.speed:
            fault = fault or _fault_on_long_numbers(tuner.engine.method, choice)
        # A run against the clock is not repeatable, and two kinds of device may round a penalty differently.
        if timing.speed and not fault and not tuner.engine.fills_the_device:
            course = _first_run(tuner, choice)
            other, expected = first_on.setdefault(choice.backend, (choice, course))
            fault = "" if course == expected else f'a run takes another course than as "{other}"'
        yield choice, timing._replace(fault=fault)


def demanding_problem() -> Problem:
    """Every kind of cost, with links that TF32 would round and loads that float32 would. Some designs fit."""
    random, tasks, entries = np.random.default_rng(0), 24, 5
    distance = np.triu(random.integers(1, 5, (entries, entries)), 1)
    return Problem.from_arrays(
        demand=random.integers(2**22, 2**23, (tasks, 2)),
        capacity=np.full((entries, 2), 3 * 2**24),
        price=random.integers(10**5, 10**6, entries),
        link_cost=np.triu(random.integers(2049, 50_000, (tasks, tasks)), 1),
        execution_cost=random.integers(0, 10**4, (tasks, entries)),
        distance=distance + distance.T,
        apart=[(0, 1)],
    )


@functools.cache
def _demanding() -> Prepared:
    return Prepared(demanding_problem())


def _fault_on_long_numbers(method: str, choice: Choice) -> str:
    """The user's problem may have numbers too short to show that a device rounds."""
    if method == "ga":
        form, kernel = _demanding().form, choice.kernel or "auto"
        found = jax.local_devices(backend=choice.backend)
        return fault_of(sum(wrong_designs(form, kernel, each, serial=not choice.lockstep) for each in found))
    if choice.backend == "cpu":
        # Not worth compiling another whole search: a CPU has no products of reduced precision.
        return ""
    engine = engine_for(method, _demanding().request(method, {}, None), Control())
    assert engine is not None
    return Autotuner(engine, jax.local_device_count(), None).timing(choice._replace(width=1), Control()).fault


def _first_run(tuner: Autotuner, choice: Choice) -> list:
    """The best design and the history of the first run in the candidate's batch, after a few generations."""
    request = dataclasses.replace(tuner.engine.request, generations=COMPARED_GENERATIONS[tuner.engine.method])
    search = tuner.search(request, choice, Control())
    while not search.finished():
        search.advance()
    history = search.histories()[0]
    return [np.asarray(each).tobytes() for each in (*search.outcomes()[0].design, *history.values())]
