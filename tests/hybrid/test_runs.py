"""Budgets, starts and repeatability."""

import itertools
import os
import subprocess
import sys
import threading

import jax
import numpy as np
import pytest

import jaxalloc
from jaxalloc import hybrid
from jaxalloc.form.request import Request
from jaxalloc.methods.auto import autotuning
from jaxalloc.methods.first_fit import constructive
from jaxalloc.methods.hybrid import HybridSearch, budget, construction, instance, plan, tabu
from jaxalloc.methods.hybrid.device import DeviceSearch
from jaxalloc.methods.hybrid.search import plan_for
from jaxalloc.methods.runs import best_of_runs
from jaxalloc.methods.settings import HybridSettings
from jaxalloc.model.tables import Design
from jaxalloc.runtime import chunks
from jaxalloc.runtime.batch import Shared, programs_compiled
from jaxalloc.runtime.control import Control
from jaxalloc.runtime.devices import Choice
from tests import oracle
from tests.exact.cases import merged

PROBLEM = jaxalloc.generate(40, 12, seed=1)
FORM = merged(PROBLEM)
OPTIMUM = 27_354
BRIEF = {"steps": 30}
"""A CPU runs the lockstep form very slowly, so its tests take a tenth of the usual steps."""


def ended(search):
    while not search.finished():
        search.advance()
    return [{key: value.tolist() for key, value in run.items() if key != "seconds"} for run in search.snapshot()]


def test_a_run_is_the_same_alone_in_a_batch_on_threads_in_small_calls_and_resumed(monkeypatch):
    request = Request(FORM, seed=5, generations=5)
    alone = ended(HybridSearch([request], Control(), width=1))
    compiled = programs_compiled()
    other = Request(merged(jaxalloc.generate(35, 9)), generations=2, settings={"population_size": 20})
    assert ended(HybridSearch([other, request], Control(), width=1))[1:] == alone
    monkeypatch.setattr("jaxalloc.methods.hybrid.layout.workers", lambda backend: 3)
    assert ended(HybridSearch([request], Control())) == alone
    assert programs_compiled() == compiled

    monkeypatch.setattr(chunks.Pace, "steps", lambda _: 133)
    first, second = (HybridSearch([request], Control(), width=1) for _ in range(2))
    for _ in range(12):
        first.advance()
    assert 0 < first.fraction() < 1
    second.restore(first.snapshot())
    assert ended(second) == alone
    assert ended(HybridSearch([Request(FORM, seed=6, generations=5)], Control(), width=1)) != alone


def test_a_run_that_its_start_proves_is_not_searched_in_a_batch_either():
    start = constructive(FORM)
    proved = Request(FORM, generations=1, start=start, lower_bound=FORM.cost(start))
    requests = [proved, Request(FORM, seed=5, generations=1, start=start)]

    def answers(search):
        ended(search)
        pairs = zip(search.outcomes(), search.histories(), strict=True)
        return [(o.design, o.stop_reason, o.stats["stages"], o.stats["generations"], history) for o, history in pairs]

    alone = [answers(HybridSearch([request], Control(), width=1))[0] for request in requests]
    assert [answer[1:4] for answer in alone] == [("proved", "presolve", 0), ("generations", "presolve,search", 1)]
    together, resumed = (HybridSearch(requests, Control(), width=1) for _ in range(2))
    together.advance()
    resumed.restore(together.snapshot())
    np.testing.assert_equal([answers(together), answers(resumed)], [alone, alone])


def test_a_lockstep_batch_of_one_problem_equals_the_serial_runs_from_a_fresh_start():
    requests = [Request(FORM, seed=seed, generations=count, settings=BRIEF) for seed, count in enumerate((5, 2, 5))]
    serial = DeviceSearch(requests, Control(), width=1)
    lockstep = DeviceSearch(requests, Control(), width=3, choice=Choice("cpu", lockstep=True))
    assert isinstance(lockstep._problems[0], Shared)
    assert ended(lockstep) == ended(serial)
    learnt, expected = (search._layout.gather(search._states).learning for search in (lockstep, serial))
    assert all(leaf.any() for leaf in expected)
    assert [leaf.tobytes() for leaf in learnt] == [leaf.tobytes() for leaf in expected]


