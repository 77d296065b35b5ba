"""A run in a sweep is the run that `solve` makes, however the sweep is cut into batches."""

import dataclasses

import jax
import numpy as np
import pytest

import jaxalloc
from jaxalloc import InputError, Problem, generate, solve, sweep
from jaxalloc.experiments.engine import batches
from jaxalloc.experiments.engine.jobs import runs_of
from jaxalloc.experiments.engine.runner import Job, run_jobs
from jaxalloc.kernels.ga import recording
from jaxalloc.methods.ga.search import GaSearch
from jaxalloc.runtime import devices
from jaxalloc.runtime.batch import programs_compiled
from tests import oracle
from tests.sweeps.helpers import OPTIONS, PROBLEMS, SMALL, everything

# The total fits, but no two processors hold 10 each.
CROWDED = Problem.from_arrays(demand=[4, 4, 4, 4, 3, 1], capacity=[10], price=[5], count=2, name="crowded")
# 5 + 3 + 2 and 4 + 3 + 3 fit, which no quick packing finds.
TIGHT = Problem.from_arrays(demand=[5, 4, 3, 3, 3, 2], capacity=[10], price=[5], count=2, name="tight")
OVERSIZED = Problem.from_arrays(demand=[11, 1], capacity=[10], count=5, name="oversized")


def answer(result):
    counts = [result.stats.get(key) for key in ("generations", "generations_to_best")]
    return dataclasses.replace(result, stats={}), counts


def test_every_row_is_what_solve_gives_alone(unbroken):
    runs = unbroken.sweep
    rows = runs.to_dataframe().to_dict("records")
    assert len(rows) == 2 * 4 * 3
    assert len({row["cost"] for row in rows}) > 12
    for row in rows:
        settings = {"crossover_probability": row["crossover_probability"]}
        problem = runs.problems[row["problem"]]
        alone = solve(problem, seed=row["seed"], generations=row["generations"], settings=settings, **SMALL)
        result = runs.result(row["run"])
        assert answer(result) == answer(alone)
        assert (row["status"], row["generations_to_best"]) == (alone.status, alone.stats["generations_to_best"])
        np.testing.assert_equal(row["cost"], alone.cost or np.nan)
        np.testing.assert_equal(result.history, alone.history)


def test_hybrid_rows_are_what_solve_gives_alone():
    problems = [generate(14, 5, seed=1), generate(16, 6, seed=2), TIGHT]
    assert not solve(TIGHT, method="first-fit").feasible
    runs = sweep(problems, seeds=[0, 5], generations=3)
    alone = [solve(problem, seed=seed, generations=3) for problem in problems for seed in (0, 5)]
    assert [answer(runs.result(run)) for run in range(6)] == list(map(answer, alone))


@pytest.mark.parametrize(("method", "crowded"), [("hybrid", "infeasible"), ("ga", "unknown")])
def test_a_problem_without_a_design_is_a_row_with_its_reason(method, crowded):
    options = {"method": method, "population_size": 10, "generations": 5}
    assert oracle.optimum(CROWDED) is None
    runs = sweep([OVERSIZED, CROWDED], seeds=2, **options)
    assert list(runs.to_dataframe()["status"]) == ["infeasible", "infeasible", crowded, crowded]
    assert runs.to_dataframe()["cost"].isna().all()
    assert runs.result(0).reasons == solve(OVERSIZED, **options).reasons != ()
    assert runs.result(3).reasons == solve(CROWDED, seed=1, **options).reasons[1:]
    assert runs.ranking().empty


def test_jobs_take_starts_and_exact_methods():
    problems = [oracle.tiny_problem(seed) for seed in range(12)]
    results = run_jobs([Job(problem, "enumerate") for problem in problems])
    assert [result.cost for result in results] == list(map(oracle.optimum, problems))
    start, settings = solve(PROBLEMS[0], method="enumerate"), {"population_size": 10}
    cold, warm = run_jobs([Job(PROBLEMS[0], "ga", 0, 1, settings, given) for given in (None, start)])
    assert warm.cost == start.cost != cold.cost


