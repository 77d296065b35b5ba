"""The stage `presolve`: the smaller problem that all later stages work on, and the way back from it."""

import dataclasses
from typing import NamedTuple

from jaxalloc.exact.bounds import lower_bound
from jaxalloc.exact.presolve import SmallerCatalog, drop_dominated
from jaxalloc.form import Form
from jaxalloc.form.memory import Same, remembered
from jaxalloc.form.request import Outcome, Request
from jaxalloc.methods.hybrid.tie_breakers import break_ties, without_tie_breakers
from jaxalloc.methods.settings import HybridSettings
from jaxalloc.model.tables import Design


class _Smaller(NamedTuple):
    catalog: SmallerCatalog
    tied_tasks: list[int]
    """Those of the tie-breakers that were set aside."""
    lower_bound: int
    """If any were. The whole problem's bound then does not hold for the smaller one."""


def presolved(request: Request) -> Request:
    """The request without dominated entries and tie-breakers, unless its settings leave this stage out."""
    if (smaller := _smaller_for(request)) is None:
        return request
    bound = smaller.lower_bound if smaller.tied_tasks else request.lower_bound
    start = _reduced_start(request.form, Same(request.start))
    return dataclasses.replace(request, form=smaller.catalog.form, start=start, lower_bound=bound)


def restored(request: Request, outcome: Outcome) -> Outcome:
    """An outcome for `presolved(request)` as one for `request`."""
    if (smaller := _smaller_for(request)) is None:
        return outcome
    design = outcome.design and break_ties(request.form, smaller.catalog.restore(outcome.design), smaller.tied_tasks)
    bound = int(outcome.lower_bound * smaller.catalog.form.money_unit / request.form.money_unit)
    # A proof that leaves the tie-breakers out is none. If they all came to nothing, the bound still shows that.
    reason = "converged" if smaller.tied_tasks and outcome.stop_reason == "proved" else outcome.stop_reason
    return dataclasses.replace(outcome, design=design, lower_bound=bound, stop_reason=reason)


def _smaller_for(request: Request) -> _Smaller | None:
    stages = HybridSettings(**request.settings).stages
    if stages != "auto" and "presolve" not in stages.split(","):
        return None
    smaller = _smaller(request.form)
    return None if smaller.catalog.form is request.form else smaller


@remembered
def _smaller(form: Form) -> _Smaller:
    rest, tied_tasks = without_tie_breakers(form)
    return _Smaller(drop_dominated(rest), tied_tasks, lower_bound(rest) if tied_tasks else 0)


@remembered
def _reduced_start(form: Form, start: Same) -> Design | None:
    """Runs with one start get one object, by which a batch knows that it need hold their problem only once."""
    return start.value and _smaller(form).catalog.reduce(start.value)
