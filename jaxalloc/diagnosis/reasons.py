"""Cheap proofs that no design is feasible, in the user's names."""

from collections.abc import Iterator

import numpy as np

from jaxalloc.exact.purchase_bound import confined_sets, least_demand
from jaxalloc.form import Form, OverTasks, of_kind
from jaxalloc.form.contraction import relabelled
from jaxalloc.model.errors import listed
from jaxalloc.model.expansion import current_of, expanded, named_types
from jaxalloc.model.numbers import plain
from jaxalloc.model.problem import Problem
from jaxalloc.terms import apart_zones, bus
from jaxalloc.terms.capacity import headroom_note, usable_capacity
from jaxalloc.terms.lowering import lowered
from jaxalloc.terms.tabulation import tables_of

MOST_REASONS = 20
MOST_SUBSETS = 200
MOST_CELLS = 20_000_000


def evident_reasons(problem: Problem) -> list[str]:
    """Each sentence alone proves the problem infeasible. An empty list proves nothing."""
    problem = expanded(problem)
    form, merged_of = lowered(problem)
    reasons = [*_together_and_apart(problem, merged_of), *_homeless(problem, form, merged_of)]
    # The other checks would only repeat these in vaguer words.
    if not reasons:
        reasons = [*_shortages(problem, form, merged_of), *_crowded_groups(problem, form, merged_of)]
        reasons += [
            *_too_few_zones(problem, form, merged_of),
            *_full_bus(problem, form, merged_of),
            *_forced_moves(problem, form, merged_of),
        ]
    reasons = list(dict.fromkeys(reasons))
    if len(reasons) > MOST_REASONS:
        reasons[MOST_REASONS:] = [f"and {len(reasons) - MOST_REASONS:,} more reasons like these"]
    return reasons


def lacks_room(problem: Problem) -> bool:
    """Whether the processors on offer evidently cannot hold the tasks, whatever becomes of the limit parts."""
    form, merged_of = lowered(problem)
    return not form.fits.any(axis=1).all() or any(_shortages(problem, form, merged_of))


def _task_names(problem: Problem, mask: np.ndarray) -> list[str]:
    return [problem.tasks[t].name for t in np.flatnonzero(mask)]


def _together_and_apart(problem: Problem, merged_of: np.ndarray) -> Iterator[str]:
    groups = [(group, "apart") for group in tables_of(problem).apart]
    groups += [(group, "in different zones") for group in apart_zones.groups_of(tables_of(problem))]
    for group, must_be in groups:
        first_in: dict[int, int] = {}
        for t in group:
            if (other := first_in.setdefault(merged_of[t], t)) != t:
                pair = listed([problem.tasks[other].name, problem.tasks[t].name])
                joined = _task_names(problem, merged_of == merged_of[t])
                how = f"puts {listed(joined)}" if len(joined) > 2 else "puts them"
                yield f"tasks {pair} must be {must_be}, but together {how} on one processor"


def _homeless(problem: Problem, form: Form, merged_of: np.ndarray) -> Iterator[str]:
    for t in np.flatnonzero(~form.fits.any(axis=1)):
        names = _task_names(problem, merged_of == t)
        subject = f"task {listed(names)} fits" if len(names) == 1 else f"tasks {listed(names)} must be together and fit"
        causes = []
        for p in np.flatnonzero(form.allowed[t]).tolist():
            entry = problem.processors[p].name
            if not form.count[p] and any(
                form.count[q] for each, q in named_types(problem).items() if each.entry == entry
            ):
                # Its processors all have names, and come later.
                continue
            if not form.count[p]:
                causes.append(f'the count of "{entry}" is 0')
                continue
            r = int(np.argmax(form.typed_demand[t, p] > form.capacity[p]))
            demand = plain(int(form.typed_demand[t, p, r]) * form.resource_unit[r])
            offer = f"{plain(usable_capacity(problem, p, r))}{headroom_note(problem, r)}"
            causes.append(f'the demand for {problem.resources[r]} is {demand} and "{entry}" offers {offer}')
        if len(causes) > 5:
            causes[4:] = [f"and likewise for {len(causes) - 4} more catalog entries"]
        if not causes:
            causes = ["its list of allowed entries is empty" if len(names) == 1 else "no entry is allowed for them all"]
        elif not form.allowed[t].all():
            causes.append("no other entry is allowed")
        yield f"{subject} nowhere: {'; '.join(causes)}"


