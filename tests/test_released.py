"""The two promises: programs written against a release keep working, and what it stored opens whole.

Each folder in tests/released was written by the release of that commit, and must never be edited.
"""

import csv
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
import threading
from collections import Counter
from pathlib import Path

import pytest

import jaxalloc
from jaxalloc import InputWarning
from jaxalloc.cli.main import main
from jaxalloc.experiments.engine import local, provenance
from jaxalloc.experiments.engine.jobs import Job, Run, runs_of
from jaxalloc.experiments.studies.rounds import Rounds
from jaxalloc.methods.preparation import Prepared

RELEASES = Path(__file__).parent / "released"
FIRST, SECOND = RELEASES / "add5f9a", RELEASES / "28525a0"
"""Versions 0.1.0 and 0.2.0."""
STUDY = {"vary": {"demand_scale": [1.0, 1.2, 4.0], "link_scale": [1, 10]}}


@pytest.fixture
def release():
    """Unless a test names another."""
    return FIRST


def of_release(folder, *values):
    return pytest.param(folder, *values, id=folder.name)


@pytest.fixture(autouse=True)
def copy(release, tmp_path, monkeypatch):
    """Each test works in a copy of its release's folder."""
    monkeypatch.chdir(shutil.copytree(release, tmp_path / "released"))
    monkeypatch.setattr("jaxalloc.runtime.cache.enable_cache", lambda: None)


@pytest.fixture(params=[provenance.BUILD, "7.0.0+00000000"], ids=["this", "later"])
def build(request, monkeypatch):
    monkeypatch.setattr(provenance, "BUILD", request.param)
    return request.param


@pytest.fixture
def no_search(monkeypatch):
    """Fails the test if a run is started, a round is planned, or a start or a bound is worked out."""

    def forbidden(*_):
        pytest.fail("something was searched")

    monkeypatch.setattr(local, "events", forbidden)
    monkeypatch.setattr(Rounds, "run", forbidden)
    for name in ("request", "fallback", "lower_bound"):
        monkeypatch.setattr(Prepared, name, property(forbidden))


def command(line):
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    return stop.value.code


