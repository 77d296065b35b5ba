"""Workers that are lost, paused, short of memory or on another commit.

The scheduler and the workers are real, and run in this process. The jobs use First-Fit, which compiles nothing.
"""

import functools
import pkgutil
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from jaxalloc import InputError, generate, solve
from jaxalloc.experiments.engine import backlog, batches, local, provenance, roster
from jaxalloc.experiments.engine.jobs import Job, runs_of
from jaxalloc.experiments.engine.runner import run_jobs
from jaxalloc.runtime import devices
from tests.sweeps.helpers import PATIENCE, PROBLEMS, wait_until

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")

HERE = "127.0.0.1"
JOBS = [Job(PROBLEMS[0], "first-fit", seed) for seed in range(4)]
COSTS = [solve(PROBLEMS[0], method="first-fit").cost] * 4


class Cluster:
    """A scheduler whose workers come and go as a test says."""

    def __init__(self, client):
        self.client, self.workers = client, []

    def add(self, **options):
        async def start():
            address = self.client.scheduler.address
            places = {"host": HERE, "dashboard_address": f"{HERE}:0"}
            return await distributed.Worker(address, nthreads=1, **places, **{"memory_limit": 0} | options)

        self.workers.append(self.client.sync(start))
        return self.workers[-1]

    def drop(self, worker):
        """As the scheduler does when a worker's connection breaks."""
        remove = self.client.cluster.scheduler.remove_worker
        self.client.sync(remove, worker.address, stimulus_id="test", close=False)
        self.client.sync(worker.close, executor_wait=False)


@pytest.fixture
def cluster(monkeypatch, request):
    monkeypatch.setattr(roster, "PATIENCE_SECONDS", 0.3)
    monkeypatch.setattr(roster, "REFRESH_SECONDS", 0.01)
    scheduler = {"dashboard": False, "allowed_failures": getattr(request, "param", 3)}
    places = {"protocol": "tcp://", "host": HERE, "dashboard_address": f"{HERE}:0"}
    with distributed.Client(processes=False, n_workers=0, scheduler_kwargs=scheduler, **places) as client:
        made = Cluster(client)
        yield made
        for worker in made.workers:
            client.sync(worker.close)


@pytest.fixture
def start(cluster):
    """Starts the jobs in the background. `told(text)` counts the notes so far that hold the text."""
    stop = threading.Event()
    with warnings.catch_warnings(record=True) as notes, ThreadPoolExecutor(1) as pool:
        warnings.simplefilter("always")

        def begin(jobs=JOBS, **options):
            running = pool.submit(run_jobs, jobs, client=cluster.client, stop=stop, **options)
            return SimpleNamespace(
                costs=lambda: [result.cost for result in running.result(PATIENCE)],
                told=lambda text: sum(text in str(note.message) for note in notes),
            )

        yield begin
        stop.set()


def lose_workers(cluster, monkeypatch, when):
    """A worker that is given runs for which `when` holds goes away, and a new one joins."""
    events = local.events

    def events_or_loss(runs, *rest):
        if not when(runs):
            return events(runs, *rest)
        cluster.drop(distributed.get_worker())
        cluster.add()
        return []

    monkeypatch.setattr(local, "events", events_or_loss)
    cluster.add()


@pytest.mark.parametrize("cluster", [0, 3], indirect=True, ids="allowed-failures={}".format)
def test_more_preemptions_than_dask_allows_do_not_end_the_work(cluster, start, monkeypatch):
    preemptions = iter(range(1, 7))
    lose_workers(cluster, monkeypatch, lambda runs: next(preemptions, 0))
    running = start()
    assert running.costs() == COSTS
    assert running.told("was lost") == 6


def test_a_run_that_kills_every_worker_is_named_and_the_others_are_finished(cluster, start, monkeypatch):
    monkeypatch.setattr(backlog, "MOST_LOSSES_ALONE", 2)
    lose_workers(cluster, monkeypatch, lambda runs: any(run.seed == 2 for run in runs))
    kept = []
    with pytest.raises(InputError, match=r'run 2 \("automotive-12x4-seed0", seed 2\) lost'):
        start(on_end=kept.extend).costs()
    assert [result and result.cost for result in kept] == [*COSTS[:2], None, COSTS[3]]


def test_the_work_ends_early_if_every_run_kills_its_worker(cluster, start, monkeypatch):
    monkeypatch.setattr(backlog, "MOST_LOSSES_ALONE", 1)
    lose_workers(cluster, monkeypatch, lambda runs: True)
    with pytest.raises(InputError, match=r"^run 0 .* and run 1 .* and run 2 [^a]*automotive[^a]* each lost"):
        start().costs()