def _shortages(problem: Problem, form: Form, merged_of: np.ndarray) -> Iterator[str]:
    demand = least_demand(form)
    reported: set[int] = set()
    at_least = "at least " if form.demand.shape[1] > 1 else ""
    # A task that fits on an entry that never runs out is short of nothing, and would only hide the others' shortage.
    at_risk = form.fits[:, form.count >= form.tasks].sum(axis=1) == 0
    for confined in (at_risk, *confined_sets(form.fits, MOST_SUBSETS)):
        chosen = confined & at_risk
        types = np.flatnonzero(form.fits[chosen].any(axis=0))
        needed = demand[chosen].sum(axis=0)
        offered = form.count[types].astype(object) @ form.capacity[types].astype(object)
        for r in sorted(set(np.flatnonzero(needed > offered).tolist()) - reported):
            if confined is at_risk:
                reported.add(r)
            need = int(needed[r]) * form.resource_unit[r]
            offer = sum(int(form.count[p]) * usable_capacity(problem, p, r) for p in types.tolist())
            amount = f"{plain(offer)}{headroom_note(problem, r)}"
            if offer >= need:
                unit = form.resource_unit[r]
                amount += f", of which demands in multiples of {plain(unit)} can fill only {plain(offered[r] * unit)}"
            entries = listed(problem.processors[p].name for p in types)
            if chosen.all() and len(types) == form.types:
                subject, seller = "the tasks need", "the whole catalog offers"
            else:
                tasks = "the tasks" if chosen.all() else f"tasks {listed(_task_names(problem, chosen[merged_of]))}"
                subject, seller = f"{tasks} can only run on {entries}; they need", "all of those offer"
            yield f"{problem.resources[r]} is short: {subject} {at_least}{plain(need)}, and {seller} {amount}"


def _crowded_groups(problem: Problem, form: Form, merged_of: np.ndarray) -> Iterator[str]:
    for original in tables_of(problem).apart:
        fits = form.fits[merged_of[list(original)]]
        if members := _unmatched(fits, form.count):
            types = np.flatnonzero(fits[members].any(axis=0))
            names = listed(problem.tasks[original[member]].name for member in members)
            entries = listed(problem.processors[p].name for p in types)
            yield (
                f"tasks {names} must be apart, so they need {len(members)} processors, "
                f"but they can only run on {entries}, of which {form.count[types].sum()} can be bought"
            )


def _too_few_zones(problem: Problem, form: Form, merged_of: np.ndarray) -> Iterator[str]:
    zones = list(dict.fromkeys(entry.zone for entry in problem.processors))
    for original in apart_zones.groups_of(tables := tables_of(problem)):
        fits = form.fits[merged_of[list(original)]] @ (tables.data["zone_of"][:, None] == np.arange(len(zones)))
        if members := _unmatched(fits, np.ones(len(zones), int)):
            names = listed(problem.tasks[original[member]].name for member in members)
            places = " and ".join(apart_zones.zone_phrase(zones[z]) for z in np.flatnonzero(fits[members].any(axis=0)))
            yield f"tasks {names} must be in {len(members)} different zones, but they can only run in {places}"


def _full_bus(problem: Problem, form: Form, merged_of: np.ndarray) -> Iterator[str]:
    """A net is cut in every design if two of its tasks must be apart, or if no one processor can hold them all."""
    tables = tables_of(problem)
    if not bus.TERM.present(tables):
        return
    (capacity, _, unit), nets = bus.table(tables), next(bus.lower(tables)).contracted(merged_of).nets
    if len(nets.pins) * form.types * form.resources > MOST_CELLS:
        return
    holds = (np.add.reduceat(form.demand[nets.pins], nets.first[:-1]) <= form.capacity).all(axis=2)
    hosts = (holds & np.logical_and.reduceat(form.fits[nets.pins], nets.first[:-1])).sum(axis=1)
    cut = hosts == 0
    groups_of_task: dict[int, list[int]] = {}
    for number, group in enumerate(relabelled(tables.apart + apart_zones.groups_of(tables), merged_of)):
        for t in group:
            groups_of_task.setdefault(t, []).append(number)
    for net, pins in enumerate(nets.members() if groups_of_task else ()):
        groups = [number for t in pins for number in groups_of_task.get(t, ())]
        cut[net] |= len(set(groups)) < len(groups)
    if (load := int(nets.weight[cut].sum())) > capacity:
        yield bus.shortage(problem, load * unit)


def _forced_moves(problem: Problem, form: Form, merged_of: np.ndarray) -> Iterator[str]:
    current = current_of(problem)
    limit = next((part for part in of_kind(form.limits, OverTasks) if part.name == "max_moves"), None)
    if current is None or limit is None:
        return
    if (forced := limit.least(form.fits)).sum() > limit.most:
        names = listed(name for name in _task_names(problem, forced[merged_of] > 0) if name in current.home)
        yield (
            f"max_moves is {current.max_moves}, but at least {forced.sum()} must move: "
            f"the current place of {names} is gone, or no longer meets the constraints"
        )


def _unmatched(fits: np.ndarray, count: np.ndarray) -> list[int]:
    """Rows that outnumber the processors open to them (Hall's condition), found by augmenting paths."""
    if (fits @ count >= len(fits)).all():
        return []
    holders: list[list[int]] = [[] for _ in count]
    for row in range(len(fits)):
        reached_by: dict[int, tuple[int, int]] = {}
        queue, free = [(row, -1)], -1
        for member, home in queue:
            for p in np.flatnonzero(fits[member]).tolist():
                if free < 0 and p not in reached_by:
                    reached_by[p] = member, home
                    queue += [(other, p) for other in holders[p]]
                    free = p if len(holders[p]) < count[p] else -1
            if free >= 0:
                break
        if free < 0:
            return sorted(member for member, _ in queue)
        while free >= 0:
            member, home = reached_by[free]
            holders[free].append(member)
            if home >= 0:
                holders[home].remove(member)
            free = home
    return []
