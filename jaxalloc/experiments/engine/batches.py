"""Cut runs into batches that share a compiled program and fit in memory."""

import functools
import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import NamedTuple

import jax

from jaxalloc.experiments.engine.jobs import Case, Run
from jaxalloc.methods import auto
from jaxalloc.methods.preparation import bound_together
from jaxalloc.methods.runs import Search
from jaxalloc.methods.table import BATCHED, METHODS
from jaxalloc.model.integers import floor_power_of_two
from jaxalloc.runtime import devices
from jaxalloc.runtime.batch import workers
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.devices import GIB, Choice

# Idle batch elements are copied with the rest, which must stay cheap.
BYTES_PER_CORE = 64 * 2**20
SHORT_RUN = 128
"""Up to so many generations times tasks, a compiled call of its own would be a large share of a run's time."""
MANY_RUNS, SHORT_RUNS_PER_CORE = 128, 32
"""Many short runs share their calls on a CPU. Fewer keep the program of `solve`, which may be compiled already."""


class Planned(NamedTuple):
    """A batch: runs of one shape, which share a compiled program."""

    runs: Sequence[Run]
    shape: Hashable
    per_device: int
    """The runs that the program has room for on each device. It is the same for all batches of a shape."""
    choice: Choice | None = None


class Chooser(NamedTuple):
    """What `auto` needs to choose for each shape."""

    places: Sequence[Choice]
    control: Control
    warn: Callable[[str], None]


def search_class(method: str) -> type[Search]:
    return METHODS[method].search_class()


def platform() -> str:
    """What a checkpoint's arrays depend on, besides the code."""
    return f"{jax.default_backend()}, JAX {jax.__version__}"


def threads() -> int:
    """How many batches run at once. A lone CPU device leaves the spreading over cores to us."""
    return devices.cores() if devices.on_cpu() and jax.local_device_count() == 1 else 1


def side_by_side(planned: Sequence[Planned], memory_gb: float | None) -> int:
    """How many of these batches may run at once. Fewer than `threads` if even batches of one run pass `memory_gb`."""
    if memory_gb is None:
        return threads()
    one_of_each_shape = {batch.shape: batch for batch in planned if batch.runs[0].case.batched}
    sizes = [batch.per_device * _bytes_per_run(batch.runs[0].case) for batch in one_of_each_shape.values()]
    return max(1, min(threads(), int(memory_gb * GIB // max(sizes, default=1))))


def plan(runs: Sequence[Run], memory_gb: float | None, chooser: Chooser | None = None) -> list[Planned]:
    """Paused runs come first, so that few are unfinished at any time.

    Then comes one batch of each shape, so that the cores compile side by side. Short runs come last, to fill the gaps.
    """
    bound_together(run.case.subject for run in runs)
    by_shape = _by_shape(sorted(runs, key=lambda run: (-(run.case.generations or 0), -run.case.subject.form.tasks)))
    budget = devices.memory_budget() if memory_gb is None else memory_gb * GIB
    paused: list[Planned] = []
    first: list[Planned] = []
    rest: list[Planned] = []
    here = platform()
    for whole in (each for pair in by_shape.items() for each in _chosen(*pair, budget, chooser)):
        groups: dict[str | None, list[Run]] = defaultdict(list)
        for run in whole.runs:
            groups[run.saved.group if run.saved and run.saved.platform == here else None].append(run)
        unstarted = [Run(run.index, run.case, run.seed) if run.saved else run for run in groups.pop(None, [])]
        batches = cut(whole._replace(runs=unstarted), multiple=threads())
        first += batches[:1]
        rest += batches[1:]
        paused += [batch for group in groups.values() for batch in cut(whole._replace(runs=group))]
    return paused + first + rest


def cut(whole: Planned, *, multiple: int = 1) -> list[Planned]:
    """As few batches of even size as hold the runs, rounded up to a multiple."""
    holders = jax.local_device_count() if whole.choice is None else workers(whole.choice.backend)
    size, room = len(whole.runs), whole.per_device * holders
    count = min(size, math.ceil(size / (room * multiple)) * multiple)
    return [whole._replace(runs=whole.runs[size * i // count : size * (i + 1) // count]) for i in range(count)]


def _chosen(shape: Hashable, runs: Sequence[Run], budget: float, chooser: Chooser | None) -> Iterator[Planned]:
    """The runs of one shape, with their width and their choice. Another kernel may tell more shapes apart."""
    method, choice = runs[0].case.method, None
    if chooser is not None and runs[0].case.batched:
        requests = [run.case.request for run in runs]
        choice, warnings = auto.decide(method, requests, chooser.control, chooser.places, budget)
        for warning in warnings:
            chooser.warn(warning)
    if choice is None:
        yield Planned(runs, shape, _per_device(runs, budget / threads()))
        return
    for finer, alike in _by_shape(runs, choice).items():
        yield Planned(alike, (shape, finer), choice.width, choice)


def _by_shape(runs: Sequence[Run], choice: Choice | None = None) -> dict[Hashable, list[Run]]:
    """Runs that name their kernel stay apart from those that do not, since `auto` has other candidates for them."""

    @functools.cache
    def shape_of(case: Case) -> Hashable:
        arrays = search_class(case.method).shape_key(case.request, choice) if case.batched else None
        return case.method, arrays, case.settings.get("kernel", "auto")

    by_shape: dict[Hashable, list[Run]] = defaultdict(list)
    for run in runs:
        by_shape[shape_of(run.case)].append(run)
    return by_shape


def _per_device(runs: Sequence[Run], budget: float) -> int:
    """The runs that a batch has room for on each device, within `budget` bytes.

    A power of two, so that sweeps of different sizes share programs.
    """
    case = runs[0].case
    if not case.batched:
        return 1
    batched, size = BATCHED[case.method], _bytes_per_run(case)
    count = jax.local_device_count()
    if devices.on_cpu():
        short = len(runs) >= MANY_RUNS and (case.generations or math.inf) * case.subject.form.tasks <= SHORT_RUN
        most, budget = SHORT_RUNS_PER_CORE if short else batched.runs_per_core, min(budget / count, BYTES_PER_CORE)
    else:
        most = batched.runs_per_accelerator
    if count > 1 or not devices.on_cpu():
        # Devices are filled one after another, so room to spare would leave the last ones idle.
        most = min(most, 2 * math.ceil(len(runs) / count) - 1)
    return floor_power_of_two(max(1, min(most, int(budget // size))))


def _bytes_per_run(case: Case) -> int:
    return search_class(case.method).bytes_per_run(case.request)
