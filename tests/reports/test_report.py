"""`report`, `--report`, and the wording of figures."""

import dataclasses
from pathlib import Path

import matplotlib
import pytest

import jaxalloc
from jaxalloc import InputError
from jaxalloc.cli.main import main
from jaxalloc.reports.study_terminal import study_report
from jaxalloc.reports.wording import Money, percent
from tests.reports.samples import NAMES
from tests.studies.reference import PAIR


@pytest.fixture
def run(monkeypatch, tmp_path):
    monkeypatch.setattr("jaxalloc.runtime.cache.enable_cache", lambda: None)
    monkeypatch.chdir(tmp_path)
    jaxalloc.write(PAIR, "pair.toml")

    def run(line):
        with pytest.raises(SystemExit) as stop:
            main(line.split())
        return stop.value.code

    return run


def test_solve_writes_a_report(run):
    assert run("solve pair.toml --method enumerate --report new/design.html") == 0
    assert 'id="cost">26<' in Path("new/design.html").read_text("utf-8")


@pytest.mark.parametrize("flags", ["--report pair.toml", "--report .", "--report same --out same"])
def test_a_report_may_not_replace_another_file_of_the_command(run, flags):
    assert run(f"solve pair.toml --method enumerate {flags}") == 2
    assert [path.name for path in Path().iterdir()] == ["pair.toml"]
    assert jaxalloc.read("pair.toml") == PAIR


def test_sweep_writes_a_report_even_if_nothing_is_feasible(run):
    jaxalloc.write(dataclasses.replace(PAIR, max_utilization=0.1), "tight.toml")
    Path("sweep.toml").write_text('problems = ["tight.toml"]\nmethod = "ga"\n[grid]\nelite_fraction = [0.1, 0.2]')
    assert run("sweep sweep.toml --out out") == 1
    assert "Proved infeasible: pair." in Path("out/report.html").read_text("utf-8")


def test_a_design_is_not_reported_against_another_problem(tmp_path):
    result = jaxalloc.solve(PAIR, method="enumerate")
    with pytest.raises(InputError, match="needs its problem"):
        jaxalloc.report(result, tmp_path / "page.html")
    with pytest.raises(InputError, match="not one of this problem"):
        jaxalloc.report(result, tmp_path / "page.html", problem=dataclasses.replace(PAIR, links=[]))
    assert not (tmp_path / "page.html").exists()


def test_the_page_does_not_depend_on_the_callers_style(tmp_path):
    result = jaxalloc.solve(PAIR, method="enumerate")
    jaxalloc.report(result, tmp_path / "plain.html", problem=PAIR)
    with matplotlib.rc_context({"text.usetex": True, "figure.facecolor": "black"}):
        jaxalloc.report(result, tmp_path / "styled.html", problem=PAIR)
        assert matplotlib.rcParams["text.usetex"]
    assert (tmp_path / "plain.html").read_bytes() == (tmp_path / "styled.html").read_bytes()


def test_a_study_in_which_everything_is_free_can_be_reported(tmp_path):
    free = dataclasses.replace(PAIR, processors=[{"name": "p", "capacity": 16, "count": 2}], links=[])
    vary = {"catalog": {"one": free.processors, "two": PAIR.processors}, "price.p": [0, 3]}
    jaxalloc.report(jaxalloc.study(free, vary=vary, method="enumerate"), tmp_path / "page.html")
    assert "Dearer: two +20." in (tmp_path / "page.html").read_text("utf-8")


def test_names_stay_text_in_the_terminal(awkward_study):
    text = study_report(awkward_study)
    assert text.isascii()
    assert NAMES[0] in text
    assert NAMES[2] in text


def test_figures_lose_no_meaning():
    assert [Money([14.5, 1200])(amount) for amount in (14.5, 1200)] == ["14.50", "1,200.00"]
    assert Money([2.6e-8])(2.6e-8) == "0.000000026"
    assert Money([10**18])(10**18 + 1) == "1,000,000,000,000,000,001"
    assert Money([40]).at_most(32 / 3) == "10.66"
    assert [percent(0.0001), percent(0.2999, down=True), percent(0.3, down=True)] == ["<0.1%", "29.9%", "30%"]
