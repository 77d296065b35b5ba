"""The command as a process: signals, terminals, pipes, locales and the compilation cache."""

import json
import os
import select
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

import jaxalloc
from jaxalloc.runtime.cache import CACHE_BYTES

pty = pytest.importorskip("pty")

COMMAND = [sys.executable, "-m", "jaxalloc"]
PATIENCE = 120


@pytest.fixture(scope="module")
def cache_home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture(autouse=True)
def private_environment(monkeypatch, tmp_path, cache_home):
    for name, value in {"HOME": cache_home, "XDG_CACHE_HOME": cache_home, "TERM": "xterm", "COLUMNS": 80}.items():
        monkeypatch.setenv(name, str(value))
    monkeypatch.chdir(tmp_path)
    jaxalloc.write(jaxalloc.generate(20, 6), "problem.toml")


@pytest.fixture
def no_cache_chosen(monkeypatch):
    for name in [name for name in os.environ if name.startswith("JAX_") and "CACHE" in name]:
        monkeypatch.delenv(name)


def run(*command, stdout=subprocess.PIPE, **environment):
    environment = {**os.environ, **environment}
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True, env=environment, timeout=PATIENCE)


@contextmanager
def on_a_terminal(*command):
    """The process, with standard error on a terminal, and a function that waits for some text to be drawn there."""
    screen, terminal = pty.openpty()
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=terminal) as process:

        def wait_for(text):
            drawn, deadline = b"", time.monotonic() + PATIENCE
            while text not in drawn:
                if select.select([screen], [], [], 0.1)[0]:
                    drawn += os.read(screen, 65536)
                else:
                    assert process.poll() is None, drawn
                assert time.monotonic() < deadline, drawn

        try:
            yield process, wait_for
        finally:
            process.kill()
            os.close(screen)
            os.close(terminal)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_returns_the_best_design_so_far(number):
    flags = ["--method", "ga", "--generations", "100000000", "--json", "--out", "result.json"]
    with on_a_terminal(*COMMAND, "solve", "problem.toml", *flags) as (process, wait_for):
        wait_for(b"best cost")
        process.send_signal(number)
        result = json.loads(process.communicate(timeout=PATIENCE)[0])
    assert (process.returncode, result["stop_reason"]) == (0, "interrupted")
    assert jaxalloc.check(jaxalloc.read("problem.toml"), result).cost == result["cost"] > 0
    with open("result.json") as file:
        assert json.load(file) == result


def test_a_second_ctrl_c_ends_a_search_that_does_not_listen():
    script = (
        "import time, jaxalloc, jaxalloc.cli.main as cli; jaxalloc.solve = lambda *_, **__: time.sleep(1000);"
        "cli.main(['solve', 'problem.toml'])"
    )
    with on_a_terminal(sys.executable, "-c", script) as (process, wait_for):
        wait_for(b"starting")
        process.send_signal(signal.SIGINT)
        wait_for(b"Ctrl-C again")
        time.sleep(0.2)
        process.send_signal(signal.SIGINT)
        wait_for(b"\x1b[?25h")  # The cursor is given back.
        assert process.wait(PATIENCE) == 130


@pytest.mark.parametrize("module", ["numpy", "typer"])
def test_ctrl_c_while_the_command_loads_shows_no_traceback(module):
    script = (
        "import runpy, signal, sys; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        f"sys.addaudithook(lambda event, a: event == 'import' and a[0] == {module!r} and signal.raise_signal(2))\n"
        "runpy.run_module('jaxalloc', run_name='__main__')"
    )
    finished = run(sys.executable, "-c", script, "generate", "5", "2")
    assert (finished.returncode, finished.stdout, finished.stderr) == (-signal.SIGINT, "", "")


def test_a_broken_installation_does_not_exit_as_if_infeasible():
    script = "import runpy, sys; sys.modules['typer'] = None; runpy.run_module('jaxalloc', run_name='__main__')"
    finished = run(sys.executable, "-c", script, "solve", "problem.toml")
    assert (finished.returncode, finished.stdout) == (70, "")
    assert "ModuleNotFoundError" in finished.stderr


def test_every_public_name_loads():
    assert [getattr(jaxalloc, name).__name__ for name in jaxalloc.__all__] == jaxalloc.__all__
    assert set(jaxalloc.__all__) <= set(dir(jaxalloc))
    assert not hasattr(jaxalloc, "absent")


