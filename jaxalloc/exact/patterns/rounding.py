"""Primal heuristics, which make designs: a greedy packing guided by duals, and diving from the master's optimum."""

import collections
import math

import numpy as np

from jaxalloc.exact.patterns.budget import Budget
from jaxalloc.exact.patterns.generation import reoptimise
from jaxalloc.exact.patterns.master import USED, Master, Optimum, Order, most_fractional
from jaxalloc.exact.patterns.packing import DUAL_BITS, Packing, Pattern, Subproblem, total_cost
from jaxalloc.exact.patterns.pricing import CALL_WORK, Pricer

# The greedy packing tries so many entries for each processor that it fills.
ENTRIES_TRIED = 5
# The largest task is worth this share more than its dual, so that of two equally full patterns the greedy packing
# takes the one with larger tasks, and keeps the small ones to fill gaps.
LARGE_TASK_BONUS = 0.02
# Each step of a dive buys at least this share of the processors that the master still uses.
STEP_SHARE = 0.08
# An entry is dear if its price is over this share of the whole cost, and this multiple of the lowest price.
DEAR_SHARE = 0.005
DEAR_RATIO = 2
# Rounding the numbers of the dear entries takes at most this share of a dive's work, and so many steps.
PURCHASE_SHARE, PURCHASE_STEPS = 0.5, 16
# Noise of up to this share of an entry's price decides between rounding up and down, so that dives differ.
PURCHASE_NOISE = 0.05


