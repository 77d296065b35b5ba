"""The folder of a study: its answers, the rounds that can be replayed, and those that no longer can.

The manifest says what the user asked, and only that decides whether the folder belongs to this study. The rounds are
the searches that one build of jaxalloc made for it. When they cannot be replayed, or the study grows, they move to
`earlier/`, and the new rounds start from their designs.
"""

import json
import warnings
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxalloc.experiments.engine import manifest, provenance
from jaxalloc.experiments.engine.folder import Folder, read_finished
from jaxalloc.experiments.engine.jobs import Change, Job
from jaxalloc.experiments.engine.manifest import MANIFEST
from jaxalloc.experiments.studies.plan import StudyPlan
from jaxalloc.experiments.studies.results import STUDY_FORMAT, Study, table_of
from jaxalloc.experiments.studies.rounds import EarlierRun
from jaxalloc.experiments.studies.stored import study_from, study_without_problem
from jaxalloc.experiments.sweeps.files import problem_file
from jaxalloc.formats.atomic import write_atomically
from jaxalloc.formats.documents import load_document, without_version
from jaxalloc.formats.files import read
from jaxalloc.formats.native import to_json
from jaxalloc.formats.sheets.csv_files import to_csv
from jaxalloc.formats.source import PathLike, path_of
from jaxalloc.model.errors import InputError, InputWarning, located, note

SCENARIOS, ANSWERS, REPORT = "scenarios.csv", "study.json", "report.html"
ROUNDS, EARLIER, STATS = "rounds", "earlier", "stats.json"
_MAY_GROW = ("catalog", "vary", "the order of vary", "scenarios", "explore")
_COUNTS = ("searches", "rounds", "shared_designs")


class StudyFolder:
    """The caller must hold the lock. Raises `InputError` if the folder holds work that is not part of `definition`."""

    def __init__(self, path: Path, definition: Mapping[str, Any], plan: StudyPlan) -> None:
        self.path, self._plan = path, plan
        self._wanted = manifest.manifest_of([], definition)
        problems = [plan.space.given, *map(plan.space.problem, plan.space.baselines if definition["catalog"] else ())]
        copies = {problem_file(manifest.problem_hash(problem)): to_json(problem) for problem in problems}
        Folder(path, self._wanted, copies, (SCENARIOS, ANSWERS, REPORT, ROUNDS, EARLIER), self._grow)

    def _grow(self, stored: Mapping[str, Any]) -> list[int] | None:
        """Clear the way for the larger study, if the stored one is part of it. The manifest is written afterwards."""
        before, now = stored["definition"], self._wanted["definition"]
        if any(before.get(key) != now.get(key) for key in (before.keys() | now.keys()) - set(_MAY_GROW)):
            return None
        if not all(isinstance(before.get(key), dict) for key in ("catalog", "vary")):
            return None
        same_catalogs = before["catalog"].items() <= now["catalog"].items()
        covered = self._plan.covers(before["vary"], before.get("scenarios", []))
        if not same_catalogs or not covered or (before.get("explore") and not now["explore"]):
            return None
        if (self.path / ANSWERS).exists():
            _move(self.path / ANSWERS, self.path / ROUNDS / ANSWERS)
        if (self.path / ROUNDS).exists():
            self.set_rounds_aside()
        return []

    def finished_study(self) -> Study | None:
        """The stored answers, if they are complete and sound."""
        file = self.path / ANSWERS
        if not file.exists():
            return None
        try:
            document = load_document(file)
        except InputError:
            document = {}
        with located(str(file)):
            document = without_version(document, STUDY_FORMAT)
        try:
            return study_from(document, self._plan, _stats(self.path)) if document["complete"] else None
        except (KeyError, TypeError, ValueError):
            note(f"{file} is damaged, so it is made again from the finished searches.")
            return None

    def write_answers(self, study: Study) -> None:
        """study.json comes last, because it marks the study as finished."""
        if study.complete:
            write_atomically(self.path / ROUNDS / STATS, json.dumps({key: study.stats[key] for key in _COUNTS}) + "\n")
        self.write_table(study)
        write_atomically(self.path / ANSWERS, json.dumps(study.to_dict(), ensure_ascii=False) + "\n")

    def write_table(self, study: Study) -> None:
        write_atomically(self.path / SCENARIOS, to_csv(table_of(study)))

    def round(self, number: int) -> Path:
        """The folder of one round's runs."""
        return self.path / ROUNDS / f"{number:02}"

    def begun_by_another_build(self) -> bool:
        manifests = map(manifest.read_manifest, _rounds_in(self.path / ROUNDS))
        return any(manifest.build_of(stored) != provenance.BUILD for stored in manifests)

    def holds_other_jobs(self, number: int, jobs: Sequence[Job], keys: Sequence[str]) -> bool:
        """One build can plan a round in two ways, as when another SciPy breaks a tie differently."""
        path = self.round(number)
        if not (path / MANIFEST).exists():
            return False
        stored = manifest.read_manifest(path)
        return stored["jobs"] != manifest.digest_of(jobs) or stored["definition"].get("variants") != list(keys)

    def set_rounds_aside(self) -> None:
        """This is a single rename, so that a crash leaves the rounds whole in one place or the other."""
        last = max((int(series.name) for series in _numbered(self.path / EARLIER)), default=0)
        _move(self.path / ROUNDS, self.path / EARLIER / str(last + 1))

    def earlier_runs(self) -> list[EarlierRun]:
        """The finished runs of the rounds that were set aside, the oldest first."""
        return [run for series in _numbered(self.path / EARLIER) for run in _finished_in(series)]