@pytest.mark.parametrize("arguments", ["--help", "solve --help", "generate 5 2"])
def test_light_commands_import_nothing_heavy(arguments):
    finished = run(sys.executable, "-X", "importtime", "-m", "jaxalloc", *arguments.split())
    imported = {line.rpartition("|")[2].strip() for line in finished.stderr.splitlines()}
    assert finished.returncode == 0
    assert "typer" in imported
    assert not imported & {"jax", "scipy", "optax", "ortools", "rich", "pandas", "matplotlib", "openpyxl"}


@pytest.mark.parametrize("arguments", ["generate 500 20", "solve problem.toml --method first-fit"])
def test_a_closed_pipe_is_no_error(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    finished = run(*COMMAND, *arguments.split(), stdout=writer)
    os.close(writer)
    assert (finished.returncode, finished.stderr) == (0, "")


def test_an_ascii_locale_gets_escapes():
    problem = jaxalloc.Problem(tasks=[jaxalloc.Task("Tür", 1)], processors=[jaxalloc.Processor("p", 1)])
    jaxalloc.write(problem, "problem.toml")
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""}
    finished = run(*COMMAND, "solve", "problem.toml", "--method", "first-fit", **locale)
    assert (finished.returncode, finished.stderr) == (0, "")
    assert r"T\xfcr" in finished.stdout


def cache_hits(*, jax_first=False, note=None, **environment):
    """Compile one trivial program in a new process, and count how often the cache answered."""
    finished = run(
        sys.executable,
        "-c",
        f"{'import jax' if jax_first else 'pass'}\n"
        "import jaxalloc; jaxalloc.enable_cache()\n"
        "import jax; jax.monitoring.register_event_listener(lambda event, **_: print(event))\n"
        "assert int(jax.jit(lambda x: x + 1)(1)) == 2",
        **{name: str(value) for name, value in environment.items()},
    )
    assert finished.returncode == 0
    assert finished.stderr.count(note) == 1 if note else finished.stderr == ""
    return finished.stdout.count("cache_hits")


@pytest.mark.usefixtures("no_cache_chosen")
def test_the_cache_keeps_quick_programs_and_heals_when_damaged(tmp_path):
    home = {"HOME": tmp_path, "XDG_CACHE_HOME": tmp_path}
    assert cache_hits(jax_first=True, **home) == 0
    (entry,) = tmp_path.glob("**/jaxalloc/jax/*-cache")
    entry.write_bytes(entry.read_bytes()[:50])
    assert cache_hits(note="has a damaged", **home) == 0
    assert cache_hits(**home) == 1


@pytest.mark.usefixtures("no_cache_chosen")
def test_the_cache_drops_what_was_used_longest_ago(tmp_path):
    enable = [sys.executable, "-c", "import jaxalloc; print(jaxalloc.enable_cache())"]
    folder = Path(run(*enable, HOME=str(tmp_path), XDG_CACHE_HOME=str(tmp_path)).stdout.strip())
    for name, times in {"read_lately": (9, 1), "stale": (2, 2), "new": (5, 5)}.items():
        with open(folder / f"{name}-cache", "wb") as file:
            file.truncate(CACHE_BYTES // 2)
        os.utime(file.name, times)
    run(*enable, HOME=str(tmp_path), XDG_CACHE_HOME=str(tmp_path))
    assert {path.name for path in folder.iterdir()} == {"read_lately-cache", "new-cache"}


@pytest.mark.usefixtures("no_cache_chosen")
def test_jaxs_own_variable_chooses_the_folder(tmp_path):
    cache_hits(JAX_COMPILATION_CACHE_DIR="chosen", HOME=tmp_path, XDG_CACHE_HOME=tmp_path)
    assert [entry.parent.name for entry in tmp_path.glob("**/*-cache")] == ["chosen"]


@pytest.mark.parametrize("variable", ["XDG_CACHE_HOME", "JAX_COMPILATION_CACHE_DIR"])
@pytest.mark.usefixtures("no_cache_chosen")
def test_a_cache_that_cannot_be_written_is_harmless(tmp_path, variable):
    blocked = tmp_path / "problem.toml" / "cache"
    assert cache_hits(note="cannot be written", HOME=blocked, **{variable: blocked}) == 0