def pack_greedily(
    pricer: Pricer, order: Order, dual: np.ndarray, budget: Budget, size_bonus: float = 0.0
) -> list[Pattern] | None:
    """Fill one processor after another around the dearest task left, on the entry that gains most for its price.

    `size_bonus` adds that share of the duals in proportion to size, so that tasks which are large only in a resource
    that looks plentiful are not all left to the end. Returns `None` if the processors run out.
    """
    packing, stock, left = pricer.packing, order.stock.copy(), order.most.copy()
    floor = packing.top >> 20
    demand = packing.arrays.demand.mean(axis=0)
    size = (demand / np.maximum(stock @ demand / stock.sum(), 1e-9)).mean(axis=1) * (stock > 0)
    value = dual + size_bonus * size * (dual @ stock / stock.sum())
    value = np.minimum(value * (1 + LARGE_TASK_BONUS * size / max(size.max(), 1e-9)), packing.top << DUAL_BITS)
    value = np.maximum(value.astype(np.int64), packing.arrays.alone.min(axis=0) + floor)
    price, never = packing.price + float(floor), np.full(len(left), np.iinfo(np.int64).max // 2)
    # What each entry gained for its price when it was last tried. Only the most promising are tried again.
    promise = np.full(len(left), np.inf)
    chosen: list[Pattern] = []
    for leader in np.argsort(-value, kind="stable").tolist():
        while stock[leader]:
            entries = np.flatnonzero(packing.arrays.fits[:, leader] & (left > 0))
            if not len(entries):
                return None
            tried = entries[np.argsort(-promise[entries], kind="stable")]
            tried = tried[: max(ENTRIES_TRIED, np.count_nonzero(np.isinf(promise[entries])))]
            starts = [Pattern(entry, (leader,), 0) for entry in tried.tolist()]
            results = pricer.climb(starts, Subproblem(value, stock, never), budget, keep_first=True)
            ratio = np.array([gain for _, gain in results]) / price[tried]
            promise[tried] = np.where(np.isinf(promise[tried]), ratio, (promise[tried] + ratio) / 2)
            pattern = _on_cheapest_entry(packing, results[ratio.argmax()][0], left)
            members, copies = np.unique(pattern.members, return_counts=True)
            repeats = int(min(left[pattern.entry], max(1, (stock[members] // copies).min() // 2)))
            chosen += [pattern] * repeats
            stock[members] -= repeats * copies
            left[pattern.entry] -= repeats
            budget.spend(5 * CALL_WORK)
    return chosen


def _on_cheapest_entry(packing: Packing, pattern: Pattern, left: np.ndarray) -> Pattern:
    """The same tasks on the cheapest entry that holds them, among those of which some are `left`."""
    arrays, members = packing.arrays, list(pattern.members)
    holds = arrays.fits[:, members].all(axis=1) & (left > 0)
    holds &= (arrays.demand[:, members].sum(axis=1, dtype=float) <= arrays.capacity).all(axis=1)
    cost = packing.price + arrays.alone[:, members].sum(axis=1)
    entry = int(np.where(holds, cost, cost[pattern.entry]).argmin())
    saving = int(cost[pattern.entry] - cost[entry])
    return Pattern(entry, pattern.members, pattern.cost - saving) if holds[entry] and saving > 0 else pattern


def dive(
    master: Master, pricer: Pricer, relaxed: Optimum, cutoff: float, rng: np.random.Generator, budget: Budget
) -> list[Pattern] | None:
    """Buy the patterns that the master uses most, generate columns for the tasks left, and repeat.

    Gives up once the master's value shows that the design would cost more than `cutoff`. If the budget runs out, the
    rest is packed greedily. The master is left with the last order.
    """
    chosen: list[Pattern] = []
    relaxed = _round_purchase(master, pricer, relaxed, cutoff, rng, budget.share(PURCHASE_SHARE))
    while True:
        if total_cost(chosen) + relaxed.value > cutoff:
            return None
        step = _most_used(master.packing, master.order, relaxed, rng)
        chosen += step
        order = master.order.without(step)
        if not order.stock.any():
            return chosen
        master.restrict(order)
        budget.spend(20 * CALL_WORK)
        solved = reoptimise(master, pricer, relaxed.value - total_cost(step), budget) if step else None
        if solved is None:
            rest = pack_greedily(pricer, order, relaxed.duals.task, budget)
            return None if rest is None else chosen + rest
        relaxed = solved


def _round_purchase(
    master: Master, pricer: Pricer, relaxed: Optimum, cutoff: float, rng: np.random.Generator, budget: Budget
) -> Optimum:
    """Round the numbers of the dear entries first, while cheaper ones can still make up the difference."""
    price = master.packing.price
    for _ in range(PURCHASE_STEPS):
        if not budget.left or relaxed.value > cutoff:
            break
        dear = (price > DEAR_SHARE * relaxed.value) & (price > DEAR_RATIO * price[master.order.most > 0].min())
        if (entry := most_fractional(relaxed.bought * dear, price)) is None:
            break
        original, outcomes = master.order, []
        for order in original.split(entry, int(relaxed.bought[entry])):
            master.restrict(order)
            if (solved := reoptimise(master, pricer, relaxed.value, budget)) is not None:
                outcomes.append((solved.value + rng.uniform(0, PURCHASE_NOISE) * price[entry], order, solved))
        _, order, relaxed = min(outcomes, key=lambda outcome: outcome[0], default=(0, original, relaxed))
        master.restrict(order)
    return relaxed


def _most_used(packing: Packing, order: Order, relaxed: Optimum, rng: np.random.Generator) -> list[Pattern]:
    """The patterns to buy in one step of a dive: each amount's whole part, and then some of the largest fractions."""
    stock, left = order.stock.tolist(), order.most.tolist()
    step: list[Pattern] = []

    def buy(pattern: Pattern, *, trim: bool) -> None:
        wanted = collections.Counter(member for member in pattern.members if order.stock[member])
        members = [member for member, copies in wanted.items() for _ in range(min(copies, stock[member]))]
        if members and left[pattern.entry] and (trim or len(members) == wanted.total()):
            whole = len(members) == len(pattern.members)
            step.append(pattern if whole else packing.pattern(pattern.entry, members))
            left[pattern.entry] -= 1
            for member in members:
                stock[member] -= 1

    for pattern, amount in relaxed.used:
        for _ in range(int(amount + USED)):
            buy(pattern, trim=False)
    enough = math.ceil(STEP_SHARE * sum(amount for _, amount in relaxed.used))
    fraction = np.array([(amount + USED) % 1 for _, amount in relaxed.used])
    for at in np.argsort(-fraction * rng.uniform(0.9, 1, len(fraction))).tolist():
        if len(step) >= enough or (step and fraction[at] < 0.5):
            break
        buy(relaxed.used[at][0], trim=not step)
    return step
