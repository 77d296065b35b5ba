"""Spare the cases without a design their searches.

A design that is found for a case serves every looser one, through the pool. And where a case has none, no tighter one
has. So the cases that lack a design are searched as in a bisection, from the middle.
"""

from collections.abc import Collection, Iterable, Sequence

from jaxalloc.experiments.studies.cases import Case

BY_COMPARISON = "no design exists even in a scenario that is no tighter than this one"


def rule_out_tighter(cases: Collection[Case]) -> None:
    """Pass each proof that there is no design on to the cases for which it holds too."""
    refuted = [case for case in cases if case.searched and case.reasons]
    for case in cases if refuted else ():
        if case.design is None and not case.reasons and _has_looser(case, refuted):
            case.rule_out([BY_COMPARISON])


def still_hopeful(due: Sequence[Case], everything: Iterable[Case]) -> list[Case]:
    """The due cases, less those that are no looser than one whose search found nothing. Those stay unknown."""
    failed = [case for case in everything if case.searched and case.design is None and not case.reasons]
    hopeful = []
    for case in due:
        if not case.has_start and _has_looser(case, failed):
            case.stop_reason = "finished"
        else:
            hopeful.append(case)
    return hopeful


def bisected(due: Sequence[Case]) -> list[Case]:
    """The due cases that have a start, and some of the others, of which none could answer for another."""
    lacking = [case for case in due if not case.has_start]
    allows = {case: {other for other in lacking if case.outline.allows_all_of(other.outline)} for case in lacking}

    def surely_settled(case: Case) -> int:
        """How many cases its search answers for, whichever way it ends."""
        return min(len(allows[case]), sum(case in tighter for tighter in allows.values()))

    chosen: list[Case] = []
    for case in sorted(lacking, key=surely_settled, reverse=True):
        if not any(case in allows[other] or other in allows[case] for other in chosen):
            chosen.append(case)
    return [case for case in due if case.has_start or case in chosen]


def _has_looser(case: Case, others: Iterable[Case]) -> bool:
    return any(other.outline.allows_all_of(case.outline) for other in others)
