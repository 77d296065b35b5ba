"""Folders, stops, clusters and the command."""

import csv
import dataclasses
import json
import threading
from pathlib import Path
from types import SimpleNamespace

import pytest

import jaxalloc
from jaxalloc import InputError
from jaxalloc.cli.main import main
from jaxalloc.experiments.engine import local
from jaxalloc.experiments.engine.lock import locked
from jaxalloc.experiments.studies.config import read_config
from jaxalloc.experiments.studies.study import rounds_of
from tests.studies.reference import PAIR, close_call

PROBLEM = jaxalloc.generate(14, 5, seed=1)
# Too short a search to reach the optimum, so that any difference in its course shows.
OPTIONS = {"vary": {"demand_scale": [0.8, 0.9, 1], "link_scale": [1, 2, 9]}, "method": "ga", "generations": 3}


@pytest.fixture(scope="module")
def unbroken():
    return jaxalloc.study(PROBLEM, **OPTIONS)


@pytest.fixture
def searched(monkeypatch):
    """The number of searches in each round that had any left to do."""
    counts, events = [], local.events
    monkeypatch.setattr(local, "events", lambda runs, *rest: counts.append(len(runs)) or events(runs, *rest))
    return counts


def test_a_stopped_study_resumes_to_the_same_answers(tmp_path, unbroken, searched):
    stop = threading.Event()
    early = jaxalloc.study(PROBLEM, **OPTIONS, out=tmp_path, stop=stop, progress=lambda _: searched[1:] and stop.set())
    assert not early.complete
    assert early.baseline.entries == ()
    assert json.loads((tmp_path / "study.json").read_text())["complete"] is False
    searched.clear()
    assert jaxalloc.study(PROBLEM, **OPTIONS, out=tmp_path).to_dict() == unbroken.to_dict()
    assert 0 < sum(searched) < unbroken.stats["searches"]
    searched.clear()
    fractions = []
    again = jaxalloc.study(PROBLEM, **OPTIONS, out=tmp_path, progress=lambda state: fractions.append(state.fraction))
    assert again.to_dict() == json.loads((tmp_path / "study.json").read_text()) == unbroken.to_dict()
    assert searched == []
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1


def test_the_default_budget_is_a_fraction_of_a_search_for_each_scenario(monkeypatch):
    budgets, events = [], local.events

    def watched(runs, *rest):
        budgets.extend(run.case.generations for run in runs if run.case.stage == "search")
        return events(runs, *rest)

    monkeypatch.setattr(local, "events", watched)
    vary = {"demand_scale": [0.6, 1], "price.p9": range(10, 30), "link_scale": [1, 2]}
    study = jaxalloc.study(close_call(0), vary=vary, explore=False)
    assert budgets[0] is None
    assert len(budgets) - budgets.count(1) <= 80 / 4
    exact = jaxalloc.study(close_call(0), vary=vary, explore=False, method="enumerate")
    assert list(study.to_dataframe().cost) == list(exact.to_dataframe().cost)


def test_another_seed_takes_another_course(unbroken):
    assert jaxalloc.study(PROBLEM, **OPTIONS, seed=1000).baseline.headroom_front != unbroken.baseline.headroom_front


def test_a_study_stopped_at_once_claims_nothing():
    stop = threading.Event()
    stop.set()
    (row,) = jaxalloc.study(PAIR, stop=stop).to_dataframe().itertuples()
    assert (row.status, row.reason) == ("unknown", "the study was stopped before a design was found")


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_cluster_gives_the_same_answers():
    distributed = pytest.importorskip("distributed")
    options = {"vary": {"demand_scale": [0.8, 1]}, "method": "ga", "generations": 3, "explore": False}
    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    loopback["worker_dashboard_address"] = "127.0.0.1:0"
    with distributed.Client(processes=False, n_workers=1, scheduler_kwargs={"dashboard": False}, **loopback) as client:
        with distributed.get_task_stream(client) as stream:
            remote = jaxalloc.study(PROBLEM, **options, client=client)
        assert stream.data
    assert remote.to_dict() == jaxalloc.study(PROBLEM, **options).to_dict()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vary": {"link_scale": [1, 3]}}, r"vary.link_scale was \[1, 2\] and is now \[1, 3\]"),
        ({"problem": dataclasses.replace(PAIR, links=[])}, "problem has changed"),
        ({"seed": 1}, "seed was 0 and is now 1"),
    ],
)
def test_a_folder_of_other_work_is_refused_and_kept(tmp_path, change, message):
    options = {"problem": PAIR, "vary": {"link_scale": [1, 2]}, "method": "enumerate", "explore": False}
    jaxalloc.study(**options, out=tmp_path)
    before = (tmp_path / "scenarios.csv").read_bytes()
    with pytest.raises(InputError, match=message):
        jaxalloc.study(**options | change, out=tmp_path)
    assert (tmp_path / "scenarios.csv").read_bytes() == before