def test_a_history_ends_on_the_result_and_never_rises():
    cents = [dataclasses.replace(entry, price=entry.price + 0.25) for entry in PROBLEMS[1].processors]
    problem = dataclasses.replace(PROBLEMS[1], processors=cents)
    result = solve(problem, generations=3001, runs=2, **SMALL)
    generation, cost = result.history["generation"], result.history["cost"]
    assert (generation[0], generation[-1], cost[-1]) == (0, 3001, result.cost)
    assert len(generation) == len(cost) == len(result.history["multiplier"]) < 100
    assert (np.diff(generation) > 0).all()
    assert (np.diff(cost[~np.isnan(cost)]) <= 0).all()
    for place in (1, 9, 40):
        shorter = solve(problem, generations=int(generation[place]), seed=result.seed, **SMALL)
        np.testing.assert_equal(cost[place], shorter.cost or np.nan)
    assert "history" not in result.to_dict()
    assert len(recording.MARKS) < 512


def test_other_sizes_seeds_and_numbers_compile_nothing(unbroken):
    before = programs_compiled()
    grid = {"elite_fraction": [0.1, 0.3], "penalty_period": [2, 9]}
    assert len(sweep([generate(tasks, 5) for tasks in (9, 17, 30)], seeds=7, generations=3, grid=grid, **SMALL)) == 84
    assert programs_compiled() == before


def test_problems_of_15_to_45_tasks_make_three_shapes():
    problems = [generate(tasks, round(0.3 * tasks), seed=tasks) for tasks in range(15, 46)]
    grid = [{"crossover_probability": chance} for chance in (0.6, 0.7)]
    runs = runs_of([Job(problem, "ga", seed, 100, each) for problem in problems for each in grid for seed in range(4)])
    planned = batches.plan(runs, None)
    assert len({(batch.shape, batch.per_device) for batch in planned}) == 3
    assert sorted(run.index for batch in planned for run in batch.runs) == list(range(len(runs)))


@pytest.mark.parametrize(("seeds", "generations", "width"), [(128, 2, 32), (127, 2, 1), (128, 100, 1), (128, None, 1)])
def test_only_many_short_runs_of_hybrid_share_a_call(seeds, generations, width):
    runs = runs_of([Job(PROBLEMS[1], "hybrid", seed, generations) for seed in range(seeds)])
    assert {batch.per_device for batch in batches.plan(runs, None)} == {width}


@pytest.mark.parametrize(("on_cpu", "memory_gb"), [(True, 0.001), (True, 0.004), (False, 0.004), (False, 0.1)])
def test_batches_fill_the_memory_budget_without_passing_it(monkeypatch, on_cpu, memory_gb):
    runs = runs_of([Job(PROBLEMS[0], "ga", seed) for seed in range(3000)])
    size = GaSearch.bytes_per_run(runs[0].case.request)
    monkeypatch.setattr(devices, "on_cpu", lambda: on_cpu)
    monkeypatch.setattr(devices, "cores", lambda: 2)
    for batch in batches.plan(runs, memory_gb):
        assert len(batch.runs) <= batch.per_device
        assert 0.5 < batch.per_device * batches.threads() * size / (memory_gb * 2**30) <= 1


def test_a_device_that_runs_out_gets_smaller_batches(monkeypatch, unbroken):
    advance, refused = GaSearch.advance, []

    def advance_if_alone(search):
        if search._batch.group_size > 1:
            refused.append(search._batch.group_size)
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate 9 bytes.")
        advance(search)

    monkeypatch.setattr(GaSearch, "advance", advance_if_alone)
    assert everything(sweep(PROBLEMS, **OPTIONS)) == everything(unbroken.sweep)
    assert set(refused) == {32, 16, 8, 4, 2}


@pytest.mark.parametrize(
    ("raised", "expected", "message"),
    [(MemoryError(), InputError, "out of memory on a single run"), (RuntimeError("a fault"), RuntimeError, "a fault")],
)
def test_an_error_in_a_batch_ends_the_sweep(monkeypatch, raised, expected, message):
    def fail(search):
        raise raised

    monkeypatch.setattr(GaSearch, "advance", fail)
    with pytest.raises(expected, match=message):
        sweep(PROBLEMS, **OPTIONS)


def test_progress_rises_to_one(unbroken):
    seen = []
    jaxalloc.sweep(PROBLEMS, progress=lambda progress: seen.append(progress.fraction), **OPTIONS)
    assert seen == sorted(seen)
    assert seen[-1] == 1
