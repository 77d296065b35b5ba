"""A good design before JAX has loaded: a short tabu search in NumPy, on a few of the cheapest purchases at once.

Each iteration makes the best move or swap of all that are not tabu, judged by cost + weight x overload.
"""

from collections.abc import Callable

import numpy as np

from jaxalloc.exact.purchase_bound import least_demand
from jaxalloc.form import Form
from jaxalloc.methods.hybrid.covers import Covers
from jaxalloc.model.tables import Design

MOST_CELLS = 16_000
"""Scores in one iteration, over all designs. It sets how many purchases are tried side by side."""
MOST_DESIGNS = 12
MARGINS = (0.01, 0.05)
ITERATIONS_A_TASK = 2
MOST_REPLACED, TRIED_SETS, LARGEST_MARGIN = 3, (32, 128, 512), 0.1
WEIGHT_RISE, WEIGHT_FALL = 1.15, 0.8
FORBIDDEN = np.float32(1e30)


def tabu_search(form: Form, packing: Design, seed: int, go_on: Callable[[int], bool]) -> Design:
    """The best design met for a plain form, `packing` included. `go_on` is asked with the number of iterations made."""
    search = _Tabu(form, _purchases(form, packing), np.random.default_rng(seed))
    return min([packing, *search.run(go_on)], key=form.merit)


def iterated_tabu_search(form: Form, best: Design, seed: int, go_on: Callable[[], bool]) -> Design:
    """Short searches, each from the best design so far with a few of its processors replaced."""
    rng = np.random.default_rng(seed)
    while go_on():
        starts = [_with_other_processors(form, best, rng) for _ in range(_side_by_side(form))]
        search = _Tabu(form, [start.type_of for start in starts], rng)
        search.slot_of = np.array([start.slot_of for start in starts])
        found = search.run(lambda iterations: iterations < ITERATIONS_A_TASK * form.tasks and go_on())
        best = min([best, *found], key=form.merit)
    return best


