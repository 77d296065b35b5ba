"""A study's folder under other code than that which wrote it. Exact methods keep these quick."""

import dataclasses
import json
import threading

import pytest

import jaxalloc
from jaxalloc import InputError, InputWarning, Processor
from jaxalloc.experiments.engine import local, provenance
from jaxalloc.experiments.studies.rounds import Rounds
from tests.studies.reference import PAIR

CATALOGS = {"one": [Processor("only", 16, price=29)], "own": PAIR.processors}
OPTIONS = {"vary": {"catalog": CATALOGS, "without": [[], ["small"]], "demand_scale": [1, 1.1]}, "method": "enumerate"}
# By hand: "only" holds both tasks of 8 until they grow. Two small ones cost 20 and 6 for the link, and the big one 30.
COSTS = [29, None, 29, None, 26, 26, 30, 30]


def costs(study):
    return [scenario.result.cost for scenario in study.scenarios]


@pytest.fixture
def finished(tmp_path):
    return jaxalloc.study(PAIR, **OPTIONS, out=tmp_path)


@pytest.fixture
def cut(tmp_path, monkeypatch):
    """Stopped after its first round, which searches the two baselines."""
    stop, absorb = threading.Event(), Rounds._absorb
    with monkeypatch.context() as patch:
        patch.setattr(Rounds, "_absorb", lambda *arguments: (absorb(*arguments), stop.set()))
        assert not jaxalloc.study(PAIR, **OPTIONS, out=tmp_path, stop=stop).complete


def test_a_finished_study_is_read_back_whole_without_planning_a_round(finished, tmp_path, monkeypatch):
    monkeypatch.setattr(provenance, "BUILD", "7.0.0+00000000")
    monkeypatch.delattr(Rounds, "run")
    again = jaxalloc.study(PAIR, **OPTIONS, out=tmp_path)
    assert costs(again) == COSTS
    assert again.baseline.headroom_front and again.baseline.alternatives
    assert again == dataclasses.replace(finished, stats=finished.stats | {"seconds": again.stats["seconds"]})


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:100],
        lambda text: text.replace('"cost": 26', '"cost": 25'),
        lambda text: text.replace('"tasks": ["a"]', '"tasks": ["z"]'),
        lambda text: json.dumps(json.loads(text) | {"scenarios": []}),
    ],
)
def test_damaged_answers_are_made_again_from_the_rounds(finished, tmp_path, monkeypatch, damage):
    file = tmp_path / "study.json"
    file.write_text(damage(file.read_text()))
    monkeypatch.delattr(local, "events")
    with pytest.warns(InputWarning, match=r"study\.json is damaged"):
        jaxalloc.study(PAIR, **OPTIONS, out=tmp_path)
    assert json.loads(file.read_text()) == finished.to_dict()


def test_answers_of_a_newer_format_are_refused(finished, tmp_path):
    (tmp_path / "study.json").write_text(json.dumps(finished.to_dict() | {"format": 2}))
    with pytest.raises(InputError, match="Upgrade jaxalloc"):
        jaxalloc.study(PAIR, **OPTIONS, out=tmp_path)


def test_a_later_version_finishes_a_study_and_says_who_found_each_answer(cut, tmp_path, monkeypatch):
    first, later = provenance.BUILD, "7.0.0+00000000"
    monkeypatch.setattr(provenance, "BUILD", later)
    with pytest.warns(InputWarning, match=r"keeps the designs of their finished searches \(2 by"):
        study = jaxalloc.study(PAIR, **OPTIONS, out=tmp_path)
    assert study.complete
    assert costs(study) == COSTS
    # The two baselines' designs serve every feasible scenario: the last two put the group of "only" on "big".
    assert list(study.to_dataframe()["version"]) == [later if cost is None else first for cost in COSTS]
    assert jaxalloc.study(PAIR, **OPTIONS, out=tmp_path).scenarios == study.scenarios
    jaxalloc.report(study, tmp_path / "page.html")
    assert f"6 by jaxalloc {first}, 2 by jaxalloc {later}" in (tmp_path / "page.html").read_text("utf-8")


def test_rounds_that_are_planned_differently_are_no_reason_to_refuse_the_folder(cut, tmp_path, monkeypatch):
    job = Rounds._job
    monkeypatch.setattr(Rounds, "_job", lambda *arguments: dataclasses.replace(job(*arguments), seed=99))
    study = jaxalloc.study(PAIR, **OPTIONS, out=tmp_path)
    assert costs(study) == COSTS
    assert (tmp_path / "earlier/1/01").is_dir()
    assert "version" not in study.to_dataframe()


def test_the_identity_of_a_study_of_catalogs_is_that_of_the_release(finished, tmp_path):
    # As version 0.1.0 wrote it for this study.
    catalogs = json.loads((tmp_path / "manifest.json").read_text())["definition"]["catalog"]
    assert {label: digest[:16] for label, digest in catalogs.items()} == {
        "one": "654a7ffd4f78e798",
        "own": "3fac3a08af50b4db",
    }
