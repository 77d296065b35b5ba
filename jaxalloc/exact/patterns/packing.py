"""A problem as column generation sees it: classes of equal tasks, and numbers that fit in 64 bits.

Tasks that no part tells from each other form a class, and an entry is a type of processor. Without distances, a
design's cost is a sum over its processors: the price, the costs over tasks, and half of each link that leaves it. All
rounding here is downwards. More sets of tasks then fit and each costs less, so a bound holds for the real problem too.
"""

from typing import NamedTuple

import numpy as np

from jaxalloc.exact.link_bound import scarcest_first
from jaxalloc.exact.presolve import task_classes
from jaxalloc.exact.purchase_bound import least_demand
from jaxalloc.form import Form
from jaxalloc.model.tables import Design, sum_by

# Any number of copies of a demand adds up to less than 2^SUM_BITS.
SUM_BITS = 62
# The sizes in the bounds of pricing are multiplied by money, so they are shorter.
SIZE_BITS = 19
MONEY_BITS = 42
# A dual value is at most 2^DUAL_BITS times the largest single cost.
DUAL_BITS = 6
# Linear programs count money in a unit in which the largest single cost is this.
TOP_COST = 1024


class Pattern(NamedTuple):
    """One processor with its tasks: a column of the master program."""

    entry: int
    members: tuple[int, ...]
    """The class of each task, sorted."""
    cost: int


class Subproblem(NamedTuple):
    """What pricing is asked for: patterns of entry `p` that gain more than `threshold[p]`."""

    dual: np.ndarray
    """[classes] What one task of each class is worth."""
    stock: np.ndarray
    """[classes] How many tasks of each class may be used."""
    threshold: np.ndarray


class Arrays(NamedTuple):
    """What the pricing kernels read. An axis of length 1 in place of `entries` serves every entry."""

    capacity: np.ndarray
    """[entries, resources]"""
    demand: np.ndarray
    """[entries or 1, classes, resources]"""
    fits: np.ndarray
    """[entries, classes]"""
    alone: np.ndarray
    """[entries or 1, classes] What a task costs if none of its neighbours is beside it."""
    conflict: np.ndarray
    """[classes, classes] Whether two different classes conflict."""
    link_start: np.ndarray
    """[classes + 1] Where each class's links begin. They are sorted by falling cost for the neighbour's bulk."""
    link_to: np.ndarray
    link_cost: np.ndarray
    """Even, since each end pays half."""
    bulk: np.ndarray
    """[classes] The least demand for the scarcest resource, in at most SIZE_BITS bits."""
    bulk_capacity: np.ndarray
    """[entries]"""