def read_study(folder: PathLike) -> Study:
    """The answers that a study has written to this folder, when it ended or was stopped. Nothing is written."""
    path = path_of(folder)
    if not (path / MANIFEST).is_file():
        raise InputError(f"{path}: this is not the folder of a study: it holds no {MANIFEST}.")
    definition = manifest.read_manifest(path)["definition"]
    if definition.get("kind") != "study":
        hint = " Open it with read_sweep." if definition.get("kind") == "sweep" else ""
        raise InputError(f"{path}: it holds the results of something other than a study.{hint}")
    if not (path / ANSWERS).exists():
        raise InputError(f"{path}: the study has written no answers yet. Let it finish, or run it again to resume.")
    document = load_document(path / ANSWERS)
    with located(str(path / ANSWERS)):
        document = without_version(document, STUDY_FORMAT)
    try:
        if not (path / problem_file(definition["problem"])).exists():
            return study_without_problem(document, definition["vary"], _stats(path))
        return study_from(document, _stored_plan(path, definition), _stats(path))
    except (KeyError, TypeError, ValueError) as error:
        cause = str(error).rstrip(".")
        raise InputError(f"{path}: it is damaged ({cause}). Run the study again to make its answers anew.") from None


def _stored_plan(path: Path, definition: Mapping[str, Any]) -> StudyPlan:
    def copy(digest: str) -> Any:
        if manifest.problem_hash(problem := read(path / problem_file(digest))) != digest:
            raise ValueError(f"{problem_file(digest)} has changed, so delete it")
        return problem

    vary = {key: definition["vary"][key] for key in definition["the order of vary"]}
    if "catalog" in vary:
        vary["catalog"] = {label: copy(definition["catalog"][label]).processors for label in vary["catalog"]}
    change = Change(**{key: definition[key] for key in Change._fields if key in definition})
    with warnings.catch_warnings():
        # The notes on the catalogs were given when the study ran.
        warnings.simplefilter("ignore", InputWarning)
        return StudyPlan(copy(definition["problem"]), vary, change, definition.get("scenarios"))


def _stats(path: Path) -> dict[str, Any]:
    try:
        stored = load_document(path / ROUNDS / STATS)
        return {key: stored[key] for key in _COUNTS}
    except (InputError, KeyError):
        # Version 0.1.0 stored no counts. Of its shared designs, only those that runs found can be counted.
        records = [run.record for run in _finished_in(path / ROUNDS) if run.stage == "search"]
        designs = {(r.design.slot_of.tobytes(), r.design.type_of.tobytes()) for r in records if r.design}
        return {"searches": len(records), "rounds": len(_rounds_in(path / ROUNDS)), "shared_designs": len(designs)}


def _move(source: Path, target: Path) -> None:
    try:
        target.parent.mkdir(exist_ok=True)
        source.replace(target)
    except OSError as error:
        raise InputError(f"{target}: cannot write it: {error.strerror}.") from None


def _finished_in(series: Path) -> Iterator[EarlierRun]:
    finished = (series / STATS).exists()
    for path in _rounds_in(series):
        stored = manifest.read_manifest(path)
        keys = dict(enumerate(stored["definition"].get("variants", ())))
        stage = stored["definition"].get("stage", "search")
        for record in sorted(read_finished(path, stored), key=lambda record: record.run):
            yield EarlierRun(record, keys.get(record.run), stage, finished)


def _rounds_in(series: Path) -> list[Path]:
    return [path for path in _numbered(series) if (path / MANIFEST).exists()]


def _numbered(folder: Path) -> list[Path]:
    return sorted((path for path in folder.glob("*") if path.name.isdecimal()), key=lambda path: int(path.name))
