"""How `auto` chooses. The accelerator is the CPU running the lockstep form, and most timings are made up."""

import os
import re
import subprocess
import sys
import threading
from contextlib import nullcontext

import jax
import pytest

import jaxalloc
from jaxalloc.cli.main import main
from jaxalloc.experiments.engine import batches
from jaxalloc.experiments.engine.jobs import Job, runs_of
from jaxalloc.methods import auto
from jaxalloc.methods.auto import autotuning, benchmark, choosing
from jaxalloc.methods.auto.autotuning import Autotuner
from jaxalloc.methods.ga import trials
from jaxalloc.methods.hybrid.layout import blocks_of
from jaxalloc.methods.preparation import Prepared
from jaxalloc.runtime import devices, executables, timings
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.devices import Choice
from jaxalloc.runtime.timings import Timing
from tests.sweeps.helpers import everything, stall

PROBLEM = jaxalloc.generate(20, 6)
PREPARED = Prepared(PROBLEM)
ACCELERATOR, CPU = Choice("cpu", lockstep=True), Choice("cpu", lockstep=False)
LONG, MEMORY = 10**8, 2**40


@pytest.fixture(autouse=True)
def cache(monkeypatch, tmp_path):
    """The folder of timings. Compiled programs stay out of it."""
    monkeypatch.setattr(timings, "_in_memory", {})
    monkeypatch.setattr(executables, "cache_folder", lambda: tmp_path / "cache")
    monkeypatch.setattr(executables, "_path", lambda *_: None)
    return tmp_path / "cache" / "timings"


@pytest.fixture
def made_up(monkeypatch):
    """Call it with a function from a candidate to its speed, or to its timing. It returns the list of those tried."""

    def use(rule):
        tried = []

        def timing(_, choice, control):
            tried.append(choice)
            return found if isinstance(found := rule(choice), Timing) else Timing(found)

        monkeypatch.setattr(Autotuner, "timing", timing)
        return tried

    return use


def one_hot_wins(choice):
    return 9 if choice.kernel == "one-hot" else 1


def decide(method="ga", runs=100, generations=LONG, control=None, places=(ACCELERATOR, CPU), memory=None, **settings):
    request = PREPARED.request(method, {"generations": generations, "settings": settings}, None)
    return auto.decide(method, [request] * runs, control or Control(), places, memory)


def test_the_fastest_is_taken_and_remembered_by_shape_runs_and_build(made_up, monkeypatch):
    tried = made_up(one_hot_wins)
    assert decide() == (ACCELERATOR._replace(kernel="one-hot", width=tried[0].width), ())
    assert [(each.lockstep, each.kernel) for each in tried] == [
        (True, "link-list"),
        (True, "one-hot"),
        (False, "link-list"),
    ]
    # As in a new process. 65 to 128 runs are alike, and even the shortest work gets the remembered choice.
    timings._in_memory.clear()
    assert decide(runs=128, generations=1).choice.kernel == "one-hot"
    assert len(tried) == 3
    assert decide(runs=129, generations=1).choice.kernel == "link-list"
    assert decide(population_size=7, generations=1).choice.kernel == "link-list"
    monkeypatch.setattr(timings, "_build", lambda: "another")
    assert decide(generations=1).choice.kernel == "link-list"


@pytest.mark.parametrize("error", [ValueError, jax.errors.JaxRuntimeError, MemoryError])
def test_a_candidate_that_runs_out_of_memory_is_dropped(monkeypatch, error):
    control = Control()

    def exhausted(*_):
        # The stop leaves the other candidates untried.
        control.stop.set()
        raise error("RESOURCE_EXHAUSTED: Out of memory while trying to allocate 8589934592 bytes.")

    monkeypatch.setattr(Autotuner, "search", exhausted)
    assert decide(generations=1).choice.kernel == "link-list"
    choice, warnings = decide(control=control)
    assert (choice.kernel, warnings) == ("one-hot", ())


def test_noise_does_not_displace_the_first_guess(made_up):
    made_up(lambda choice: 102 if choice.kernel == "one-hot" else 100)
    assert decide().choice[:3] == ("cpu", True, "link-list")


