"""`milp`: the paper's linearisation on HiGHS, which takes the place of its OSL."""

import functools

from jaxalloc.exact.highs import Highs
from jaxalloc.exact.incumbent import outcome_of
from jaxalloc.exact.paper_program import paper_program
from jaxalloc.exact.precision import search_exactly
from jaxalloc.model.errors import InputError
from jaxalloc.model.request import Outcome, Request
from jaxalloc.runtime.control import Control


def run(request: Request, control: Control) -> Outcome:
    if request.tables.distance is not None:
        raise InputError(
            'the method "milp" does not support distances, which the paper\'s linearisation lacks. '
            'Use "cpsat", "enumerate" or the default method.'
        )
    return outcome_of(functools.partial(search_exactly, paper_program, Highs()), request, control)
