"""Decide whether any design is feasible."""

import dataclasses

from jaxalloc.exact import cp_sat, enumeration
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.form import Form
from jaxalloc.form.request import Request
from jaxalloc.runtime.control import Control

ENUMERATION_SECONDS = 0.2
SHARE_BEFORE_CPSAT = 0.15
"""What enumeration cannot settle in this share of that time, CP-SAT settles sooner."""
CPSAT_SECONDS = 0.5
"""Loading OR-Tools can take this long, and cannot be interrupted."""


def decide(form: Form, control: Control, *, quickly: bool = False) -> Incumbent:
    """Look for any feasible design, or for a proof that there is none."""
    best = Incumbent(Request(form.without_costs()), without_costs(control))
    best.attempt(enumeration.search, ENUMERATION_SECONDS * (1 if quickly else SHARE_BEFORE_CPSAT))
    if not quickly:
        best.attempt(search_exactly)
    return best


def without_costs(control: Control) -> Control:
    """For work whose costs mean nothing to the user, so that the progress shown has none."""
    return dataclasses.replace(control, on_progress=control.on_progress and (lambda _: control.report(None)))


def search_exactly(best: Incumbent) -> None:
    """By CP-SAT if it can be used, and otherwise by enumeration."""
    if best.control.remaining() > CPSAT_SECONDS and cp_sat.applies(best.form) and cp_sat.usable():
        cp_sat.search(best)
    else:
        enumeration.search(best)
