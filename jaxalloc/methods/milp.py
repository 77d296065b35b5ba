"""`milp`: the paper's linearisation on HiGHS, which takes the place of its OSL."""

from jaxalloc.exact import cp_sat, enumeration
from jaxalloc.exact.highs import Highs
from jaxalloc.exact.incumbent import Incumbent, outcome_of
from jaxalloc.exact.paper_program import paper_program
from jaxalloc.exact.precision import search_exactly
from jaxalloc.form.request import Outcome, Request
from jaxalloc.runtime.control import Control

ENUMERATION_SECONDS = 2.0
UNLIMITED_CONFIRMATION_SECONDS = 120.0
UNCONFIRMED = (
    "the numbers have too many digits for HiGHS's claim to count as a proof, and it could not be confirmed exactly in "
    'the time. Use fewer digits, a longer time limit, or the method "cpsat"'
)


def run(request: Request, control: Control) -> Outcome:
    return outcome_of(_search, request, control)


def _search(best: Incumbent) -> None:
    if search_exactly(paper_program, Highs(), best):
        _confirm(best)


def _confirm(best: Incumbent) -> None:
    """Prove in integers what HiGHS only claims, or find the design that it missed."""
    control = best.control
    with best.limited(UNLIMITED_CONFIRMATION_SECONDS if control.time_limit is None else control.remaining()):
        best.stats["confirmed_by"] = "enumerate"
        best.attempt(enumeration.search, ENUMERATION_SECONDS)
        if not best.proved and not control.must_stop() and cp_sat.usable():
            best.stats["confirmed_by"] = "cpsat"
            best.attempt(cp_sat.search)
        else:
            best.attempt(enumeration.search)
    if not best.proved:
        del best.stats["confirmed_by"]
        best.warnings.append(UNCONFIRMED)
