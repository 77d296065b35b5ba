"""Ways to run and time a search: in this process, in a fresh one, or in a worker that holds another checkout.

A worker imports this module before it knows its checkout, so jaxalloc is imported inside the functions.
"""

import dataclasses
import importlib
import json
import multiprocessing
import os
import subprocess
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

THIS_CHECKOUT = Path(__file__).resolve().parents[2]
WARM_UP_LIMITS = (0.25, 0.5, 1, 2, 4)
NEGLIGIBLE_COMPILE_SECONDS = 0.15
WORKER_PATIENCE_SECONDS = 300

# A small process stands in between, since a child starts out with the peak memory of its parent.
_MEASURED = (
    "import resource, subprocess, sys; status = subprocess.run(sys.argv[1:]).returncode;"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr); sys.exit(status not in (0, 1))"
)


def timed(function: Callable, *arguments: Any, clock: Callable = time.monotonic, **options: Any) -> tuple[Any, float]:
    """What a call returns, and the seconds that it took."""
    began = clock()
    return function(*arguments, **options), clock() - began


def enable_cache() -> None:
    """Keep compiled programs, in any release."""
    import jaxalloc

    if hasattr(jaxalloc, "enable_cache"):
        jaxalloc.enable_cache()
    else:
        importlib.import_module("jaxalloc.cli.cache").enable_compilation_cache()


def solve(problem: Any, *, warm_up: bool = True, **options: Any) -> tuple[Any, float]:
    """The result and the seconds of `jaxalloc.solve` with a time limit, after compiling. It works with any release."""
    import jaxalloc

    if "jax" not in sys.modules:
        enable_cache()
        import jax  # noqa: F401  Some releases do not search within a short limit unless JAX is loaded.

    def attempt(**changes: Any) -> tuple[Any, float]:
        # A copy, since a problem remembers what earlier calls have worked out for it.
        run = timed(jaxalloc.solve, dataclasses.replace(problem), **options | changes)
        _wait_until_idle()
        return run

    if options.get("method", "hybrid") not in ("hybrid", "ga"):
        return attempt()
    # These runs are against the clock too, since a budget in generations may compile another program.
    for limit in WARM_UP_LIMITS if warm_up else ():
        if _got_to_search(attempt(time_limit=limit)[0]) or limit >= options["time_limit"]:
            break
    result, seconds = attempt()
    is_fair = _got_to_search(result) and result.stats.get("compile_seconds", 0) <= NEGLIGIBLE_COMPILE_SECONDS
    return (result, seconds) if is_fair else attempt()


def _got_to_search(result: Any) -> bool:
    return result.stop_reason != "time_limit" or bool(result.stats.get("search_seconds"))


def _wait_until_idle() -> None:
    """A compilation goes on in the background after the time limit, and would slow down the next run."""
    while timed(time.sleep, 0.05, clock=time.process_time)[1] > 0.002:
        pass


class Command(NamedTuple):
    result: dict[str, Any]
    seconds: float
    gigabytes: float


def command(*arguments: object, checkout: Path = THIS_CHECKOUT, **environment: str) -> Command:
    """`jaxalloc solve` in a fresh process, as a user would run it, timed from start to exit."""
    words = [sys.executable, "-m", "jaxalloc", "solve", "--json", *map(str, arguments)]
    place = {"cwd": checkout, "env": os.environ | environment}
    done, seconds = timed(subprocess.run, [sys.executable, "-c", _MEASURED, *words], capture_output=True, **place)
    if done.returncode:
        sys.exit(f"{' '.join(words)} failed:\n{done.stderr.decode()}")
    return Command(json.loads(done.stdout), seconds, int(done.stderr.split()[-1]) / 2**20)


def checked_cost(problem: Any, result: dict[str, Any], **options: Any) -> float | None:
    """The cost that a result claims, after this checkout has confirmed it. The `options` go to `check`."""
    import jaxalloc

    if result["cost"] is not None and (cost := jaxalloc.check(problem, result, **options).cost) != result["cost"]:
        sys.exit(f"A design for {problem.name} claims to cost {result['cost']}, but costs {cost}.")
    return result["cost"]


class Worker:
    """A process that imports jaxalloc from one checkout, and keeps its compiled programs from run to run."""

    def __init__(self, checkout: Path) -> None:
        self._checkout = checkout.resolve()
        self._start()

    def solve(self, path: Path, **options: Any) -> dict[str, Any] | None:
        """The result as JSON, or `None` if that checkout refuses the problem, fails on it or hangs."""
        try:
            return self._pool.apply_async(_solve_file, (self._checkout, path, options)).get(WORKER_PATIENCE_SECONDS)
        except (RuntimeError, multiprocessing.TimeoutError) as error:
            print(f"{self._checkout.name} on {path.stem}: {str(error) or 'no answer'}", file=sys.stderr)
            if isinstance(error, multiprocessing.TimeoutError):
                self._pool.terminate()
                self._start()
            return None

    def _start(self) -> None:
        self._pool = multiprocessing.get_context("spawn").Pool(1)


def _solve_file(checkout: Path, path: Path, options: dict[str, Any]) -> dict[str, Any]:
    sys.path[0] = os.environ["PYTHONPATH"] = str(checkout)
    import jaxalloc

    assert Path(jaxalloc.__file__).is_relative_to(checkout), jaxalloc.__file__
    warnings.simplefilter("ignore", jaxalloc.InputWarning)
    try:
        return solve(jaxalloc.read(path), **options)[0].to_dict()
    except Exception as error:
        # As text, since the parent may lack another release's class of error.
        raise RuntimeError(f"{type(error).__name__}: {error}") from None
