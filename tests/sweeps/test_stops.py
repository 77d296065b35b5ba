"""What the engine does for any `Search`, tried on a made-up one that only counts its steps."""

import threading
from types import SimpleNamespace

import numpy as np
import pytest

from jaxalloc import InputWarning, sweep
from jaxalloc.experiments.engine import batches, local
from jaxalloc.form.request import Outcome
from jaxalloc.runtime.control import Stopped
from tests.sweeps.helpers import PROBLEMS

STEPS = 10


@pytest.fixture
def counting(monkeypatch, tmp_path):
    """`run(stop_at)` sweeps one run, with a stop in the middle of that step. `steps` are those that were completed."""
    seen = SimpleNamespace(steps=[], stop_at=None)

    class Counting:
        def __init__(self, requests, control, *, width, choice):
            self.control, self.state = control, np.zeros(1, int)

        shape_key = bytes_per_run = staticmethod(lambda request, choice=None: 1)

        def advance(self):
            step = int(self.state[0]) + 1
            self.state[0] = -1  # Not valid until the step is over.
            if step == seen.stop_at:
                self.control.stop.set()
                raise Stopped
            self.state[0] = step
            seen.steps.append(step)

        def finished(self):
            return self.state[0] == STEPS

        def fraction(self):
            return self.state[0] / STEPS

        def outcomes(self):
            return [Outcome(None, "generations")]

        def snapshot(self):
            return [{"state": self.state}]

        def restore(self, snapshots):
            self.state = snapshots[0]["state"]

    def run(stop_at=None, **options):
        seen.stop_at = stop_at
        return sweep(PROBLEMS[0], method="ga", seeds=1, out=tmp_path, stop=threading.Event(), **options)

    monkeypatch.setattr(batches, "search_class", lambda method: Counting)
    # So that a busy machine cannot make a snapshot look dear.
    monkeypatch.setattr(local._SpareSnapshots, "seconds_allowed", float("inf"))
    seen.run, seen.search = run, Counting
    return seen


@pytest.mark.parametrize("checkpoint_seconds", [1e-9, 1e9])
def test_a_stop_in_the_middle_of_a_step_loses_only_that_step(counting, checkpoint_seconds):
    for stop_at in (1, 4, 4, 5, 9):
        assert not counting.run(stop_at, checkpoint_seconds=checkpoint_seconds).complete
    assert counting.run().complete
    assert counting.steps == list(range(1, STEPS + 1))


def test_snapshots_that_take_too_long_are_left_out(counting, monkeypatch):
    monkeypatch.setattr(local._SpareSnapshots, "seconds_allowed", float("-inf"))
    monkeypatch.delattr(counting.search, "snapshot")
    assert counting.run().complete


def test_a_checkpoint_that_cannot_be_restored_starts_its_run_again(counting, monkeypatch):
    def restore(search, snapshots):
        search.state[0] = 7
        return snapshots[0]["another key"]

    counting.run(stop_at=4)
    monkeypatch.setattr(counting.search, "restore", restore)
    with pytest.warns(InputWarning, match="cannot be restored .*another key"):
        assert counting.run().complete
    assert counting.steps == [1, 2, 3, *range(1, STEPS + 1)]


def test_a_stop_while_the_search_is_set_up_is_no_error(counting, monkeypatch):
    def set_up(search, requests, control, *, width, choice):
        control.stop.set()
        raise Stopped

    monkeypatch.setattr(counting.search, "__init__", set_up)
    assert not counting.run().complete
