"""The function `study`, which checks its arguments, runs the rounds and stores the results."""

import contextlib
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from jaxalloc.exact import cp_sat
from jaxalloc.experiments.engine import cluster, manifest, provenance
from jaxalloc.experiments.engine.jobs import Change, Job
from jaxalloc.experiments.engine.lock import locked
from jaxalloc.experiments.engine.records import Record, describe_builds, runs_by_build
from jaxalloc.experiments.engine.runner import CHECKPOINT_SECONDS, run_jobs
from jaxalloc.experiments.studies.answers import Answers
from jaxalloc.experiments.studies.folder import StudyFolder
from jaxalloc.experiments.studies.plan import StudyPlan
from jaxalloc.experiments.studies.results import Study
from jaxalloc.experiments.studies.rounds import Rounds
from jaxalloc.formats.source import PathLike, path_of
from jaxalloc.methods.solve import checked_options
from jaxalloc.model.errors import InputError, located, note, shown
from jaxalloc.model.numbers import boolean
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import SolutionLike
from jaxalloc.runtime.control import Control, Progress


def study(
    problem: Problem,
    *,
    vary: Mapping[str, Any] | None = None,
    scenarios: Any = None,
    method: str = "hybrid",
    seed: int = 0,
    generations: int | None = None,
    settings: Mapping[str, Any] | None = None,
    explore: bool = True,
    current: SolutionLike | None = None,
    move_cost: float | None = None,
    max_moves: int | None = None,
    balance: bool = False,
    out: PathLike | None = None,
    device: str = "auto",
    scheduler: str | None = None,
    client: Any = None,
    memory_gb: float | None = None,
    checkpoint_seconds: float = CHECKPOINT_SECONDS,
    progress: Callable[[Progress], None] | None = None,
    stop: threading.Event | None = None,
) -> Study:
    """Solve the problem under every combination of `vary` and each row of `scenarios`, sharing designs between them.

    `device` and the arguments after it are those of `sweep`.

    Args:
        vary: Lists of values for `catalog`, `without`, `price.ENTRY`, `price_scale`, `capacity.ENTRY`, `demand_scale`,
            `link_scale`, `max_utilization`, `bus.capacity`, `max_moves` and `move_cost`. docs/studies.md explains each.
        scenarios: A DataFrame, a list of dicts, or the path of a CSV file or workbook. Its columns are keys as in
            `vary`, and perhaps `name`. An empty cell leaves the value as given.
        method: Any method of `solve`. With an exact one, every answer is exact.
        generations: The budget of each search. Without it, "hybrid" chooses.
        explore: Also search for what each entry is worth, for other bills of materials, and for the fronts.
        current: The design in use. It and the next three are the options of `solve`, for every scenario.
        out: A folder for scenarios.csv and study.json. The same call again resumes there, or reads the answers
            if the study is finished. With more scenarios, it searches only what is new.

    Raises:
        InputError: A key or value is wrong, or `out` holds other work. Nothing has been searched by then.
    """
    search = {"method": method, "seed": seed, "generations": generations, "settings": settings}
    change = {"current": current, "move_cost": move_cost, "max_moves": max_moves, "balance": balance}
    rounds = rounds_of(problem, vary=vary, scenarios=scenarios, explore=explore, **search, **change)
    where = {"device": device, "scheduler": scheduler, "client": client, "memory_gb": memory_gb}
    return run_study(rounds, out, checkpoint_seconds=checkpoint_seconds, progress=progress, stop=stop, **where)


