"""Evaluate a design exactly, and say in the user's names what it costs and what it breaks."""

import dataclasses
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

from jaxalloc import terms
from jaxalloc.model.caveats import AssumedDesign, Caveat
from jaxalloc.model.change import changes, current_design, named_design
from jaxalloc.model.expansion import catalog_of, current_of, entry_names, expanded
from jaxalloc.model.numbers import Number, plain
from jaxalloc.model.oddities import oddities
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import BoughtProcessor, Solution, SolutionLike, design_of
from jaxalloc.model.tables import Design
from jaxalloc.terms import bus, capacity, costing, count, surplus
from jaxalloc.terms.tabulation import tables_of
from jaxalloc.terms.term import NamedDesign, Term


def check(
    problem: Problem,
    solution: SolutionLike,
    *,
    current: SolutionLike | None = None,
    move_cost: Number | None = None,
    max_moves: int | None = None,
) -> Solution:
    """Recompute a design's cost and list what it violates. No figure stored in `solution` is trusted.

    Args:
        solution: A result, a result's JSON object, or a mapping from tasks to processors such as "small#2".
        current: The design in use, in the same forms. A task moves if its processor has another name there.
        move_cost: Paid for each move.
        max_moves: The most moves that are allowed.
    """
    problem = expanded(problem, current_design(problem, current, move_cost, max_moves))
    design, names = design_of(problem, solution)
    checked = evaluate(problem, design, names)
    assumed = dict.fromkeys(solution.caveats if isinstance(solution, AssumedDesign) else ())
    return dataclasses.replace(checked, warnings=(*checked.warnings, *(caveat.message for caveat in assumed)))


def evaluate(
    problem: Problem, design: Design, names: Sequence[str] | None = None, lifted: Sequence[Term] = ()
) -> Solution:
    """Name and cost a design. Without `names`, its processors get those of `named_design`.

    The limits of the `lifted` terms are not checked.
    """
    problem = expanded(problem)
    current = current_of(problem)
    missing = [task.name for task, slot in zip(problem.tasks, design.slot_of, strict=True) if slot < 0]
    if missing:
        violations = tuple(f'task "{name}" is on no processor' for name in missing)
        return Solution(
            cost=None, breakdown={}, processors=(), violations=violations, warnings=warnings_for(problem, None)
        )
    if not names:
        design, names = named_design(problem, design, current)
    tables, entries = tables_of(problem), entry_names(problem)
    members: dict[int, list[str]] = {}
    for task, slot in zip(problem.tasks, design.slot_of.tolist(), strict=True):
        members.setdefault(slot, []).append(task.name)
    loads = capacity.loads(tables, design)
    numbered: Counter[str] = Counter()
    bought = {}
    rank = {entry.name: p for p, entry in enumerate(catalog_of(problem))}
    for slot in sorted(members, key=lambda slot: rank[entries[design.type_of[slot]]]):
        entry = entries[design.type_of[slot]]
        numbered[entry] += 1
        load = zip(problem.resources, loads[slot].tolist(), tables.resource_unit, strict=True)
        bought[slot] = BoughtProcessor(
            name=names[slot],
            type=entry,
            tasks=tuple(members[slot]),
            load={resource: plain(amount * unit) for resource, amount, unit in load},
        )
    home = {task: processor for processor in bought.values() for task in processor.tasks}
    violations = tuple(dict.fromkeys(_violations(NamedDesign(problem, tables, design, bought, home), lifted)))
    parts = {part: amount * tables.money_unit for part, amount in costing.breakdown(tables, design).items()}
    if current is not None:
        parts.setdefault("migration", Fraction(0))
    return Solution(
        cost=None if violations else plain(sum(parts.values())),
        breakdown={part: plain(amount) for part, amount in parts.items()},
        processors=tuple(bought.values()),
        violations=violations,
        warnings=warnings_for(problem, None if violations else numbered),
        bus_load=bus.load_of(problem, {task: processor.name for task, processor in home.items()}),
        **({} if current is None else changes(problem, current, list(bought.values()))),
    )


def warnings_for(problem: Problem, bought: Mapping[str, int] | None) -> tuple[str, ...]:
    """The problem's oddities, and those of its caveats that shaped a design.

    Args:
        bought: The design's number of processors of each entry, or `None` if it is not feasible.
    """
    counts = {entry.name: entry.count for entry in catalog_of(problem)}

    def shaped(caveat: Caveat) -> bool:
        if not (caveat.unpriced or caveat.uncounted):
            return True
        if bought is None:
            return bool(caveat.uncounted)
        used_up = any(bought.get(name, 0) == counts.get(name) for name in caveat.uncounted)
        return used_up or any(name in bought for name in caveat.unpriced)

    current = current_of(problem)
    unknown = [] if current is None else [f"The current design {words}" for words in current.unknown]
    return (*(caveat.message for caveat in problem.caveats if shaped(caveat)), *oddities(expanded(problem)), *unknown)


def _violations(named: NamedDesign, lifted: Sequence[Term]) -> Iterator[str]:
    """A term that is broken counts even if it has no words for that."""
    for term in terms.present(named.tables):
        # A surplus is a count that is exceeded, and the term of the counts reports it too.
        if term in lifted or (term is surplus.TERM and count.TERM in lifted):
            continue
        if term is count.TERM:
            # By entry rather than by type: a design may leave a named processor out, and buy another in its place.
            yield from term.explain(named)
        elif costing.is_broken(term, named.tables, named.design):
            yield from list(term.explain(named)) or [f'the constraint "{term.name}" is broken']
