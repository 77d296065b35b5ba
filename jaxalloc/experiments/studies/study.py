"""`study`: check everything, run the rounds, and keep the results."""

import contextlib
import json
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jaxalloc.exact import cp_sat
from jaxalloc.experiments.engine import cluster, manifest
from jaxalloc.experiments.engine.folder import Folder, locked
from jaxalloc.experiments.engine.jobs import Job
from jaxalloc.experiments.engine.records import Record
from jaxalloc.experiments.engine.runner import CHECKPOINT_SECONDS, run_jobs
from jaxalloc.experiments.studies.answers import Answers
from jaxalloc.experiments.studies.plan import Plan
from jaxalloc.experiments.studies.results import Study, table_of
from jaxalloc.experiments.studies.rounds import Rounds
from jaxalloc.formats.atomic import write_atomically
from jaxalloc.formats.sheets.csv_files import to_csv
from jaxalloc.formats.source import PathLike, path_of
from jaxalloc.methods.solve import checked_options
from jaxalloc.model.errors import InputError, located, shown
from jaxalloc.model.problem import Problem
from jaxalloc.runtime.control import Control, Progress

SCENARIOS, ANSWERS, REPORT, ROUNDS = "scenarios.csv", "study.json", "report.html", "rounds"


def study(
    problem: Problem,
    *,
    vary: Mapping[str, Any] | None = None,
    method: str = "hybrid",
    seed: int = 0,
    generations: int | None = None,
    settings: Mapping[str, Any] | None = None,
    explore: bool = True,
    out: PathLike | None = None,
    device: str = "auto",
    scheduler: str | None = None,
    client: Any = None,
    memory_gb: float | None = None,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Study:
    """Solve the problem under every combination of the values in `vary`, sharing designs between the scenarios.

    `device` and the arguments after it are those of `sweep`.

    Args:
        vary: Lists of values for `catalog`, `without`, `price.ENTRY`, `capacity.ENTRY`, `demand_scale`, `link_scale`
            and `max_utilization`. `capacity.ENTRY`, `demand_scale` and `max_utilization` may end in `.RESOURCE`.
        method: Any method of `solve`. With an exact one, every answer is exact.
        generations: The budget of each search. Without it, "hybrid" chooses.
        explore: Also search for what each entry is worth, for other bills of materials, and for the fronts.
        out: A folder for scenarios.csv and study.json. The same call again resumes there.

    Raises:
        InputError: A key or value is wrong, or `out` holds other work. Nothing has been searched by then.
    """
    rounds = rounds_of(
        problem, vary=vary, method=method, seed=seed, generations=generations, settings=settings, explore=explore
    )
    where = {"device": device, "scheduler": scheduler, "client": client, "memory_gb": memory_gb}
    return run_study(rounds, out, checkpoint_seconds=checkpoint_seconds, progress=progress, stop=stop, **where)


def rounds_of(problem: Problem, *, vary: object = None, explore: object = True, **options: Any) -> Rounds:
    """Check what a study is to do. `options` are those of a `Job`."""
    if not isinstance(problem, Problem):
        raise InputError(f"study takes a Problem, but got {shown(problem)}. Read a file with jaxalloc.read.")
    if not isinstance(explore, bool):
        raise InputError(f"explore must be true or false, but is {shown(explore)}.")
    if not isinstance(options.get("settings"), Mapping | None):
        raise InputError(f"settings must be a table of names and values, but is {shown(options['settings'])}.")
    job = Job(problem, **options)
    checked = checked_options(
        job.method, seed=job.seed, runs=1, generations=job.generations, settings=job.settings or {}
    )
    if job.method == "cpsat":
        cp_sat.require('the method "cpsat"')
    template = Job(problem, job.method, checked["seed"], checked["generations"], dict(checked["settings"]))
    return Rounds(Plan(problem, {} if vary is None else vary), template, explore=explore)


def run_study(
    rounds: Rounds,
    out: PathLike | None,
    *,
    on_end: Callable[[Study], None] | None = None,
    scheduler: str | None = None,
    client: Any = None,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
    **machinery: Any,
) -> Study:
    """`on_end` is called while the folder is still locked. `machinery` goes to `run_jobs`."""
    control = Control(None, stop or threading.Event(), progress)
    with located("out"):
        folder = None if out is None else path_of(out)
    with contextlib.ExitStack() as stack:
        machinery |= {"client": stack.enter_context(cluster.connected(scheduler, client)), "stop": control.stop}
        # No jobs: this checks the options before the folder is made.
        run_jobs([], **machinery)
        if folder is not None:
            stack.enter_context(locked(folder))
            Folder(folder, manifest.manifest_of([], _definition(rounds)), {}, (SCENARIOS, ANSWERS, REPORT, ROUNDS))
        reached = 0.0

        def runner(number: int, jobs: Sequence[Job], share: Callable[[float], float]) -> Sequence[Record | None]:
            def report(state: Progress) -> None:
                nonlocal reached
                reached = max(reached, share(state.fraction or 0))
                control.report(None, reached)

            return run_jobs(jobs, out=folder and folder / ROUNDS / f"{number:02}", progress=report, **machinery).records

        rounds.run(runner)
        control.report(None, 1.0 if rounds.complete else reached)
        result = Answers(rounds).study(control.elapsed())
        if folder is not None:
            write_atomically(folder / SCENARIOS, to_csv(table_of(result)))
            write_atomically(folder / ANSWERS, json.dumps(result.to_dict(), ensure_ascii=False) + "\n")
        if on_end is not None:
            on_end(result)
        return result


def _definition(rounds: Rounds) -> dict[str, Any]:
    plan, space, template = rounds.plan, rounds.plan.space, rounds.template
    catalogs = zip(space.labels, space.baselines, strict=True)
    return {
        "kind": "study",
        "problem": manifest.problem_hash(space.given),
        "catalog": {label: manifest.problem_hash(space.problem(variant)) for label, variant in catalogs if label},
        "vary": {key: [choice.value for choice in choices] for key, choices in plan.axes.items()},
        "the order of vary": list(plan.axes),
        **{key: getattr(template, key) for key in ("method", "seed", "generations", "settings")},
        "explore": rounds.explore,
    }
