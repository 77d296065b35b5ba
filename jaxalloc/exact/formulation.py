"""Write the form as an integer program: the rows of the catalog, and then those of each part."""

import itertools
from collections import Counter
from collections.abc import Callable

import numpy as np

from jaxalloc.exact.linear import Label, Summand
from jaxalloc.exact.program import Program
from jaxalloc.exact.slots import Slots
from jaxalloc.form import Conflicts, CutPairs, Form, OverNets, OverTasks, Part, Quota, SharingPairs
from jaxalloc.model.errors import InputError
from jaxalloc.model.tables import Design

TIGHT_SIZE = 30_000
"""A part is written in its tight way while that takes no more rows or variables than this, and compactly beyond."""
LARGEST_LENGTH_VARIABLE = 2**16


def formulate(form: Form, slots: Slots, hint: Design | None, checkpoint: Callable[[], None]) -> Program:
    program = Program(form, slots.types, hint, checkpoint)
    _add_catalog(program)
    # The links go first, so that a net of the same two tasks can use their variable.
    for part in sorted(form.parts, key=lambda part: part is not form.links):
        if not is_linear(part):
            raise InputError(f'"{part.name}" cannot be written as an integer program.')
        if isinstance(part, Conflicts):
            _add_conflicts(program, part)
        elif part.most is None:
            for variable, weight in _VALUES[type(part)](program, part):
                program.model.cost[variable] += weight
        else:
            value: Counter[int] = Counter()
            for variable, weight in _VALUES[type(part)](program, part):
                value[variable] += weight
            program.model.at_most(_row_label(program, part), value.items(), part.most)
    return program


def is_linear(part: Part) -> bool:
    return isinstance(part, Conflicts) or type(part) in _VALUES


def _row_label(program: Program, limit: Part) -> Label:
    """There may be a quota for each catalog entry, so its row is also named after the entry."""
    if not isinstance(limit, Quota):
        return (limit.name,)
    program.labels[limit.name] = "p"
    return limit.name, limit.entry


def _add_catalog(program: Program) -> None:
    """Prices, capacities and counts. A task has no variable for a slot in which it is not allowed."""
    form, model = program.form, program.model
    for s, types in enumerate(program.slot_types):
        guests = program.guests(s)
        for p, buy in program.buy[s].items():
            model.cost[buy] += int(form.price[p])
        for r in range(form.resources):
            demand = form.typed_demand[:, types[0], r].tolist()
            offer = [(buy, -int(form.capacity[p, r])) for p, buy in program.buy[s].items()]
            model.at_most(("capacity", s, r), [(put, demand[t]) for t, put in guests] + offer, 0)
    for p in np.flatnonzero(form.count < len(program.buy)).tolist():
        if len(copies := [(types[p], 1) for types in program.buy if p in types]) > form.count[p]:
            model.at_most(("count", p), copies, int(form.count[p]))


def _add_conflicts(program: Program, part: Conflicts) -> None:
    """A group has at most one task in each zone. On a processor it has at most one, and that only if it is bought."""
    model, put = program.model, program.put
    program.labels[part.name] = "sn" if part.zone_of is None else "nn"
    if part.zone_of is not None:
        for number, group in enumerate(part.groups):
            members = Counter(group).items()
            for zone, slots in _slots_by_zone(program, part.zone_of).items():
                if inside := [(put[t][s], times) for t, times in members for s in slots if s in put[t]]:
                    model.at_most((part.name, number, zone), inside, 1)
        return
    for s, (number, group) in itertools.product(range(len(program.buy)), enumerate(part.groups)):
        inside = [(put[t][s], 1) for t in dict.fromkeys(group) if s in put[t]]
        if len(set(group)) < len(group):
            model.at_most((part.name, s, number), inside, 0)
        elif len(inside) > 1:
            model.at_most((part.name, s, number), inside + program.bought(s, -1), 0)


def _slots_by_zone(program: Program, zone_of: np.ndarray) -> dict[int, list[int]]:
    """A slot that may hold several types has them all in one zone."""
    slots: dict[int, list[int]] = {}
    for s, types in enumerate(program.slot_types):
        slots.setdefault(int(zone_of[types[0]]), []).append(s)
    return slots


# Each function below gives a linear expression that is at least the part's value, and equals it at an optimum.


def _over_tasks(program: Program, part: OverTasks) -> list[Summand]:
    columns = (part.weight[:, types[0]].tolist() for types in program.slot_types)
    return [(put, column[t]) for s, column in enumerate(columns) for t, put in program.guests(s)]


def _quota(program: Program, part: Quota) -> list[Summand]:
    return [(buy, int(part.weight[p])) for types in program.buy for p, buy in types.items()]


