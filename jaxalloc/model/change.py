"""From an earlier design to a new one: what still applies of it, which processors are the same, and what moves."""

import dataclasses
import itertools
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from jaxalloc.model.caveats import AssumedDesign
from jaxalloc.model.errors import InputError, did_you_mean, listed, located
from jaxalloc.model.expansion import Current, Identity, catalog_of, entry_names, expanded, named_types
from jaxalloc.model.numbers import quantity, whole
from jaxalloc.model.problem import Problem
from jaxalloc.model.solution import BoughtProcessor, Move, SolutionLike, identities_of, processors_of
from jaxalloc.model.tables import Design


def current_design(
    problem: Problem, current: SolutionLike | None, move_cost: object = None, max_moves: object = None
) -> Current | None:
    """The options of these names, checked."""
    if current is None:
        for option, value in (("move_cost", move_cost), ("max_moves", max_moves)):
            if value is not None:
                raise InputError(f"{option} needs a current design to count moves from. Give one as current.")
        return None
    with located("current"):
        earlier = earlier_design(problem, current)
    return dataclasses.replace(
        earlier,
        move_cost=0 if move_cost is None else quantity(move_cost, "move_cost"),
        max_moves=None if max_moves is None else whole(max_moves, "max_moves", 0),
    )


def earlier_design(problem: Problem, solution: SolutionLike) -> Current:
    """A design made for an earlier version of the problem. Tasks may be missing or gone, and entries gone."""
    catalog = dict.fromkeys(entry.name for entry in catalog_of(problem))
    tasks = dict.fromkeys(task.name for task in expanded(problem).tasks)
    processors = [processor for processor in processors_of(solution, catalog) if processor.tasks]
    identities = list(zip(identities_of(processors), processors, strict=True))
    home = {task: identity for identity, processor in identities for task in processor.tasks if task in tasks}
    if not home:
        example = processors[0].tasks[0] if processors else None
        hint = "" if example is None else f' It holds "{example}", which is not a task.{did_you_mean(example, tasks)}'
        raise InputError(f"it places none of the problem's tasks.{hint}")
    unknown = []
    if gone := [task for processor in processors for task in processor.tasks if task not in tasks]:
        unknown.append(f"has tasks that the problem lacks, which are left out: {listed(gone)}.")
    if gone := list(dict.fromkeys(processor.type for processor in processors if processor.type not in catalog)):
        unknown.append(f"has entries that the catalog lacks, whose tasks must move: {listed(gone)}.")
    if isinstance(solution, AssumedDesign):
        unknown += [f"was read on an assumption: {caveat.message}" for caveat in solution.caveats]
    names = {identity: processor.name for identity, processor in identities}
    return Current(processors=names, home=home, unknown=tuple(unknown))


def partial_design(problem: Problem, earlier: Current) -> Design:
    """What still applies of an earlier design. A task that is new, or whose entry is gone, has the slot -1."""
    type_index, named = {entry.name: p for p, entry in enumerate(catalog_of(problem))}, named_types(problem)
    kept = [identity for identity in dict.fromkeys(earlier.home.values()) if identity.entry in type_index]
    slots = {identity: slot for slot, identity in enumerate(kept)}
    slot_of = [slots.get(earlier.home[task.name], -1) if task.name in earlier.home else -1 for task in problem.tasks]
    return Design(np.array(slot_of), np.array([named.get(each, type_index[each.entry]) for each in kept], int))


def named_design(problem: Problem, design: Design, earlier: Current | None) -> tuple[Design, list[str]]:
    """A name for each slot of a design of an expanded problem, and the design with the types that go with the names.

    A processor keeps a name that one of its tasks is pinned to. The others take over the earlier design's names within
    their entry, so that the most tasks stay. The rest get the lowest free numbers, in the order of their first tasks.
    """
    entries, named = entry_names(problem), named_types(problem)
    written = {} if earlier is None else earlier.processors
    identity_of = _pinned(problem, design)
    slots_of: dict[str, list[int]] = {}
    for slot in dict.fromkeys(design.slot_of.tolist()):
        if slot not in identity_of:
            slots_of.setdefault(entries[design.type_of[slot]], []).append(slot)
    homes = [earlier.home.get(task.name) for task in problem.tasks] if earlier else []
    overlap = Counter(zip(design.slot_of.tolist(), homes, strict=False))
    pinned = set(identity_of.values())
    taken = {*written.values(), *(identity.name for identity in (*written, *pinned))}
    for entry, slots in slots_of.items():
        free = [identity for identity in written if identity.entry == entry and identity not in pinned]
        identity_of |= _matched(slots, free, overlap)
        unnamed = [slot for slot in slots if slot not in identity_of]
        identity_of |= zip(unnamed, _unused(entry, taken), strict=False)
    type_of, names = design.type_of.copy(), [""] * len(design.type_of)
    type_index = {entry.name: p for p, entry in enumerate(catalog_of(problem))}
    for slot, identity in identity_of.items():
        type_of[slot] = named.get(identity, type_index[identity.entry])
        names[slot] = written.get(identity, identity.name)
    return Design(design.slot_of, type_of), names


def changes(problem: Problem, current: Current, processors: Sequence[BoughtProcessor]) -> dict[str, Any]:
    """The fields of a `Solution` that compare it with the current design."""
    now = dict(zip(identities_of(processors), processors, strict=True))
    home = {task: identity for identity, processor in now.items() for task in processor.tasks}
    moved = [task.name for task in problem.tasks if current.home.get(task.name, home[task.name]) != home[task.name]]
    moves: list[Move] = [
        {"task": task, "from": current.processors[current.home[task]], "to": now[home[task]].name} for task in moved
    ]
    return {
        "moves": tuple(moves),
        "to_add": tuple(processor.name for identity, processor in now.items() if identity not in current.processors),
        "to_retire": tuple(name for identity, name in current.processors.items() if identity not in now),
    }


def _pinned(problem: Problem, design: Design) -> dict[int, Identity]:
    """By slot, the identities that a task relies on: it is allowed on that processor, but not on its whole entry."""
    identities = {p: identity for identity, p in named_types(problem).items()}
    pinned: dict[int, Identity] = {}
    for task, slot in zip(problem.tasks, design.slot_of.tolist(), strict=True):
        identity = identities.get(design.type_of[slot]) if task.allowed else None
        relies = identity and task.allowed and identity.name in task.allowed and identity.entry not in task.allowed
        if identity and relies and identity not in pinned.values():
            pinned[slot] = identity
    return pinned


def _matched(
    slots: list[int], identities: list[Identity], overlap: Counter[tuple[int, Identity | None]]
) -> dict[int, Identity]:
    """The matching of greatest overlap, which is a linear assignment problem."""
    if not identities:
        return {}
    staying = np.array([[overlap[slot, identity] for identity in identities] for slot in slots])
    rows, columns = np.arange(len(slots)), staying.argmax(axis=1)
    if len(set(columns.tolist())) < len(slots):
        from scipy.optimize import linear_sum_assignment

        rows, columns = linear_sum_assignment(staying, maximize=True)
    return {slots[row]: identities[column] for row, column in zip(rows, columns, strict=True)}


def _unused(entry: str, taken: set[str]) -> Iterator[Identity]:
    names = (f"{entry}#{number}" for number in itertools.count(1))
    return (Identity(entry, name) for name in names if name not in taken)
