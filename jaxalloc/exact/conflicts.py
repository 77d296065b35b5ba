"""Why a problem is infeasible when no single cause is evident: a small set of constraints that conflict."""

import dataclasses
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from jaxalloc.exact import cp_sat, enumeration
from jaxalloc.exact.incumbent import Incumbent
from jaxalloc.exact.reasons import headroom_note, listed, usable_capacity
from jaxalloc.model.numbers import plain
from jaxalloc.model.problem import Problem
from jaxalloc.model.request import Request
from jaxalloc.model.tables import Tables, merge_together, tables_of
from jaxalloc.runtime.control import Control

# When the user set no time limit.
EXPLANATION_SECONDS = 20.0
ENUMERATION_SECONDS = 0.2
# What enumeration cannot settle almost at once, CP-SAT settles sooner.
SHARE_BEFORE_CPSAT = 0.15
# Loading OR-Tools can take this long, and cannot be interrupted.
CPSAT_SECONDS = 0.5
MOST_LISTED = 30


class Constraint(NamedTuple):
    kind: Literal["task", "allowed", "together", "apart", "count", "capacity"]
    number: int
    resource: int = 0


def decide(tables: Tables, control: Control, *, quickly: bool = False) -> Incumbent:
    """Look for any feasible design of merged tables, or for a proof that there is none."""
    no_links = tables.link_cost[:0]
    free = dataclasses.replace(
        tables,
        price=0 * tables.price,
        execution=None,
        link_ends=tables.link_ends[:0],
        link_cost=no_links,
        distance=None,
    )
    # Costs mean nothing here, so the progress shown has none.
    quiet = dataclasses.replace(control, on_progress=control.on_progress and (lambda _: control.report(None)))
    best = Incumbent(Request(free), quiet)
    best.attempt(enumeration.search, ENUMERATION_SECONDS * (1 if quickly else SHARE_BEFORE_CPSAT))
    if not quickly:
        best.attempt(_decide_at_length)
    return best


def _decide_at_length(best: Incumbent) -> None:
    if best.control.remaining() > CPSAT_SECONDS and cp_sat.usable():
        cp_sat.search(best)
    else:
        enumeration.search(best)


