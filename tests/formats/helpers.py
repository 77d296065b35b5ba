import dataclasses
from pathlib import Path

import numpy as np
import pytest

import jaxalloc
from jaxalloc.model.tables import Tables
from jaxalloc.terms.tabulation import tables_of

CAR = Path(__file__).parents[2] / "configs" / "car.toml"


def saved(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def refusal(path, **options):
    with pytest.raises(jaxalloc.InputError) as error:
        jaxalloc.read(path, **options)
    assert str(error.value).startswith(str(path))
    return str(error.value)


def meaning(problem):
    """All that evaluation and the methods see of a problem, in a form that can be compared."""
    tables = tables_of(problem)
    values = {field.name: getattr(tables, field.name) for field in dataclasses.fields(Tables)}
    return {
        "names": [[task.name for task in problem.tasks], [entry.name for entry in problem.processors]],
        "resources": [name.casefold() for name in problem.resources],
        **{key: value.tolist() if isinstance(value, np.ndarray) else value for key, value in values.items()},
    }
