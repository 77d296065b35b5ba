"""Ranges, halving, baselines, equal time and the ranking's statistics."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from jaxalloc import InputError, Sweep, generate, read_sweep, solve, sweep
from jaxalloc.experiments.engine.jobs import runs_of
from jaxalloc.experiments.engine.records import Record, Results, time_divisors
from jaxalloc.experiments.sweeps.halving import Schedule
from jaxalloc.experiments.sweeps.plan import plan_of
from jaxalloc.experiments.sweeps.ranking import holm, margin
from jaxalloc.form.request import Outcome
from jaxalloc.methods.preparation import Prepared
from jaxalloc.reports.sweep_findings import SweepFindings
from tests.sweeps.helpers import PROBLEMS, SHORT, SMALL

RANGES = {
    "crossover_probability": {"min": 0.2, "max": 1},
    "immigrant_fraction": {"min": 0.0001, "max": 0.1, "log": True},
    "penalty_period": {"min": 1, "max": 4},
}


DESIGN = Prepared(PROBLEMS[0]).fallback


def drawn(samples, **options):
    return [
        each.settings for each in plan_of(PROBLEMS, method="ga", grid=RANGES, samples=samples, **options).combinations
    ]


def test_samples_cover_each_kind_of_range_evenly():
    # 64 Sobol' points put exactly 16 in each quarter of each axis. Random ones would almost never.
    points = drawn(64)
    assert Counter((point["crossover_probability"] - 0.2) // 0.2 for point in points) == dict.fromkeys(range(4), 16)
    quarters = Counter((math.log10(point["immigrant_fraction"]) + 4) // 0.75 for point in points)
    assert quarters == dict.fromkeys(range(4), 16)
    assert Counter(point["penalty_period"] for point in points) == dict.fromkeys(range(1, 5), 16)


def test_samples_follow_their_seed_and_more_only_add():
    assert drawn(20)[:7] == drawn(7) != drawn(7, sample_seed=1)
    # Stored sweeps rely on these very points.
    assert drawn(2)[1] == {"crossover_probability": 0.9077, "immigrant_fraction": 0.01231, "penalty_period": 2}


def test_a_small_range_gives_each_value_once_with_each_listed_value():
    grid = {"penalty_period": {"min": 1, "max": 3}, "multipliers": ["shared", "separate"]}
    assert len(plan_of(PROBLEMS, method="ga", grid=grid, samples=32).combinations) == 6


def test_steps_are_whole_without_asking():
    plan = plan_of(PROBLEMS, grid={"steps": {"min": 10, "max": 12}}, samples=16)
    assert sorted(each.settings["steps"] for each in plan.combinations) == [10, 11, 12]


def made_up(costs, stats=lambda setting: {}, history=lambda setting: None):
    """`costs` is by setting and seed, on one problem."""
    plan = plan_of(PROBLEMS[0], method="ga", seeds=len(costs[0]), grid={"penalty_period": range(1, len(costs) + 1)})
    flat = [(setting, cost) for setting, row in enumerate(costs) for cost in row]
    records = [
        Record(run, "feasible", "generations", cost, 0, stats(setting), (), DESIGN, history(setting))
        for run, (setting, cost) in enumerate(flat)
    ]
    return Sweep(plan, Results(runs_of(plan.jobs()), records))


def test_the_interval_and_the_test_are_scipys():
    costs = [[100, 104, 101, 108, 102, 103, 100, 105], [103, 104, 107, 107, 109, 110, 101, 112]]
    first, second = made_up(costs).ranking().itertuples()
    expected = stats.ttest_1samp(np.array(costs[0]) / 100 - 1, 0).confidence_interval()
    assert (first.excess_low, first.excess_high) == pytest.approx(tuple(expected))
    assert (second.leader_wins, second.leader_ties, second.leader_losses) == (6, 1, 1)
    assert second.p_value == pytest.approx(stats.binomtest(6, 7).pvalue)


def test_the_margin_over_problems_is_welchs():
    # The mean of two means has half the margin of their difference.
    groups = [[1.0, 2, 4], [10.0, 14, 19, 30]]
    low, high = stats.ttest_ind(*groups, equal_var=False).confidence_interval()
    assert margin(groups) == pytest.approx((high - low) / 4)
    assert (margin([[1.0]]), margin([[2.0, 2]])) == (None, 0)
    assert margin([[1.0], [2.0], [4.0]]) == margin(groups[:1])
    assert holm([0.04, 0.01, 0.03]) == pytest.approx([0.06, 0.03, 0.06])


@pytest.mark.parametrize(("won", "doubted"), [(5, True), (6, False)])
def test_a_lead_that_chance_could_give_is_doubted(won, doubted):
    # Winning five of five has a two-sided chance of 1 in 16, and six of six of 1 in 32.
    findings = SweepFindings(made_up([[1] * won, [2] * won]))
    (duel,) = findings.comparisons()
    assert f"wins {won}, ties 0 and loses 0" in duel
    assert ("Chance alone" in duel) == ("cannot be told from the next" in findings.headline()) == doubted


def test_at_equal_time_the_quick_setting_beats_the_one_that_ends_lower():
    # The first takes 10 s to reach 100, and has 150 after 1 s. The second ends at 120 after 1 s.
    runs = made_up(
        [[100], [120]],
        lambda setting: (
            {"generations": 10, "generations_to_best": 10}
            | dict.fromkeys(("seconds_to_best", "search_seconds"), (10, 1)[setting])
        ),
        lambda setting: {
            "generation": np.array([0, 1, 5, 10]),
            "cost": np.array([np.nan, 150, 130, (100, 120)[setting]]),
            "multiplier": np.ones(4),
        },
    )
    assert list(runs.ranking()["penalty_period"]) == list(runs.ranking(seconds=10)["penalty_period"]) == [1, 2]
    equal = runs.ranking(seconds="equal")
    assert (list(equal["penalty_period"]), list(equal["mean_excess"])) == ([2, 1], pytest.approx([0.2, 0.5]))
    assert list(runs.ranking(seconds=0.5)["feasible_rate"]) == [1, 0]
    history = runs.history().query("run == 0")
    # A problem of 12 tasks gets a population of 100.
    assert (list(history["seconds"]), list(history["work"])) == ([0, 1, 5, 10], [100, 200, 600, 1100])
    with pytest.raises(InputError, match='a number or "equal"'):
        runs.ranking(seconds="same")


def test_runs_of_one_batch_are_charged_by_their_generations():
    outcomes = [Outcome(None, "generations", stats={"generations": number}) for number in (100, 300)]
    assert time_divisors(outcomes) == [4, 4 / 3]


@pytest.mark.parametrize("seeds", [2, 3, 10])
def test_halving_finds_the_best_of_64_with_a_quarter_of_the_runs(seeds):
    problems = dict.fromkeys("abcdefghijklmnopqrst", PROBLEMS[0])
    plan = plan_of(problems, method="ga", seeds=seeds, grid={"penalty_period": range(1, 65)}, halving=True)
    schedule, records, noise = Schedule(plan), [None] * len(plan), np.random.default_rng(0)
    places = list(itertools.product(problems, range(1, 65), range(seeds)))
    while due := schedule.due(records):
        for run in due:
            # Setting 40 is best, by half the spread of the noise.
            cost = 1000 + 10 * abs(places[run][1] - 40) + int(noise.integers(20))
            records[run] = Record(run, "feasible", "generations", cost, 0, {})
    runs = Sweep(plan, Results(runs_of(plan.jobs()), records))
    assert runs.complete
    assert len(runs) == schedule.planned_runs <= len(plan) / 4
    ranking = runs.ranking()
    assert (len(ranking), ranking["penalty_period"][0], ranking["problems"][0]) == (64, 40, 20)
    assert ranking["round"].is_monotonic_decreasing


def test_a_halved_folder_is_read_back_and_grows_to_the_whole_grid(tmp_path):
    options = {**SMALL, "generations": SHORT, "seeds": 4, "grid": RANGES, "samples": 8, "baselines": ["first-fit"]}
    halved = sweep(PROBLEMS, **options, halving=True, out=tmp_path)
    # 8 settings on 2 trials, 4 on 2 more and 2 on the last 4, and the baseline on all 8.
    assert (halved.complete, len(halved)) == (True, 16 + 8 + 8 + 8)
    assert read_sweep(tmp_path).ranking().equals(halved.ranking())
    with pytest.raises(InputError, match="halving dropped"):
        halved.result(min(set(range(72)) - set(halved.to_dataframe()["run"])))
    whole = sweep(PROBLEMS, **options, out=tmp_path).to_dataframe()
    assert list(whole["cost"].fillna(0)) == list(sweep(PROBLEMS, **options).to_dataframe()["cost"].fillna(0))


def test_a_baseline_that_trails_the_dropped_settings_ranks_behind_them():
    grid = {"penalty_period": range(1, 9)}
    plan = plan_of(PROBLEMS[0], method="ga", seeds=8, grid=grid, baselines=["first-fit"], halving=True)
    # Each setting costs its period, and the baseline 5.5.
    records = [
        Record(run, "feasible", "finished", cost, 0, {})
        for run, cost in enumerate(np.repeat([*range(1, 9), 5.5], 8).tolist())
    ]
    ranking = Sweep(plan, Results(runs_of(plan.jobs()), records)).ranking()
    assert list(ranking["penalty_period"].fillna(0)) == [1, 2, 3, 4, 5, 0, 6, 7, 8]
    assert list(ranking["round"]) == [3, 3, 2, 2, 1, 3, 1, 1, 1]


def test_any_method_is_a_baseline():
    problem = generate(6, 4)
    grid = {"method": ["ga", "first-fit"], "elite_fraction": [0.1, 0.2]}
    runs = sweep(problem, seeds=1, generations=2, population_size=10, grid=grid, baselines=["enumerate"], history=True)
    table = runs.to_dataframe()
    assert list(table["method"]) == ["ga", "ga", "first-fit", "enumerate"]
    assert list(table["cost"][2:]) == [solve(problem, method=method).cost for method in ("first-fit", "enumerate")]
    assert table["search_seconds"].notna().all()
    assert len(runs.ranking(seconds=1000)) == 4