class Packing:
    """Money is in a unit of its own here, 2^-shift of the form's unit. The form's distances are not read.

    Args:
        ceiling: The cost of a known design. No single cost needs to count for more.

    Attributes:
        size: [classes] How many tasks each class has.
        most: [classes] How many may share a processor.
        longest: No pattern has more tasks.
        top: The largest single cost.
    """

    def __init__(self, form: Form, ceiling: int | None) -> None:
        self.form, self.linked = form, len(form.link_cost) > 0
        self.class_of = class_of = task_classes(form)
        self.size = np.bincount(class_of)
        self.classes = len(self.size)
        first = np.unique(class_of, return_index=True)[1]

        conflict = np.zeros((self.classes,) * 2, bool)
        one, other = class_of[form.conflict_pairs].T
        conflict[one, other] = conflict[other, one] = True
        self.most = np.where(conflict.diagonal(), 1, self.size)
        conflict[one[one == other], one[one == other]] = False

        def capped(money: np.ndarray) -> np.ndarray:
            return money if ceiling is None or ceiling >= money.max(initial=0) else np.minimum(money, ceiling)

        price, links = capped(form.price), capped(form.link_cost)
        placement = np.zeros((1, self.classes), int)
        if form.placement_cost is not None:
            placement = capped(form.placement_cost[first].T)
        ends = class_of[form.link_ends].ravel()
        top = max(1, int(price.max()), int(placement.max()) + int(sum_by(ends, links.repeat(2), self.classes).max()))
        self.shift = min(MONEY_BITS, 60 - DUAL_BITS - form.tasks.bit_length()) - top.bit_length()
        self.top, self.price = self.scaled(top), _shifted(price, self.shift)
        self.program_unit = self.top / TOP_COST
        half = _shifted(links, self.shift - 1).repeat(2)

        bits = [int(most).bit_length() for most in form.capacity.max(axis=0)]
        demand = np.minimum(form.demand[first], form.capacity.max(axis=0)).transpose(1, 0, 2)
        shifts = [min(0, SUM_BITS - int(self.most.max()).bit_length() - each) for each in bits]
        scarcest = scarcest_first(form)[0]
        bulk_shift = min(0, SIZE_BITS - bits[scarcest])
        bulk = _shifted(np.minimum(least_demand(form)[first], form.capacity.max(axis=0))[:, scarcest], bulk_shift)
        neighbour = class_of[form.link_ends[:, ::-1]].ravel()
        order = _by_class_and_ratio(ends, half, bulk[neighbour])
        self.arrays = Arrays(
            capacity=_narrowed(form.capacity, shifts),
            demand=_narrowed(demand, shifts),
            fits=np.ascontiguousarray(form.fits[first].T),
            alone=_shifted(placement, self.shift) + sum_by(ends, half, self.classes),
            conflict=conflict,
            link_start=np.searchsorted(ends[order], np.arange(self.classes + 1)),
            link_to=neighbour[order],
            link_cost=2 * half[order],
            bulk=bulk,
            bulk_capacity=_shifted(form.capacity[:, scarcest], bulk_shift),
        )
        smallest_first = np.cumsum(np.sort(bulk.repeat(self.most)))
        self.longest = int(np.searchsorted(smallest_first, self.arrays.bulk_capacity.max(), side="right"))

    def scaled(self, money: int) -> int:
        """An amount of the form's money in this unit, rounded down."""
        return money << self.shift if self.shift >= 0 else money >> -self.shift

    def in_money(self, bound: int) -> int:
        """A bound in the form's money. Costs are whole there, so it is rounded up."""
        return -(-bound >> self.shift) if self.shift >= 0 else bound << -self.shift

    def pattern(self, entry: int, members: list[int]) -> Pattern:
        """The pattern with its cost."""
        arrays = self.arrays
        cost = int(self.price[entry] + arrays.alone[entry % len(arrays.alone), members].sum())
        if self.linked:
            inside = np.zeros(self.classes, bool)
            inside[members] = True
            cost -= int(arrays.link_cost[inside.repeat(np.diff(arrays.link_start)) & inside[arrays.link_to]].sum()) // 2
        return Pattern(entry, tuple(sorted(members)), cost)

    def patterns_of(self, design: Design) -> list[Pattern]:
        members: dict[int, list[int]] = {}
        for slot, member in zip(design.slot_of.tolist(), self.class_of.tolist(), strict=True):
            members.setdefault(slot, []).append(member)
        return [self.pattern(int(design.type_of[slot]), each) for slot, each in members.items()]

    def design(self, patterns: list[Pattern]) -> Design:
        """The design of patterns that hold each class exactly as often as it has tasks."""
        members, lengths = flattened(patterns)
        slots = np.arange(len(patterns)).repeat(lengths)
        slot_of = np.empty(len(slots), np.int64)
        slot_of[np.argsort(self.class_of, kind="stable")] = slots[np.argsort(members, kind="stable")]
        return Design(slot_of, np.array([pattern.entry for pattern in patterns]))


def flattened(patterns: list[Pattern]) -> tuple[np.ndarray, np.ndarray]:
    """The members of all the patterns in one array, and how many each has."""
    members = np.array([member for pattern in patterns for member in pattern.members], np.int64)
    return members, np.array([len(pattern.members) for pattern in patterns], np.int64)


def total_cost(patterns: list[Pattern]) -> int:
    return sum(pattern.cost for pattern in patterns)


def _shifted(values: np.ndarray, shift: int) -> np.ndarray:
    """floor(values * 2^shift)"""
    return np.ascontiguousarray(values << shift if shift >= 0 else values >> -shift, np.int64)


def _narrowed(amounts: np.ndarray, shifts: list[int]) -> np.ndarray:
    """Each resource, on the last axis, shifted by its own number of bits."""
    return np.ascontiguousarray(np.stack([_shifted(amounts[..., r], each) for r, each in enumerate(shifts)], axis=-1))


def _by_class_and_ratio(owner: np.ndarray, cost: np.ndarray, bulk: np.ndarray) -> np.ndarray:
    """Sort links by owner, then by falling cost / bulk. The shift is wide enough to keep unequal ratios unequal."""
    keys = [
        (each, size > 0, -((value << 2 * SIZE_BITS) // max(size, 1)))
        for each, value, size in zip(owner.tolist(), cost.tolist(), bulk.tolist(), strict=True)
    ]
    return np.array(sorted(range(len(keys)), key=keys.__getitem__), np.int64)
