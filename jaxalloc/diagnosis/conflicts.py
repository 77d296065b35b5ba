"""Why a problem is infeasible when no single cause is evident: a small set of constraints that conflict."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxalloc import terms
from jaxalloc.exact.feasibility import decide
from jaxalloc.form import Form
from jaxalloc.model.errors import listed
from jaxalloc.model.expansion import expanded
from jaxalloc.model.numbers import plain
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Tables
from jaxalloc.runtime.control import Control
from jaxalloc.terms import capacity
from jaxalloc.terms.lowering import lower, lowered
from jaxalloc.terms.tabulation import tables_of
from jaxalloc.terms.term import Member, Relaxation, Term

MOST_LISTED = 30
MOST_LINES = 16
"""A longer conflict helps nobody."""
UNEXPLAINED = "a complete search has shown that no design meets all the constraints at once"


class Constraint(NamedTuple):
    """One member of a term, or, with no term, the need to place the task `member[0]`."""

    term: Term | None
    member: Member

    @property
    def relaxation(self) -> Relaxation:
        assert self.term is not None and self.term.relaxation is not None
        return self.term.relaxation


def conflict(problem: Problem, control: Control) -> tuple[list[Constraint], bool]:
    """Constraints of an infeasible problem that still conflict, and whether each is known to be needed for that.

    A constraint is dropped only on a proof that the rest conflict, so running out of time leaves a true answer.
    """
    tables = tables_of(problem)
    # Under a limit that is not monotone, fewer tasks can be harder to place, and then every task stays.
    kept, minimal = list(_constraints(tables)), True
    needed = 0 if all(part.monotone for part in lowered(problem).form.limits) else tables.tasks
    step = max(1, tables.tasks // 2)
    while needed < len(kept):
        if control.must_stop():
            return kept, False
        rest = kept[:needed] + kept[needed + step :]
        verdict = None
        if _tasks(rest):
            verdict = decide(_only(tables, rest), control.part(1 / 4))
        if verdict is not None and verdict.infeasible:
            kept, step = kept[:needed] + _in_force(tables, rest, rest[needed:]), step * 2
        elif step > 1:
            step = min(step, len(kept) - needed) // 2 or 1
        else:
            needed, minimal = needed + 1, minimal and (verdict is None or verdict.proved)
    return kept, minimal


def explanation(problem: Problem, control: Control) -> list[str]:
    """A heading and the members of a conflict, for a problem that is proved infeasible. A long one is left out."""
    kept, minimal = conflict(problem, control)
    lines = list(_sentences(expanded(problem), kept))
    if len(lines) > MOST_LINES or (not minimal and len(_tasks(kept)) > MOST_LISTED):
        return [UNEXPLAINED]
    ending = "each of them is part of the conflict" if minimal else "a longer time limit may find a smaller conflict"
    return [f"no design meets all of the following at once ({ending})", *lines]


def _constraints(tables: Tables) -> Iterator[Constraint]:
    """In the order of dropping. Tasks come first, as fewer tasks make every later question easier."""
    yield from (Constraint(None, (t,)) for t in range(tables.tasks))
    for term, relaxation in sorted(_relaxations(tables), key=lambda pair: pair[1].order):
        yield from (Constraint(term, member) for member in relaxation.members(tables))


def _relaxations(tables: Tables) -> list[tuple[Term, Relaxation]]:
    return [(term, term.relaxation) for term in terms.present(tables) if term.relaxation]


def _tasks(constraints: list[Constraint]) -> list[int]:
    return [member[0] for term, member in constraints if term is None]


def _in_force(tables: Tables, kept: list[Constraint], constraints: list[Constraint]) -> list[Constraint]:
    """The constraints without those that lost their meaning when their tasks were dropped."""
    tasks = set(_tasks(kept))
    return [each for each in constraints if each.term is None or each.relaxation.binds(tables, each.member, tasks)]


def _only(tables: Tables, constraints: list[Constraint]) -> Form:
    """The problem with these constraints, those that cannot be relaxed, and no costs."""
    changes: dict[str, Any] = {}
    for term, relaxation in _relaxations(tables):
        changes |= relaxation.keep(tables, [each.member for each in constraints if each.term is term])
    part = lower(tables.changed(**changes), np.isin(np.arange(tables.tasks), _tasks(constraints))).form.without_costs()
    return part.changed(capacity=np.minimum(part.capacity, part.demand.max(axis=1).sum(axis=0)))


def _sentences(problem: Problem, constraints: list[Constraint]) -> Iterator[str]:
    tables = tables_of(problem)
    names = {t: problem.tasks[t].name for t in _tasks(constraints)}
    yield f"tasks {listed(names.values(), MOST_LISTED)} must each be on a processor"
    for r in sorted({member[1] for term, member in constraints if term is capacity.TERM}):
        demands = [sorted(set(tables.demand[t, :, r].tolist())) for t in list(names)[:MOST_LISTED]]
        ranges = [dict.fromkeys(plain(each[i] * tables.resource_unit[r]) for i in (0, -1)) for each in demands]
        amounts = ", ".join(" to ".join(map(str, ends)) for ends in ranges)
        yield f"their demands for {problem.resources[r]} are {amounts}{', ...' * (len(names) > MOST_LISTED)}"
    for each in constraints:
        if each.term is not None:
            yield each.relaxation.describe(problem, tables, each.member, names)
    for term in terms.present(tables):
        if not term.relaxation and any(part.is_limit for part in term.lower(tables)):
            yield f'the constraint "{term.name}" must hold'
