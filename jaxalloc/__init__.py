"""Choose processors and allocate tasks to them at the least purchase and communication cost."""

import importlib
from typing import TYPE_CHECKING, Any

from jaxalloc.model import hooks as _hooks

if TYPE_CHECKING:
    from jaxalloc.experiments.studies.folder import read_study
    from jaxalloc.experiments.studies.results import Study
    from jaxalloc.experiments.studies.study import study
    from jaxalloc.experiments.sweeps.results import Sweep
    from jaxalloc.experiments.sweeps.sweep import read_sweep, sweep
    from jaxalloc.files import write
    from jaxalloc.formats.files import read
    from jaxalloc.methods.solve import solve
    from jaxalloc.model.entities import Distance, Link, PreferApart, Processor, Signal, Task
    from jaxalloc.model.errors import InputError, InputWarning
    from jaxalloc.model.generator import generate
    from jaxalloc.model.problem import Problem
    from jaxalloc.model.result import Result
    from jaxalloc.model.solution import Solution
    from jaxalloc.reports.report import report
    from jaxalloc.runtime.cache import enable_cache
    from jaxalloc.terms.evaluation import check

__all__ = [
    "Distance",
    "InputError",
    "InputWarning",
    "Link",
    "PreferApart",
    "Problem",
    "Processor",
    "Result",
    "Signal",
    "Solution",
    "Study",
    "Sweep",
    "Task",
    "check",
    "enable_cache",
    "generate",
    "read",
    "read_study",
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
    "PreferApart": "model.entities",
    "Problem": "model.problem",
    "Processor": "model.entities",
    "Result": "model.result",
    "Signal": "model.entities",
    "Solution": "model.solution",
    "Study": "experiments.studies.results",
    "Sweep": "experiments.sweeps.results",
    "Task": "model.entities",
    "check": "terms.evaluation",
    "enable_cache": "runtime.cache",
    "generate": "model.generator",
    "read": "formats.files",
    "read_study": "experiments.studies.folder",
    "read_sweep": "experiments.sweeps.sweep",
    "report": "reports.report",
    "solve": "methods.solve",
    "study": "experiments.studies.study",
    "sweep": "experiments.sweeps.sweep",
    "write": "files",
}


def _load(module: str, name: str) -> Any:
    return getattr(importlib.import_module(f"jaxalloc.{module}"), name)


_hooks.validate = lambda problem: _load("terms", "validate")(problem)
_hooks.as_html = lambda result: _load("reports.html.notebook", "summary")(result)

# Hidden from type checkers, which would otherwise accept any name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'jaxalloc' has no attribute {name!r}")
        return _load(_MODULES[name], name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
