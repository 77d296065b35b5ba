"""What `vary` accepts, and what it refuses."""

import dataclasses
import re
from pathlib import Path

import numpy as np
import pytest

import jaxalloc
from jaxalloc import InputError, InputWarning, Problem
from tests.studies.reference import PAIR

TWO = Problem(
    processors=[
        {"name": "v1", "capacity": {"cpu": 10, "pins": 4}, "price": 5, "count": 2},
        {"name": "v1.2", "capacity": {"cpu": 20, "pins": 4}, "price": 7},
    ],
    tasks=[{"name": "a", "demand": {"cpu": 3, "pins": 4}, "allowed": ["v1"]}],
    max_utilization={"cpu": 0.9},
)


def studied(problem, **options):
    return jaxalloc.study(problem, **{"method": "enumerate", "explore": False, **options})


def test_keys_reach_single_resources_and_names_with_dots():
    vary = {
        "capacity": {"v1.2": {"cpu": [25]}, "v1": [{"pins": 6}]},
        "price.v1.2": np.array([0.1]),
        "demand_scale": {"cpu": [1.1]},
        "max_utilization.pins": [0.75],
    }
    study = studied(TWO, vary=vary)
    (scenario,) = study.scenarios
    assert list(study.vary)[:3] == ["capacity.v1.2.cpu", "capacity.v1", "price.v1.2"]
    assert [(entry.capacity, entry.price) for entry in scenario.problem.processors] == [
        ({"cpu": 10, "pins": 6}, 5),
        ({"cpu": 25, "pins": 4}, 0.1),
    ]
    # Not the 3.3000000000000003 of floats.
    assert scenario.problem.tasks[0].demand == {"cpu": 3.3, "pins": 4}
    assert scenario.problem.max_utilization == {"cpu": 0.9, "pins": 0.75}


def test_headroom_leaves_out_resources_that_nothing_limits():
    study = studied(TWO, vary={"demand_scale": [1]})
    assert (study.headroom_resources, study.baseline.headroom) == (("cpu",), 0.7)
    assert studied(TWO, vary={"demand_scale.pins": [1]}).baseline.headroom == 0


def test_the_baseline_is_the_problem_as_given_even_outside_the_grid():
    study = studied(PAIR, vary={"price.big": [20], "link_scale": [0, 1]})
    assert study.baseline.result.cost == 26
    assert [(change.values, change.result.cost) for change in study.baseline.changes] == [
        ({"price.big": 20}, 20),
        ({"link_scale": 0}, 20),
    ]


def test_equal_scenarios_are_searched_once():
    study = studied(PAIR, vary={"without": [["small"]], "price.small": [10]})
    more = studied(PAIR, vary={"without": [["small"]], "price.small": [10, 11]})
    # The new price is searched on its own, as a change of the baseline, but not again where small is left out.
    assert (study.stats["searches"], more.stats["searches"]) == (2, 3)


def test_a_tighter_scenario_that_keeps_the_best_design_inherits_its_proof():
    study = studied(PAIR, vary={"max_utilization": [1, 0.9, 0.8], "without": [[], ["big"]]})
    assert study.stats["searches"] == 1
    assert {(each.result.status, each.result.lower_bound) for each in study.scenarios} == {("optimal", 26)}


def test_a_catalog_without_the_only_allowed_entry_is_a_row_with_its_reason():
    other = [{"name": "w", "capacity": {"cpu": 99, "pins": 9}}]
    with pytest.warns(InputWarning, match='does not know "w", so there no task with an allowed list may run'):
        study = studied(TWO, vary={"catalog": {"other": other}})
    assert '"v1" is not on offer' in study.to_dataframe().reason[0]


def test_catalog_files_in_several_formats(tmp_path):
    (tmp_path / "one.csv").write_text("name;price;count;load\nonly;12;1;16\n")
    jaxalloc.write(PAIR, tmp_path / "own.json")
    study = studied(PAIR, vary={"catalog": [tmp_path / "one.csv", str(tmp_path / "own.json")]})
    assert [(Path(each.values["catalog"]).name, each.result.cost) for each in study.baselines] == [
        ("one.csv", 12),
        ("own.json", 26),
    ]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ([1], "vary must be a table"),
        ({"demand": [1]}, 'unknown key "demand". Did you mean "demand_scale"?'),
        ({"demand_scale": 1.2}, "vary.demand_scale: its value must be a list"),
        ({"demand_scale": []}, "the list is empty"),
        ({"demand_scale": [1, 1.0]}, "it lists 1 twice"),
        ({"demand_scale": [-1]}, "must not be negative"),
        ({"demand_scale": ["20%"]}, 'must be a number, but is "20%"'),
        ({"demand_scale": [1e60]}, "a scenario is out of range"),
        ({"demand_scale.cpus": [2]}, 'Did you mean "cpu"?'),
        ({"demand_scale": [2], "demand_scale.cpu": [3]}, "both set demand_scale.cpu"),
        ({"link_scale.cpu": [2]}, "takes no name"),
        ({"max_utilization": [80]}, "0.8 means 80%"),
        ({"without": ["v1"]}, 'write [[], ["v1"]]'),
        ({"without": [["v3"]]}, '"v3", which is not in any catalog'),
        ({"without": [["v1", "v1.2"], ["v1.2", "v1"]]}, "twice"),
        ({"price": [3]}, "as in price.v1"),
        ({"price.V1": [3]}, 'Did you mean "v1"?'),
        ({"price.v1": [3], "price": {"v1": [4]}}, "gives price.v1 twice"),
        ({"capacity.v1": [3]}, "as in capacity.v1.cpu"),
        ({"capacity.v1.ram": [3]}, '"ram", which is not a resource'),
        ({"catalog": ["absent.toml"]}, "no such file"),
        ({"catalog": [[{"name": "w", "capacity": 1}]]}, "give a list of files, or a table"),
        ({"catalog": {"x": [{"name": "w", "capacity": {"cpu": 1}}]}}, 'catalog "x": task "a": demand names "pins"'),
        ({"price.v1": range(101), "price.v1.2": range(100)}, "there are 10,100 scenarios"),
    ],
)
def test_a_mistake_is_named_before_anything_is_written(tmp_path, vary, message):
    with pytest.raises(InputError, match=re.escape(message)):
        studied(TWO, vary=vary, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    "options",
    [{"method": "best"}, {"seed": -1}, {"generations": 5}, {"settings": 3}, {"explore": "no"}, {"device": "tpu9"}],
    ids=str,
)
def test_a_wrong_option_is_named_before_anything_is_written(tmp_path, options):
    with pytest.raises(InputError, match=next(iter(options))):
        studied(PAIR, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


def test_an_infeasible_baseline_still_shows_what_would_help():
    study = studied(dataclasses.replace(PAIR, max_utilization=0.5), vary={"demand_scale": [0.5, 1]}, explore=True)
    assert [scenario.result.cost for scenario in study.scenarios] == [26, None]
    assert study.baseline.entries == ()
    assert [(free, design.cost) for free, design in study.baseline.headroom_front] == [(0.2, 26)]
