"""Whether this XLA can compile a whole loop to one native function for a CPU.

That takes an attribute which XLA does not document, and XLA aborts the process when it cannot honour it. So it is used
on the versions of jaxlib where it is known to work, and on others only after a trial in a process of its own.
"""

import functools
import os
import re
import signal
import subprocess
import sys
import threading

import jaxlib.version
import platformdirs

from jaxalloc.formats.atomic import write_atomically
from jaxalloc.formats.caches import reading_cache, writing_cache
from jaxalloc.model.errors import InputError, shown

SWITCH = "JAXALLOC_FUSE_LOOPS"
"""An environment variable: 0 for plain loops, or 1 to use the attribute untried."""
KNOWN_TO_WORK = ((0, 10, 2), (0, 12, 1))
"""The first and the last such version of jaxlib."""
TRIAL_SECONDS = 300

# Both engines must survive. `ga.run` never uses the attribute, so it gives the design to expect.
TRIAL = """
import jax, jaxalloc
from jaxalloc import ga

problem = jaxalloc.generate(20, 6)
jaxalloc.solve(problem, generations=1)
fused = jaxalloc.solve(problem, method="ga", generations=50)
arrays, settings = ga.prepare(problem)
plain = jax.jit(lambda *both: ga.run(ga.init(0, *both, population_size=100), *both, 50))(arrays, settings)
raise SystemExit(fused.assignment != ga.best_solution(problem, plain).assignment)
"""

# Programs compile on several threads, and one trial serves them all.
_trial_lock = threading.Lock()


def available() -> bool:
    """Without it, results are the same and a CPU is several times slower."""
    if switch := os.environ.get(SWITCH):
        if switch not in ("0", "1"):
            raise InputError(f"the environment variable {SWITCH} is {shown(switch)}. Set it to 0 or 1, or unset it.")
        return switch == "1"
    version = jaxlib.version.__version__
    first, last = KNOWN_TO_WORK
    release = re.fullmatch(r"(\d+)\.(\d+)\.(\d+)", version)
    if release and first <= tuple(map(int, release.groups())) <= last:
        return True
    with _trial_lock:
        return _shown_to_work(version)


@functools.cache
def _shown_to_work(version: str) -> bool:
    """The verdict is kept in the user's cache folder, if that can be written."""
    try:
        folder = platformdirs.user_cache_path("jaxalloc", appauthor=False).expanduser()
    except RuntimeError:
        # The user has no home folder.
        return bool(_run_trial())
    file = folder / f"fuses-loops-jaxlib-{version}"
    with reading_cache(folder):
        return {"yes": True, "no": False}[file.read_text().strip()]
    works = _run_trial()
    if works is not None:
        with writing_cache(folder):
            write_atomically(file, "yes\n" if works else "no\n")
    return bool(works)


def _run_trial() -> bool | None:
    """`None` if the trial was cut short, which says nothing about XLA."""
    environment = {**os.environ, SWITCH: "1", "JAX_PLATFORMS": "cpu", "PYTHONPATH": os.pathsep.join(sys.path)}
    try:
        status = subprocess.run(
            [sys.executable, "-P", "-c", TRIAL],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=TRIAL_SECONDS,
        ).returncode
    except (OSError, subprocess.TimeoutExpired):
        return None
    # A negative status is the signal that ended it.
    crashed = -status in (signal.SIGABRT, signal.SIGSEGV, signal.SIGILL)
    return status == 0 if status >= 0 or crashed else None
