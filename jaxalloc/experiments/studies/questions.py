"""Sensitivity analysis of one baseline: what each entry is worth, other bills of materials, and two Pareto fronts.

`wanted` names the probes to search, and the answers are then read from the pool. They are exact if those searches are.
"""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeVar

import numpy as np
from scipy import sparse

from jaxalloc.experiments.studies.cases import Case
from jaxalloc.experiments.studies.pool import Pool, processor_costs
from jaxalloc.experiments.studies.space import Variant, has_large_catalog
from jaxalloc.form import CutPairs, OverNets
from jaxalloc.model.expansion import pins_of
from jaxalloc.model.tables import Design, Rational
from jaxalloc.terms import costing
from jaxalloc.terms.tabulation import tables_of

# The levels at which the two fronts are searched.
UTILIZATIONS = tuple(Fraction(tenths, 10) for tenths in range(10, 3, -1))
LINK_SCALES = (Fraction(1, 10), Fraction(1, 2), 2, 5, 20)
ALTERNATIVES = 4
# A box is an upper limit on the count of each entry. Other bills of materials are searched for within boxes.
MOST_BOXES = 16
# With a large catalog a search is dear, so there are fewer levels and no boxes, and only these many entries are valued.
FEW_UTILIZATIONS, FEW_LINK_SCALES = UTILIZATIONS[:4], (Fraction(1, 2), 5)
MOST_BOUGHT, MOST_UNUSED = 6, 4

T = TypeVar("T")


class Costed(NamedTuple):
    """A design with its costs in the user's money, and how many it buys of each entry."""

    design: Design
    cost: Rational
    communication: Rational
    bill: tuple[int, ...]


class Questions:
    """Entries and resources are given by their index."""

    def __init__(self, baseline: Variant, headroom: Sequence[int], pool: Pool, case: Callable[[Variant], Case]) -> None:
        self.baseline, self._headroom, self._pool, self._case = baseline, headroom, pool, case
        self.entries = [p for p, count in enumerate(baseline.counts) if count]
        """The entries that are valued. Of a large catalog, only a few are left once `wanted` has seen a design."""
        self.large = has_large_catalog(case(baseline).prepared.problem)
        self._price_probes: list[Variant] | None = None
        self._costed: dict[Variant, tuple[int, list[Costed]]] = {}

    def wanted(self) -> Iterator[Variant]:
        """The variants to search, given what is known now. The list settles as the answers do."""
        yield from (self.limited(share) for share in (FEW_UTILIZATIONS if self.large else UTILIZATIONS))
        if self._case(self.baseline).design is None:
            return
        form = self._case(self.baseline).prepared.form
        ties = any(isinstance(part, CutPairs | OverNets) for part in form.costs)
        if ties and (form.price.any() or form.placement_cost is not None):
            scales = FEW_LINK_SCALES if self.large else LINK_SCALES
            yield from (dataclasses.replace(self.baseline, link_scale=scale) for scale in scales)
        if self.large:
            yield from self._few_price_probes()
            yield from map(self.without, self.entries)
            return
        for entry in self.entries:
            yield self.without(entry)
            # Newton's method on the cost as a function of the price: a design that beats the tie raises the answer.
            if (price := self.break_even(entry)) is not None:
                yield from (self.baseline.with_items("prices", {entry: trial}) for trial in (0, price))
        boxes = [self.baseline.counts]
        for alternative in self.alternatives()[: ALTERNATIVES - 1]:
            boxes = _outside(boxes, alternative.bill)
            yield from (dataclasses.replace(self.baseline, counts=box) for box in boxes if self._keeps_pins(box))

    def _few_price_probes(self) -> list[Variant]:
        """On first use, narrow `entries` to those on which most is spent, and the unused ones nearest to paying off."""
        if self._price_probes is None:
            prices, bill = self.baseline.prices, self.costed(self.baseline)[0].bill
            bought = sorted((p for p in self.entries if bill[p]), key=lambda p: -prices[p] * bill[p])[:MOST_BOUGHT]
            unused = self._nearest_unused([p for p in self.entries if prices[p] and not bill[p]])
            self.entries = sorted([*bought, *unused])
            self._add_replacements()
            self._price_probes = [self.baseline.with_items("prices", {p: self.break_even(p) or 0}) for p in unused]
        self._add_replacements()
        return self._price_probes

    def _replacements(self) -> tuple[Design, np.ndarray]:
        """The best design, and [processors, types] the extra cost of giving that processor that type."""
        case = self._case(self.baseline)
        assert case.design is not None
        slots, slot_of = np.unique(case.design.slot_of, return_inverse=True)
        types = case.design.type_of[slots]
        costs = processor_costs(case, sparse.csr_array((np.ones(len(slot_of)), (slot_of, np.arange(len(slot_of))))))
        return Design(slot_of, types), costs - costs[np.arange(len(slots)), types][:, None]

    def _nearest_unused(self, unused: list[int]) -> list[int]:
        """The unused entries that need the least discount to replace one processor of the best design."""
        extra, prices = self._replacements()[1].min(axis=0), self._case(self.baseline).prepared.form.price
        discount = {p: extra[p] / float(prices[p]) for p in unused}
        return sorted((p for p in unused if discount[p] < 1), key=discount.__getitem__)[:MOST_UNUSED]

    def _add_replacements(self) -> None:
        """Give the pool a design with each valued entry that the best one lacks, so that it has a break-even price."""
        best, extra = self._replacements()
        for entry in self.entries:
            if entry not in best.type_of and np.isfinite(extra[:, entry].min()):
                replaced = np.where(np.arange(len(extra)) == extra[:, entry].argmin(), entry, best.type_of)
                self._pool.add(self._case(self.baseline), Design(best.slot_of, replaced))

    def _keeps_pins(self, counts: tuple[int, ...]) -> bool:
        """Whether these counts are valid. If a task is allowed on "ecu#3", a count of 1 or 2 would be an error."""
        problem = self._case(self.baseline).prepared.problem
        count_of = dict(zip((entry.name for entry in problem.processors), counts, strict=True))
        return not any(0 < count_of[pin.entry] < int(pin.name.rpartition("#")[2]) for pin in pins_of(problem))

    def limited(self, share: Rational) -> Variant:
        """The baseline with this `max_utilization` on the resources that count for headroom."""
        return self.baseline.with_items("max_utilization", dict.fromkeys(self._headroom, share))

    def without(self, entry: int) -> Variant:
        """The baseline without the entry. That is the baseline itself if its best design does not buy the entry."""
        costed = self.costed(self.baseline)
        return self.baseline if costed and not costed[0].bill[entry] else self.baseline.with_items("counts", {entry: 0})

    def break_even(self, entry: int) -> Rational | None:
        """Below this price, a design with the entry beats every design without. `None` if there is none without."""
        costed = self.costed(self.baseline)
        rival = next((each.cost for each in costed if not each.bill[entry]), None)
        if rival is None:
            return None
        price = self.baseline.prices[entry]
        ties = [price + Fraction(rival - each.cost, each.bill[entry]) for each in costed if each.bill[entry]]
        return max([Fraction(0), *ties])

    def alternatives(self) -> list[Costed]:
        """The cheapest designs, passing over any that buys all that a cheaper one does."""
        chosen: list[Costed] = []
        for each in self.costed(self.baseline):
            if len(chosen) < ALTERNATIVES and not any(_includes(each.bill, other.bill) for other in chosen):
                chosen.append(each)
        return chosen

    def communication_front(self) -> list[Costed]:
        return _front(self.costed(self.baseline), lambda each: (each.cost - each.communication, each.communication))

    def headroom_front(self) -> list[tuple[Rational, Costed]]:
        relaxed = self.limited(1)
        points = [(headroom(self._case(relaxed), each.design, self._headroom), each) for each in self.costed(relaxed)]
        return _front(points, lambda point: (point[1].cost, -point[0]))

    def costed(self, variant: Variant) -> list[Costed]:
        """The pool's feasible designs, the cheapest first. Among equals, the case's own comes first."""
        case = self._case(variant)
        seen, costed = self._costed.get(variant, (0, []))
        if seen < len(self._pool.designs):
            costed = costed + [_costed(case, design) for design in self._pool.feasible_for(case, seen)]
            own = None if case.design is None else _costed(case, case.design).bill
            costed.sort(key=lambda each: (each.cost, each.bill != own))
            self._costed[variant] = len(self._pool.designs), costed
        return costed