def rows(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def holds(new, old):
    """Whether `new` has all of `old`. Later versions may add keys."""
    if isinstance(old, dict):
        return all(key in new and holds(new[key], old[key]) for key in old)
    if isinstance(old, list):
        return len(new) == len(old) and all(map(holds, new, old))
    return new == old


@pytest.mark.parametrize(
    ("release", "files", "checksum"),
    [of_release(FIRST, 74, "35a64dc741bf77f0"), of_release(SECOND, 74, "3e3a717a8b46c021")],
)
def test_the_copy_is_whole_and_unchanged(release, files, checksum):
    digest = hashlib.sha256()
    names = sorted(file.relative_to(release).as_posix() for file in release.rglob("*") if file.is_file())
    for name in names:
        digest.update(name.encode() + (release / name).read_bytes())
    assert (len(names), digest.hexdigest()[:16]) == (files, checksum)


@pytest.mark.parametrize(
    ("release", "versions"),
    [of_release(FIRST, {"0.1.0": 2, "7.0.0": 2}), of_release(SECOND, {"0.2.0": 1, "7.0.0": 23})],
)
def test_the_released_program_runs_under_a_later_version(tmp_path, versions):
    package = shutil.copytree(provenance.PACKAGE, tmp_path / "later" / "jaxalloc")
    (package / "version.py").write_text('VERSION = "7.0.0"\n')
    environment = os.environ | {"PYTHONPATH": str(package.parent)}
    done = subprocess.run([sys.executable, "program.py"], env=environment, capture_output=True, text=True, timeout=900)
    assert (done.returncode, done.stdout) == (0, "all held\n"), done.stderr
    assert Counter(row["version"][:5] for row in rows("cut_sweep/runs.csv")) == versions


@pytest.mark.parametrize(
    ("release", "name", "size"),
    [
        (FIRST, "ga", "12 runs on 2 problems"),
        (SECOND, "grown", "12 runs on 2 problems"),
        (SECOND, "halved", "runs on 1 problem"),
    ],
    ids=["ga", "grown", "halved"],
)
def test_a_finished_sweep_gives_its_tables_and_report_without_searching(release, name, size, build, no_search, capsys):
    folder = Path(f"{name}_sweep")
    tables = list(folder.glob("*.csv"))
    for file in (*tables, folder / "report.html"):
        file.unlink()
    shutil.rmtree(folder / "best")
    assert command(f"sweep {name}.toml --out {folder}") == 0
    assert capsys.readouterr().err == ""
    for table in tables:
        assert holds(rows(table), rows(release / table)), table
    for best in (release / folder / "best").iterdir():
        assert holds(json.loads((folder / "best" / best.name).read_text()), json.loads(best.read_text()))
    assert size in (folder / "report.html").read_text("utf-8")


@pytest.mark.parametrize(("release", "cost"), [of_release(FIRST, "7,701"), of_release(SECOND, "41.50")])
def test_a_finished_study_gives_its_table_and_report_without_searching(release, cost, build, no_search, capsys):
    for name in ("scenarios.csv", "report.html"):
        Path("study", name).unlink()
    assert command("study study.toml --out study --json") == 0
    printed = capsys.readouterr()
    assert printed.err == ""
    assert holds(json.loads(printed.out), json.loads((release / "study/study.json").read_text()))
    assert holds(rows("study/scenarios.csv"), rows(release / "study/scenarios.csv"))
    searches = r"<dt>searches</dt><dd>(\d+)"
    before, now = ((folder / "study/report.html").read_text("utf-8") for folder in (release, Path()))
    assert re.search(searches, now)[1] == re.search(searches, before)[1]
    assert cost in now


def test_an_unfinished_sweep_keeps_its_runs_and_says_which_version_made_which(monkeypatch, capsys):
    given = []

    def first_fit_instead(runs, *rest, events=local.events):
        """The released program makes these runs in full."""
        given.extend((run.index, run.saved) for run in runs)
        quick = runs_of([Job(run.case.subject.problem, "first-fit") for run in runs])
        return events([Run(run.index, each.case, run.seed) for run, each in zip(runs, quick, strict=True)], *rest)

    monkeypatch.setattr(local, "events", first_fit_instead)
    assert command("sweep cut.toml --out cut_sweep") == 0
    printed = capsys.readouterr()
    assert given == [(2, None), (3, None)]
    assert "are kept (2 by jaxalloc 0.1.0)" in printed.err
    assert "runs that jaxalloc 0.1.0 left unfinished start again (2)" in printed.err
    runs = rows("cut_sweep/runs.csv")
    assert holds(runs[:2], rows(FIRST / "cut_sweep/runs.csv"))
    assert [row["version"] for row in runs] == ["0.1.0"] * 2 + [provenance.BUILD] * 2
    assert list(jaxalloc.read_sweep("cut_sweep").summary()["version"]) == ["0.1.0", provenance.BUILD]
    for text in (printed.out, Path("cut_sweep/report.html").read_text("utf-8")):
        assert f"2 by jaxalloc 0.1.0, 2 by jaxalloc {provenance.BUILD}" in text
    set_aside = {file.read_bytes() for file in Path("cut_sweep/checkpoints/set-aside").iterdir()}
    assert set_aside == {file.read_bytes() for file in FIRST.glob("cut_sweep/checkpoints/*")}


def test_an_unfinished_study_keeps_the_designs_that_its_runs_found(build):
    Path("study/study.json").unlink()
    stop = threading.Event()
    stop.set()
    with pytest.warns(InputWarning, match=r"keeps the designs of their finished searches \(\d+ by jaxalloc 0\.1\.0\)"):
        study = jaxalloc.study(jaxalloc.read("small.toml"), **STUDY, out="study", stop=stop)
    # Stopped before any search of its own, it has the costs of the released scenarios.csv, but not their proofs.
    assert not study.complete
    assert [scenario.result.cost for scenario in study.scenarios] == [7701, 8250, 9632, 10829, None, None]
    assert [row["status"] for row in rows("study/scenarios.csv")] == ["feasible"] * 4 + ["infeasible"] * 2
    assert [row["version"] for row in rows("study/scenarios.csv")] == ["0.1.0"] * 4 + [build] * 2