def conflict(problem: Problem, control: Control) -> tuple[list[Constraint], bool]:
    """Constraints of an infeasible problem that still conflict, and whether each is known to be needed for that.

    A constraint is dropped only on a proof that the rest conflict, so running out of time leaves a true answer.
    """
    tables = tables_of(problem)
    kept, needed, minimal = list(_constraints(tables)), 0, True
    step = max(1, tables.tasks // 2)
    while needed < len(kept):
        if control.must_stop():
            return kept, False
        rest = kept[:needed] + kept[needed + step :]
        verdict = None
        if any(constraint.kind == "task" for constraint in rest):
            share = dataclasses.replace(control, time_limit=control.elapsed() + control.remaining() / 4)
            verdict = decide(merge_together(_only(tables, rest))[0], share)
        if verdict is not None and verdict.infeasible:
            kept, step = kept[:needed] + _in_force(tables, rest, rest[needed:]), step * 2
        elif step > 1:
            step = min(step, len(kept) - needed) // 2 or 1
        else:
            needed, minimal = needed + 1, minimal and (verdict is None or verdict.proved)
    return kept, minimal


def explanation(problem: Problem, control: Control) -> list[str]:
    """A heading and the members of a conflict, for a problem that is proved infeasible."""
    if control.time_limit is None:
        seconds = control.elapsed() + EXPLANATION_SECONDS
        control = dataclasses.replace(control, time_limit=seconds)
    kept, minimal = conflict(problem, control)
    lines = list(_sentences(problem, kept))
    if len(lines) > MOST_LISTED:
        lines[MOST_LISTED:] = [f"and {len(lines) - MOST_LISTED:,} more constraints"]
    ending = "each of them is part of the conflict" if minimal else "a longer time limit may find a smaller conflict"
    return [f"no design meets all of the following at once ({ending})", *lines]


def _constraints(tables: Tables) -> Iterator[Constraint]:
    """In the order of dropping. Tasks come first, as fewer tasks make every later question easier."""
    yield from (Constraint("task", t) for t in range(tables.tasks))
    yield from (Constraint("together", number) for number in range(len(tables.together)))
    yield from (Constraint("apart", number) for number in range(len(tables.apart)))
    yield from (Constraint("allowed", t) for t in np.flatnonzero(~tables.allowed.all(axis=1)).tolist())
    yield from (Constraint("capacity", p, r) for r in range(tables.resources) for p in range(tables.types))
    yield from (Constraint("count", p) for p in np.flatnonzero(tables.count < tables.tasks).tolist())


def _in_force(tables: Tables, kept: list[Constraint], constraints: list[Constraint]) -> list[Constraint]:
    """The constraints without those that lost their meaning when their tasks were dropped."""
    tasks = {number for kind, number, _ in kept if kind == "task"}

    def binds(kind: str, number: int) -> bool:
        if kind in ("together", "apart"):
            return len(tasks.intersection(getattr(tables, kind)[number])) > 1
        return kind != "allowed" or number in tasks

    return [constraint for constraint in constraints if binds(constraint.kind, constraint.number)]


def _only(tables: Tables, constraints: list[Constraint]) -> Tables:
    """The problem with these constraints and no others, and without costs."""

    def numbers(kind: str) -> list[int]:
        return [constraint.number for constraint in constraints if constraint.kind == kind]

    tasks = numbers("task")
    place = {t: new for new, t in enumerate(tasks)}

    def groups(kind: str, every: tuple[tuple[int, ...], ...]) -> tuple[tuple[int, ...], ...]:
        present = (tuple(place[t] for t in every[number] if t in place) for number in numbers(kind))
        return tuple(group for group in present if len(group) > 1)

    allowed, count = np.ones_like(tables.allowed), np.full(tables.types, len(tasks))
    allowed[numbers("allowed")] = tables.allowed[numbers("allowed")]
    count[numbers("count")] = np.minimum(tables.count[numbers("count")], len(tasks))
    capacity = np.tile(tables.demand[tasks].max(axis=1).sum(axis=0), (tables.types, 1))
    for kind, p, r in constraints:
        if kind == "capacity":
            capacity[p, r] = min(capacity[p, r], tables.capacity[p, r])
    return dataclasses.replace(
        tables,
        count=count,
        capacity=capacity,
        demand=tables.demand[tasks],
        allowed=allowed[tasks],
        execution=None,
        link_ends=tables.link_ends[:0],
        link_cost=tables.link_cost[:0],
        together=groups("together", tables.together),
        apart=groups("apart", tables.apart),
    )


def _sentences(problem: Problem, constraints: list[Constraint]) -> Iterator[str]:
    tables = tables_of(problem)
    names = {number: problem.tasks[number].name for kind, number, _ in constraints if kind == "task"}
    yield f"tasks {listed(names.values(), MOST_LISTED)} must each be on a processor"
    for r in sorted({r for kind, _, r in constraints if kind == "capacity"}):
        demands = [sorted(set(tables.demand[t, :, r].tolist())) for t in list(names)[:MOST_LISTED]]
        ranges = [dict.fromkeys(plain(each[i] * tables.resource_unit[r]) for i in (0, -1)) for each in demands]
        amounts = ", ".join(" to ".join(map(str, ends)) for ends in ranges)
        yield f"their demands for {problem.resources[r]} are {amounts}{', ...' * (len(names) > MOST_LISTED)}"
    for kind, number, r in constraints:
        if kind == "allowed":
            yield f'task "{names[number]}" is only allowed on {listed(problem.tasks[number].allowed or ())}'
        elif kind in ("together", "apart"):
            group = [names[t] for t in getattr(tables, kind)[number] if t in names]
            yield f"tasks {listed(group, MOST_LISTED)} must be {kind}"
        elif kind == "count":
            yield f'at most {tables.count[number]} of "{problem.processors[number].name}" can be bought'
        elif kind == "capacity":
            offer = f"{plain(usable_capacity(problem, number, r))} of {problem.resources[r]}"
            yield f'"{problem.processors[number].name}" offers {offer}{headroom_note(problem, r)}'
