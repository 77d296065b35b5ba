"""What XLA does not promise: the attribute that fuses a CPU's loops, and the compiler's options."""

import functools

import jax
import jaxlib.version
import numpy as np
import pytest

from jaxalloc import InputError, InputWarning, ga, generate
from jaxalloc.kernels import fusion
from jaxalloc.kernels.ga import genetic
from jaxalloc.runtime import batch
from jaxalloc.runtime.control import Control

ABORT = "import os, resource; resource.setrlimit(resource.RLIMIT_CORE, (0, 0)); os.abort()"


@pytest.fixture
def verdict(monkeypatch, tmp_path):
    """What a new process would decide, on this version of jaxlib and with this trial."""
    monkeypatch.delenv(fusion.SWITCH, raising=False)
    monkeypatch.setattr(fusion.platformdirs, "user_cache_path", lambda *_, **__: tmp_path / "cache")

    def decide(version, trial):
        monkeypatch.setattr(jaxlib.version, "__version__", version)
        monkeypatch.setattr(fusion, "TRIAL", trial)
        monkeypatch.setattr(fusion, "_shown_to_work", functools.cache(fusion._shown_to_work.__wrapped__))
        return fusion.available()

    return decide


def test_plain_loops_give_the_same_run(monkeypatch):
    arrays, settings = ga.prepare(generate(20, 6))
    state = jax.jit(functools.partial(ga.init, population_size=100))(0, arrays, settings)
    arguments, results = (state, arrays, settings, np.int32(200)), []
    for switch in "01":
        monkeypatch.setenv(fusion.SWITCH, switch)
        program = jax.jit(functools.partial(genetic.advance)).lower(*arguments)
        assert ("xla_cpu_small_call" in program.as_text()) == (switch == "1")
        results.append(jax.tree.leaves(jax.device_get(program.compile()(*arguments))))
    np.testing.assert_equal(*results)


def test_only_an_unknown_version_is_tried_and_only_once(verdict):
    assert verdict("0.10.2", ABORT)
    assert not verdict("9.0.0", ABORT)
    assert not verdict("9.0.0", "pass")
    assert verdict("9.0.1", "pass")
    assert verdict("9.0.1", ABORT)
    assert not verdict("0.11.0.dev20260101", "raise SystemExit(1)")


def test_a_trial_that_was_killed_is_repeated(verdict):
    assert not verdict("9.0.0", "import signal; signal.raise_signal(signal.SIGTERM)")
    assert verdict("9.0.0", "pass")


def test_a_cache_that_cannot_be_written_only_costs_another_trial(verdict, tmp_path):
    (tmp_path / "cache").write_text("a file is in the way")
    with pytest.warns(InputWarning, match="cannot be written"):
        assert verdict("9.0.0", "pass")
    assert not verdict("9.0.0", ABORT)


@pytest.mark.parametrize("damage", [b"", b"ye", b"\xff"])
def test_a_damaged_verdict_is_found_again(verdict, tmp_path, damage):
    assert not verdict("9.0.0", ABORT)
    (file,) = (tmp_path / "cache").iterdir()
    file.write_bytes(damage)
    with pytest.warns(InputWarning, match="damaged"):
        assert verdict("9.0.0", "pass")
    assert verdict("9.0.0", ABORT)


def test_the_switch_overrules_the_version(verdict, monkeypatch):
    monkeypatch.setenv(fusion.SWITCH, "0")
    assert not verdict("0.10.2", "pass")
    monkeypatch.setenv(fusion.SWITCH, "1")
    assert verdict("9.0.0", ABORT)
    monkeypatch.setenv(fusion.SWITCH, "off")
    with pytest.raises(InputError, match='JAXALLOC_FUSE_LOOPS is "off"'):
        fusion.available()


def test_a_compiler_option_that_xla_lacks_is_left_out(monkeypatch):
    monkeypatch.setitem(batch._CPU_OPTIONS, "xla_made_up_option", 1)
    runs = batch.Batch(3, Control())
    assert runs.gather(runs.call(lambda x: x + 1, runs.split(np.arange(3, dtype=np.int32)))).tolist() == [1, 2, 3]