def _over_nets(program: Program, part: OverNets) -> list[Summand]:
    tight = len(part.pins) * len(program.buy) <= 2 * TIGHT_SIZE
    nets = zip(part.nets.members(), part.weight.tolist(), strict=True)
    return [(_cut(program, pins, is_link=False, tight=tight), weight) for pins, weight in nets]


def _cut_pairs(program: Program, part: CutPairs) -> list[Summand]:
    if part.distance is not None:
        return _distant_pairs(program, part, part.distance)
    tight = len(part.ends) * len(program.buy) <= TIGHT_SIZE
    pairs = zip(part.ends.tolist(), part.weight.tolist(), strict=True)
    return [(_cut(program, tuple(ends), is_link=True, tight=tight), weight) for ends, weight in pairs]


def _cut(program: Program, pins: tuple[int, ...], *, is_link: bool, tight: bool) -> int:
    """A variable that must be 1 unless all these tasks share a slot. Each set of tasks gets only one.

    Each task is compared with the first: slot by slot if `tight`, and otherwise by the numbers of their slots.
    """
    model, put, cuts = program.model, program.put, program.cuts
    if pins in cuts:
        return cuts[pins]
    name: Label = ("cut", *pins) if is_link else ("net", len(cuts))
    row, number = ("split", ()) if is_link else ("net_split", name[1:])
    position = [] if tight else program.position
    cut = cuts[pins] = model.variable(name, hint=len({program.home[t] for t in pins}) > 1)
    for one, other in (pair for t in pins[1:] for pair in ((pins[0], t), (t, pins[0]))):
        if not tight:
            model.at_most(
                (row, *number, one, other), [(position[one], 1), (position[other], -1), (cut, 1 - len(program.buy))], 0
            )
            continue
        for s, here in put[one].items():
            beside = [(put[other][s], -1)] if s in put[other] else []
            model.at_most((row, *number, one, other, s), [(here, 1), (cut, -1), *beside], 0)
    return cut


def _distant_pairs(program: Program, part: CutPairs, distance: np.ndarray) -> list[Summand]:
    """The tight way has a variable for each pair of tasks and pair of slots. The compact one has a length for each."""
    model, put, home = program.model, program.put, program.home
    types = [p for (p,) in program.slot_types]
    routes = len(part.ends) * len(types) ** 2
    model.expect(routes)
    between = distance[np.ix_(types, types)]
    np.fill_diagonal(between, 0)
    far, farthest = between.tolist(), int(between.max(initial=0))
    value = []
    for (a, b), weight in zip(part.ends.tolist(), part.weight.tolist(), strict=True):
        if routes <= TIGHT_SIZE or farthest > LARGEST_LENGTH_VARIABLE:
            route = {
                (s, z): model.variable(("route", a, b, s, z), hint=(s, z) == (home[a], home[b]))
                for s, z in itertools.product(put[a], put[b])
            }
            value += [(variable, weight * far[s][z]) for (s, z), variable in route.items()]
            for s, here in put[a].items():
                model.equal(("ends", a, b, s), [(here, -1), *((route[s, z], 1) for z in put[b])], 0)
            for z, there in put[b].items():
                model.equal(("ends", b, a, z), [(there, -1), *((route[s, z], 1) for s in put[a])], 0)
        else:
            length = model.variable(("length", a, b), upper=farthest, hint=far[home[a]][home[b]])
            value.append((length, weight))
            for s, here in put[a].items():
                reach = [(there, far[s][z]) for z, there in put[b].items()]
                model.at_most(("span", a, b, s), [*reach, (here, farthest), (length, -1)], farthest)
    return value


def _sharing_pairs(program: Program, part: SharingPairs) -> list[Summand]:
    """A variable for each pair, which must be 1 if both tasks are in one slot, or in one zone."""
    model, put, home = program.model, program.put, program.home
    model.expect(3 * len(part.ends) * len(program.buy))
    row, places = "meet", {s: [s] for s in range(len(program.buy))}
    if part.zone_of is not None:
        row, places = "meet_in", _slots_by_zone(program, part.zone_of)
    place_of = {s: place for place, slots in places.items() for s in slots}
    value = []
    for (a, b), weight in zip(part.ends.tolist(), part.weight.tolist(), strict=True):
        shared = model.variable(("share", a, b), hint=place_of[home[a]] == place_of[home[b]])
        value.append((shared, weight))
        for place in sorted({place_of[s] for s in put[a]} & {place_of[s] for s in put[b]}):
            inside = Counter(put[t][s] for t in (a, b) for s in places[place] if s in put[t])
            model.at_most((row, a, b, place), [*inside.items(), (shared, -1)], 1)
    return value


_VALUES: dict[type, Callable[..., list[Summand]]] = {
    OverTasks: _over_tasks,
    CutPairs: _cut_pairs,
    SharingPairs: _sharing_pairs,
    OverNets: _over_nets,
    Quota: _quota,
}
