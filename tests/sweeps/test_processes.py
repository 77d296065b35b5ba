"""Sweeps in processes of their own: signals, a second writer, and several devices."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from jaxalloc import generate, read_sweep, sweep, write
from tests.sweeps.helpers import PATIENCE, ROOT, STALLED_AT, csv_rows, everything, wait_until, write_config

# Batches of one run, on one thread, in reverse: the twelve short runs are finished before a long one stalls.
STALLING_COMMAND = """
import pathlib
from jaxalloc.cli.main import main
from jaxalloc.experiments.engine import batches
from tests.sweeps.helpers import stall

plan = batches.plan
batches.plan = lambda *arguments: plan(*arguments)[::-1]
batches.threads = lambda: 1
stall(on_stall=pathlib.Path("stalled").touch)
main()
"""


@contextmanager
def stalled_sweep(folder, environment, *flags):
    arguments = ["sweep", write_config(folder), "--out", "out", "--memory-gb", "1e-9", *flags]
    command = [sys.executable, "-c", STALLING_COMMAND, *arguments]
    with subprocess.Popen(command, cwd=folder, env=os.environ | environment, stderr=subprocess.PIPE) as process:
        try:
            wait_until(lambda: (folder / "stalled").exists() or process.poll() is not None)
            yield process
        finally:
            process.kill()


def assert_resumes(cli, tmp_path, unbroken, bred):
    assert cli("sweep", "sweep.toml", "--out", "out").status == 0
    assert everything(read_sweep("out")) == everything(unbroken.sweep)
    assert csv_rows(tmp_path / "out" / "runs.csv") == csv_rows(unbroken.folder / "runs.csv")
    assert sum(runs for runs, _ in bred) == 12
    return sorted(generation for _, generation in bred)[-1]


def test_sigterm_saves_everything_and_a_second_writer_is_refused(cli, tmp_path, environment, unbroken, bred):
    with stalled_sweep(tmp_path, environment) as process:
        second = cli("sweep", "sweep.toml", "--out", "out")
        assert second.status == 2
        assert f"process {process.pid} on" in second.err
        process.send_signal(signal.SIGTERM)
        _, complaint = process.communicate(timeout=PATIENCE)
    assert (process.returncode, complaint.splitlines()[-1][:37]) == (130, b"Stopped with 12 of 24 runs finished. ")
    assert len(csv_rows(tmp_path / "out" / "runs.csv")) == 12
    assert assert_resumes(cli, tmp_path, unbroken, bred) == STALLED_AT


def test_a_killed_sweep_keeps_its_finished_runs_and_its_last_checkpoint(cli, tmp_path, environment, unbroken, bred):
    out = tmp_path / "out"
    with stalled_sweep(tmp_path, environment, "--checkpoint-seconds", "0.01") as process:
        wait_until(lambda: len(read_sweep(out)) == 12)
        seen = set(out.glob("checkpoints/*.npz"))
        wait_until(lambda: set(out.glob("checkpoints/*.npz")) - seen)
        process.kill()
        assert process.wait(PATIENCE) == -signal.SIGKILL
    (out / "finished" / f".{'0' * 32}.tmp").write_text("half written")
    assert 0 < assert_resumes(cli, tmp_path, unbroken, bred) <= STALLED_AT
    assert not list(out.rglob("*.tmp"))


ON_FOUR_DEVICES = """
import jax, jaxalloc
from jaxalloc.runtime.batch import Batch
from tests.sweeps.helpers import OPTIONS, PROBLEMS

call, used = Batch.call, set()

def watched(*arguments):
    groups = call(*arguments)
    used.update(len({shard.index[0].start for shard in leaf.addressable_shards}) for leaf in jax.tree.leaves(groups))
    return groups

Batch.call = watched
jaxalloc.sweep(PROBLEMS, out="ga", **OPTIONS)
jaxalloc.sweep("small.json", seeds=3, generations=3, history=True, out="hybrid")
print(used)
"""


def test_four_devices_give_the_rows_of_one(tmp_path, environment, unbroken):
    write(generate(16, 6, seed=2), tmp_path / "small.json")
    done = run("-c", ON_FOUR_DEVICES, cwd=tmp_path, env=os.environ | environment | {"JAX_NUM_CPU_DEVICES": "4"})
    assert (done.returncode, done.stdout) == (0, "{4}\n"), done.stderr
    assert everything(read_sweep(tmp_path / "ga")) == everything(unbroken.sweep)
    on_one = sweep(tmp_path / "small.json", seeds=3, generations=3, history=True)
    assert everything(read_sweep(tmp_path / "hybrid")) == everything(on_one)


@pytest.mark.parametrize("platforms", ["cpu", "cuda"])
def test_a_missing_gpu_is_an_error_before_anything_is_written(tmp_path, platforms):
    variables = {"JAX_PLATFORMS": platforms, "CUDA_VISIBLE_DEVICES": "", "JAX_ENABLE_COMPILATION_CACHE": "false"}
    arguments = "sweep", ROOT / "configs" / "sweep.toml", "--out", tmp_path / "out", "--device", "gpu"
    done = run("-m", "jaxalloc", *arguments, env=os.environ | variables)
    assert done.returncode == 2
    assert 'the device "gpu" was asked for' in done.stderr
    assert f'JAX_PLATFORMS is set to "{platforms}"' in done.stderr
    assert not (tmp_path / "out").exists()


def run(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, timeout=PATIENCE, **options)


def test_a_sweep_that_is_killed_while_it_grows_resumes(cli, tmp_path, environment, unbroken, bred):
    out = tmp_path / "out"
    config = write_config(tmp_path)
    config.write_text(config.read_text().replace("[0, 7, 3]", "[3]"))
    assert cli("sweep", "sweep.toml", "--out", "out").status == 0
    with stalled_sweep(tmp_path, environment, "--checkpoint-seconds", "0.01") as process:
        # The 8 runs of the first seed, and the 8 short ones of the other two.
        wait_until(lambda: len(read_sweep(out)) == 16)
        process.kill()
    before = len(bred)
    assert cli("sweep", "sweep.toml", "--out", "out").status == 0
    assert sum(runs for runs, _ in list(bred)[before:]) == 8
    assert csv_rows(out / "runs.csv") == csv_rows(unbroken.folder / "runs.csv")