def test_the_accelerators_form_holds_each_problem_once_and_ends_a_cpus_runs_as_the_cpu_would(monkeypatch):
    other = merged(jaxalloc.generate(40, 12, seed=2))
    runs = enumerate([(FORM, 2), (other, 2), (FORM, 4)])
    requests = [Request(form, seed=seed, generations=count, settings=BRIEF) for seed, (form, count) in runs]
    expected = ended(DeviceSearch(requests, Control(), width=1))
    monkeypatch.setattr(chunks.Pace, "steps", lambda _: 133)
    chosen = DeviceSearch(requests, Control(), width=1, choice=Choice("cpu", lockstep=False))
    unchosen = DeviceSearch(requests, Control(), width=1)
    chosen.advance()
    unchosen.advance()
    snapshots = chosen.snapshot()
    chosen.advance()

    mixed = DeviceSearch(requests, Control(), width=4, choice=Choice("cpu", lockstep=True))
    assert {len(leaf) for leaf in jax.tree.leaves(mixed._problems)} == {2}
    with pytest.raises(ValueError, match="middle of a round"):
        mixed.restore(unchosen.snapshot())
    mixed.restore(snapshots)
    # 133 passes, rounded up to rounds of 20. The later call has not changed the snapshots.
    assert mixed._counters.age.tolist() == [140] * 3
    assert ended(mixed) == expected


def test_the_trial_passes_a_right_device_and_notices_a_cost_that_is_off_by_one(monkeypatch):
    monkeypatch.setattr(autotuning, "TIMED_SECONDS", 0)
    trial = autotuning.Autotuner(autotuning.engine_for("hybrid", Request(FORM), Control()), runs=1, memory=2**30)
    speed, fault = trial.timing(Choice("cpu", lockstep=False), Control())
    assert (speed > 0, fault) == (True, "")
    designs = DeviceSearch.designs
    monkeypatch.setattr(DeviceSearch, "designs", lambda self: designs(self)._replace(cost=designs(self).cost + 1))
    assert "disagree" in trial.timing(Choice("cpu", lockstep=False), Control()).fault


def test_the_pure_functions_run_many_problems_and_seeds_as_solve_does():
    problems = [PROBLEM, jaxalloc.generate(40, 12, seed=2)]
    prepared = [hybrid.prepare(problem, BRIEF, generations=2) for problem in problems]

    def search(seed, arrays, settings):
        return hybrid.run(hybrid.init(seed, arrays, settings), arrays, settings, 2)

    states = jax.jit(jax.vmap(search))(np.array([3, 4]), *jax.tree.map(lambda *leaves: np.stack(leaves), *prepared))
    for number, problem in enumerate(problems):
        found = hybrid.best_solution(problem, jax.tree.map(lambda leaf, n=number: np.asarray(leaf)[n], states))
        assert found.assignment == jaxalloc.solve(problem, seed=3 + number, generations=2, settings=BRIEF).assignment
    with pytest.raises(jaxalloc.InputError, match="the state of one run"):
        hybrid.best_solution(PROBLEM, states)


def test_with_no_budget_it_stops_by_itself_near_the_optimum_and_its_bound():
    result = jaxalloc.solve(PROBLEM)
    assert result.stop_reason in ("converged", "proved")
    assert result.lower_bound <= OPTIMUM <= result.cost < 1.005 * OPTIMUM
    assert result.gap < 0.02
    assert result.history["cost"][-1] >= result.cost
    assert (np.diff(result.history["cost"]) <= 0).all()


