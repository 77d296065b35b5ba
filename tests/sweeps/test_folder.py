"""Whatever ends a sweep, the same call again gives what an unbroken one does, and repeats little work."""

import dataclasses
import errno
import json
import os
import shutil
import threading

import numpy as np
import pytest

from jaxalloc import InputError, InputWarning, generate, read_sweep, sweep
from jaxalloc.experiments.engine import batches, folder, provenance
from jaxalloc.methods.ga.search import GaSearch
from jaxalloc.methods.hybrid import HybridSearch
from jaxalloc.runtime.chunks import Pace
from tests.sweeps.helpers import OPTIONS, PROBLEMS, SMALL, STALLED_AT, csv_rows, everything, stall


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def finished(unbroken, out):
    return shutil.copytree(unbroken.folder, out)


@pytest.fixture
def paused(unbroken, monkeypatch, out):
    """Stopped midway through one batch of all the runs."""
    stop = threading.Event()
    with monkeypatch.context() as patch:
        stall(patch.setattr, stop.set)
        patch.setattr(batches, "threads", lambda: 1)
        runs = sweep(PROBLEMS, out=out, stop=stop, **OPTIONS)
    assert not runs.complete
    return out


def contents(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


def test_a_stopped_sweep_goes_on_from_its_checkpoint(paused, unbroken, bred):
    assert csv_rows(paused / "runs.csv") == []
    assert everything(sweep(PROBLEMS, out=paused, **OPTIONS)) == everything(unbroken.sweep)
    assert list(bred) == [(24, STALLED_AT)]
    assert csv_rows(paused / "runs.csv") == csv_rows(unbroken.folder / "runs.csv")
    assert not list((paused / "checkpoints").iterdir())


def test_a_checkpoint_fits_a_machine_with_less_memory(paused, unbroken, bred):
    assert everything(sweep(PROBLEMS, out=paused, memory_gb=1e-9, **OPTIONS)) == everything(unbroken.sweep)
    # The twelve short runs were at their end already.
    assert list(bred) == [(1, STALLED_AT)] * 12


def test_a_checkpoint_from_another_platform_is_not_used(paused, unbroken, bred, monkeypatch):
    monkeypatch.setattr(batches, "platform", lambda: "another")
    with pytest.warns(InputWarning, match="paused on another device or version of JAX start again"):
        assert everything(sweep(PROBLEMS, out=paused, **OPTIONS)) == everything(unbroken.sweep)
    assert {generation for _, generation in bred} == {0}


def test_a_keyboard_interrupt_saves_before_it_is_raised(unbroken, monkeypatch, out):
    stalled = threading.Event()

    def interrupt(progress):
        if stalled.is_set():
            raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        stall(patch.setattr, stalled.set)
        sweep(PROBLEMS, out=out, progress=interrupt, **OPTIONS)
    assert list((out / "checkpoints").iterdir())
    assert everything(sweep(PROBLEMS, out=out, **OPTIONS)) == everything(unbroken.sweep)


def test_a_hybrid_run_is_the_same_after_a_pause_within_every_generation(monkeypatch, out):
    options = {"problems": generate(16, 6, seed=2), "seeds": 1, "generations": 5, "history": True}
    expected, advance, began_at = everything(sweep(**options)), HybridSearch.advance, {}

    def stop_in_the_next_generation(search):
        moved_on = began_at.setdefault(search, search.fraction()) != search.fraction()
        advance(search)
        if moved_on:
            search._control.stop.set()

    monkeypatch.setattr(HybridSearch, "advance", stop_in_the_next_generation)
    monkeypatch.setattr(Pace, "steps", lambda _: 10)
    while not (runs := sweep(out=out, **options)).complete:
        assert len(began_at) < 10
    assert len(set(began_at.values())) > 2
    assert everything(runs) == expected


def test_a_finished_sweep_runs_nothing_and_restores_its_tables(finished, unbroken, bred):
    before = contents(finished)
    (finished / "runs.csv").unlink()
    assert everything(sweep(PROBLEMS, out=finished, **OPTIONS)) == everything(unbroken.sweep)
    assert everything(read_sweep(finished)) == everything(unbroken.sweep)
    assert not bred
    assert contents(finished) == before


@pytest.mark.parametrize("writes", range(12))
def test_a_full_disk_loses_nothing_that_was_written(unbroken, monkeypatch, out, writes):
    left, fsync = iter(range(writes)), os.fsync

    def fsync_while_there_is_room(handle):
        if next(left, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")
        fsync(handle)

    with monkeypatch.context() as patch, pytest.raises(InputError, match="No space left on device"):
        patch.setattr(os, "fsync", fsync_while_there_is_room)
        patch.setattr(folder, "GATHER_SECONDS", 0)
        sweep(PROBLEMS, out=out, checkpoint_seconds=1e-9, **OPTIONS)
    assert everything(sweep(PROBLEMS, out=out, **OPTIONS)) == everything(unbroken.sweep)
    assert not list(out.rglob("*.tmp"))


@pytest.mark.parametrize(
    "damage", [lambda data: b"", lambda data: data[:-40], lambda data: data[:99] + b"?" + data[100:]]
)
@pytest.mark.parametrize("state", ["finished", "paused"])
def test_a_damaged_file_is_made_again(request, unbroken, state, damage):
    out = request.getfixturevalue(state)
    file = next(out.rglob("*.npz"))
    file.write_bytes(damage(file.read_bytes()))
    with pytest.warns(InputWarning, match=f"{file.name} is damaged"):
        assert everything(sweep(PROBLEMS, out=out, **OPTIONS)) == everything(unbroken.sweep)


def test_nothing_stored_needs_pickle(paused, unbroken):
    files = [*paused.rglob("*.npz"), *unbroken.folder.rglob("*.npz")]
    assert {file.parent.name for file in files} == {"checkpoints", "finished"}
    for file in files:
        with np.load(file, allow_pickle=False) as archive:
            assert all(archive[name].dtype != object for name in archive)
            assert json.loads(archive["header"].tobytes())["format"] == 1


CHEAPER = dataclasses.replace(PROBLEMS[1], links=PROBLEMS[1].links[1:])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"problems": [PROBLEMS[0], CHEAPER]}, 'problems."automotive-25x7-seed0" has changed'),
        ({"problems": PROBLEMS[:1]}, 'problems."automotive-25x7-seed0" is gone'),
        ({"seeds": [0, 7, 3, 4], "population_size": 11}, "settings.population_size was 10 and is now 11"),
        ({"seeds": 3}, r"seeds was \[0, 7, 3\] and is now 3"),
        ({"population_size": 11}, "settings.population_size was 10 and is now 11"),
        ({"settings": {"elite_fraction": 0.2}}, "settings.elite_fraction is new"),
        ({"grid": OPTIONS["grid"] | {"generations": [40]}}, r"grid.generations was \[40, 300\] and is now \[40\]"),
        ({"history": False}, "history was True"),
    ],
)
def test_a_change_is_refused_by_name(finished, change, message):
    before = contents(finished)
    with pytest.raises(InputError, match=message):
        sweep(**{"problems": PROBLEMS, **OPTIONS, **change}, out=finished)
    assert contents(finished) == before


