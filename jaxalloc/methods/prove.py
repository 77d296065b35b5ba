"""`prove=True`: search for part of the time, then close or narrow the gap."""

import dataclasses
import math
from collections.abc import Callable

from jaxalloc.exact import cp_sat, enumeration, patterns
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.form.request import Outcome, Request
from jaxalloc.runtime.control import Control

Method = Callable[[Request, Control], Outcome]

# Up to this many tasks, enumeration finishes sooner than CP-SAT does. Up to twice as many, it is worth a try.
FEW_TASKS = 25
LIKELY_PROOF_TASKS = 64
# Each stage takes at most this share of the time left, or this many seconds if there is no limit.
FIRST_ENUMERATION = 0.05, 1.0
PROOF_BY_PATTERNS = 0.9, 300.0
PATTERNS = 0.6, 30.0
SECOND_ENUMERATION = 0.7, 60.0
# More than any core does, so that it is the clock that ends a proof.
WORK_A_SECOND = 3


def run(search: Method, request: Request, control: Control) -> Outcome:
    tasks = request.form.tasks
    if tasks > FEW_TASKS and patterns.applies(request.form):
        patterns.loading()
    found = search(request, control.part(_search_share(request, control)))
    best = Incumbent(request, control)
    best.bound = max(best.bound, found.lower_bound)
    if found.design is not None:
        best.offer(found.design)
    provable = patterns.can_prove(best.form)
    if tasks <= (FEW_TASKS if provable else 2 * FEW_TASKS):
        best.attempt(enumeration.search, _seconds(control, *FIRST_ENUMERATION))
    if patterns.applies(best.form):
        provable &= tasks <= LIKELY_PROOF_TASKS
        seconds = _seconds(control, *(PROOF_BY_PATTERNS if provable else PATTERNS))

        def use_patterns(best: Incumbent) -> None:
            control.wait_for(patterns.loading())
            if provable:
                patterns.prove(best, WORK_A_SECOND * seconds)
            else:
                patterns.improve(best, seconds)

        best.attempt(use_patterns, seconds)
    if tasks <= FEW_TASKS:
        best.attempt(enumeration.search, _seconds(control, *SECOND_ENUMERATION))
    best.attempt(cp_sat.search if cp_sat.applies(best.form) else enumeration.search)
    proof = best.outcome()
    return dataclasses.replace(
        proof,
        design=proof.design or found.design,
        # Short of a proof, it ends early only on a problem too large for CP-SAT.
        stop_reason="proved" if best.proved else control.must_stop() or "finished",
        seed=found.seed,
        history=found.history,
        stats={**found.stats, "proof_seconds": proof.stats["search_seconds"]},
    )


def _search_share(request: Request, control: Control) -> float:
    tasks = request.form.tasks
    if tasks > LIKELY_PROOF_TASKS:
        # A proof is unlikely here, so most of the gap that can be closed lies in the design.
        return 0.6
    # However long the limit, a small problem should not wait long for a proof that may take a moment.
    enough = max(5.0, tasks**2 / 200) if request.generations is None else math.inf
    return min(0.3, enough / max(control.time_limit or 1, 1))


def _seconds(control: Control, share: float, unlimited: float) -> float:
    return unlimited if control.remaining() == math.inf else share * control.remaining()