def test_the_car_comes_back_proved_without_jax():
    code = "import jaxalloc, sys; print(jaxalloc.solve(jaxalloc.read('configs/car.toml')).status, 'jax' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == ["optimal", "False"]


def test_the_result_is_no_worse_than_the_start():
    good = jaxalloc.solve(PROBLEM, generations=25)
    assert jaxalloc.solve(PROBLEM, generations=1, seed=9).cost > good.cost
    assert jaxalloc.solve(PROBLEM, generations=1, seed=9, start=good).cost <= good.cost


def test_a_start_that_buys_too_much_is_repaired():
    """Twelve of an entry whose count is 1. The chain that goes on from the start is the last of a generation."""
    start = Design(np.arange(40) % 12, np.full(12, FORM.capacity.argmax()))
    search = DeviceSearch([Request(FORM, generations=1, start=start)], Control(), width=1)
    assert search._arrays[0].start.violation >= 11
    search._pace.steps = lambda: 1
    search.advance()
    state = search._layout.gather(search._states)
    assert not state.plans.immigrant[0, -1]
    assert np.bincount(state.chains.type_of[0, -1][state.plans.offered[0, -1]]).max() == 1
    ended(search)
    assert not FORM.violation(search.outcomes()[0].design)


def test_an_answer_without_a_search_is_feasible_and_says_so():
    compiled, result = programs_compiled(), jaxalloc.solve(jaxalloc.generate(90, 30), time_limit=0)
    assert (result.status, result.stop_reason, programs_compiled()) == ("feasible", "time_limit", compiled)
    assert "before the search had bred" in result.warnings[0]
    assert jaxalloc.solve(PROBLEM, generations=1).warnings == ()


def test_a_stop_in_the_middle_of_a_generation_keeps_what_the_chains_found(monkeypatch):
    monkeypatch.setattr(chunks.Pace, "steps", lambda _: 150)
    stop = threading.Event()
    result = jaxalloc.solve(PROBLEM, generations=9, stop=stop, progress=lambda _: stop.set())
    assert (result.stop_reason, result.stats["generations"]) == ("interrupted", 0)
    assert result.cost < jaxalloc.solve(PROBLEM, time_limit=0).cost


def test_the_annealing_engine_runs_until_the_time_limit(monkeypatch):
    """The clock is made up: it stands still but for a second after each call of the engine, of 400 passes."""
    calls, advance = [], DeviceSearch.advance
    monkeypatch.setattr(Control, "elapsed", lambda _: len(calls))
    monkeypatch.setattr(chunks.Pace, "steps", lambda _: 400)
    monkeypatch.setattr(DeviceSearch, "advance", lambda search: calls.append(search._timed) or advance(search))
    result = jaxalloc.solve(PROBLEM, time_limit=5, settings={"stages": "search"})
    assert (result.stats["engine"], result.stats["stages"], result.stop_reason) == ("annealing", "search", "time_limit")
    assert calls == [True] * 5
    assert oracle.judge(PROBLEM, result.assignment)[:2] == (result.cost, True)
    assert OPTIMUM <= result.cost < jaxalloc.solve(PROBLEM, time_limit=0).cost


def test_the_tabu_search_goes_on_while_the_engine_is_compiled(monkeypatch):
    """The compilation is made up: it lasts for 600 iterations of the tabu search, and then the time is up."""
    iterations, up, iterate = itertools.count(), threading.Event(), tabu._Tabu._iterate

    def counted(search, iteration):
        iterate(search, iteration)
        if next(iterations) == 600:
            up.set()

    monkeypatch.setattr(tabu._Tabu, "_iterate", counted)
    monkeypatch.setattr(DeviceSearch, "advance", lambda _: up.wait(300))
    monkeypatch.setattr(Control, "elapsed", lambda _: 5 * up.is_set())
    monkeypatch.setattr(construction, "_tabu", lambda best, plan: None)
    result = jaxalloc.solve(PROBLEM, time_limit=5)
    assert oracle.judge(PROBLEM, result.assignment)[:2] == (result.cost, True)
    assert result.cost < 1.03 * OPTIMUM < jaxalloc.solve(PROBLEM, method="first-fit").cost
    assert "before the search had bred" in result.warnings[0]


