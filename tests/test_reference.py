"""docs/reference.md says what the code says."""

import importlib
import inspect
import re

import jaxalloc
from scripts import write_reference

PAGE = write_reference.PAGE.read_text(encoding="utf-8")


def test_the_page_is_current():
    assert write_reference.reference() == PAGE, "Run: python scripts/write_reference.py"


def test_every_public_name_has_a_heading():
    names = list(jaxalloc.__all__)
    for module in ("batch", "ga", "hybrid", "plot"):
        names += [f"{module}.{name}" for name in importlib.import_module(f"jaxalloc.{module}").__all__]
    assert sorted(re.findall(r"(?m)^### (.+)", PAGE)) == sorted(names)


def test_a_signature_has_the_parameters_that_python_sees():
    shown = re.search(r"(?ms)^solve\($(.*?)^\)", PAGE)[1]
    assert re.findall(r"(?m)^    (\w+)", shown) == list(inspect.signature(jaxalloc.solve).parameters)
