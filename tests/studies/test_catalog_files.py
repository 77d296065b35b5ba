"""Studies and sweeps whose problems and catalogs are tables."""

from pathlib import Path

import pytest

import jaxalloc
from jaxalloc.experiments.studies.config import read_config
from jaxalloc.experiments.sweeps import config as sweep_config
from jaxalloc.reports.study_terminal import study_report
from jaxalloc.reports.sweep_terminal import sweep_report
from tests.formats.helpers import saved

pytestmark = pytest.mark.filterwarnings("ignore::jaxalloc.InputWarning")

NO_COUNT = 'uncounted.csv, row 1: there is no column "count"'


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(Path("shop/tasks.csv"), "name,cpu\nweb,3\ndb,3\n")
    saved(Path("uncounted.csv"), "name,price,cpu\ns,1,4\nl,9,8\n")
    saved(Path("counted.csv"), "name,price,count,cpu\ns,1,5,4\nl,9,1,8\n")


def study_of(catalogs):
    text = f'problem = "shop"\nmethod = "enumerate"\nexplore = false\n[vary]\ncatalog = {catalogs}\n'
    return jaxalloc.study(**read_config(saved(Path("study.toml"), text)))


def test_a_problem_takes_its_catalogs_from_the_study():
    study = study_of(["uncounted.csv", "counted.csv"])
    uncounted, counted = (scenario.result for scenario in study.scenarios)
    # With only one "s", both tasks go on "l". Otherwise each gets an "s".
    assert (uncounted.cost, counted.cost) == (9, 2)
    assert ([NO_COUNT in text for text in uncounted.warnings], counted.warnings) == ([True], ())
    assert f"Warning    {NO_COUNT}" in study_report(study)
    jaxalloc.report(study, "report.html")
    assert "so only one of each processor" in Path("report.html").read_text(encoding="utf-8")


def test_the_reports_of_a_sweep_carry_its_warnings():
    # One processor cannot hold both tasks, which is seen without a search.
    saved(Path("uncounted.csv"), "name,price,cpu\ns,1,4\n")
    sweep = jaxalloc.sweep([jaxalloc.read("shop", catalog="uncounted.csv")], seeds=1)
    assert f"Warning: {NO_COUNT}" in sweep_report(sweep)
    jaxalloc.report(sweep, "report.html")
    assert "so only one of each processor" in Path("report.html").read_text(encoding="utf-8")


def test_errors_name_the_key_of_the_config_in_place_of_a_flag():
    with pytest.raises(jaxalloc.InputError, match=r"Add one, or give reading\.catalog\."):
        sweep_config.read_config(saved(Path("sweep.toml"), 'problems = ["shop"]'))
    saved(Path("shop/links.csv"), ",web,db\nweb,,1\ndb,1,\n")
    with pytest.raises(jaxalloc.InputError, match=r'Give reading\.matrix = "sum" to pay'):
        study_of(["counted.csv"])


def warned(result, words):
    return any(words in text for text in result.warnings)


@pytest.mark.parametrize(
    ("first", "second", "difference"),
    [
        (("price (EUR)", "1"), ("Price [USD]", "1"), "currency"),
        (("price", "1 €"), ("price", "$1"), "currency"),
        (("price (USD/h)", "1"), ("price (USD/month)", "1"), "period"),
        (("price (k€)", "1"), ("price (€)", "1"), "scale"),
        (("price (EUR)", "1"), ("price", "1 €"), None),
        (("price (EUR)", "1"), ("price", "1"), None),
    ],
)
def test_catalogs_in_different_money_are_not_compared_in_silence(first, second, difference):
    for name, (heading, price) in (("a.csv", first), ("b.csv", second)):
        saved(Path(name), f"name,{heading},count,cpu\ns,{price},5,4\n")
    problem, vary = jaxalloc.read("shop", catalog="counted.csv"), {"catalog": ["a.csv", "b.csv"]}
    from_python = jaxalloc.study(problem, vary=vary, method="enumerate", explore=False, out="study")
    for study in (study_of(vary["catalog"]), from_python, jaxalloc.read_study("study")):
        assert [warned(each.result, f"differ in {difference or ''}") for each in study.scenarios] == [
            bool(difference)
        ] * 2
        assert ("differ in" in " ".join(study_report(study).split())) == bool(difference)


def test_chosen_columns_of_prices_are_compared():
    saved(Path("list.csv"), "name,usd_hour,eur_hour,count,cpu\ns,1,2,5,4\n")
    study = study_of('{ a = { file = "list.csv", price = "usd_hour" }, b = { file = "list.csv", price = "eur_hour" } }')
    assert warned(study.baseline.result, "differ in currency")


def test_a_catalog_is_compared_with_the_costs_of_the_problem():
    saved(Path("shop/processors.csv"), "name,price (EUR),count,cpu\ns,1,5,4\n")
    saved(Path("a.csv"), "name,price (USD),count,cpu\ns,1,5,4\n")
    # The problem's own prices are replaced, so they matter only once it has other costs.
    assert study_of(["a.csv"]).baseline.result.warnings == ()
    saved(Path("shop/links.csv"), "from,to,cost\nweb,db,1\n")
    assert warned(study_of(["a.csv"]).baseline.result, 'the problem gives money as "')


def test_a_scenario_warns_of_entries_that_the_problem_does_not_know():
    problem = jaxalloc.Problem(tasks=[jaxalloc.Task("a", 1, cost_on={"s": 5})], processors=[jaxalloc.Processor("s", 1)])
    catalogs = {"own": problem.processors, "other": [jaxalloc.Processor("t", 1)]}
    study = jaxalloc.study(problem, vary={"catalog": catalogs}, method="enumerate", explore=False)
    assert [warned(each.result, "execution is free") for each in study.scenarios] == [False, True]