def test_a_checkpoint_clears_a_run_however_often_it_is_preempted():
    waiting = backlog.Backlog(runs_of(JOBS[:1]))
    for _ in range(3):
        for _ in range(backlog.MOST_LOSSES_ALONE - 1):
            waiting.lost(waiting.take(1, None))
        waiting.got_further([0])
    assert (len(waiting), waiting.given_up) == (1, [])


def test_having_no_worker_is_reported_and_waited_out(cluster, start):
    running = start()
    wait_until(lambda: running.told("the Dask scheduler has no worker"))
    cluster.add()
    assert running.costs() == COSTS


def test_a_paused_worker_is_reported_and_waited_out(cluster, start):
    # This process holds far more than 1 MB, so Dask pauses the worker for good.
    paused = cluster.add(memory_limit="1MB")
    wait_until(lambda: paused.status == distributed.Status.paused)
    running = start()
    wait_until(lambda: running.told(f"Dask has paused worker {paused.address}"))
    wait_until(lambda: running.told("no Dask worker can take work (of 1: 1 paused"))
    cluster.add()
    assert running.costs() == COSTS


def test_runs_are_taken_back_from_a_worker_that_pauses_before_it_begins_them(cluster, start, monkeypatch):
    first, take = cluster.add(), backlog.Backlog.take

    async def pause():
        first.status = distributed.Status.paused

    def pause_then_take(*arguments):
        cluster.client.sync(pause)
        return take(*arguments)

    monkeypatch.setattr(backlog.Backlog, "take", pause_then_take)
    running = start()
    wait_until(lambda: running.told("Dask has paused"))
    cluster.add()
    assert running.costs() == COSTS


def test_batches_shrink_to_the_memory_that_a_worker_has_free(cluster, start, monkeypatch):
    given, events = [], local.events
    monkeypatch.setattr(local, "events", lambda *arguments: given.append(arguments[1]) or events(*arguments))
    monkeypatch.setattr(distributed.system_monitor.SystemMonitor, "get_process_memory", lambda _: 0.6 * 2**30)
    cluster.add(memory_limit="1GiB")
    running = start()
    assert running.costs() == COSTS
    # Half of what lies between the 0.6 GB in use and the 80% at which Dask pauses.
    assert given[0].memory_gb == pytest.approx(0.1)
    assert running.told("memory limit of 1 GB leaves little room") == 1


def test_fewer_batches_run_at_once_than_there_are_cores_if_memory_is_short(monkeypatch):
    monkeypatch.setattr(devices, "cores", lambda: 64)
    runs = runs_of([Job(PROBLEMS[0], "ga", seed) for seed in range(64)])
    five_runs_gb = 5.5 * batches.search_class("ga").bytes_per_run(runs[0].case.request) / 2**30
    assert batches.side_by_side(batches.plan(runs, five_runs_gb), five_runs_gb) == 5


def test_a_work_chunk_shrinks_with_the_memory_limit():
    runs = runs_of([Job(generate(40, 6, seed=seed)) for seed in range(20)])
    none, tight, hopeless = (len(backlog.Backlog(runs).take(1, limit)) for limit in (None, 10**7, 1))
    assert none == 20 > tight > hopeless == 1


def build_by_name(name, resolve=pkgutil.resolve_name):
    """A worker's name stands for the jaxalloc that it has."""
    installed = distributed.get_worker().name
    if installed == "release":
        raise ModuleNotFoundError(name)
    return installed if installed == "0.2.0+00000000" else resolve(name)


@pytest.mark.parametrize(("name", "has"), [("0.2.0+00000000", "jaxalloc 0.2.0+00000000"), ("release", "no jaxalloc")])
def test_a_worker_on_another_commit_gets_no_work(cluster, start, monkeypatch, name, has):
    monkeypatch.setattr(roster, "pkgutil", SimpleNamespace(resolve_name=build_by_name))
    stranger = cluster.add(name=name)
    with pytest.raises(InputError) as refusal:
        start().costs()
    assert f"worker {stranger.address} has {has}" in str(refusal.value)
    assert provenance.BUILD in str(refusal.value)

    used, events, may_go_on = set(), local.events, threading.Event()

    def watched(*arguments):
        used.add(distributed.get_worker().address)
        assert may_go_on.wait(PATIENCE)
        return events(*arguments)

    monkeypatch.setattr(local, "events", watched)
    friend, running = cluster.add(), start()
    wait_until(functools.partial(running.told, "It gets no work"))
    may_go_on.set()
    assert (running.costs(), used) == (COSTS, {friend.address})