def test_a_second_writer_and_a_foreign_report_are_refused(tmp_path):
    with locked(tmp_path), pytest.raises(InputError, match="is writing to this folder"):
        jaxalloc.study(PAIR, method="enumerate", out=tmp_path)
    (tmp_path / "report.html").write_text("mine")
    with pytest.raises(InputError, match="it holds report"):
        jaxalloc.study(PAIR, method="enumerate", out=tmp_path)


@pytest.fixture
def command(capsys, monkeypatch, tmp_path):
    """Runs `jaxalloc study` on a config's text, from outside the config's folder."""
    monkeypatch.setattr("jaxalloc.runtime.cache.enable_cache", lambda: None)
    monkeypatch.chdir(tmp_path)
    jaxalloc.write(PAIR, "in/pair.toml")
    Path("in/other.csv").write_text("name,price,count,load\n=1+1,24,1,16\n")

    def run(config, *flags):
        Path("in/study.toml").write_text(config)
        with pytest.raises(SystemExit) as stop:
            main(["study", "in/study.toml", "--out", "out", *flags])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run


CONFIG = """
problem = "pair.toml"
method = "enumerate"
[vary]
catalog = ["pair.toml", "other.csv"]
price.big = [30, 22]
"""


def test_the_command_answers_and_writes_its_files(command):
    assert command(CONFIG, "--dry-run").out == "4 scenarios\n"
    assert not Path("out").exists()
    done = command(CONFIG)
    assert (done.status, done.err) == (0, "")
    assert done.out.startswith("The cheapest catalog is other, at 24.\n\nBuy        1 x =1+1.\n")
    assert "The choice turns to pair on this change: big priced at 22." in " ".join(done.out.split())
    with open("out/scenarios.csv", newline="") as file:
        rows = [(row["catalog"], row["price.big"], row["cost"]) for row in csv.DictReader(file)]
    assert rows == [
        ("pair.toml", "30", "26"),
        ("pair.toml", "22", "22"),
        *(("other.csv", p, "24") for p in ("30", "22")),
    ]
    assert "The cheapest catalog is other, at 24." in Path("out/report.html").read_text("utf-8")
    assert json.loads(command(CONFIG, "--json").out) == json.loads(Path("out/study.json").read_text())
    Path("in/other.csv").write_text("name,price,count,load\n=1+1,25,1,16\n")
    assert 'catalog."other.csv" has changed' in command(CONFIG).err


def test_names_stay_text_in_the_table(command):
    command('problem = "pair.toml"\nmethod = "enumerate"\n[vary]\ncatalog."@x" = "other.csv"\nwithout = [["=1+1"]]')
    assert Path("out/scenarios.csv").read_text().splitlines()[1].startswith("'@x,'=1+1,infeasible,")


def test_the_exit_status_is_1_if_no_scenario_is_feasible(command):
    assert command('problem = "pair.toml"\nmethod = "enumerate"\nvary.demand_scale = [9]').status == 1
    assert Path("out/report.html").exists()


def test_a_signal_leaves_a_report_that_says_so(command, monkeypatch):
    stop = threading.Event()
    stop.set()
    monkeypatch.setattr("jaxalloc.cli.interrupts.threading", SimpleNamespace(Event=lambda: stop))
    done = command(CONFIG)
    assert (done.status, done.out) == (130, "")
    assert "stopped early" in Path("out/report.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("[vary]\nlink_scale = [1]", '"problem" is missing'),
        ('[vary]\nproblem = "pair.toml"', "Move it above the first [table]"),
        ('problem = ["pair.toml"]', "the path of one file"),
        ('problem = "pear.toml"', 'Did you mean "pair.toml"?'),
        ('problems = ["pair.toml"]', "this is a sweep"),
        ('problem = "pair.toml"\nlink_scale = [1]', "Put it under [vary]"),
        ('problem = "pair.toml"\ntime_limit = 3', "Give generations"),
        ('problem = "pair.toml"\nvary.price.bug = [1]', 'Did you mean "big"?'),
        ('problem = "pair.toml"\nvary.catalog = "other.csv"', "must be a list"),
        ('format = 2\nproblem = "pair.toml"', "Upgrade jaxalloc"),
    ],
)
def test_a_mistake_in_the_config_names_the_file(command, config, message):
    done = command(config)
    assert done.status == 2
    assert done.err.startswith("Error: in/study.toml: ")
    assert message in done.err
    assert not Path("out").exists()


@pytest.mark.parametrize(("name", "scenarios"), [("car-study", 90), ("car-growth", 4)])
def test_the_example_configs_are_sound(name, scenarios):
    config = read_config(Path(__file__).parents[2] / "configs" / f"{name}.toml")
    assert len(rounds_of(**config).plan.rows) == scenarios
