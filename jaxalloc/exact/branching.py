"""What each place of the next task costs at least, for a block of partial designs. Designs are on the last axis."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxalloc.exact.linear import TooLargeError
from jaxalloc.exact.link_bound import crowded_out, nearest, scarcest_first
from jaxalloc.exact.purchase_bound import Need, cheapest_cover, least_demand, least_purchase, needs_of
from jaxalloc.exact.slots import placing_order, typed_slots
from jaxalloc.form import Form
from jaxalloc.model.integers import ceil_div
from jaxalloc.model.tables import Design

BLOCK_CELLS = 100_000
"""The arrays of one block have about this many entries."""
MOST_CELLS = 20_000_000
"""Tasks times slots."""
LOOK_AHEAD = 48
"""The most unplaced tasks whose costs count in a bound."""
ROOM_STEPS = 64
"""The room left on a processor is rounded up to one of this many steps, for which cut links are tabulated."""
MOST_COVERED_SLOTS = 16
"""Up to this many slots, each set of used ones gets a purchase bound of its own."""
COVERED_NEEDS = 3
"""That bound meets only the most demanding needs."""
CACHED_LEVELS = 256
EXACT_FLOATS = 2**53
"""A float holds every whole number below this."""
LONG_INTEGER_SLOWDOWN = 8


class Level(NamedTuple):
    """What all partial designs of one depth have in common."""

    neighbours: np.ndarray
    """The placed tasks that have a link to a task ahead."""
    link_cost: np.ndarray
    """[tasks ahead, neighbours]"""
    cut_ahead: np.ndarray
    """[tasks ahead, steps of room] The least cost of its links to the other tasks ahead that cannot fit beside it."""


class Brancher:
    """The branching and the bounds of the enumeration. Tasks are numbered here by their place in the order.

    A partial design is a column of `slots`: the slot of each of the first tasks. Its completions cost at least

        running cost + least purchase + sum over tasks ahead of the least, over the slots where it fits, of
            (execution + links to placed tasks + half of the links to tasks ahead that cannot fit beside it)
    """

    def __init__(self, form: Form, known: Design | None, checkpoint: Callable[[], None]) -> None:
        self.form, self.checkpoint = form, checkpoint
        self.order = placing_order(form)
        slots = typed_slots(form, known)
        self.type_of = types = np.array([p for (p,) in slots.types])
        if form.tasks * len(types) > MOST_CELLS:
            raise TooLargeError(
                f"{form.tasks:,} tasks on up to {len(types):,} processors are too many to enumerate. "
                "Use the default method."
            )
        # Symmetry breaking: a slot opens only after its earlier twin. A slot without one names itself.
        self.earlier_twin = np.arange(len(types))
        for twins in slots.twins:
            self.earlier_twin[twins[1:]] = twins[:-1]

        distance = np.ones((form.types, form.types), int) if form.distance is None else form.distance
        if (execution := form.placement_cost) is None:
            execution = np.zeros((form.tasks, form.types), int)
        # The bounds of `branch` know the plain parts. `tightened` adds the others.
        others = form.with_parts(form.others)
        self.others_so_far = functools.lru_cache(CACHED_LEVELS)(functools.partial(others.first_tasks, self.order))

        # More than any design costs.
        self.impossible = 1 + sum(form.price[types].tolist()) + sum(execution.max(axis=1).tolist())
        self.impossible += (int(form.link_cost.sum()) + 1) * max(1, int(distance.max()))
        self.impossible += sum(part.highest for part in others.costs)
        # Only floats get a fast matrix product, so they count the money wherever they are exact.
        largest_sum = 4 * LOOK_AHEAD * self.impossible
        self.money: type = float if largest_sum < EXACT_FLOATS else object
        self.distance = distance.astype(self.money)
        self.price = form.price[types].astype(self.money)
        self.execution = execution[self.order].astype(self.money)

        self.fits = form.fits[self.order]
        self.demand = form.demand[self.order]
        place = np.argsort(self.order)
        self.ends = np.sort(place[form.link_ends], axis=1)
        self.apart = np.sort(place[form.conflict_pairs], axis=1)

        self.look_ahead = min(LOOK_AHEAD, form.tasks, max(1, BLOCK_CELLS // len(types)))
        slowdown = 1 if self.money is float else LONG_INTEGER_SLOWDOWN
        # The designs in a block.
        self.width = max(1, BLOCK_CELLS // (len(types) * form.tasks) // slowdown)
        self.scarcest = scarcest_first(form)[0]
        self.room_step = int(form.capacity[:, self.scarcest].max()) // ROOM_STEPS + 1
        self.needs = needs_of(form) if form.price.any() else []
        self.least_purchase = least_purchase(form)
        self.purchase = functools.cache(self._purchase)
        self.level = functools.lru_cache(CACHED_LEVELS)(self._level)

    def design(self, slots: np.ndarray) -> Design:
        """A complete column of `slots`, with the tasks in the order of the form."""
        return Design(slots[np.argsort(self.order)].astype(int), self.type_of)

    def branch(self, slots: np.ndarray, running: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """[slots, designs] With the next task in each slot: the running cost, and a bound on the final cost."""
        depth = len(slots)
        level = self.level(depth)
        holds = slots == np.arange(len(self.type_of))[:, None, None]  # [slots, placed tasks, designs]
        room = self._room(slots)
        direct = self._direct_cost(slots, holds, level)
        room_steps = ceil_div(room[self.scarcest], self.room_step).astype(int)
        cut_ahead = level.cut_ahead[:, room_steps].transpose(1, 0, 2)
        # Doubled, as a link between two tasks ahead is counted at both ends.
        doubled = np.where(self._fitting(holds, room), 2 * direct + cut_ahead, self._cell(2 * self.impossible))
        next_task, later_tasks = doubled[:, 0], doubled[:, 1:].min(axis=0).sum(axis=0)
        least = (2 * running + next_task + later_tasks + 1) // 2
        used = holds.any(axis=1)
        first_twin = self.earlier_twin == np.arange(len(self.type_of))
        may_open = used[self.earlier_twin] | first_twin[:, None]
        bound = least + self._purchases(used, last=depth + 1 == self.form.tasks)
        return running + direct[:, 0], np.where(may_open, bound, self._cell(self.impossible))

    def tightened(self, slots: np.ndarray, bound: np.ndarray) -> np.ndarray:
        """[designs] A bound from `branch`, with the parts that it leaves out, for the designs that it led to."""
        if not self.form.others or not len(bound):
            return bound
        others, designs = self.others_so_far(len(slots)), Design(slots.astype(int), self.type_of)
        for part in others.costs:
            bound = bound + part.value(designs).astype(self.money)
        for part in others.limits:
            bound = np.where(part.violation(designs) > 0, self._cell(self.impossible), bound)
        return bound

    def _cell(self, amount: int) -> np.ndarray:
        """An amount in the dtype of money. NumPy refuses a bare integer beyond 64 bits."""
        return np.array(amount, self.money)

    def _direct_cost(self, slots: np.ndarray, holds: np.ndarray, level: Level) -> np.ndarray:
        """[slots, tasks ahead, designs] A task's execution cost there, and its links to the placed tasks."""
        types, ahead = self.type_of, slice(len(slots), len(slots) + self.look_ahead)
        neighbour_types = types[slots[level.neighbours]]
        distance = 1 if self.form.distance is None else self.distance[types[:, None, None], neighbour_types]
        elsewhere: np.ndarray = (~holds[:, level.neighbours]).astype(self.money)
        return level.link_cost @ (elsewhere * distance) + self.execution[ahead, types].T[:, :, None]

    def _fitting(self, holds: np.ndarray, room: np.ndarray) -> np.ndarray:
        """[slots, tasks ahead, designs] Whether a task may go there, has room, and meets none that it must avoid."""
        types, depth = self.type_of, holds.shape[1]
        ahead = slice(depth, depth + self.look_ahead)
        demand = self.demand[ahead]
        demand = np.broadcast_to(demand, (len(demand), self.form.types, len(room)))[:, types].T
        fits = self.fits[ahead, types].T[:, :, None] & (demand[..., None] <= room[:, :, None]).all(axis=0)
        first, second = self.apart.T
        for placed, task in self.apart[(first < depth) & (second >= depth) & (second < ahead.stop)]:
            fits[:, task - depth] &= ~holds[:, placed]
        return fits

    def _room(self, slots: np.ndarray) -> np.ndarray:
        """[resources, slots, designs] The capacity that the placed tasks leave."""
        depth, designs = slots.shape
        demand_column = self.type_of[slots] if self.demand.shape[1] > 1 else np.zeros_like(slots)
        taken = self.demand[np.arange(depth)[:, None], demand_column]
        room = self.form.capacity[self.type_of].T.repeat(designs, axis=1)
        cells = (slots.astype(int) * designs + np.arange(designs)).ravel()
        for r, left in enumerate(room):
            np.subtract.at(left, cells, taken[:, :, r].ravel())
        return room.reshape(len(room), len(self.type_of), designs)

    def _level(self, depth: int) -> Level:
        form = self.form
        first, second = self.ends.T
        ahead = min(self.look_ahead, form.tasks - depth)
        to_placed = (first < depth) & (second >= depth) & (second < depth + ahead)
        neighbours, column = np.unique(first[to_placed], return_inverse=True)
        link_cost: np.ndarray = np.zeros((ahead, len(neighbours)), self.money)
        link_cost[second[to_placed] - depth, column] = form.link_cost[to_placed].astype(self.money)

        among_ahead = (first >= depth) & (second < depth + ahead)
        demand = least_demand(form)[self.order[depth : depth + ahead], self.scarcest]
        room = np.arange(ROOM_STEPS + 1).astype(demand.dtype) * self.room_step - demand[:, None]
        cut = crowded_out(self.ends[among_ahead] - depth, form.link_cost[among_ahead], demand, room)
        return Level(neighbours, link_cost, (cut * nearest(form).min()).astype(self.money))

    def _purchases(self, used: np.ndarray, *, last: bool) -> np.ndarray:
        """[slots, designs] The least purchase of a design that also uses each slot."""
        paid = self.price @ used.astype(self.money) + self.price[:, None] * (~used).astype(self.money)
        if last or not self.needs:
            return paid
        if len(used) > MOST_COVERED_SLOTS:
            return np.maximum(paid, self._cell(self.least_purchase))
        bits = 1 << np.arange(len(used))
        masks, index = np.unique(bits @ used, return_inverse=True)
        more = [[self.purchase(mask | bit) for mask in masks.tolist()] for bit in bits.tolist()]
        return paid + np.array(more, self.money).reshape(len(used), -1)[:, index]

    def _purchase(self, mask: int) -> int:
        """What must be bought besides the slots whose bits are set in `mask`."""
        self.checkpoint()
        used = [p for s, p in enumerate(self.type_of.tolist()) if mask >> s & 1]
        needs = self.needs[:COVERED_NEEDS]
        short = [Need(need.amount - sum(need.supply[p] for p in used), need.supply) for need in needs]
        left = np.bincount(self.type_of, minlength=self.form.types) - np.bincount(used, minlength=self.form.types)
        return cheapest_cover([need for need in short if need.amount > 0], self.form.price.tolist(), left.tolist())
