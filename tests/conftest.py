import atexit
import csv
import gc
import os
import tempfile
from pathlib import Path

import pytest

from jaxalloc.__main__ import ALLOCATIONS_BETWEEN_COLLECTIONS

gc.set_threshold(ALLOCATIONS_BETWEEN_COLLECTIONS)

# Strict, so that a kernel cannot widen a type by accident.
os.environ.setdefault("JAX_NUMPY_DTYPE_PROMOTION", "strict")
os.environ.setdefault("JAX_NUMPY_RANK_PROMOTION", "raise")

# All test processes share their compiled searches. JAX's own entries stay out, since it writes them in place.
if "JAX_COMPILATION_CACHE_DIR" not in os.environ:
    CACHE = tempfile.TemporaryDirectory(prefix="jaxalloc-tests-")
    atexit.register(CACHE.cleanup)
    os.environ["JAX_COMPILATION_CACHE_DIR"] = CACHE.name
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "1e9"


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