def _with_other_processors(form: Form, design: Design, rng: np.random.Generator) -> Design:
    """Drop some, and add the cheapest of some random sets that cover the demand again. Their tasks go anywhere."""
    used, slot_of = np.unique(design.slot_of, return_inverse=True)
    held = design.type_of[used]
    kept = rng.permutation(len(held))[1 + rng.integers(MOST_REPLACED) :]
    # The fewer sets are tried, the less greedy the choice. A third of the draws lie beyond the types, and add nothing.
    draws = rng.integers(1 + form.types * 3 // 2, size=(rng.choice(TRIED_SETS), MOST_REPLACED, 1))
    added = (draws == np.arange(form.types)).sum(axis=1)
    counts = added + np.bincount(held[kept], minlength=form.types)
    needed = least_demand(form).astype(float).sum(axis=0) * rng.uniform(1, 1 + LARGEST_MARGIN)
    valid = (counts <= form.count).all(axis=1) & (counts @ form.capacity.astype(float) >= needed).all(axis=1)
    valid &= counts.any(axis=1) & (counts != np.bincount(held, minlength=form.types)).any(axis=1)
    if valid.any():
        cheapest = added[valid][(added[valid] @ form.price.astype(float)).argmin()]
        type_of = np.append(held[kept], np.repeat(np.arange(form.types), cheapest))
    else:
        type_of = np.append(held[kept], np.delete(held, kept))
    new_slot = np.full(len(held), -1)
    new_slot[kept] = np.arange(len(kept))
    anywhere = rng.integers(len(type_of), size=form.tasks)
    return Design(np.where(new_slot[slot_of] < 0, anywhere, new_slot[slot_of]), type_of)


def _side_by_side(form: Form) -> int:
    return int(np.clip(MOST_CELLS // (form.tasks**2 * form.resources), 2, MOST_DESIGNS))


def _purchases(form: Form, packing: Design) -> list[np.ndarray]:
    """The type of each processor, for each design."""
    number = _side_by_side(form)
    stock = np.repeat(np.arange(form.types), form.count)
    if not form.price.any():
        return [stock if len(stock) <= form.tasks else packing.type_of] * number
    tight, loose = Covers(form, form.tasks).cheapest(MARGINS)
    covers = [*tight[: number // 2], *loose[: (number - 1) // 2]]
    return [*(np.repeat(np.arange(form.types), cover) for cover in covers), packing.type_of]


class _Tabu:
    """Arrays are by design first, then by task, slot or both. Money is in mean costs, and loads in mean demands."""

    def __init__(self, form: Form, purchases: list[np.ndarray], rng: np.random.Generator) -> None:
        self.rng, designs, tasks, slots = rng, len(purchases), form.tasks, max(map(len, purchases))
        sizes = np.array([len(purchase) for purchase in purchases])
        self.type_of = type_of = np.array([np.pad(each, (0, slots - len(each))) for each in purchases])
        self.closed = np.where(np.arange(slots) < sizes[:, None, None], 0, FORBIDDEN).astype(np.float32)
        links = _matrix(form.link_ends, form.link_cost.astype(float), tasks)
        execution = np.zeros(form.fits.shape) if form.placement_cost is None else form.placement_cost.astype(float)
        distance = np.ones((form.types,) * 2) if form.distance is None else form.distance.astype(float)
        unit = max(links.sum() * distance.mean() / tasks / slots + execution.std(), 1)
        self.links, self.apart = (links / unit).astype(np.float32), _matrix(form.conflict_pairs, 1, tasks).astype("f4")
        self.distance = (distance[type_of[:, :, None], type_of[:, None]] * ~np.eye(slots, dtype=bool)).astype("f4")
        self.execution = (execution[:, type_of].transpose(1, 0, 2) / unit).astype(np.float32)
        self.price = form.price.astype(float)[type_of] / unit
        # Allowed sets are one more resource, of which no processor has any.
        demand = np.dstack([(form.typed_demand / form.mean_demand).astype(float), ~form.allowed])
        capacity = np.pad(((form.capacity + 0.5) / form.mean_demand).astype(float), ((0, 0), (0, 1)))
        resources = slice(form.resources + (not form.allowed.all()))
        self.demand = demand[:, type_of, resources].transpose(3, 1, 0, 2).astype(np.float32)
        self.capacity = capacity[type_of, resources].transpose(2, 0, 1).astype(np.float32)
        self.slot_of = rng.integers(sizes[:, None], size=(designs, tasks))
        self.weight, self.clash_weight = np.ones_like(self.capacity), np.ones((designs, 1, 1), np.float32)
        self.tabu_until = np.zeros((designs, tasks), int)
        self.best_slot_of, self.best_cost = self.slot_of.copy(), np.full(designs, np.inf)

    def run(self, go_on: Callable[[int], bool]) -> list[Design]:
        """The best design met on each purchase."""
        iteration = 0
        while go_on(iteration):
            self._iterate(iteration := iteration + 1)
        return [Design(*pair) for pair in zip(self.best_slot_of, self.type_of, strict=True)]

    def _iterate(self, iteration: int) -> None:
        slot_of, (designs, tasks, slots) = self.slot_of, self.execution.shape
        row, task = np.arange(designs), np.arange(tasks)
        placed = (slot_of[:, :, None] == np.arange(slots)).astype(np.float32)
        traffic, rivals = self.links @ placed @ self.distance, self.apart @ placed
        excess = (self.demand * placed).sum(axis=2) - self.capacity
        self._record(placed, traffic, excess, (rivals * placed).any(axis=(1, 2)))

        def at_own_slot(table: np.ndarray) -> np.ndarray:
            return table[row[:, None], task, slot_of]

        def at_slot_of_each(table: np.ndarray) -> np.ndarray:
            """[design, u, t] The entry for task t on the slot of task u."""
            return table.transpose(0, 2, 1)[row[:, None], slot_of]

        gains = traffic + self.execution + self.clash_weight * rivals
        gains -= at_own_slot(gains)[:, :, None]
        moves, swaps = gains + self.closed, at_slot_of_each(gains)
        for demand, over, weight in zip(self.demand, excess, self.weight, strict=True):
            own_over, own_weight = over[row[:, None], slot_of, None], weight[row[:, None], slot_of, None]
            without, paid = own_over - at_own_slot(demand)[:, :, None], np.maximum(own_over, 0)
            moves += weight[:, None] * (np.maximum(over[:, None] + demand, 0) - np.maximum(over[:, None], 0))
            moves += own_weight * (np.maximum(without, 0) - paid)
            swaps += own_weight * (np.maximum(without + at_slot_of_each(demand), 0) - paid)
        span = at_slot_of_each(placed @ self.distance)
        swaps += self.links * span - self.clash_weight * self.apart
        tabu = ((self.tabu_until > iteration) * FORBIDDEN)[:, :, None]
        swaps += tabu + (slot_of[:, :, None] == slot_of[:, None]) * FORBIDDEN
        scores = np.concatenate([moves + tabu + placed * FORBIDDEN, swaps + swaps.transpose(0, 2, 1)], axis=2)
        mover, column = np.divmod(scores.reshape(designs, -1).argmin(axis=1), slots + tasks)
        partner = np.where(column < slots, mover, column - slots)
        target = np.where(column < slots, column, slot_of[row, partner])
        slot_of[row, partner] = slot_of[row, mover]
        slot_of[row, mover] = target
        for moved in (mover, partner):
            self.tabu_until[row, moved] = iteration + 1 + self.rng.integers(1, 2 + tasks // 6, size=designs)

    def _record(self, placed: np.ndarray, traffic: np.ndarray, excess: np.ndarray, clashing: np.ndarray) -> None:
        """Keep each design if it is its best so far, and let the weights oscillate."""
        feasible = (excess <= 0).all(axis=(0, 2)) & ~clashing
        cost = ((traffic / 2 + self.execution) * placed).sum(axis=(1, 2)) + (self.price * placed.any(axis=1)).sum(
            axis=1
        )
        better = feasible & (cost < self.best_cost)
        self.best_slot_of[better], self.best_cost[better] = self.slot_of[better], cost[better]
        fall = np.where(feasible, WEIGHT_FALL, 1)
        self.weight = np.clip(self.weight * np.where(excess > 0, WEIGHT_RISE, fall[:, None]), 1e-2, 1e6).astype("f4")
        clash_weight = self.clash_weight * np.where(clashing, WEIGHT_RISE, fall)[:, None, None]
        self.clash_weight = np.clip(clash_weight, 1e-2, 1e6).astype(np.float32)


def _matrix(ends: np.ndarray, weight: np.ndarray | int, tasks: int) -> np.ndarray:
    half = np.zeros((tasks, tasks))
    half[ends[:, 0], ends[:, 1]] = weight
    return half + half.T
