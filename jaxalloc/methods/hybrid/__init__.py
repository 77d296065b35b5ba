"""The default engine: a memetic search. The host breeds designs, and the device improves them. See docs/hybrid.md."""

from jaxalloc.methods.hybrid.search import HybridSearch
from jaxalloc.methods.runs import best_of_runs
from jaxalloc.model.request import Outcome, Request
from jaxalloc.runtime.control import Control

__all__ = ["HybridSearch", "run"]


def run(request: Request, control: Control) -> Outcome:
    return best_of_runs(HybridSearch, request, control)