@pytest.mark.parametrize("method", ["ga", "hybrid"])
def test_short_work_a_short_limit_or_a_stop_gets_the_guess_without_a_trial(made_up, method):
    tried, stopped = made_up(one_hot_wins), Control()
    stopped.stop.set()
    assert decide(method, generations=10).choice.lockstep
    assert not decide(method, runs=63, generations=10).choice.lockstep
    decide(method, control=Control(time_limit=30))
    decide(method, control=stopped)
    # Against the clock, the hybrid fills an accelerator with one run. On 20 tasks it converges within seconds.
    assert decide(method, runs=1, generations=None, control=Control(30)).choice.lockstep == (method == "hybrid")
    assert tried == []
    decide(method, control=Control(time_limit=3000))
    assert tried


def test_a_stop_among_the_trials_keeps_those_that_ended(made_up):
    control = Control()
    tried = made_up(lambda choice: control.stop.set() or 1)
    assert decide(control=control).choice == tried[0]
    assert len(tried) == 1
    rest = made_up(one_hot_wins)
    assert decide().choice.kernel == "one-hot"
    assert len(rest) == 2


def test_trials_get_a_fifth_of_a_time_limit(monkeypatch):
    limits = []
    monkeypatch.setattr(Autotuner, "timing", lambda _, choice, control: limits.append(control.time_limit) or Timing(1))
    decide(control=Control(time_limit=10_000))
    assert limits == pytest.approx([2000] * 3, abs=100)


def test_a_wrong_candidate_is_never_used_at_any_width(made_up):
    made_up(lambda choice: Timing(99, "it rounds") if choice.kernel == "link-list" and choice.lockstep else 1)
    choice, (warning,) = decide(runs=4096)
    assert choice.kernel == "one-hot"
    assert re.fullmatch(r'"ga" does not run as "cpu, lockstep, link-list, width \d+", where it rounds\.', warning)
    assert decide(runs=4096, generations=1, memory=2**24).choice.kernel == "one-hot"
    with pytest.raises(jaxalloc.InputError, match=r"it rounds.*--device cpu"):
        decide(runs=4096, places=[ACCELERATOR], kernel="link-list")


def test_a_named_device_or_kernel_is_obeyed(made_up):
    tried = made_up(lambda choice: one_hot_wins(choice) if choice.lockstep else 99)
    assert not decide().choice.lockstep
    assert decide(places=[ACCELERATOR]).choice[1:3] == (True, "one-hot")
    assert decide(places=[ACCELERATOR], kernel="link-list").choice[1:3] == (True, "link-list")
    assert decide("hybrid", places=[ACCELERATOR]).choice.lockstep
    assert len(tried) == 3


def test_the_places_follow_the_device_that_was_asked_for(monkeypatch):
    assert devices.places() == []
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    assert devices.places() == [Choice("gpu", lockstep=True), CPU]
    assert devices.places("gpu") == [Choice("gpu", lockstep=True)]
    with jax.default_device(jax.devices("cpu")[0]):
        assert devices.places() == [CPU]


def test_a_sweep_takes_the_fastest_width_that_fits(made_up, monkeypatch):
    monkeypatch.setattr(autotuning, "workers", lambda backend: 1)
    monkeypatch.setattr(devices, "HOST_BUDGET_BYTES", MEMORY)
    tried = made_up(lambda choice: choice.width)
    # The usual width of the hybrid, a quarter of it, and four times it.
    assert decide("hybrid", runs=20_000, memory=MEMORY).choice.width == 16_384
    assert sorted(each.width for each in tried if each.lockstep) == [1024, 4096, 16_384]
    size = batches.search_class("hybrid").bytes_per_run(PREPARED.request("hybrid", {}, None))
    assert decide("hybrid", runs=20_000, memory=3000 * size).choice.width == 2048


def test_a_problem_for_the_hosts_search_needs_no_trial(monkeypatch):
    monkeypatch.setattr("jaxalloc.methods.hybrid.plan._usual_engine", lambda sizes: "multilevel")
    assert decide("hybrid") == (None, ())


def test_problems_that_the_chosen_kernel_tells_apart_get_their_own_batches(made_up):
    """A link of 100 has one digit of seven bits, and one of 1,000 has two."""
    made_up(one_hot_wins)
    arrays = {"demand": [1, 1], "capacity": [1, 1], "price": [1, 1]}
    problems = [jaxalloc.Problem.from_arrays(**arrays, link_cost=[[0, cost], [0, 0]]) for cost in (100, 1000)]
    runs = runs_of([Job(problem, "ga", generations=10**9) for problem in problems])
    planned = batches.plan(runs, None, batches.Chooser([ACCELERATOR], Control(), pytest.fail))
    assert [batch.choice.kernel for batch in planned] == ["one-hot"] * 2
    assert planned[0].shape != planned[1].shape


