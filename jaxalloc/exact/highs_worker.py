"""The process in which HiGHS runs: `python highs_worker.py FOLDER`. It imports nothing from this package.

Through SciPy, HiGHS cannot be interrupted, overruns its time limit in presolve, and prints to standard output. A
process of its own can be ended at any moment, and keeps its output to itself.
"""

import contextlib
import json
import os
import sys
import threading
import time
import warnings
from pathlib import Path

import numpy as np


def solve(folder: Path) -> None:
    """Read program.npz. Write the verdict and the best solution to answer.json."""
    from scipy import optimize, sparse

    with np.load(folder / "program.npz") as file:
        program = dict(file)
    shape = len(program["limit"]), len(program["cost"])
    matrix = sparse.csr_array((program["weights"], program["variables"], program["starts"]), shape=shape)
    options = {
        "mip_rel_gap": 0,
        "time_limit": max(0.01, float(program["deadline"]) - time.time()),
        "random_seed": int(program["seed"]),
    }
    # SciPy warns that it passes the seed on to HiGHS, which is the intent.
    with warnings.catch_warnings(action="ignore"):
        result = optimize.milp(
            program["cost"],
            integrality=1,
            bounds=optimize.Bounds(0, program["upper"]),
            constraints=(matrix, np.where(program["equal"], program["limit"], -np.inf), program["limit"]),
            options=options,
        )
    answer = {
        "status": result.status,
        "bound": result.mip_dual_bound,
        "nodes": result.mip_node_count or 0,
        "values": None if result.x is None else result.x.round().astype(int).tolist(),
    }
    (folder / "answer.json").write_text(json.dumps(answer))


def _log_solutions(path: Path) -> None:
    """Have HiGHS write each better solution at once, so that an interrupted search keeps its best.

    SciPy does not pass these options on, so this reaches into its private binding. Should that change, only the
    solutions of an interrupted search and the progress reports are lost.
    """
    with contextlib.suppress(ImportError, AttributeError):
        from scipy.optimize._highspy import _core

        class Logging(_core._Highs):
            def run(self) -> object:
                self.setOptionValue("mip_improving_solution_save", True)
                self.setOptionValue("mip_improving_solution_report_sparse", True)
                self.setOptionValue("mip_improving_solution_file", str(path))
                return super().run()

        _core._Highs = Logging


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


if __name__ == "__main__":
    threading.Thread(target=_end_with_parent, daemon=True).start()
    _log_solutions(Path(sys.argv[1]) / "solutions.txt")
    solve(Path(sys.argv[1]))
