"""What every integer program of a problem starts from: where the tasks go, and what is bought."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from jaxalloc.exact.linear import LinearModel, Summand
from jaxalloc.form import Form
from jaxalloc.model.tables import Design

LABELS = {
    **{"put": "ts", "buy": "sp", "once": "t", "one_type": "s", "position": "t", "locate": "t"},
    **{"capacity": "sr", "count": "p", "used": "s", "any_type": "s", "bought": "ts"},
    **{"cut": "tt", "split": "tts", "net": "n", "net_split": "ntts"},
    **{"length": "tt", "route": "ttss", "ends": "tts", "span": "tts", "share": "tt", "meet": "tts", "meet_in": "ttn"},
}
"""What each index of a row or variable stands for: t a task, s a slot, p a type, r a resource, n a plain number."""


class Program:
    """Each task is put in one slot that it fits, and each slot is bought as at most one type.

    Attributes:
        slot_types: For each slot, the types that it may hold. No part of the form tells those apart.
        put: For each task, its variable for each slot that it fits in.
        buy: For each slot, its variable for each type that it may hold.
        home: Each task's slot in the hinted design.
        cuts: For some sets of tasks, the variable that is 1 unless they all share a slot.
        labels: `LABELS`, and the same for the rows that are named after a part.
    """

    def __init__(
        self, form: Form, slot_types: list[list[int]], hint: Design | None, checkpoint: Callable[[], None]
    ) -> None:
        self.form, self.slot_types, self.hint = form, slot_types, hint
        self.model = model = LinearModel(checkpoint)
        model.expect(form.tasks * len(slot_types) * (form.resources + 2))
        self.home: list[int] = [0] * form.tasks if hint is None else hint.slot_of.tolist()
        self.labels = dict(LABELS)
        self.cuts: dict[tuple[int, ...], int] = {}
        bought = set() if hint is None else {(s, int(hint.type_of[s])) for s in self.home}
        self.buy = [
            {p: model.variable(("buy", s, p), hint=(s, p) in bought) for p in types}
            for s, types in enumerate(slot_types)
        ]
        self.put: list[dict[int, int]] = [{} for _ in self.home]
        for s, types in enumerate(slot_types):
            for t in np.flatnonzero(form.fits[:, types].any(axis=1)).tolist():
                self.put[t][s] = model.variable(("put", t, s), hint=hint is not None and self.home[t] == s)
        for t, places in enumerate(self.put):
            model.equal(("once", t), [(variable, 1) for variable in places.values()], 1)
        for s, choices in enumerate(self.buy):
            if len(choices) > 1:
                model.at_most(("one_type", s), self.bought(s, 1), 1)

    @cached_property
    def position(self) -> list[int]:
        """For each task, a variable that holds the number of its slot. They are made on first use."""
        model, last = self.model, len(self.buy) - 1
        position = [model.variable(("position", t), upper=last, hint=s) for t, s in enumerate(self.home)]
        for t, variable in enumerate(position):
            model.equal(("locate", t), [(variable, -1), *((each, s) for s, each in self.put[t].items())], 0)
        return position

    def guests(self, s: int) -> list[tuple[int, int]]:
        """The tasks that may go in a slot, each with its variable."""
        return [(t, places[s]) for t, places in enumerate(self.put) if s in places]

    def bought(self, s: int, weight: int) -> list[Summand]:
        """A sum that is `weight` if the slot is bought, and 0 if not."""
        return [(variable, weight) for variable in self.buy[s].values()]

    def design(self, values: Sequence[int]) -> Design:
        slot_of = [max(places, key=lambda s: values[places[s]]) for places in self.put]
        return Design(np.array(slot_of), np.array([max(types, key=lambda p: values[types[p]]) for types in self.buy]))