@pytest.mark.parametrize(
    "damage",
    [
        b"",
        b"\xff\xfe",
        b'[{"backend": "cpu"',
        b"7",
        b"[[]]",
        b'[{"backend": "cpu", "lockstep": true, "kernel": "one-hot", "width": 64, "speed": "x", "fault": ""}]',
    ],
)
def test_a_damaged_file_is_written_again(made_up, cache, damage):
    tried = made_up(one_hot_wins)
    decide()
    (file,) = cache.iterdir()
    whole = file.read_bytes()
    file.write_bytes(damage)
    timings._in_memory.clear()
    with pytest.warns(jaxalloc.InputWarning, match="damaged"):
        assert decide().choice.kernel == "one-hot"
    assert (len(tried), file.read_bytes()) == (6, whole)


@pytest.mark.parametrize("state", ["off", "not writable"])
def test_without_a_cache_the_timings_stay_in_memory(made_up, monkeypatch, cache, state):
    cache.parent.write_text("A file is in the folder's way.")
    if state == "off":
        monkeypatch.setattr(executables, "cache_folder", lambda: None)
    tried = made_up(one_hot_wins)
    with nullcontext() if state == "off" else pytest.warns(jaxalloc.InputWarning, match="cannot be written"):
        assert decide().choice.kernel == decide().choice.kernel == "one-hot"
    assert len(tried) == 3


def test_without_an_accelerator_nothing_of_this_is_even_imported():
    code = """
import sys, threading, jaxalloc
from jaxalloc.methods.ga import search
from jaxalloc.runtime.control import Control
from jaxalloc.experiments.engine import events, jobs, local
runs = jobs.runs_of([jobs.Job(jaxalloc.generate(20, 6), "ga", generations=10**9)])
(halt := threading.Event()).set()
search.run(runs[0].case.request, Control(stop=halt))
list(local.events(runs, events.Options(False, "auto", None, 1), halt))
assert not {"jaxalloc.methods.auto.choosing", "jaxalloc.runtime.timings"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)


def test_a_sweep_goes_on_from_its_checkpoints_under_another_choice(made_up, monkeypatch, tmp_path):
    options = {"method": "ga", "seeds": 2, "generations": 150, "population_size": 10, "history": True}
    expected = everything(jaxalloc.sweep(PROBLEM, **options))
    monkeypatch.setattr(devices, "places", lambda device="auto": [ACCELERATOR, CPU])
    monkeypatch.setattr(autotuning, "workers", lambda backend: 1)
    monkeypatch.setattr(batches, "workers", lambda backend: 1)
    monkeypatch.setattr(batches, "threads", lambda: 1)
    with monkeypatch.context() as patch:
        stop = threading.Event()
        stall(patch.setattr, stop.set)
        jaxalloc.sweep(PROBLEM, out=tmp_path / "out", stop=stop, **options)

    monkeypatch.setattr(choosing, "CANDIDATE_SECONDS", 0)
    made_up(lambda choice: one_hot_wins(choice) if choice.lockstep else Timing(99, "it rounds"))
    advance, seen = trials.GaSearch.advance, []

    def watched(search):
        seen.append((search._serial, search._elements[0].problem.link_digits is not None, search._generation))
        advance(search)

    monkeypatch.setattr(trials.GaSearch, "advance", watched)
    with pytest.warns(UserWarning, match="it rounds"):
        assert everything(jaxalloc.sweep(PROBLEM, out=tmp_path / "out", **options)) == expected
    assert seen[0] == (False, True, 70)


def test_solve_passes_on_the_warning(made_up, monkeypatch):
    monkeypatch.setattr(devices, "places", lambda: [ACCELERATOR, CPU])
    monkeypatch.setattr(choosing, "CANDIDATE_SECONDS", 0)
    made_up(lambda choice: Timing(9, "it rounds") if choice.lockstep else 1)
    warnings = jaxalloc.solve(PROBLEM, method="ga", generations=5).warnings
    assert sum("it rounds" in warning for warning in warnings) == 2


@pytest.mark.parametrize(("message", "fault"), [("RESOURCE_EXHAUSTED: full", ""), ("no\nmore", "XLA failed (no)")])
def test_a_candidate_that_cannot_run_has_no_speed(monkeypatch, message, fault):
    def fail(_):
        raise jax.errors.JaxRuntimeError(message)

    monkeypatch.setattr(trials.GaSearch, "advance", fail)
    engine = autotuning.engine_for("ga", PREPARED.request("ga", {}, None), Control())
    assert Autotuner(engine, 1, None).timing(CPU, Control()) == (0, fault)


@pytest.mark.parametrize("broken", [None, "costs", "course"])
def test_doctor_times_checks_and_stores(monkeypatch, capsys, cache, tmp_path, broken):
    """Really, on the genetic algorithm's serial form. The second candidate differs in its name alone."""
    monkeypatch.setattr("jaxalloc.runtime.cache.enable_cache", lambda: None)
    monkeypatch.setattr("jaxalloc.methods.hybrid.plan._usual_engine", lambda sizes: "multilevel")
    monkeypatch.setattr(benchmark, "places_to_try", lambda device: [CPU])
    monkeypatch.setattr(trials, "cost_kernels", lambda *_, **__: ["link-list", "auto"])
    monkeypatch.setattr(autotuning, "TIMED_SECONDS", 0)
    if broken == "costs":
        monkeypatch.setattr(benchmark, "wrong_designs", lambda *_, **__: 3)
    elif broken == "course":
        monkeypatch.setattr(benchmark, "_first_run", lambda _, choice: [choice.kernel])
    jaxalloc.write(PROBLEM, tmp_path / "problem.json")
    with pytest.raises(SystemExit) as end:
        main(["doctor", "--benchmark", "--runs", "1", str(tmp_path / "problem.json")])
    report = capsys.readouterr().out
    assert end.value.code == (broken is not None)
    verdicts = re.findall(r"(?m)^  cpu, serial, \S+ width 1 +[1-9][\d,]*  (passed|FAILED)", report)
    assert verdicts == {None: ["passed"] * 2, "costs": ["FAILED"] * 2, "course": ["passed", "FAILED"]}[broken]
    assert ("choice: none" in report) == (broken == "costs")
    assert "hybrid: not tried" in report
    assert str(*cache.iterdir()) in report
    if broken == "course":
        timings._in_memory.clear()
        assert "another course" in decide(runs=1, generations=1, places=[CPU]).warnings[0]


