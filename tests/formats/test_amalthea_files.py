"""Zipped models, and the warnings on what a model demands of its schedule."""

import zipfile

import pytest

from jaxalloc.model import limits
from tests.formats.amalthea_models import demands, imported, model, ms, node, result_warnings, task, ticks
from tests.formats.helpers import refusal, saved


def zipped(path, members, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


@pytest.fixture
def text(tmp_path):
    return model(tmp_path, task("Tür", ticks())).read_text(encoding="utf-8")


@pytest.mark.parametrize(("name", "encoding"), [("a.amxmi", "utf-8"), ("car/A.AMXMI", "utf-16"), ("Contents", "utf-8")])
def test_a_zipped_model_is_read(tmp_path, text, name, encoding):
    file = zipped(tmp_path / "a.amxmi", {name: text.encode(encoding), "__MACOSX/._a.amxmi": b"\0"})
    assert demands(imported(file)[0]) == demands(imported(tmp_path)[0]) == {"Tür": 1}


def test_bad_archives_are_refused(tmp_path, text, monkeypatch):
    file = tmp_path / "packed.amxmi"
    assert "holds no .amxmi" in refusal(zipped(file, {"a.txt": "", "b.txt": ""}))
    assert 'its member "a.amxmi": not valid XML' in refusal(zipped(file, {"a.amxmi": text[:-9]}))
    assert "unusual method" in refusal(zipped(file, {"a.amxmi": text}, zipfile.ZIP_BZIP2))
    assert "not a readable zip archive" in refusal(saved(file, file.read_bytes()[:99]))
    monkeypatch.setattr(limits, "FILE_BYTES", 2**20)
    assert "the limit is 1 MiB" in refusal(zipped(file, {"a.amxmi": text + " " * 2**20}))


@pytest.mark.parametrize(
    ("tag", "words"),
    [
        ("requirements", "deadlines and other requirements"),
        ("timingConstraints", "timing constraints"),
        ("runnableSequencingConstraints", "constraints on the order of runnables"),
    ],
)
def test_a_result_warns_of_constraints_that_are_not_checked(tmp_path, tag, words):
    file = model(tmp_path, task("t", ticks()), rest=node("constraintsModel", "", node(tag, name="brake")))
    assert result_warnings(file) == f"the model's {words} are ignored, so a design may break them: brake."


@pytest.mark.parametrize("milliseconds", [0, 5])
def test_a_deadline_in_the_task_itself(tmp_path, milliseconds):
    file = model(tmp_path, task("t", ticks()).replace("</tasks>", ms("deadline", milliseconds) + "</tasks>"))
    assert ("deadlines" in result_warnings(file)) == bool(milliseconds)
