"""What all integer programs of the problem share: where tasks go, and what is bought."""

from collections.abc import Callable, Sequence

import numpy as np

from jaxalloc.exact.slots import Slots
from jaxalloc.model.tables import Design, Tables
from jaxalloc.terms.linear import LinearModel


class Formulation:
    """Every constraint, and every cost but that of links.

    Attributes:
        put: For each task, its variable for each slot that it fits in.
        buy: For each slot, its variable for each type that it may hold.
    """

    def __init__(self, tables: Tables, slots: Slots, hint: Design | None, checkpoint: Callable[[], None]) -> None:
        self.tables, self.slots = tables, slots
        self.model = model = LinearModel(checkpoint)
        model.expect(tables.tasks * len(slots.types) * (tables.resources + 2))
        home = [-1] * tables.tasks if hint is None else hint.slot_of.tolist()
        bought = set() if hint is None else {(s, int(hint.type_of[s])) for s in home}
        self.buy = [
            {p: model.variable(("buy", s, p), cost=int(tables.price[p]), hint=(s, p) in bought) for p in types}
            for s, types in enumerate(slots.types)
        ]
        self.put: list[dict[int, int]] = [{} for _ in home]
        for s, types in enumerate(slots.types):
            execution = [0] * tables.tasks if tables.execution is None else tables.execution[:, types[0]].tolist()
            for t in np.flatnonzero(tables.fits[:, types].any(axis=1)).tolist():
                self.put[t][s] = model.variable(("put", t, s), cost=execution[t], hint=home[t] == s)
        for t, places in enumerate(self.put):
            model.equal(("once", t), [(variable, 1) for variable in places.values()], 1)
        for s in range(len(slots.types)):
            self._limit_slot(s)
        for p in np.flatnonzero(tables.count < len(slots.types)).tolist():
            if len(copies := [(types[p], 1) for types in self.buy if p in types]) > tables.count[p]:
                model.at_most(("count", p), copies, int(tables.count[p]))

    def guests(self, s: int) -> list[tuple[int, int]]:
        """The tasks that may go in a slot, each with its variable."""
        return [(t, places[s]) for t, places in enumerate(self.put) if s in places]

    def design(self, values: Sequence[int]) -> Design:
        slot_of = [max(places, key=lambda s: values[places[s]]) for places in self.put]
        return Design(np.array(slot_of), np.array([max(types, key=lambda p: values[types[p]]) for types in self.buy]))

    def _limit_slot(self, s: int) -> None:
        tables, buy, guests = self.tables, self.buy[s], self.guests(s)
        if len(buy) > 1:
            self.model.at_most(("one_type", s), [(variable, 1) for variable in buy.values()], 1)
        for r in range(tables.resources):
            demand = tables.typed_demand[:, self.slots.types[s][0], r].tolist()
            load = [(variable, demand[t]) for t, variable in guests]
            offer = [(variable, -int(tables.capacity[p, r])) for p, variable in buy.items()]
            self.model.at_most(("capacity", s, r), load + offer, 0)
        for number, group in enumerate(tables.apart):
            members = [(self.put[t][s], 1) for t in dict.fromkeys(group) if s in self.put[t]]
            if len(set(group)) < len(group):
                # Two of its tasks must also be together, so the group cannot be placed at all.
                self.model.at_most(("apart", s, number), members, 0)
            elif len(members) > 1:
                self.model.at_most(("apart", s, number), members + [(variable, -1) for variable in buy.values()], 0)
