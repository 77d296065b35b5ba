"""`enumerate`: implicit enumeration, in the role of the paper's HA baseline. The paper only outlines HA."""

from jaxalloc.exact import enumeration
from jaxalloc.exact.incumbent import outcome_of
from jaxalloc.form.request import Outcome, Request
from jaxalloc.runtime.control import Control


def run(request: Request, control: Control) -> Outcome:
    return outcome_of(enumeration.search, request, control)
