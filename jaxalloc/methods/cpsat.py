"""`cpsat`: the whole problem on the CP-SAT solver of OR-Tools."""

from jaxalloc.exact import cp_sat
from jaxalloc.exact.incumbent import outcome_of
from jaxalloc.form.request import Outcome, Request
from jaxalloc.runtime.control import Control


def run(request: Request, control: Control) -> Outcome:
    return outcome_of(cp_sat.search, request, control)