def headroom(case: Case, design: Design, resources: Sequence[int]) -> Rational:
    """The share of its capacity that the fullest processor has free, over these resources."""
    form = case.prepared.form
    loads = form.loads(design)
    peak: Rational = 0
    for entry in np.unique(design.type_of[design.slot_of]).tolist():
        most = loads[design.type_of == entry].max(axis=0).tolist()
        for r in resources:
            if capacity := case.variant.capacities[case.entries[entry]][r]:
                peak = max(peak, most[r] * form.resource_unit[r] / capacity)
    return 1 - peak


def _costed(case: Case, design: Design) -> Costed:
    form = case.prepared.form
    parts = costing.breakdown(tables_of(case.prepared.expanded), case.prepared.unmerged(design))
    bill = np.bincount(case.entries[design.type_of[np.unique(design.slot_of)]], minlength=len(case.variant.counts))
    cost, communication = sum(parts.values()), parts["communication"]
    return Costed(design, cost * form.money_unit, communication * form.money_unit, tuple(bill.tolist()))


def _includes(larger: Sequence[int], smaller: Sequence[int]) -> bool:
    return all(most >= least for most, least in zip(larger, smaller, strict=True))


def _outside(boxes: Sequence[tuple[int, ...]], bill: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Split the boxes so that together they still allow every bill that they did, except those that include `bill`."""
    split: dict[tuple[int, ...], None] = {}
    for box in boxes:
        fewer = [(*box[:p], number - 1, *box[p + 1 :]) for p, number in enumerate(bill) if number]
        split.update(dict.fromkeys(fewer if _includes(box, bill) else [box]))
    return [box for box in split if not any(other != box and _includes(other, box) for other in split)][:MOST_BOXES]


def _front(items: Iterable[T], measures: Callable[[T], tuple[Rational, Rational]]) -> list[T]:
    """The items that no other beats on both measures, less being better, in order of the first."""
    front: list[T] = []
    for item in sorted(items, key=measures):
        if not front or measures(item)[1] < measures(front[-1])[1]:
            front.append(item)
    return front
