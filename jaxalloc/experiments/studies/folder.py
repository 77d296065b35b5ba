"""The folder of a study: its answers, the rounds that can be replayed, and those that no longer can.

The manifest says what the user asked, and only that decides whether the folder is this study's. The rounds are what
one build of jaxalloc made of it. When they cannot be replayed, they move to `earlier/`, and their designs live on.
"""

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from jaxalloc.experiments.engine import manifest, provenance
from jaxalloc.experiments.engine.folder import Folder, read_finished
from jaxalloc.experiments.engine.jobs import Job
from jaxalloc.experiments.engine.manifest import MANIFEST
from jaxalloc.experiments.engine.records import Record
from jaxalloc.experiments.studies.plan import Plan
from jaxalloc.experiments.studies.results import STUDY_FORMAT, Study, table_of
from jaxalloc.experiments.studies.stored import study_from
from jaxalloc.formats.atomic import write_atomically
from jaxalloc.formats.documents import load_document, without_version
from jaxalloc.formats.sheets.csv_files import to_csv
from jaxalloc.model.errors import InputError, located, note

SCENARIOS, ANSWERS, REPORT = "scenarios.csv", "study.json", "report.html"
ROUNDS, EARLIER, STATS = "rounds", "earlier", "stats.json"
_COUNTS = ("searches", "rounds", "shared_designs")


class StudyFolder:
    """For the holder of the lock. Raises `InputError` if the folder holds other work than `definition`."""

    def __init__(self, path: Path, definition: Mapping[str, Any]) -> None:
        self.path = path
        Folder(path, manifest.manifest_of([], definition), {}, (SCENARIOS, ANSWERS, REPORT, ROUNDS, EARLIER))

    def finished_study(self, plan: Plan) -> Study | None:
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
            return study_from(document, plan, self._stats()) if document["complete"] else None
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

    def holds_other_jobs(self, number: int, jobs: Sequence[Job]) -> bool:
        """One build can plan a round in two ways, as when another SciPy breaks a tie differently."""
        path = self.round(number)
        return (path / MANIFEST).exists() and manifest.read_manifest(path)["jobs"] != manifest.digest_of(jobs)

    def set_rounds_aside(self) -> None:
        """One rename, so that a crash leaves the rounds whole in one place or the other."""
        last = max((int(series.name) for series in _numbered(self.path / EARLIER)), default=0)
        target = self.path / EARLIER / str(last + 1)
        try:
            target.parent.mkdir(exist_ok=True)
            (self.path / ROUNDS).rename(target)
        except OSError as error:
            raise InputError(f"{target}: cannot write it: {error.strerror}.") from None

    def has_earlier_rounds(self) -> bool:
        return bool(_numbered(self.path / EARLIER))

    def earlier_runs(self) -> list[Record]:
        """The finished runs of the rounds that were set aside, the oldest first."""
        return [record for series in _numbered(self.path / EARLIER) for record in _finished_in(series)]

    def _stats(self) -> dict[str, Any]:
        try:
            stored = load_document(self.path / ROUNDS / STATS)
            return {key: stored[key] for key in _COUNTS}
        except (InputError, KeyError):
            # Version 0.1.0 stored no counts. Of its shared designs, only those that runs found can be counted.
            records = list(_finished_in(self.path / ROUNDS))
            designs = {(r.design.slot_of.tobytes(), r.design.type_of.tobytes()) for r in records if r.design}
            rounds = _rounds_in(self.path / ROUNDS)
            return {"searches": len(records), "rounds": len(rounds), "shared_designs": len(designs)}


def _finished_in(series: Path) -> Iterator[Record]:
    for path in _rounds_in(series):
        yield from sorted(read_finished(path, manifest.read_manifest(path)), key=lambda record: record.run)


def _rounds_in(series: Path) -> list[Path]:
    return [path for path in _numbered(series) if (path / MANIFEST).exists()]


def _numbered(folder: Path) -> list[Path]:
    return sorted((path for path in folder.glob("*") if path.name.isdecimal()), key=lambda path: int(path.name))
