"""A sweep's folder keeps the warnings of its results."""

import dataclasses

import pytest

import jaxalloc
from jaxalloc import Problem, Processor, Task
from jaxalloc.methods.balance import UNFINISHED
from jaxalloc.methods.preparation import Prepared
from jaxalloc.model.caveats import Caveat
from jaxalloc.reports.sweep_terminal import sweep_report

PLAIN = Problem(tasks=[Task("a", 1), Task("b", 1)], processors=[Processor("p", 1, count=3), Processor("q", 1, price=9)])
ASSUMED = dataclasses.replace(
    PLAIN, caveats=[Caveat("p is free.", unpriced=("p",)), Caveat("q is scarce.", uncounted=("q",)), Caveat("Größe.")]
)
WARNINGS = ("p is free.", "Größe.")


def swept(problems, folder, **options):
    return jaxalloc.sweep(problems, method="enumerate", seeds=1, out=folder, **options)


def warnings_in(folder):
    return {name: result.warnings for name, result in jaxalloc.read_sweep(folder).best().items()}


def test_a_reopened_sweep_and_its_reports_have_the_warnings(tmp_path):
    swept({"one": ASSUMED, "two": PLAIN}, tmp_path)
    assert warnings_in(tmp_path) == {"one": WARNINGS, "two": ()}
    reopened = jaxalloc.read_sweep(tmp_path)
    assert 'Warning: For "one": p is free.' in sweep_report(reopened)
    jaxalloc.report(reopened, tmp_path / "page.html")
    assert "p is free." in (tmp_path / "page.html").read_text(encoding="utf-8")


def test_the_latest_reading_holds_when_a_sweep_is_resumed_or_grows(tmp_path):
    swept({"one": PLAIN}, tmp_path)
    assert not (tmp_path / "problems" / "warnings.json").exists()
    swept({"one": ASSUMED}, tmp_path)
    assert warnings_in(tmp_path) == {"one": WARNINGS}
    swept({"one": PLAIN, "two": ASSUMED}, tmp_path)
    assert warnings_in(tmp_path) == {"one": (), "two": WARNINGS}


@pytest.mark.parametrize("damage", ["", '{"format": 1, "problems": {"one": [3]}}'])
def test_damaged_warnings_cost_only_themselves(tmp_path, damage):
    swept({"one": ASSUMED}, tmp_path)
    (tmp_path / "problems" / "warnings.json").write_text(damage)
    with pytest.warns(jaxalloc.InputWarning, match="lack its warnings"):
        assert warnings_in(tmp_path) == {"one": ()}


def test_the_warnings_of_a_search_are_kept(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        # Only a long search warns by itself.
        patch.setattr(Prepared, "trusted", lambda _, request, found: dataclasses.replace(found, warnings=(UNFINISHED,)))
        swept({"one": PLAIN}, tmp_path)
    assert warnings_in(tmp_path) == {"one": (UNFINISHED,)}