def test_another_spelling_is_no_change(finished, bred):
    assert sweep(PROBLEMS, out=finished, **OPTIONS | {"seeds": np.array([0, 7, 3]), "population_size": 10.0}).complete
    assert not bred


def test_a_folder_in_which_nothing_ran_takes_a_corrected_sweep(unbroken, monkeypatch, out):
    with monkeypatch.context() as patch, pytest.raises(InputError, match="out of memory"):
        patch.setattr(GaSearch, "advance", lambda _: bytearray(2**62))
        sweep(PROBLEMS, out=out, **SMALL)
    assert sweep(PROBLEMS, out=out, **OPTIONS).complete


def edit_manifest(out, **changes):
    manifest = json.loads((out / "manifest.json").read_text())
    (out / "manifest.json").write_text(json.dumps(manifest | changes))


def test_a_checkpoint_of_another_commit_is_set_aside(paused, unbroken, bred, monkeypatch):
    monkeypatch.setattr(provenance, "BUILD", provenance.BUILD.partition("+")[0] + "+00000000")
    with pytest.warns(InputWarning, match=r"start again \(24\)"):
        assert everything(sweep(PROBLEMS, out=paused, **OPTIONS)) == everything(unbroken.sweep)
    assert {generation for _, generation in bred} == {0}
    assert [file.parent.name for file in paused.glob("checkpoints/**/*.npz")] == ["set-aside"]


def test_the_fingerprint_follows_the_source_alone(tmp_path):
    module = tmp_path / "module.py"
    module.write_bytes(b"a = 1\n")
    before = provenance.fingerprint(tmp_path)
    module.write_bytes(b"a = 1\r\n")
    (tmp_path / ".#module.py").write_text("an editor's copy")
    assert provenance.fingerprint(tmp_path) == before
    module.write_bytes(b"a = 2\n")
    assert provenance.fingerprint(tmp_path) != before


def test_a_newer_format_is_refused(finished):
    edit_manifest(finished, format=3)
    with pytest.raises(InputError, match="format 3"):
        read_sweep(finished)


def test_files_that_are_not_this_sweeps_are_left_alone(finished, tmp_path):
    (tmp_path / "runs.csv").write_text("mine")
    with pytest.raises(InputError, match=r"holds runs\.csv, but no manifest"):
        sweep(PROBLEMS, out=tmp_path, **OPTIONS)
    with pytest.raises(InputError, match="it is a file"):
        sweep(PROBLEMS, out=tmp_path / "runs.csv", **OPTIONS)
    assert (tmp_path / "runs.csv").read_text() == "mine"
    sweep(PROBLEMS, out=tmp_path / "other", seeds=1, generations=1, **SMALL)
    shutil.copy(next((tmp_path / "other").rglob("*.npz")), finished / "finished")
    with pytest.raises(InputError, match="another folder's runs"):
        read_sweep(finished)


def test_a_changed_copy_of_a_problem_is_not_read(finished):
    file = next((finished / "problems").iterdir())
    file.write_text(file.read_text().replace('"price": ', '"price": 1', 1))
    with pytest.raises(InputError, match="has changed"):
        read_sweep(finished)
