import numpy as np
import pytest

from jaxalloc import check, generate, read, solve
from jaxalloc.form.request import Request
from jaxalloc.methods.ga.search import GaSearch
from jaxalloc.runtime import chunks
from jaxalloc.runtime.batch import programs_compiled
from jaxalloc.runtime.control import Control
from tests import oracle
from tests.exact.cases import merged


def finished(requests):
    search = GaSearch(requests, Control())
    while not search.finished():
        search.advance()
    return [(o.design.slot_of.tolist(), o.stats["generations_to_best"]) for o in search.outcomes()]


def test_a_run_is_the_same_alone_in_a_mixed_batch_and_in_any_chunks(monkeypatch):
    requests = [
        Request(
            merged(generate(tasks, processors)),
            seed=seed,
            generations=generations,
            settings={"crossover_probability": chance, "population_size": 100},
        )
        for tasks, processors, seed, generations, chance in [
            (20, 6, 0, 200, 0.7),
            (20, 6, 1, 200, 0.7),
            (31, 9, 0, 333, 0.6),
            (12, 4, 5, 50, 0.9),
            (20, 6, 0, 200, 0.5),
        ]
    ]
    together = finished(requests)
    assert together[0] != together[1] != together[4] != together[0]
    monkeypatch.setattr(chunks, "CHUNK_SECONDS", 0.001)
    assert together == [finished([request])[0] for request in requests]


def test_new_data_and_settings_of_the_same_shape_do_not_compile():
    solve(generate(20, 6), method="ga", generations=5)
    before = programs_compiled()
    settings = {"crossover_probability": 0.5, "elite_fraction": 0.3, "immigrant_fraction": 0.1, "penalty_period": 3}
    solve(generate(17, 5, seed=3), method="ga", generations=77, seed=9, settings=settings)
    assert programs_compiled() == before
    solve(generate(20, 6), method="ga", generations=5, population_size=11)
    assert programs_compiled() > before


def test_the_best_of_several_runs_names_its_seed():
    problem = generate(20, 6)
    result = solve(problem, method="ga", runs=5, seed=3, generations=200)
    assert result.cost == min(result.stats["run_costs"]) == result.stats["run_costs"][result.seed - 3]
    assert solve(problem, method="ga", seed=result.seed, generations=200).assignment == result.assignment


@pytest.mark.parametrize("multipliers", ["shared", "separate"])
def test_tiny_problems_reach_the_optimum(multipliers):
    for seed in range(6):
        problem = generate(7, 3, seed=seed)
        result = solve(problem, method="ga", runs=2, generations=500, settings={"multipliers": multipliers})
        assert result.cost == oracle.optimum(problem)


def test_every_listed_ctap_optimum_is_reached(data, best_known):
    rows = [row for row in best_known.values() if row["family"] == "elloumi_ctap"]
    costs = [
        solve(read(data / row["file"], format="ctap"), method="ga", runs=10, generations=1500).cost for row in rows
    ]
    np.testing.assert_array_equal(costs, [int(row["best_known"]) for row in rows])
    assert len(rows) == 24


@pytest.mark.parametrize(("name", "format"), [("QMC-25-1", "qmc"), ("20-15-35", "gqap")])
def test_public_instances_get_a_feasible_design(data, best_known, name, format):
    problem = read(data / best_known[name]["file"], format=format)
    result = solve(problem, method="ga", runs=2, generations=1000)
    assert int(best_known[name]["best_known"]) <= result.cost == check(problem, result.to_dict()).cost
