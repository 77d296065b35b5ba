"""Choose the cases whose lower bounds are worked on, and pass each bound on to the cases for which it holds too."""

import math
from collections.abc import Collection, Iterable, Sequence

from jaxalloc.experiments.studies.cases import Case
from jaxalloc.experiments.studies.effort import ROUND_SIZE

# Work on a bound is usually quick if it ends in a proof, so only the jobs that fail count against the budget.
FAILURES_PER_SCENARIO = 0.08
LEAST_FAILURES = 12
LARGE_CATALOG_FAILURES = 2


def due_for_bound(
    leading: Sequence[Case], others: Sequence[Case], probes: Sequence[Case], *, large_catalog: bool
) -> list[Case]:
    """The cases whose bounds the next round works on.

    Args:
        leading: The cases that the answers rest on, the most important first.
        others: The scenarios. The cheapest go first: they are the loosest, so their bounds hold for the most others.
        probes: These come last, so they are reached only where most proofs succeed.
    """
    ordered = dict.fromkeys([*leading, *sorted(others, key=lambda case: (case.cost or 0) * case.money_unit), *probes])
    unproved = [case for case in ordered if case.design is not None and not case.proved]
    budget = LARGE_CATALOG_FAILURES if large_catalog else max(LEAST_FAILURES, FAILURES_PER_SCENARIO * len(others))
    left = int(budget) - sum(case.bounded for case in unproved)
    return [case for case in unproved if not case.bounded][: max(0, min(left, ROUND_SIZE))]


def share_bounds(sources: Iterable[Case], cases: Collection[Case]) -> None:
    """The bound of a case holds for every case that is no looser and no cheaper."""
    open_cases = [case for case in cases if not case.proved]
    for source in sources:
        bound = source.bound * source.money_unit
        for case in open_cases if bound else ():
            if bound > case.bound * case.money_unit and source.outline.relaxes(case.outline):
                # Its costs are whole numbers of its own unit.
                case.bound = math.ceil(bound / case.money_unit)
