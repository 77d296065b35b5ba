"""Warnings on what is allowed in a problem but seldom meant."""

import openpyxl
import pytest

import jaxalloc
from jaxalloc import Problem, Processor, Task
from jaxalloc.cli.main import main
from tests.formats.helpers import saved

DESIGN = {"a": "p#1", "b": "p#2"}


def problem(**changes):
    return Problem(**{"tasks": [Task("a", 1), Task("b", 1)], "processors": [Processor("p", 1, count=4)], **changes})


def warnings_of(given):
    return jaxalloc.solve(given, method="enumerate").warnings


@pytest.mark.parametrize("key", ["together", "apart", "apart_zones", "prefer_apart"])
def test_a_group_of_one(key):
    given = problem(**{key: [{"tasks": [name], "cost": 1} if key == "prefer_apart" else [name] for name in "ab"]})
    expected = (f'{key}: a group of only one task has no effect: "a" and "b".',)
    assert warnings_of(given) == jaxalloc.check(given, DESIGN).warnings == expected
    assert jaxalloc.check(given, {"a": "p#1"}).warnings == expected


def test_a_task_with_replicas_is_a_group_by_itself():
    assert warnings_of(problem(tasks=[Task("a", 1, replicas=2, spread="none")], apart=[["a"]])) == ()


@pytest.mark.parametrize(
    ("changes", "kind", "spellings"),
    [
        ({"processors": [Processor("p", 1, zone="süd"), Processor("q", 1, zone="SÜD")]}, "zones", '"süd" and "SÜD"'),
        ({"processors": [Processor("p", 0), Processor("P", 0)]}, "catalog entries", '"p" and "P"'),
        ({"tasks": [Task("web", 1, replicas=2), Task("Web", 1)]}, "tasks", '"web" and "Web"'),
        (
            {
                "tasks": [Task("a", {"cpu": 1}), Task("b", {"CPU": 1})],
                "processors": [Processor("p", {"cpu": 1, "CPU": 1})],
            },
            "resources",
            '"cpu" and "CPU"',
        ),
    ],
)
def test_labels_that_differ_only_in_case(changes, kind, spellings):
    expected = f"These {kind} differ only in letter case, but count as different ones: {spellings}."
    assert warnings_of(problem(**changes)) == (expected,)


def test_every_report_has_the_warning(tmp_path, capsys):
    file, book, page = (str(tmp_path / name) for name in ("given.toml", "out.xlsx", "out.html"))
    jaxalloc.write(problem(apart=[["a"]]), file)
    for arguments in (["solve", file, "--method", "enumerate", "--out", book, "--report", page], ["check", file, book]):
        for output in ([], ["--json"]):
            with pytest.raises(SystemExit):
                main([*arguments, *output])
            assert "a group of only one task" in capsys.readouterr().out
    assert "a group of only one task" in (tmp_path / "out.html").read_text(encoding="utf-8")
    assert "a group of only one task" in dict(openpyxl.load_workbook(book)["summary"].values)["warning"]


@pytest.mark.filterwarnings("ignore::jaxalloc.InputWarning")
def test_a_check_repeats_what_was_assumed_of_the_design(tmp_path, capsys):
    jaxalloc.write(problem(processors=[Processor(name, 2) for name in "pqr"]), tmp_path / "given.toml")
    with pytest.raises(SystemExit):
        main(["check", str(tmp_path / "given.toml"), str(saved(tmp_path / "design.sol", "1 2\n")), "--json"])
    assert "could count from 1" in capsys.readouterr().out


@pytest.mark.filterwarnings("ignore::jaxalloc.InputWarning")
def test_a_result_warns_of_vertex_sizes_that_are_not_used(tmp_path):
    graph = jaxalloc.read(saved(tmp_path / "pair.graph", "2 1 100\n5 2\n5 1\n"), parts=2)
    assert "vertex sizes are not used" in warnings_of(graph)[0]
