"""Check a design that exceeds some limits, and say in the user's names what would have to change for it."""

import dataclasses
from collections.abc import Sequence

from jaxalloc.diagnosis.limits import CountLimit, Limit
from jaxalloc.model.change import named_design
from jaxalloc.model.errors import joined
from jaxalloc.model.expansion import current_of
from jaxalloc.model.problem import Problem
from jaxalloc.model.result import Remedy
from jaxalloc.model.solution import Solution
from jaxalloc.model.tables import Design
from jaxalloc.terms import count
from jaxalloc.terms.evaluation import evaluate
from jaxalloc.terms.lowering import lowered
from jaxalloc.terms.term import Need


def remedy_of(
    problem: Problem, limits: Sequence[Limit], design: Design, *, proved: bool, at_least: int | None = None
) -> tuple[Remedy, list[Limit]] | None:
    """The remedy that a design of the form stands for, and those of `limits` that it exceeds.

    It is `None` if the tables find that the design breaks anything else, or if it exceeds none of them.

    Args:
        problem: An expanded one.
        proved: Whether no design needs less.
        at_least: If there is only one limit, what every design needs of it.
    """
    whole = Design(design.slot_of[lowered(problem).merged_of], design.type_of)
    whole, names = named_design(problem, whole, current_of(problem))
    design = Design(design.slot_of, whole.type_of)
    solution = evaluate(problem, whole, names, lifted=[limit.term for limit in limits])
    needs = {limit: need for limit in limits if (need := _need(problem, limit, design, solution))}
    if not solution.feasible or not needs:
        return None
    if proved:
        certainty = "proved to be the least" if len(needs) == 1 else "proved: none can be less unless another is more"
    else:
        certainty = "the best found, not proved to be the least"
        if at_least is not None:
            words = limits[0].term.loosening
            certainty = f"the best found; it takes at least {words.amount(problem, at_least) if words else at_least}"
    remedy = Remedy(
        **vars(dataclasses.replace(solution, warnings=())),
        advice=f"{joined(need.words for need in needs.values())} would do ({certainty})",
        needs={key: value for need in needs.values() for key, value in need.values.items()},
        proved=proved,
    )
    return remedy, list(needs)


def leading_reasons(problem: Problem, binding: Sequence[Limit], futile: Sequence[Limit]) -> list[str]:
    """The limits for which there is a remedy, and those that are proved to give none if they are lifted alone."""
    reasons = []
    if binding:
        subject = "the limit that binds is" if len(binding) == 1 else "the limits that bind are"
        reasons.append(f"{subject} {joined(_name(problem, limit) for limit in binding)}")
    if futile:
        reasons.append("it is not enough to lift " + ", or ".join(f"only {_name(problem, limit)}" for limit in futile))
    return reasons


def _need(problem: Problem, limit: Limit, design: Design, solution: Solution) -> Need | None:
    if isinstance(limit, CountLimit):
        need = count.need(problem, solution)
        return need if need.values else None
    if limit.is_met(design):
        return None
    if limit.term.loosening is not None:
        return limit.term.loosening.need(problem, solution)
    name, value = limit.cost.name, int(limit.cost.value(design))
    return Need(f'raising the limit on "{name}" from {limit.most} to {value}', {name: value})


def _name(problem: Problem, limit: Limit) -> str:
    words = limit.term.loosening
    return words.limit(problem) if words else f'the constraint "{limit.term.name}"'
