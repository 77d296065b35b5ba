"""A folder that grows has the rows of one sweep of its final size, and searches only what is new."""

import dataclasses
import json
import shutil
import threading

import pytest

from jaxalloc import InputError, InputWarning, read, read_sweep, sweep
from jaxalloc.experiments.engine import batches, folder, local
from tests.sweeps.helpers import LONG, OPTIONS, PROBLEMS, ROOT, STALLED_AT, csv_rows, everything, stall


@pytest.fixture
def searched(monkeypatch):
    """The runs that were handed to a device."""
    found, events = [], local.events
    monkeypatch.setattr(local, "events", lambda runs, *rest: found.extend(runs) or events(runs, *rest))
    return found


def test_a_folder_grows_step_by_step_along_every_axis(unbroken, searched, tmp_path):
    # The first step leaves crossover_probability fixed, and later ones put new items before the old.
    first = {"problems": PROBLEMS[1:], "seeds": [3], "grid": {"generations": [LONG]}}
    steps = [
        (first | {"settings": {"crossover_probability": 0.9}}, 1),
        (first | {"grid": OPTIONS["grid"]}, 4 - 1),
        ({"problems": PROBLEMS[::-1], "seeds": [3]}, 8 - 4),
        ({"problems": PROBLEMS}, 24 - 8),
        ({"problems": PROBLEMS}, 0),
    ]
    for step, new in steps:
        searched.clear()
        grown = sweep(**OPTIONS | step, out=tmp_path)
        assert (grown.complete, len(searched)) == (True, new)
    assert everything(grown) == everything(read_sweep(tmp_path)) == everything(unbroken.sweep)
    for name in ("runs.csv", "summary.csv", "ranking.csv", "history.csv"):
        assert csv_rows(tmp_path / name) == csv_rows(unbroken.folder / name)
    formats = [json.loads((each / "manifest.json").read_text())["format"] for each in (unbroken.folder, tmp_path)]
    assert formats == [1, 2]


def test_paused_runs_go_on_in_the_grown_folder(unbroken, monkeypatch, bred, tmp_path):
    stop = threading.Event()
    with monkeypatch.context() as patch:
        stall(patch.setattr, stop.set)
        patch.setattr(batches, "threads", lambda: 1)
        assert not sweep(PROBLEMS, **OPTIONS | {"seeds": [3]}, out=tmp_path, stop=stop).complete
    before = len(bred)
    assert everything(sweep(PROBLEMS, **OPTIONS, out=tmp_path)) == everything(unbroken.sweep)
    assert (8, STALLED_AT) in list(bred)[before:]


@pytest.mark.parametrize("writes", range(4))
def test_a_crash_at_any_write_of_the_growth_loses_no_run(unbroken, monkeypatch, searched, tmp_path, writes):
    sweep(PROBLEMS[1:], **OPTIONS, out=tmp_path)
    left, write = iter(range(writes)), folder.write_atomically

    def write_until_the_crash(*arguments):
        if next(left, None) is None:
            raise InputError("crashed.")
        write(*arguments)

    with monkeypatch.context() as patch, pytest.raises(InputError, match="crashed"):
        patch.setattr(folder, "write_atomically", write_until_the_crash)
        sweep(PROBLEMS, **OPTIONS, out=tmp_path, checkpoint_seconds=1e-9)
    assert len(read_sweep(tmp_path)) >= 12
    searched.clear()
    assert everything(sweep(PROBLEMS, **OPTIONS, out=tmp_path)) == everything(unbroken.sweep)
    assert {run.case.subject.problem.name for run in searched} == {PROBLEMS[0].name}


def test_a_new_problem_may_take_the_name_of_an_old_one(searched, tmp_path):
    namesake = dataclasses.replace(PROBLEMS[1], name=PROBLEMS[0].name)
    for problems in ([PROBLEMS[0]], [namesake, PROBLEMS[0]]):
        runs = sweep(problems, method="first-fit", seeds=1, out=tmp_path)
    assert [run.case.subject.problem for run in searched] == [PROBLEMS[0], namesake]
    assert [len(runs.result(run).assignment) for run in (0, 1)] == [25, 12]


def test_a_damaged_record_of_growth_is_refused(tmp_path):
    for seeds in (2, 3):
        sweep(PROBLEMS, method="first-fit", seeds=seeds, out=tmp_path)
    text = (tmp_path / "manifest.json").read_text()
    for damage in ("0-1", "many"):
        (tmp_path / "manifest.json").write_text(text.replace("0-1 3-4", damage))
        with pytest.raises(InputError, match="is damaged"):
            read_sweep(tmp_path)


def test_the_released_sweep_grows(searched, tmp_path):
    released = ROOT / "tests/released/add5f9a"
    out = shutil.copytree(released / "ga_sweep", tmp_path / "out")
    problems = [read(released / name) for name in ("car.toml", "small.toml")]
    options = {"method": "ga", "generations": 300, "history": True, "grid": {"crossover_probability": [0.6, 0.7]}}
    with pytest.warns(InputWarning, match=r"are kept \(12 by jaxalloc 0\.1\.0\)"):
        grown = sweep(problems, seeds=5, **options, out=out).to_dataframe()
    assert sorted(run.seed for run in searched) == [3] * 4 + [4] * 4
    assert list(grown["run"]) == list(range(20))
    kept = grown[grown["version"] == "0.1.0"]
    before = [
        (row["problem"], int(row["seed"]), float(row["cost"])) for row in csv_rows(released / "ga_sweep/runs.csv")
    ]
    assert list(zip(kept["problem"], kept["seed"], kept["cost"], strict=True)) == before
    fresh = sweep(problems, seeds=5, **options).to_dataframe()
    assert list(grown["cost"]) == list(fresh["cost"])
