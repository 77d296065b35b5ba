"""The methods, and all that the rest of the package needs to know about each. Their code is imported on first use."""

import dataclasses
import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from jaxalloc import terms
from jaxalloc.methods.settings import GaSettings, HybridSettings
from jaxalloc.model.errors import InputError, did_you_mean, listed, shown
from jaxalloc.model.request import Outcome, Request
from jaxalloc.model.tables import Tables
from jaxalloc.runtime.control import Control
from jaxalloc.terms import Term

SEARCHED_TERMS = ("signals", "prefer_apart", "moves", "bus", "apart_zones")
"""Those beyond the basic ones that the kernels know."""


def _terms(*more: str, but: str = "") -> Callable[[Term], bool]:
    """The basic terms, and those named."""
    return lambda term: term.name != but and (term.name in terms.BASIC or term.name in more)


@dataclass(frozen=True)
class Method:
    module: str
    """Under `jaxalloc.methods`. It has `run(request, control) -> Outcome`."""
    supports: Callable[[Term], bool]
    """Whether it knows a cost or constraint. It is never given a problem with any other."""
    settings: Any = None
    """The dataclass of its settings, if it has any."""
    search: str | None = None
    """The module's `Search` class, if many runs can advance side by side."""
    exact: bool = False
    """Whether it ends with a proof, given the time."""
    baseline: bool = False
    """Whether it reports only what it found itself, and so does not start from the quick packing."""

    @property
    def batched(self) -> bool:
        return self.search is not None

    def run(self, request: Request, control: Control) -> Outcome:
        run: Callable[[Request, Control], Outcome] = self._load("run")
        return run(request, control)

    def search_class(self) -> Any:
        assert self.search is not None
        return self._load(self.search)

    def _load(self, name: str) -> Any:
        return getattr(importlib.import_module(f"jaxalloc.methods.{self.module}"), name)


METHODS = {
    "hybrid": Method("hybrid", _terms(*SEARCHED_TERMS), HybridSettings, search="HybridSearch"),
    "ga": Method("ga.search", _terms(*SEARCHED_TERMS), GaSettings, search="GaSearch", baseline=True),
    "first-fit": Method("first_fit", _terms(), baseline=True),
    "milp": Method("milp", _terms(but="distances"), exact=True),
    "cpsat": Method("cpsat", lambda term: term.rows is not None, exact=True),
    # It evaluates every design that its bounds let through, so it needs nothing else of a term.
    "enumerate": Method("enumerate", lambda term: True, exact=True),
}
SETTINGS = {name: method.settings for name, method in METHODS.items() if method.settings}
EXACT_METHODS = tuple(name for name, method in METHODS.items() if method.exact)


class Batched(NamedTuple):
    """How a method that can run many at once is batched, unless `auto` finds a faster way."""

    runs_per_accelerator: int
    runs_per_core: int
    """The hybrid's runs end at different times, and one is already enough work for a call."""


BATCHED = {"ga": Batched(2048, 32), "hybrid": Batched(4096, 1)}


def require_terms(method: str, tables: Tables) -> None:
    """Refuse merged tables with a term that the method does not know."""
    # `Prepared.request` settles a surplus for the methods that do not know it.
    present = [term for term in terms.present(tables) if term.name != "surplus"]
    if unknown := [term.name for term in present if not METHODS[method].supports(term)]:
        able = [name for name, other in METHODS.items() if all(map(other.supports, present))]
        raise InputError(
            f'the method "{method}" does not support {" or ".join(unknown)}. This problem can go to {listed(able)}.'
        )


def check_settings(method: str, settings: Mapping[str, Any]) -> None:
    """Refuse a setting that the method lacks, or a value out of range."""
    known = [field.name for field in dataclasses.fields(SETTINGS[method])] if method in SETTINGS else []
    for key in settings:
        if key not in known:
            raise InputError(f'method "{method}" has no setting {shown(key)}.{did_you_mean(key, known)}')
    if known:
        SETTINGS[method](**settings)
