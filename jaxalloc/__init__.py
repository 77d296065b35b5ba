"""Choose processors and allocate tasks to them at the least purchase and communication cost."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jaxalloc.experiments.studies.results import Study
    from jaxalloc.experiments.studies.study import study
    from jaxalloc.experiments.sweeps.results import Sweep
    from jaxalloc.experiments.sweeps.sweep import read_sweep, sweep
    from jaxalloc.files import write
    from jaxalloc.formats.files import read
    from jaxalloc.methods.solve import solve
    from jaxalloc.model.entities import Distance, Link, Processor, Task
    from jaxalloc.model.errors import InputError, InputWarning
    from jaxalloc.model.generator import generate
    from jaxalloc.model.problem import Problem
    from jaxalloc.model.result import Result
    from jaxalloc.model.solution import Solution, check
    from jaxalloc.reports.report import report

__all__ = [
    "Distance",
    "InputError",
    "InputWarning",
    "Link",
    "Problem",
    "Processor",
    "Result",
    "Solution",
    "Study",
    "Sweep",
    "Task",
    "check",
    "generate",
    "read",
    "read_sweep",
    "report",
    "solve",
    "study",
    "sweep",
    "write",
]

# Loaded on first use, so that the command is ready for Ctrl-C before anything slow is imported.
_MODULES = {
    "Distance": "model.entities",
    "InputError": "model.errors",
    "InputWarning": "model.errors",
    "Link": "model.entities",
    "Problem": "model.problem",
    "Processor": "model.entities",
    "Result": "model.result",
    "Solution": "model.solution",
    "Study": "experiments.studies.results",
    "Sweep": "experiments.sweeps.results",
    "Task": "model.entities",
    "check": "model.solution",
    "generate": "model.generator",
    "read": "formats.files",
    "read_sweep": "experiments.sweeps.sweep",
    "report": "reports.report",
    "solve": "methods.solve",
    "study": "experiments.studies.study",
    "sweep": "experiments.sweeps.sweep",
    "write": "files",
}

# Hidden from type checkers, which would otherwise accept any name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'jaxalloc' has no attribute {name!r}")
        return getattr(importlib.import_module(f"jaxalloc.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
