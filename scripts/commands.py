"""Run `jaxalloc solve` as a user would, in a fresh process. The benchmarks share this."""

import json
import subprocess
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

# Through a small process in between, since a child starts out with the peak memory of its parent.
MEASURED = (
    "import resource, subprocess, sys; status = subprocess.run(sys.argv[1:]).returncode;"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss, file=sys.stderr); sys.exit(status not in (0, 1))"
)


class Run(NamedTuple):
    result: dict[str, Any]
    seconds: float
    """The whole wall time of the process."""
    gigabytes: float

    @property
    def cost(self) -> float:
        return float("inf") if self.result["cost"] is None else self.result["cost"]

    @property
    def gap(self) -> str:
        return "proved" if self.result["status"] == "optimal" else f"{self.result['gap'] or float('nan'):.2%}"


def solved(path: Path, *flags: object, checkout: Path | None = None) -> Run:
    """With `checkout`, the package in that folder is run."""
    command = [sys.executable, "-m", "jaxalloc", "solve", str(path.resolve()), "--json", *map(str, flags)]
    began = time.monotonic()
    done = subprocess.run([sys.executable, "-c", MEASURED, *command], capture_output=True, text=True, cwd=checkout)
    seconds = time.monotonic() - began
    if done.returncode:
        sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
    result = json.loads(done.stdout)
    return Run(result, seconds, int(done.stderr.split()[-1]) / 2**20)


def print_row(cells: Iterable[object]) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_heading(*cells: str) -> None:
    print()
    print_row(cells)
    print_row(["---"] * len(cells))
