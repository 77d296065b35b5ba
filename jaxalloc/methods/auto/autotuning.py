"""The candidates for some runs of one shape, and the trial of each: is it right, and how fast?"""

import dataclasses
import importlib
import time
from collections.abc import Hashable, Sequence
from typing import Any, Protocol

import jax

from jaxalloc.form.request import Request
from jaxalloc.methods.table import BATCHED
from jaxalloc.model.integers import ceil_div
from jaxalloc.runtime import devices
from jaxalloc.runtime.batch import workers
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.devices import Choice
from jaxalloc.runtime.padding import bucket
from jaxalloc.runtime.timings import Timing

TIMED_SECONDS = 0.4
FEW_RUNS = 64
"""Until they are timed, fewer runs are taken to leave an accelerator idle, and to end sooner on the CPU."""
WIDTH_FACTOR = 4
NARROWEST_LOCKSTEP = 256
"""A batch is not narrowed to less than this in the hope of speed."""


class Engine(Protocol):
    """What a trial needs to know of a method, for one request. The module `trials` of each method has one."""

    method: str
    unit: str
    """What its speed counts."""
    request: Request
    """With a budget that no trial reaches."""
    fills_the_device: bool
    """Whether even one run keeps an accelerator busy."""

    def shape(self) -> Hashable:
        """Equal for requests that run equally fast."""

    def kernels(self, place: Choice) -> Sequence[str | None]:
        """Those that may run there, the likely fastest first."""

    def bytes_per_run(self, choice: Choice) -> int: ...

    def core_seconds(self) -> float:
        """About how long the run would take on one core, without a time limit."""

    def start(self, requests: Sequence[Request], control: Control, choice: Choice, width: int | None) -> Any:
        """A `Search`."""

    def work_done(self, search: Any) -> float:
        """In `unit`, over all runs."""

    def wrong_designs(self, search: Any, choice: Choice) -> int:
        """Of how many designs the device's cost, or its verdict on feasibility, is not the host's."""


def engine_for(method: str, request: Request, control: Control) -> Engine | None:
    """`None` if the method searches this problem on the host."""
    timed = control.time_limit is not None and request.generations is None
    engine: Engine | None = importlib.import_module(f"jaxalloc.methods.{method}.trials").engine_for(request, timed)
    return engine


@dataclasses.dataclass(frozen=True)
class Autotuner:
    engine: Engine
    runs: int
    memory: float | None
    """The bytes that a sweep's batch may take on a device. `None` for `solve`, which has one batch."""

    @property
    def key(self) -> Hashable:
        """Autotuners with equal keys share their timings. The runs are rounded up to a power of two."""
        return self.engine.method, self.engine.shape(), bucket(self.runs, least=1)

    def candidates(self, places: Sequence[Choice]) -> list[Choice]:
        """Each kernel in each place, and other widths in the first place. The best guess comes first."""
        usual = [
            self._fitted(place._replace(kernel=kernel), self._usual_width(place))
            for place in places
            for kernel in self.engine.kernels(place)
        ]
        first, widths = usual[0], []
        if self.memory is not None:
            narrow = first.width // WIDTH_FACTOR
            widths = [first.width * WIDTH_FACTOR, *[narrow] * (narrow >= (NARROWEST_LOCKSTEP if first.lockstep else 1))]
        found = list(dict.fromkeys([*usual, *(self._fitted(first, width) for width in widths)]))
        if self.runs < FEW_RUNS and not self.engine.fills_the_device:
            found.sort(key=lambda choice: choice.lockstep)
        return found

    def search(self, request: Request, choice: Choice, control: Control) -> Any:
        """One of the batches that the runs would be cut into, all on this request with different seeds."""
        batches = ceil_div(self.runs, choice.width * workers(choice.backend))
        requests = [dataclasses.replace(request, seed=seed, runs=1) for seed in range(ceil_div(self.runs, batches))]
        return self.engine.start(requests, control, choice, None if self.memory is None else choice.width)

    def timing(self, choice: Choice, control: Control) -> Timing:
        """Compile the candidate, run it briefly, and check it. Raises `Stopped` if the control ends that."""
        engine = self.engine
        try:
            search = self.search(engine.request, choice, control)
            search.advance()  # Compiles.
            before, began, elapsed = engine.work_done(search), time.perf_counter(), 0.0
            while not elapsed or (elapsed < TIMED_SECONDS and not search.finished()):
                control.raise_if_stopped()
                search.advance()
                elapsed = time.perf_counter() - began
            wrong = engine.wrong_designs(search, choice)
        except (MemoryError, ValueError, jax.errors.JaxRuntimeError) as error:
            if devices.ran_out_of_memory(error):
                return Timing(0.0)
            if not isinstance(error, jax.errors.JaxRuntimeError):
                raise
            reason = str(error).partition("\n")[0]
            return Timing(0.0, f"XLA failed ({reason})")
        return Timing((engine.work_done(search) - before) / elapsed, fault_of(wrong))

    def _usual_width(self, place: Choice) -> int:
        batched = BATCHED[self.engine.method]
        if not place.lockstep:
            return batched.runs_per_core
        return self.runs if self.memory is None else batched.runs_per_accelerator

    def _fitted(self, choice: Choice, width: int) -> Choice:
        """With a power of two as its width, that is no more than the runs need and the memory holds."""
        width = bucket(min(width, ceil_div(self.runs, workers(choice.backend))), least=1)
        if self.memory is not None:
            # A CPU's threads share the host's memory.
            host = min(self.memory, devices.HOST_BUDGET_BYTES) / workers("cpu") if choice.backend == "cpu" else None
            while width > 1 and width * self.engine.bytes_per_run(choice) > (host or self.memory):
                width //= 2
        return choice._replace(width=width)


def fault_of(wrong_designs: int) -> str:
    return f"the device and the host disagree on {wrong_designs:,} of the designs checked" if wrong_designs else ""