def test_a_time_limit_within_the_first_generation_is_warned_of(monkeypatch):
    calls, advance = [], DeviceSearch.advance
    monkeypatch.setattr(Control, "elapsed", lambda _: len(calls))
    monkeypatch.setattr(chunks.Pace, "steps", lambda _: 20)
    monkeypatch.setattr(DeviceSearch, "advance", lambda search: advance(search) or calls.append(None))
    result = jaxalloc.solve(PROBLEM, time_limit=1, settings={"stages": "search"})
    assert (result.stop_reason, result.stats["generations"]) == ("time_limit", 0)
    assert "before the search had bred" in result.warnings[0]


def test_more_time_makes_longer_searches_and_the_last_is_cut_to_the_time_left():
    arrays = instance.instance_for(FORM, None).arrays

    def passes(whole, left):
        return budget.timed_settings(arrays, HybridSettings(), 8, 0, whole, left).passes[-1]

    assert 50 < passes(10**5, 100) <= 100 < passes(10**5, 10**5) < passes(10**7, 10**7)


def test_the_default_budget_follows_the_work_of_a_step():
    def generations(problem):
        arrays = instance.instance_for(merged(problem), None).arrays
        return budget.planned_settings(arrays, HybridSettings(), None, 8, 0).least_generations

    light, heavy = (
        jaxalloc.Problem.from_arrays(demand=np.ones((200, r)), capacity=np.full((9, r), 30)) for r in (1, 9)
    )
    assert generations(light) > 2 * generations(heavy)


def test_the_bound_gets_the_end_of_a_time_limit_only_on_small_problems():
    def reserve(tasks, limit):
        control = Control(limit)
        control.elapsed = lambda: 0
        return plan_for(Request(merged(jaxalloc.generate(tasks, 12))), control, single_solve=True).bound_work

    assert reserve(40, 3) == reserve(100, 10) == 0 < reserve(40, 10) < reserve(40, 600) == plan.MOST_BOUND_SECONDS
    assert reserve(25, 5) == reserve(50, 15) == reserve(64, 60) == 0 < reserve(50, 30)


def test_a_lost_program_is_not_saved_again_from_jaxs_own_cache(tmp_path):
    """It would load, and then fail for lack of its machine code."""
    code = (
        "import numpy as np; from jaxalloc.kernels.hashing import uniform; from jaxalloc.runtime.batch import Batch;"
        "from jaxalloc.runtime.control import Control;"
        "print(Batch(1, Control()).call(uniform, [np.uint32([2**31])])[0])"
    )
    cache = {"JAX_COMPILATION_CACHE_DIR": str(tmp_path), "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0"}
    for lose in (True, False, False):
        assert subprocess.check_output([sys.executable, "-c", code], env=os.environ | cache, text=True) == "[0.5]\n"
        (entry,) = tmp_path.glob("*-cache")
        if lose:
            entry.unlink()


def test_a_problem_too_large_for_the_device_is_refused(monkeypatch):
    monkeypatch.setattr(instance, "LARGEST_TABLE", 100)
    with pytest.raises(jaxalloc.InputError, match="30 tasks need tables of 1,024 entries"):
        best_of_runs(DeviceSearch, Request(merged(jaxalloc.generate(30, 9))), Control())


@pytest.mark.parametrize("method", ["hybrid", "ga"])
def test_more_runs_than_fit_in_memory_are_refused(method):
    with pytest.raises(jaxalloc.InputError, match=r"10,000 runs on this problem need about \d+ GB"):
        jaxalloc.solve(jaxalloc.generate(250, 40), method=method, runs=10_000, generations=1, population_size=900)
