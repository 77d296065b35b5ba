"""The summary and the ranking, on made-up runs whose figures can be worked out by hand."""

import dataclasses

import numpy as np
import pandas as pd
import pytest

from jaxalloc import InputError, Problem, Processor, Sweep, Task, check, generate, read_sweep, sweep
from jaxalloc.experiments.engine.jobs import runs_of
from jaxalloc.experiments.engine.records import Record, Results
from jaxalloc.experiments.sweeps.plan import plan_of
from tests.sweeps.helpers import PROBLEMS, SMALL, csv_rows

# By problem, combination and seed. "x" is a run that found nothing feasible, and None one that is not finished.
COSTS = {
    "a": [[100, 110, 130], [100, 100, 100], [104, "x", 108]],
    "b": [[0.1, 0.2, 0.3], [0.3, 0.2, 0.1], [0.1, 0.1, 0.1]],
    "hopeless": [["x"] * 3] * 3,
    "unfinished": [[5, None, 7], [6, 6, 6], [None] * 3],
}


def made_up(costs):
    plan = plan_of(dict.fromkeys(costs, PROBLEMS[0]), method="ga", seeds=3, grid={"penalty_period": [1, 2, 3]})

    def record(run, cost):
        stats = {"generations_to_best": 10 * run, "seconds_to_best": run / 2}
        found = ("unknown", "generations", None) if cost == "x" else ("feasible", "generations", cost)
        return None if cost is None else Record(run, *found, 0, stats)

    flat = [cost for problem in costs.values() for combination in problem for cost in combination]
    return Sweep(plan, Results(runs_of(plan.jobs()), [record(run, cost) for run, cost in enumerate(flat)]))


def test_the_summary_has_the_papers_figures():
    summary = made_up(COSTS).summary().set_index(["problem", "penalty_period"])
    assert list(summary.loc["a", 1]) == [3, 1, 1 / 3, 100, 110, 130, 0, 10, 20, 0, 0.5, 1]
    # Runs 6 and 8 are feasible; neither reaches 100.
    assert list(summary.loc["a", 3]) == [3, 2 / 3, 0, 104, 106, 108, 60, 70, 80, 3, 3.5, 4]
    np.testing.assert_equal(list(summary.loc["hopeless", 2])[:4], [3, 0, 0, np.nan])
    assert list(summary.loc["unfinished", "runs"]) == [2, 3]


def test_targets_and_a_tolerance_say_what_a_success_is():
    def rates(**options):
        return list(made_up(COSTS).summary(**options).query("problem == 'a'")["success_rate"] * 3)

    assert rates() == [1, 3, 0]
    assert rates(tolerance=0.1) == [2, 3, 2]
    assert rates(targets={"a": 99}) == [0, 0, 0]
    assert rates(targets={"a": 104}) == [1, 3, 1]
    with pytest.raises(InputError, match='Did you mean "hopeless"'):
        rates(targets={"hopeles": 1})


def test_the_ranking_puts_feasibility_first_and_shares_ties():
    ranking = made_up(COSTS).ranking()
    # On a: 2, 1, 3, though the third has the lower mean. On b: the third, then a tie that floats would break.
    assert list(ranking["penalty_period"]) == [2, 3, 1]
    assert list(ranking["mean_rank"]) == [(1 + 2.5) / 2, (3 + 1) / 2, (2 + 2.5) / 2]
    assert (list(ranking["wins"]), list(ranking["problems"])) == ([1, 1, 0], [2, 2, 2])
    assert list(ranking["mean_excess"]) == pytest.approx([(0 + 1) / 2, (0.06 + 0) / 2, (2 / 15 + 1) / 2])
    assert list(ranking["success_rate"]) == pytest.approx([2 / 3, 1 / 2, 1 / 3])


def test_costs_beyond_a_float_stay_exact():
    huge = 10**20
    runs = made_up({"a": [[huge + 1, huge + 3, "x"], [huge + 2] * 3, [huge] * 3]})
    assert list(runs.to_dataframe()["cost"][:2]) == [huge + 1, huge + 3]
    assert list(runs.summary()["cost_median"]) == [huge + 2, huge + 2, huge]
    assert list(runs.summary()["success_rate"]) == [0, 0, 1]


def test_an_unfinished_run_has_no_row_and_no_result():
    runs = made_up(COSTS)
    assert (runs.complete, len(runs), len(runs.to_dataframe())) == (False, 32, 32)
    with pytest.raises(InputError, match="run 28 is not finished"):
        runs.result(28)
    with pytest.raises(InputError, match="at most 35"):
        runs.result(36)
    assert list(made_up({"a": [[None] * 3] * 3}).to_dataframe()) == list(runs.to_dataframe())


