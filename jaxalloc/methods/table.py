"""The methods, and all that the rest of the package needs to know about each. Their code is imported on first use."""

import dataclasses
import importlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from jaxalloc.exact.formulation import is_linear
from jaxalloc.form import Form, Part, Quota
from jaxalloc.form.request import Outcome, Request
from jaxalloc.methods.settings import GaSettings, HybridSettings
from jaxalloc.model.errors import InputError, did_you_mean, listed, shown
from jaxalloc.runtime.control import Control


def _is_plain(part: Part, form: Form) -> bool:
    return part not in form.others


def _suits_the_paper(part: Part, form: Form) -> bool:
    """Its linearisation has no distances."""
    return _is_plain(part, form) and (part is not form.links or form.distance is None)


@dataclass(frozen=True)
class Method:
    module: str
    """Under `jaxalloc.methods`. It has `run(request, control) -> Outcome`."""
    supports: Callable[[Part, Form], bool] = lambda part, form: True
    """Whether it knows a part of a form. It is never given a form with any other."""
    settings: Any = None
    """The dataclass of its settings, if it has any."""
    search: str | None = None
    """The module's `Search` class, if many runs can advance side by side."""
    exact: bool = False
    """Whether it ends with a proof, given the time."""
    chooses_within_quotas: bool = False
    """If not, it is given `Form.with_quotas_settled`."""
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
    "hybrid": Method("hybrid", settings=HybridSettings, search="HybridSearch"),
    "ga": Method("ga.search", settings=GaSettings, search="GaSearch", baseline=True),
    "first-fit": Method("first_fit", _is_plain, baseline=True),
    "milp": Method("milp", _suits_the_paper, exact=True),
    "cpsat": Method("cpsat", lambda part, form: is_linear(part), exact=True, chooses_within_quotas=True),
    "enumerate": Method("enumerate", exact=True, chooses_within_quotas=True),
}
SETTINGS = {name: method.settings for name, method in METHODS.items() if method.settings}
EXACT_METHODS = tuple(name for name, method in METHODS.items() if method.exact)


class Batched(NamedTuple):
    """How a method that can run many at once is batched, unless `auto` finds a faster way."""

    runs_per_accelerator: int
    runs_per_core: int
    """The hybrid's runs end at different times, and one is enough work for a call unless it is short."""


BATCHED = {"ga": Batched(2048, 32), "hybrid": Batched(4096, 1)}


def require_support(method: str, form: Form, settings: Mapping[str, Any] | None = None) -> None:
    """Refuse a form with a part that the method, or the engine that the settings name, does not know."""
    parts = [part for part in form.parts if not isinstance(part, Quota)]
    if unknown := [part.name for part in parts if not METHODS[method].supports(part, form)]:
        able = [name for name, other in METHODS.items() if all(other.supports(part, form) for part in parts)]
        raise InputError(
            f'the method "{method}" does not support {" or ".join(unknown)}. This problem can go to {listed(able)}.'
        )
    if (settings or {}).get("engine") == "multilevel":
        from jaxalloc.methods.hybrid.multilevel.parts import sorted_parts

        if rest := [part.name for part in sorted_parts(form.with_parts(parts))[1]]:
            raise InputError(f'the engine "multilevel" does not support {" or ".join(rest)}. Leave engine at "auto".')


def check_settings(method: str, settings: Mapping[str, Any]) -> None:
    """Refuse a setting that the method lacks, or a value out of range."""
    known = [field.name for field in dataclasses.fields(SETTINGS[method])] if method in SETTINGS else []
    for key in settings:
        if key not in known:
            raise InputError(f'method "{method}" has no setting {shown(key)}.{did_you_mean(key, known)}')
    if known:
        SETTINGS[method](**settings)
