"""`sweep`: many problems, seeds and settings in one call."""

import functools
import threading
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from jaxalloc.experiments.engine import manifest
from jaxalloc.experiments.engine.folder import read_finished
from jaxalloc.experiments.engine.jobs import runs_of
from jaxalloc.experiments.engine.records import Results
from jaxalloc.experiments.engine.runner import CHECKPOINT_SECONDS, run_jobs
from jaxalloc.experiments.sweeps import caveats
from jaxalloc.experiments.sweeps.files import OUTPUTS, problem_file, write_tables
from jaxalloc.experiments.sweeps.growth import run_numbers, stored_plan
from jaxalloc.experiments.sweeps.halving import Schedule
from jaxalloc.experiments.sweeps.plan import NO_TIME_LIMIT, SweepPlan, plan_of
from jaxalloc.experiments.sweeps.results import Sweep
from jaxalloc.formats.files import read
from jaxalloc.formats.native import to_json
from jaxalloc.formats.source import PathLike, path_of
from jaxalloc.model.errors import InputError, located
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import SolutionLike
from jaxalloc.runtime.control import Progress

ProblemLike = Problem | PathLike


def sweep(
    problems: ProblemLike | Iterable[ProblemLike] | Mapping[str, ProblemLike],
    *,
    method: str = "hybrid",
    seeds: int | Iterable[int] = 10,
    generations: int | None = None,
    population_size: int | None = None,
    settings: Mapping[str, Any] | None = None,
    grid: Mapping[str, Any] | Iterable[Mapping[str, Any]] | None = None,
    samples: int | None = None,
    sample_seed: int = 0,
    baselines: Iterable[str] = (),
    halving: bool = False,
    current: SolutionLike | None = None,
    move_cost: float | None = None,
    max_moves: int | None = None,
    balance: bool = False,
    history: bool = False,
    out: PathLike | None = None,
    device: str = "auto",
    scheduler: str | None = None,
    client: Any = None,
    memory_gb: float | None = None,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
    time_limit: None = None,
) -> Sweep:
    """Run every seed of every combination of settings on every problem. Each run gives what `solve` would.

    Args:
        problems: Problems or their paths. A mapping gives them the names to use in the tables.
        method: Any method of `solve`.
        seeds: How many, counted from 0, or the seeds themselves.
        generations: Each run's budget. The default is the method's own.
        settings: The method's settings for all runs, unless the grid gives another value.
        grid: Lists of values, by setting; every combination is run. A list of such grids runs each in turn.
            "method" and "generations" can be varied too. A value may be a range: `{"min": 0.01, "max": 0.3}`, with
            `"log": True` or `"integer": True` if wanted.
        samples: How many quasi-random points to draw from the ranges.
        sample_seed: Another gives other points.
        baselines: Methods to compare with, each at its own defaults.
        halving: Drop the worse half of the combinations after each round of problems and seeds.
        current: The design in use, for every problem. It and the next three are the options of `solve`.
        history: Keep each run's convergence.
        out: A folder for the results. The same call again resumes there, and a larger one runs only what is new.
        device: "gpu" or "cpu" refuses to run on any other kind.
        scheduler: The address of a Dask scheduler whose workers are to do the runs.
        client: A `distributed.Client`, in place of `scheduler`.
        memory_gb: The most that batches may take on each accelerator, or on a host.
        checkpoint_seconds: How often unfinished runs are saved.
        progress: Called several times a second.
        stop: Set it from another thread or a signal handler to save, and return the runs that are finished.
        time_limit: Refused, because such runs could not be repeated.

    Raises:
        InputError: An option is out of range, or the folder holds other work, is in use or cannot be written.
    """
    if time_limit is not None:
        raise InputError(NO_TIME_LIMIT)
    budget = {"generations": generations, "population_size": population_size}
    tuning = {"grid": grid, "samples": samples, "sample_seed": sample_seed, "baselines": baselines, "halving": halving}
    change = {"current": current, "move_cost": move_cost, "max_moves": max_moves, "balance": balance}
    plan = plan_of(problems, method=method, seeds=seeds, settings=settings, **budget, **tuning, **change)
    where = {"device": device, "scheduler": scheduler, "client": client, "memory_gb": memory_gb}
    watching = {"checkpoint_seconds": checkpoint_seconds, "progress": progress, "stop": stop}
    return run_plan(plan, out, history=bool(history), **where, **watching)


def run_plan(plan: SweepPlan, out: PathLike | None, **options: Any) -> Sweep:
    """`options` are those of `run_jobs`."""
    if out is not None:
        with located("out"):
            folder = path_of(out)
        texts = ((problem, to_json(problem)) for problem in plan.problems.values())
        copies = {problem_file(manifest.problem_hash(problem, text)): text for problem, text in texts}
        options |= {
            "out": folder,
            "definition": plan.definition(),
            "files": copies | caveats.files_of(plan.problems),
            "outputs": OUTPUTS,
            "growth": functools.partial(run_numbers, plan, history=options.get("history", False)),
            "on_end": functools.partial(write_tables, folder, plan),
        }
    return Sweep(plan, run_jobs(plan.jobs(), selection=Schedule(plan), **options))


def read_sweep(folder: PathLike) -> Sweep:
    """The runs that a sweep has finished in this folder. It may still be running; nothing is written."""
    path = path_of(folder)
    if not (path / manifest.MANIFEST).is_file():
        raise InputError(f"{path}: this is not the folder of a sweep: it holds no {manifest.MANIFEST}.")
    stored = manifest.read_manifest(path)
    definition = stored["definition"]
    with located(str(path)):
        if definition.get("kind") != "sweep" or not isinstance(definition.get("problems"), dict):
            raise InputError("it holds the results of something other than a sweep.")
        problems = {name: read(path / problem_file(str(digest))) for name, digest in definition["problems"].items()}
        caveats.restore(path, problems)
        plan = stored_plan(problems, definition)
        jobs = plan.jobs()
        runs = runs_of(jobs)
        manifest.require_same_work(stored, manifest.manifest_of(jobs, definition | plan.definition()))
    finished = {record.run: record for record in read_finished(path, stored)}
    return Sweep(plan, Results(runs, [finished.get(run.index) for run in runs]))
