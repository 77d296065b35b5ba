"""A folder on a file system without `flock`."""

import errno
import os
import socket
import subprocess

import pytest

import jaxalloc
from jaxalloc import InputError, InputWarning
from jaxalloc.experiments.engine.lock import locked
from tests.studies.reference import PAIR

fcntl = pytest.importorskip("fcntl")


@pytest.fixture(autouse=True, params=[errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP], ids=errno.errorcode.get)
def no_flock(request, monkeypatch):
    def flock(*_):
        raise OSError(request.param, os.strerror(request.param))

    monkeypatch.setattr(fcntl, "flock", flock)


def test_a_study_runs_with_one_note(tmp_path):
    with pytest.warns(InputWarning, match="this file system has no locks") as notes:
        study = jaxalloc.study(PAIR, method="enumerate", out=tmp_path)
    # Two small processors at 10 each, and 6 for the link.
    assert (study.baseline.result.cost, len(notes)) == (26, 1)


@pytest.mark.filterwarnings("ignore:.*has no locks")
def test_only_a_live_writer_on_this_machine_is_refused(tmp_path):
    with locked(tmp_path), pytest.raises(InputError, match="is writing to this folder"), locked(tmp_path):
        pass
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE) as writer:
        (tmp_path / ".writer").write_text(f"process {writer.pid} on {socket.gethostname()}")
        with pytest.raises(InputError, match=f"process {writer.pid} on .* is writing"), locked(tmp_path):
            pass
    with locked(tmp_path):
        assert f"process {os.getpid()} " in (tmp_path / ".writer").read_text()