def blocks(counts, width, device_count=1):
    problems = [problem for count in counts for problem in [object()] * count]
    found, elements = blocks_of(problems, width, device_count)
    assert set(found.ravel()) == set(range(len(problems)))
    assert all(len({id(problems[run]) for run in block}) == 1 for block in found)
    assert found.size == elements * device_count <= 1.125 * width * device_count
    return found.shape


def test_a_mixed_batch_has_a_block_for_each_problem_and_one_shape_however_it_is_cut():
    # 1,024 runs are 205 blocks of 5 seeds, and a cut through a problem needs one more.
    assert blocks([5] * 204, 1024) == blocks([1] + [5] * 204 + [3], 1024) == blocks([5, 2], 1024) == (206, 5)
    assert blocks([500, 500], 1024) == (2, 500)
    assert blocks([1] * 1000, 1024) == (1024, 1)
    assert blocks([5] * 400, 1024, device_count=2) == (412, 5)
    # Two blocks of 700 would not fit, so they are a sixteenth of the width.
    assert blocks([700, 300], 1024) == blocks([100, 924], 1024) == (17, 64)
    assert blocks([500] + [1] * 524, 1024) == (1024, 1)


def test_blocks_of_runs_meet_their_own_problems_on_several_devices():
    code = """
import numpy as np
from jaxalloc.methods.hybrid.layout import Layout
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.devices import Choice
problems = [np.int32(100 * number) for number in range(1, 6)]
problems = [problems[run % 5] for run in range(14)]
layout = Layout(problems, Control(), Choice("cpu", lockstep=True), width=6, timed=False)
placed = layout.placed_problems()
sums = layout.batch.call(lambda run, problem: run + problem, layout.groups(np.arange(14, dtype=np.int32)), placed)
assert layout.gather(sums).tolist() == [run + 100 * (run % 5 + 1) for run in range(14)]
# Five blocks of three runs, and a spare: two on each device.
assert [shard.data.tolist() for shard in placed[0].value.addressable_shards] == [[100, 200], [300, 400], [500, 500]]
"""
    environment = {**os.environ, "JAX_NUM_CPU_DEVICES": "3", "JAX_PLATFORMS": "cpu"}
    subprocess.run([sys.executable, "-c", code], check=True, env=environment)
