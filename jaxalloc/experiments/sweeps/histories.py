"""A run's history against work and time, and what it had found after a given time."""

from collections.abc import Iterator

import numpy as np

from jaxalloc.experiments.engine.jobs import Run
from jaxalloc.experiments.engine.records import Record, Results
from jaxalloc.methods.settings import GaSettings
from jaxalloc.model.errors import InputError
from jaxalloc.model.numbers import Number
from jaxalloc.model.result import History

HISTORY_COLUMNS = ("generation", "cost", "multiplier", "work", "seconds")


def histories(results: Results) -> Iterator[tuple[int, History]]:
    """The number and the columns of each run that kept a history."""
    for run, record in zip(results.runs, results.records, strict=True):
        if record and record.history:
            generation = record.history["generation"]
            yield record.run, record.history | {"work": _work(run, generation), "seconds": _seconds(record, generation)}


def total_seconds(record: Record) -> float:
    """All the time that a run searched, with any work before its first generation."""
    return record.stats.get("opening_seconds", 0) + record.stats.get("search_seconds", 0)


def cost_after(record: Record, seconds: float) -> Number | None:
    """The cost of the best feasible design that the run had by then."""
    if record.cost is None or seconds >= total_seconds(record):
        return record.cost
    if "generations" not in record.stats:
        return record.cost if seconds >= record.stats.get("seconds_to_best", np.inf) else None
    if not record.history:
        raise InputError("a comparison at equal time needs histories, and this sweep kept none. Use history=True.")
    if seconds >= record.stats.get("opening_seconds", 0) + record.stats["seconds_to_best"]:
        return record.cost
    rows = int(np.searchsorted(_seconds(record, record.history["generation"]), seconds, side="right"))
    if not rows or np.isnan(cost := float(record.history["cost"][rows - 1])):
        return None
    # A history's costs are floats, and may be rounded to below the exact cost.
    return max(record.cost, cost)


def _seconds(record: Record, generation: np.ndarray) -> np.ndarray:
    """Linear between the times that were measured: the start, the best design and the end."""
    stats = record.stats
    known = {0: 0.0, stats["generations_to_best"]: stats["seconds_to_best"]}
    known[stats["generations"]] = stats["search_seconds"]
    generations, seconds = zip(*sorted(known.items()), strict=True)
    return np.round(stats.get("opening_seconds", 0) + np.interp(generation, generations, seconds), 9)


def _work(run: Run, generation: np.ndarray) -> np.ndarray:
    """The designs that the GA's populations have held. Other methods' generations are of a fixed size."""
    if run.case.method != "ga":
        return generation
    from jaxalloc.methods.ga.elements import population_size

    return (generation.astype(np.int64) + 1) * population_size(run.case.subject.form, GaSettings(**run.case.settings))
