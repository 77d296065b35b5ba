"""The limits that a user could loosen, each with the problem of loosening it as little as possible.

There is one for each limit part of the form, and one for all the counts of the catalog.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxalloc import terms
from jaxalloc.form import Conflicts, Form, Part, Quota, SharingPairs, of_kind
from jaxalloc.model.expansion import catalog_of
from jaxalloc.model.problem import Problem
from jaxalloc.model.tables import Design
from jaxalloc.terms import count
from jaxalloc.terms.lowering import lowered
from jaxalloc.terms.tabulation import tables_of
from jaxalloc.terms.term import Term


class Objective(NamedTuple):
    """A form whose only cost is what a design needs of one limit. All other limits hold in it."""

    form: Form
    most: int
    """What the limit allows as it stands."""
    step: int = 1
    """A design needs `cost // step`. The remainder only breaks ties."""
    translated: Callable[[Design], Design] = lambda design: design
    restored: Callable[[Design], Design] = lambda design: design
    """These two take a design into the terms of `form`, and back."""


@dataclass(frozen=True, eq=False)
class PartLimit:
    """The limit `part.value <= most`."""

    term: Term
    cost: Part
    """The part without its `most`."""
    most: int

    def is_met(self, design: Design) -> bool:
        return bool(self.cost.value(design) <= self.most)

    def lifted(self, form: Form) -> Form:
        return form.without(self._part_of(form))

    def widened(self, form: Form, design: Design) -> Form:
        """The form in which the limit allows this design, and no more than that takes."""
        if self.is_met(design):
            return form
        part = self._part_of(form)
        if isinstance(part, Conflicts):
            place = design.slot_of if part.zone_of is None else part.zone_of[design.type_of[design.slot_of]]
            kept = tuple((one, other) for one, other in part.ends.tolist() if place[one] != place[other])
            wider: Part = Conflicts.of(part.name, kept, part.zone_of)
        else:
            wider = part.changed(most=int(part.value(design)))
        return form.with_parts(wider if each is part else each for each in form.parts)

    def objective(self, form: Form) -> Objective:
        rest = self.lifted(form).without_costs()
        return Objective(rest.with_parts([*rest.parts, self.cost]).with_safe_integers(), self.most)

    def _part_of(self, form: Form) -> Part:
        return next(part for part in form.limits if part.name == self.cost.name)


@dataclass(frozen=True, eq=False)
class CountLimit:
    """The counts of the catalog. What a design needs of them is its number of processors beyond them."""

    most: np.ndarray
    """[types]"""
    entries: np.ndarray
    """The types that stand for an entry which can run out, the cheapest first."""
    term: Term = count.TERM

    def is_met(self, design: Design) -> bool:
        return bool((self._bought(design) <= self.most).all())

    def lifted(self, form: Form) -> Form:
        unlimited = np.isin(np.arange(form.types), self.entries)
        return form.changed(count=np.where(unlimited, form.tasks, form.count))

    def widened(self, form: Form, design: Design) -> Form:
        return form.changed(count=np.maximum(form.count, self._bought(design)))

    def objective(self, form: Form) -> Objective:
        """Each entry gets a spare type, of which any number can be bought. Only those have a price.

        They all cost one step, and a little more by their real price: so the fewest win, and of those the cheapest.
        """
        origin = np.append(np.arange(form.types), self.entries)
        step = form.tasks * len(self.entries)
        doubled = form.without_costs().on_types(origin)
        doubled = doubled.changed(
            price=np.append(np.zeros(form.types, np.int64), step + np.arange(len(self.entries))),
            count=np.append(form.count, np.full(len(self.entries), form.tasks)),
        )

        def translated(design: Design) -> Design:
            used, type_of = np.unique(design.slot_of), design.type_of.copy()
            for spare, entry in enumerate(self.entries.tolist(), start=form.types):
                type_of[used[design.type_of[used] == entry][form.count[entry] :]] = spare
            return Design(design.slot_of, type_of)

        return Objective(doubled, 0, step, translated, lambda design: Design(design.slot_of, origin[design.type_of]))

    def _bought(self, design: Design) -> np.ndarray:
        return np.bincount(design.type_of[np.unique(design.slot_of)], minlength=len(self.most))


Limit = PartLimit | CountLimit


def limits_of(problem: Problem) -> list[Limit]:
    """Those of an expanded problem, in the order in which a user would rather give way: rules of placement last."""
    tables, (form, merged_of) = tables_of(problem), lowered(problem)
    # A quota is a count in another shape. A part that `together` has made idle is not in the form.
    names = {part.name for part in form.limits if not isinstance(part, Quota)}
    amounts: list[Limit] = []
    rules: list[Limit] = []
    for term in terms.present(tables):
        for part in term.lower(tables):
            if part.most is not None and part.name in names:
                # The cost is contracted afterwards, so that it counts the user's pairs of tasks.
                limit = PartLimit(term, _as_cost(part).contracted(merged_of), part.most)
                (rules if isinstance(part, Conflicts) else amounts).append(limit)
    scarce = np.flatnonzero(form.count[: len(catalog_of(problem))] < form.tasks)
    if len(scarce):
        amounts.append(CountLimit(form.count, scarce[np.argsort(form.price[scarce], kind="stable")]))
    return amounts + rules


def counts_are_plain(problem: Problem) -> bool:
    """Whether a higher count only lets new processors be bought, which is all that `CountLimit` knows of.

    It may also save a named processor from being retired. Then no proof about the counts holds for the user.
    """
    form = lowered(problem).form
    return not of_kind(form.limits, Quota) and bool(form.count[len(catalog_of(problem)) :].all())


def _as_cost(part: Part) -> Part:
    if isinstance(part, Conflicts):
        return SharingPairs(name=part.name, ends=part.ends, weight=part.weight, zone_of=part.zone_of)
    return part.changed(most=None)
