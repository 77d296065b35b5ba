"""The config file and the command."""

import json
from pathlib import Path

import pytest

from jaxalloc import InputError, check, generate, sweep, write
from jaxalloc.experiments.sweeps.config import read_config
from tests.sweeps.helpers import PROBLEMS, ROOT, csv_rows, write_config

BASE = 'problems = ["a.json"]\nmethod = "ga"\n'


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (BASE + "seed = 3", 'unknown key "seed". Did you mean "seeds"'),
        (BASE + "seeds = 0", "seeds must be at least 1, but is 0"),
        (BASE + "seeds = [1, 2, 1]", "seeds holds 1 more than once"),
        (BASE + "seeds = [-1]", "each of seeds must be at least 0"),
        (BASE + 'seeds = "ten"', 'seeds must be a whole number, but is "ten"'),
        (BASE + "seeds = 1000000\n[grid]\nelite_fraction = [0.1, 0.2]", "2,000,000 runs, and the limit is 1,000,000"),
        (BASE + "generations = 0", "generations must be at least 1"),
        (BASE + "time_limit = 5", "a sweep takes no time_limit"),
        (BASE + "[grid]\ntime_limit = [1, 2]", "a sweep takes no time_limit"),
        (BASE + "history = 1", "history must be true or false"),
        (BASE + "elite_fraction = 0.2", "Put it under [settings]"),
        (BASE + "population_size = 9\n[settings]\npopulation_size = 8", "population_size is given twice"),
        (BASE + "[settings]\nelite_fraction = [0.1, 0.2]", "elite_fraction must be one number or word"),
        (BASE + "[grid]\ncrossover = [0.5]", 'no setting "crossover". Did you mean "crossover_probability"'),
        (BASE + "[grid]\ncrossover_probability = [0.5, 1.5]", "must lie between 0 and 1, but is 1.5"),
        (BASE + "[grid]\ncrossover_probability = [0.5, nan]", "must be a finite number"),
        (BASE + "[grid]\ncrossover_probability = []", "grid.crossover_probability is an empty list"),
        (BASE + "[grid]\npenalty_period = [1, 1.0]", "holds 1 more than once"),
        (BASE + "[grid]\nelite_fraction = [0.1, 0.6]\nimmigrant_fraction = [0.5]", "the grid's elite_fraction = 0.6,"),
        (BASE + "[[grid]]\nelite_fraction = 0.1\n[[grid]]\nlearning_rate = 1", "the same settings twice"),
        (BASE + "[grid]\nelite_fraction = [0.1]\nseeds = 5", "above the first [table]"),
        (BASE + "grid = [1]", "each entry of grid must be a table"),
        (BASE + "[reading]\nformt = 'gap'", 'reading: unknown key "formt"'),
        (BASE + "generations = 0\n[grid]\nelite_fraction = [0.2]", "sweep.toml: generations must be at least 1"),
        (BASE + "format = 2", "format 2"),
        ('problems = ["a.json"]\nmethod = "cp-sat"', 'Did you mean "cpsat"'),
        ('problems = ["a.json"]\nmethod = "first-fit"\ngenerations = 5', 'not to "first-fit"'),
        (BASE + "baselines = ['firstfit']", 'Did you mean "first-fit"'),
        (BASE + "halving = 2", "halving must be true or false"),
        (BASE + "samples = 4", "grid has none"),
        (BASE + "max_moves = 4", "needs a current design"),
        (BASE + "[grid]\nsamples = 4", "above the first [table]"),
        (BASE + "grid.elite_fraction = { min = 0.1, max = 0.2 }", "as in samples = 32"),
        (BASE + "samples = 4\ngrid.elite_fraction = { min = 0.2, max = 0.1 }", "must be less than max"),
        (BASE + "samples = 4\ngrid.elite_fraction = { min = 0, max = 0.1, log = true }", "cannot begin at 0"),
        (BASE + "samples = 4\ngrid.elite_fraction = { min = 0, mx = 0.1 }", 'Did you mean "max"'),
        ('problems = ["a.json"]\nmethod = ["ga", "hybrid"]', "method must be one number or word"),
        ('problems = ["a.json", "cases/*.json"]', '"cases/*.json" matches no file'),
        ('problems = ["a.jsn"]', 'no such file. Did you mean "a.json"'),
        ("problems = []", "problems is empty"),
        ("problems = [3]", "problems must hold paths"),
        ("seeds = 3", '"problems" is missing'),
        ("[grid]\nproblems = ['a.json']", "Move it above"),
        ("[[tasks]]\nname = 'a'", "this is a problem"),
    ],
)
def test_a_mistake_is_reported_before_anything_runs(cli, bred, config, message):
    write(PROBLEMS[0], "a.json")
    Path("sweep.toml").write_text(config)
    done = cli("sweep", "sweep.toml", "--out", "out")
    assert (done.status, done.out) == (2, "")
    assert done.err.startswith("Error: sweep.toml: ")
    assert message in done.err
    assert not bred
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"time_limit": 5}, "takes no time_limit"),
        ({"device": "GPU0"}, 'Did you mean "gpu"'),
        ({"memory_gb": 0}, "memory_gb must be more than 0"),
        ({"checkpoint_seconds": -1}, "checkpoint_seconds must not be negative"),
        ({"scheduler": "a", "client": "b"}, "not both"),
        ({"problems": [PROBLEMS[0], 3]}, "one is 3"),
        ({"out": 3}, "out: expected the path"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises(InputError, match=message):
        sweep(**{"problems": PROBLEMS, **options})


def test_patterns_are_relative_to_the_config_and_skip_it_and_its_results(tmp_path):
    folder = tmp_path / "odd [1]"
    for name in ("b/x.json", "a/x.json", "out/best/x.json"):
        write(PROBLEMS[0], folder / name)
    write(PROBLEMS[1], folder / "c[2].json")
    (folder / "sweep.json").write_text('{"problems": ["c[2].json", "**/*.json"]}')
    plan, _ = read_config(folder / "sweep.json", out=folder / "out")
    assert list(plan.problems) == [PROBLEMS[1].name, "a/x.json", "b/x.json"]


def test_reading_options_reach_every_problem(tmp_path):
    (tmp_path / "ring").write_text("3 3\n2 3\n1 3\n1 2\n")
    (tmp_path / "sweep.toml").write_text('problems = "ring"\nreading = { format = "metis", parts = 3 }')
    (problem,) = read_config(tmp_path / "sweep.toml")[0].problems.values()
    assert (len(problem.tasks), len(problem.links)) == (3, 3)


@pytest.mark.parametrize(("name", "runs"), [("sweep", "30"), ("sweep_tuning", "2,640"), ("sweep_methods", "50")])
def test_the_shipped_configs_are_valid(cli, name, runs):
    done = cli("sweep", ROOT / "configs" / f"{name}.toml", "--out", "out", "--dry-run")
    assert (done.status, done.out.split()[0]) == (0, runs)
    assert not Path("out").exists()


def test_the_command_prints_the_summary_and_any_runs_solution(cli, tmp_path, unbroken):
    done = cli("sweep", write_config(tmp_path), "--out", "out")
    assert (done.status, done.out.splitlines()[0]) == (0, "24 runs: 2 problems x 4 combinations x 3 seeds")
    first = unbroken.sweep.summary().iloc[0]
    assert done.out.splitlines()[3].split()[:3] == [first["problem"], "40", "0.5"]
    for name, best in unbroken.sweep.best().items():
        assert f"{best.cost:,}" in done.out
        assert (
            check(unbroken.sweep.problems[name], json.loads(Path(f"out/best/{name}.json").read_text())).cost
            == best.cost
        )
    row = next(row for row in reversed(csv_rows("out/runs.csv")) if row["cost"])
    printed = cli("sweep", "sweep.toml", "--out", "out", "--solution", row["run"])
    assert check(PROBLEMS[1], json.loads(printed.out)).cost == int(row["cost"])


def test_a_sweep_with_nothing_feasible_exits_with_1_and_says_why(cli):
    Path("big.toml").write_text('tasks = [{name = "t", demand = 2}]\nprocessors = [{name = "p", capacity = 1}]')
    Path("sweep.toml").write_text('problems = ["big.toml"]')
    done = cli("sweep", "sweep.toml", "--out", "out")
    assert done.status == 1
    assert 'big has no feasible design: task "t"' in done.out
    assert [row["status"] for row in csv_rows("out/runs.csv")] == ["infeasible"] * 10


def test_solve_does_not_fall_back_from_a_gpu(cli, monkeypatch):
    monkeypatch.setattr("jax.default_backend", lambda: "cpu")
    write(generate(5, 2), "a.json")
    for method, message in [("ga", 'the device "gpu" was asked for'), ("milp", "--device gpu applies to")]:
        done = cli("solve", "a.json", "--method", method, "--device", "gpu")
        assert (done.status, done.out) == (2, "")
        assert message in done.err
