"""A study's folder that takes more scenarios, and `read_study`."""

import json
import shutil
import threading
from pathlib import Path

import pytest

import jaxalloc
from jaxalloc import InputError, InputWarning, Processor, read_study
from jaxalloc.experiments.engine import local, manifest
from jaxalloc.experiments.studies.rounds import Rounds
from tests.studies.reference import PAIR

RELEASED = Path(__file__).parents[1] / "released/add5f9a"
PROBLEM = PAIR
OTHER = [Processor("only", 16, price=29, count=3)]
SMALL = {"catalog": {"own": PROBLEM.processors}, "demand_scale": [1, 1.1]}
LARGE = {"link_scale": [4, 1], "catalog": {"other": OTHER, "own": PROBLEM.processors}, "demand_scale": [1.5, 1.1, 1]}


@pytest.fixture
def searched(monkeypatch):
    """The hash of each problem that was handed to a method."""
    found, events = [], local.events

    def watched(runs, *rest):
        found.extend(manifest.problem_hash(run.case.subject.problem) for run in runs)
        return events(runs, *rest)

    monkeypatch.setattr(local, "events", watched)
    return found


def answers(study):
    table = study.to_dataframe()
    return table[[*study.vary, "status", "cost"]].to_csv(), [each.entries for each in study.baselines]


@pytest.mark.parametrize("cut", [False, True])
def test_a_grown_study_has_the_answers_of_a_fresh_one_and_searches_nothing_twice(searched, tmp_path, monkeypatch, cut):
    options, stop, absorb = {"method": "enumerate", "out": tmp_path}, threading.Event(), Rounds._absorb
    jaxalloc.study(PROBLEM, vary=SMALL, explore=False, **options)
    jaxalloc.study(PROBLEM, vary=SMALL, **options)
    if cut:
        with monkeypatch.context() as patch:
            patch.setattr(
                Rounds, "_absorb", lambda rounds, *rest: (absorb(rounds, *rest), rounds.number and stop.set())
            )
            assert not jaxalloc.study(PROBLEM, vary=LARGE | {"demand_scale": [1, 1.1]}, stop=stop, **options).complete
        assert not read_study(tmp_path).complete
    grown = jaxalloc.study(PROBLEM, vary=LARGE, **options)
    assert len(searched) == len(set(searched))
    assert answers(grown) == answers(jaxalloc.study(PROBLEM, vary=LARGE, method="enumerate"))
    assert read_study(tmp_path).to_dict() == grown.to_dict()


def test_a_heuristic_study_does_not_refine_its_finished_scenarios_again(searched, tmp_path):
    options = {"method": "ga", "generations": 3, "settings": {"population_size": 10}, "explore": False, "out": tmp_path}
    problem = jaxalloc.generate(12, 4)
    before = jaxalloc.study(problem, vary={"link_scale": [1, 2]}, **options)
    old = set(searched)
    searched.clear()
    after = jaxalloc.study(problem, vary={"link_scale": [1, 2, 9]}, **options)
    assert searched and not old & set(searched)
    assert all(new.result.cost <= was.result.cost for was, new in zip(before.scenarios, after.scenarios, strict=False))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"vary": SMALL | {"link_scale": [2, 3]}}, "vary.link_scale is new"),
        ({"vary": SMALL | {"catalog": {"own": OTHER}}}, "catalog.own has changed"),
        ({"vary": LARGE, "seed": 1}, "seed was 0"),
        ({"explore": False}, "explore was True"),
        ({"balance": True}, "balance is new"),
    ],
)
def test_a_study_that_lacks_an_earlier_scenario_is_refused(tmp_path, change, message):
    options = {"vary": SMALL, "method": "first-fit", "out": tmp_path}
    before = jaxalloc.study(PROBLEM, **options)
    with pytest.raises(InputError, match=message):
        jaxalloc.study(PROBLEM, **options | change)
    assert read_study(tmp_path).to_dict() == before.to_dict()


def test_read_study_gives_the_whole_study(tmp_path):
    vary = {"without": [[], ["s*"]], "capacity.big": [16, 20], "price_scale": [1, 1.5]}
    study = jaxalloc.study(PAIR, vary=vary, method="enumerate", out=tmp_path)
    del study.stats["seconds"]
    assert read_study(tmp_path) == study


def test_read_study_says_what_a_folder_lacks(tmp_path):
    for folder, message in [(tmp_path, "holds no manifest"), (RELEASED / "ga_sweep", "read_sweep")]:
        with pytest.raises(InputError, match=message):
            read_study(folder)
    jaxalloc.study(PAIR, method="enumerate", explore=False, out=tmp_path)
    file = tmp_path / "study.json"
    file.write_text(file.read_text().replace('"cost": 26', '"cost": 25'))
    with pytest.raises(InputError, match="costs 26, not 25"):
        read_study(tmp_path)
    file.unlink()
    with pytest.raises(InputError, match="no answers yet"):
        read_study(tmp_path)


def test_the_released_study_is_read_and_grows(tmp_path):
    out = shutil.copytree(RELEASED / "study", tmp_path / "study")
    stored, bare = json.loads((out / "study.json").read_text()), read_study(out)
    costs = [each["result"]["cost"] for each in stored["scenarios"]]
    assert [each.result.cost for each in bare.scenarios] == costs
    assert (bare.to_dict()["usage"], len(bare.to_dataframe())) == (stored["usage"], 6)
    with pytest.raises(InputError, match="adds the copy"):
        jaxalloc.report(bare, tmp_path / "page.html")

    problem, vary = jaxalloc.read(RELEASED / "small.toml"), {"demand_scale": [1.0, 1.2, 4.0], "link_scale": [1, 10]}
    jaxalloc.study(problem, vary=vary, out=out)
    whole = read_study(out)
    assert whole.to_dataframe().equals(bare.to_dataframe())
    assert whole.problem == problem

    stop = threading.Event()
    stop.set()
    with pytest.warns(InputWarning, match="keeps the designs"):
        grown = jaxalloc.study(problem, vary=vary | {"demand_scale": [1.0, 1.2, 4.0, 1.1]}, out=out, stop=stop)
    assert [each.result.cost for each in grown.scenarios][:6] == costs
