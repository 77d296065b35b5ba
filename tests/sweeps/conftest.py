import os
from types import SimpleNamespace

import pytest

import jaxalloc
from jaxalloc.cli.main import main
from tests.sweeps.helpers import OPTIONS, PROBLEMS, ROOT


@pytest.fixture(scope="session")
def unbroken(tmp_path_factory):
    """The shared sweep, and its folder."""
    folder = tmp_path_factory.mktemp("unbroken")
    return SimpleNamespace(sweep=jaxalloc.sweep(PROBLEMS, out=folder, **OPTIONS), folder=folder)


@pytest.fixture(scope="session")
def environment():
    """For other processes."""
    return {
        "JAX_PLATFORMS": "cpu",
        "PYTHONPATH": os.pathsep.join(filter(None, [str(ROOT), os.environ.get("PYTHONPATH")])),
    }


@pytest.fixture
def cli(capsys, monkeypatch, tmp_path):
    # The cache is a setting of the whole process, which other tests share.
    monkeypatch.setattr("jaxalloc.runtime.cache.enable_cache", lambda: None)
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(status=stop.value.code, out=out, err=err)

    return run


@pytest.fixture
def bred(monkeypatch):
    """For each search of the genetic algorithm: its number of runs, and the generation that it started from."""
    from jaxalloc.methods.ga.search import GaSearch

    starts, advance = {}, GaSearch.advance

    def watched(search):
        starts.setdefault(search, (len(search._requests), search._generation))
        advance(search)

    monkeypatch.setattr(GaSearch, "advance", watched)
    return starts.values()
