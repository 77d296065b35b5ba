import sys

import pytest

from jaxalloc.exact import highs, highs_worker


@pytest.fixture
def highs_in_this_process(monkeypatch):
    """Starting a process takes a hundred times as long as solving a tiny program."""
    monkeypatch.setattr(highs, "_work", lambda folder, keep_waiting: highs_worker.solve(folder) or True)


@pytest.fixture
def without_ortools(monkeypatch):
    for name in ["ortools", *(name for name in sys.modules if name.startswith("ortools."))]:
        monkeypatch.setitem(sys.modules, name, None)
