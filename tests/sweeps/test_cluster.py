"""Sweeps on a real Dask cluster of two worker processes, on this machine."""

import functools
import os
import signal
import socket
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from jaxalloc import InputError, read_sweep, sweep
from tests.sweeps.helpers import (
    OPTIONS,
    PATIENCE,
    PROBLEMS,
    STALLED_AT,
    csv_rows,
    everything,
    stall,
    wait_until,
    write_config,
)

distributed = pytest.importorskip("distributed")

HERE = "127.0.0.1"


@pytest.fixture(scope="module")
def client(environment):
    addresses = {"host": HERE, "dashboard_address": f"{HERE}:0", "worker_dashboard_address": f"{HERE}:0"}
    workers = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": 0, "env": environment}
    with (
        distributed.LocalCluster(**addresses, **workers, scheduler_kwargs={"dashboard": False}) as cluster,
        distributed.Client(cluster, set_as_default=False, timeout=PATIENCE) as client,
    ):
        yield client


def stall_worker(mark, dask_worker):
    dask_worker.patch = pytest.MonkeyPatch()
    stall(dask_worker.patch.setattr, mark.touch)
    return os.getpid()


def free_worker(dask_worker):
    dask_worker.patch.undo()


def test_the_command_gives_the_rows_of_one_machine(cli, client, tmp_path, unbroken, bred):
    assert cli("sweep", write_config(tmp_path), "--out", "out", "--scheduler", client.scheduler.address).status == 0
    assert everything(read_sweep("out")) == everything(unbroken.sweep)
    assert csv_rows(tmp_path / "out" / "runs.csv") == csv_rows(unbroken.folder / "runs.csv")
    assert not bred


def test_a_sweep_stopped_on_a_cluster_resumes_on_one_machine(client, tmp_path, unbroken, bred):
    mark, stop = tmp_path / "stalled", threading.Event()
    client.run(functools.partial(stall_worker, mark))
    try:
        options = {"client": client, "stop": stop, "progress": lambda _: mark.exists() and stop.set()}
        assert not sweep(PROBLEMS, out=tmp_path / "out", **options, **OPTIONS).complete
    finally:
        client.run(free_worker)
    assert everything(sweep(PROBLEMS, out=tmp_path / "out", **OPTIONS)) == everything(unbroken.sweep)
    assert max(generation for _, generation in bred) == STALLED_AT


def test_the_shortest_checkpoint_time_still_gets_to_the_end(client, unbroken):
    assert everything(sweep(PROBLEMS, client=client, checkpoint_seconds=1e-9, **OPTIONS)) == everything(unbroken.sweep)


def test_workers_without_a_gpu_are_named(client):
    with pytest.raises(InputError, match=f'worker tcp://{HERE}:.*"gpu" was asked for'):
        sweep(PROBLEMS, client=client, device="gpu", **OPTIONS)


@pytest.mark.filterwarnings("ignore:worker .* was lost")
def test_a_worker_killed_midway_changes_no_row(client, tmp_path, unbroken):
    mark, stop = tmp_path / "stalled", threading.Event()
    # Both stall, so that the sweep cannot end before the kill. Their runs pass through checkpoints meanwhile.
    (_, victim), (survivor, _) = client.run(functools.partial(stall_worker, mark)).items()
    with ThreadPoolExecutor(1) as pool:
        options = {"client": client, "out": tmp_path / "out", "checkpoint_seconds": 0.3, "stop": stop}
        running = pool.submit(sweep, PROBLEMS, **options, **OPTIONS)
        try:
            wait_until(lambda: mark.exists() and any(tmp_path.glob("out/checkpoints/*.npz")))
            wait_until(lambda: all(client.processing().values()))
            os.kill(victim, signal.SIGKILL)
            client.run(free_worker, workers=[survivor])
            runs = running.result(PATIENCE)
        finally:
            stop.set()
    assert everything(runs) == everything(unbroken.sweep)


def test_a_scheduler_that_does_not_answer_is_reported(tmp_path):
    import dask

    with socket.socket() as taken, dask.config.set({"distributed.comm.timeouts.connect": "200ms"}):
        taken.bind((HERE, 0))
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            sweep(PROBLEMS, scheduler=f"tcp://{HERE}:{taken.getsockname()[1]}", out=tmp_path / "out", **OPTIONS)
    assert not (tmp_path / "out").exists()