def test_the_files_hold_what_the_tables_do(unbroken):
    runs = unbroken.sweep
    assert list(runs.to_dataframe())[:6] == [
        "problem",
        "seed",
        "generations",
        "crossover_probability",
        "status",
        "cost",
    ]
    tables = {
        "runs": runs.to_dataframe(),
        "summary": runs.summary(),
        "ranking": runs.ranking(),
        "history": runs.history().drop(columns=["problem", "seed", *runs.keys]),
    }
    for name, table in tables.items():
        pd.testing.assert_frame_equal(pd.read_csv(unbroken.folder / f"{name}.csv"), table, check_dtype=False)
    for name, result in runs.best().items():
        assert check(runs.problems[name], result).cost == runs.to_dataframe().query("problem == @name")["cost"].min()


def test_a_history_names_the_problem_the_seed_and_the_settings(unbroken):
    runs, labels = unbroken.sweep, ["problem", "seed", "generations", "crossover_probability"]
    history = runs.history()
    assert list(history) == ["run", "generation", "cost", "multiplier", "work", "seconds", *labels]
    last = history.groupby("run").tail(1).reset_index(drop=True)
    pd.testing.assert_frame_equal(last[["run", *labels]], runs.to_dataframe()[["run", *labels]])
    assert (last["generation"] == last["generations"]).all()


def test_assignments_have_a_row_for_each_run_and_minus_one_for_no_place(unbroken):
    runs = unbroken.sweep
    table = runs.assignments("entry")
    assert (table.shape, table.dtype) == ((24, 25), np.int32)
    for row in runs.to_dataframe().itertuples():
        problem, result = runs.problems[row.problem], runs.result(row.run)
        entries = [entry.name for entry in problem.processors]
        entry_of = {task: entries.index(each.type) for each in result.processors for task in each.tasks}
        places = [entry_of[task.name] for task in problem.tasks] if result.feasible else []
        assert table[row.run].tolist() == places + [-1] * (25 - len(places))
    np.testing.assert_equal(read_sweep(unbroken.folder).assignments(), runs.assignments())
    assert (made_up({"a": [[None] * 3] * 3}).assignments() == -1).all()
    with pytest.raises(InputError, match='"processor" or "entry", but is "type"'):
        runs.assignments("type")


def test_assignments_tell_processors_of_one_entry_apart():
    # Each replica needs a processor of its own, and so does the pinned task. The last task fits only on "large".
    tasks = [Task("web", 4, replicas=2, allowed=["small"]), Task("log", 4, allowed=["small#1"]), Task("db", 9)]
    problem = Problem(tasks=tasks, processors=[Processor("large", 9), Processor("small", 4, count=3)])
    runs = sweep([problem, dataclasses.replace(problem, tasks=[Task("huge", 10)])], method="enumerate", seeds=1)
    assert runs.assignments("entry").tolist() == [[1, 1, 1, 0], [-1] * 4]
    assert runs.assignments().tolist() == [[1, 2, 3, 0], [-1] * 4]


def test_a_list_of_grids_shows_the_value_that_each_run_used():
    grid = [{"elite_fraction": 0.2}, {"crossover_probability": np.array([0.1, 0.3], np.float32), "generations": 2}]
    runs = sweep(PROBLEMS[0], seeds=1, generations=4, settings={"elite_fraction": 0.3}, grid=grid, **SMALL)
    used = runs.to_dataframe()[[*runs.keys, "generations_run"]].to_numpy().tolist()
    assert used == [[0.2, 0.7, 4, 4], [0.3, 0.1, 2, 2], [0.3, 0.3, 2, 2]]
    with pytest.raises(InputError, match="history=True"):
        runs.history()


def test_problems_of_one_name_are_told_apart():
    problems = [dataclasses.replace(PROBLEMS[0], name=name) for name in ("a", "a#1", "b", "a")]
    assert list(plan_of(problems).problems) == ["a#2", "a#1", "b", "a#3"]


def test_odd_names_stay_text_and_stay_in_the_folder(tmp_path):
    names = ["=1+1", "../up", "Größe", "größe"]
    sweep(dict.fromkeys(names, generate(9, 3)), seeds=1, generations=2, out=tmp_path / "out", **SMALL)
    assert [row["problem"] for row in csv_rows(tmp_path / "out" / "runs.csv")] == ["'=1+1", *names[1:]]
    files = {file.name for file in (tmp_path / "out" / "best").iterdir()}
    assert files == {"1_1.json", "up.json", "Größe.json", "größe-2.json"}