def rounds_of(
    problem: Problem, *, vary: object = None, scenarios: object = None, explore: object = True, **options: Any
) -> Rounds:
    """Check what a study is to do. `options` are those of a `Job` and of its `Change`."""
    if not isinstance(problem, Problem):
        raise InputError(f"study takes a Problem, but got {shown(problem)}. Read a file with jaxalloc.read.")
    explore = boolean(explore, "explore")
    if not isinstance(options.get("settings"), Mapping | None):
        raise InputError(f"settings must be a table of names and values, but is {shown(options['settings'])}.")
    change = Change(**{key: options.pop(key) for key in Change._fields if key in options}).checked(problem)
    job = Job(problem, **options)
    checked = checked_options(
        job.method, seed=job.seed, runs=1, generations=job.generations, settings=job.settings or {}
    )
    if job.method == "cpsat":
        cp_sat.require('the method "cpsat"')
    template = Job(
        problem, job.method, checked["seed"], checked["generations"], dict(checked["settings"]), change=change
    )
    return Rounds(StudyPlan(problem, {} if vary is None else vary, change, scenarios), template, explore=explore)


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
        path = None if out is None else path_of(out)
    with contextlib.ExitStack() as stack:
        machinery |= {"client": stack.enter_context(cluster.connected(scheduler, client)), "stop": control.stop}
        # No jobs: this checks the options before the folder is made.
        run_jobs([], **machinery)
        if path is None:
            result = _search(rounds, None, control, machinery)
        else:
            stack.enter_context(locked(path))
            result = _read_or_search(rounds, StudyFolder(path, _definition(rounds), rounds.plan), control, machinery)
        if on_end is not None:
            on_end(result)
        return result


class _CannotReplay(Exception):
    """A stored round holds other jobs than the study now asks for."""


def _read_or_search(rounds: Rounds, folder: StudyFolder, control: Control, machinery: Mapping[str, Any]) -> Study:
    """Return the stored answers if the study is finished. Otherwise go on from all that the folder holds."""
    if (result := folder.finished_study()) is not None:
        result.stats["seconds"] = round(control.elapsed(), 3)
        folder.write_table(result)
        control.report(None, 1.0)
        return result
    if folder.begun_by_another_build():
        folder.set_rounds_aside()
    while result is None:
        _inherit(rounds, folder)
        try:
            result = _search(rounds, folder, control, machinery)
        except _CannotReplay:
            folder.set_rounds_aside()
            rounds = Rounds(rounds.plan, rounds.template, explore=rounds.explore)
    folder.write_answers(result)
    return result


def _inherit(rounds: Rounds, folder: StudyFolder) -> None:
    earlier = folder.earlier_runs()
    rounds.inherit(earlier)
    if builds := runs_by_build(run.record for run in earlier if run.record.build != provenance.BUILD):
        note(
            f"the study in {folder.path} goes on with jaxalloc {provenance.BUILD}, which cannot repeat its earlier "
            f"rounds. It keeps the designs of their finished searches ({describe_builds(builds)}), and searches again "
            "from those."
        )


def _search(rounds: Rounds, folder: StudyFolder | None, control: Control, machinery: Mapping[str, Any]) -> Study:
    """Run the rounds. The runs that the folder holds of them are not searched again."""
    reached = 0.0

    def run_round(
        number: int, jobs: Sequence[Job], keys: Sequence[str], share: Callable[[float], float]
    ) -> Sequence[Record | None]:
        def report(state: Progress) -> None:
            nonlocal reached
            reached = max(reached, share(state.fraction or 0))
            control.report(None, reached)

        if folder is not None and folder.holds_other_jobs(number, jobs, keys):
            raise _CannotReplay
        out = None if folder is None else folder.round(number)
        definition = {"stage": jobs[0].stage, "variants": keys}
        return run_jobs(jobs, out=out, definition=definition, lock=False, progress=report, **machinery).records

    rounds.run(run_round)
    control.report(None, 1.0 if rounds.complete else reached)
    return Answers(rounds).study(control.elapsed())


def _definition(rounds: Rounds) -> dict[str, Any]:
    """What the user asked for, which is the identity of the folder."""
    plan, space, template = rounds.plan, rounds.plan.space, rounds.template
    catalogs = zip(space.labels, space.baselines, strict=True)
    return {
        "kind": "study",
        "problem": manifest.problem_hash(space.given),
        "catalog": {label: manifest.problem_hash(space.problem(variant)) for label, variant in catalogs if label},
        "vary": plan.values(),
        "the order of vary": list(plan.axes),
        **({"scenarios": table} if (table := plan.table()) else {}),
        **{key: getattr(template, key) for key in ("method", "seed", "generations", "settings")},
        "explore": rounds.explore,
        **template.change.definition(),
    }
