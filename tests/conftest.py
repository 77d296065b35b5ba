import csv
import os
from pathlib import Path

import pytest

# Strict, so that a kernel cannot widen a type by accident.
os.environ.setdefault("JAX_NUMPY_DTYPE_PROMOTION", "strict")
os.environ.setdefault("JAX_NUMPY_RANK_PROMOTION", "raise")


@pytest.fixture(scope="session")
def data():
    """The folder of public instances."""
    if not os.environ.get("JAXALLOC_DATA"):
        pytest.skip("JAXALLOC_DATA is not set")
    return Path(os.environ["JAXALLOC_DATA"]).resolve()


@pytest.fixture(scope="session")
def best_known(data):
    """The rows of best_known.csv, by instance name."""
    with open(data / "best_known.csv", newline="") as file:
        return {row["name"]: row for row in csv.DictReader(file)}
