"""The restricted master program, which chooses patterns in fractions to hold every task, and its Lagrangian bound."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from jaxalloc.exact.patterns.budget import Budget
from jaxalloc.exact.patterns.packing import DUAL_BITS, TOP_COST, Packing, Pattern, Subproblem, flattened
from jaxalloc.exact.patterns.simplex import LinearProgram
from jaxalloc.exact.purchase_bound import Need
from jaxalloc.model.integers import ceil_div

# What an entry supplies of a need is counted in 2^-SUPPLY_BITS of the need's amount.
SUPPLY_BITS = 20
# An artificial column meets one row at this multiple of the largest single cost, so the program is always feasible.
ARTIFICIAL_COST = 2 ** (DUAL_BITS - 1)
# Patterns are forgotten when there are far more than this many for each row, plus the spare ones.
COLUMNS_A_ROW, SPARE_COLUMNS = 4, 400
# An amount of a pattern below this is the solver's rounding.
USED = 1e-6
# The work of adding patterns, in nominal seconds.
ADDING_WORK = 150e-6
MEMBER_WORK = 0.4e-6


class Order(NamedTuple):
    """As in cutting stock, the order to be filled: the tasks to be placed, and the processors that may be bought."""

    stock: np.ndarray
    """[classes] The number of tasks."""
    fewest: np.ndarray
    """[entries] The least number to buy."""
    most: np.ndarray
    """[entries]"""

    @staticmethod
    def whole(packing: Packing) -> "Order":
        count = np.minimum(packing.form.count, packing.arrays.fits @ packing.size)
        return Order(packing.size, np.zeros_like(count), count)

    def without(self, patterns: list[Pattern]) -> "Order":
        """What is left once these are bought."""
        bought = np.bincount([pattern.entry for pattern in patterns], minlength=len(self.most))
        placed = np.bincount(flattened(patterns)[0], minlength=len(self.stock))
        return Order(self.stock - placed, np.maximum(self.fewest - bought, 0), self.most - bought)

    def split(self, entry: int, number: int) -> tuple["Order", "Order"]:
        """The two branches: with at most `number` processors of the entry, and with more."""
        chosen = np.arange(len(self.most)) == entry
        return (
            self._replace(most=np.where(chosen, number, self.most)),
            self._replace(fewest=np.where(chosen, number + 1, self.fewest)),
        )


class Duals(NamedTuple):
    """Dual values, as integers in the packing's money."""

    task: np.ndarray
    """[classes]"""
    entry: np.ndarray
    """[entries] Negative where one more processor of the entry would be welcome."""
    need: np.ndarray
    """[needs] Never negative."""

    def towards(self, other: "Duals", share: float) -> "Duals":
        return Duals(*(own + (share * (far - own)).astype(np.int64) for own, far in zip(self, other, strict=True)))


class Optimum(NamedTuple):
    """An optimum of the master program."""

    value: float
    duals: Duals
    used: list[tuple[Pattern, float]]
    """The patterns with their amounts, the largest first."""
    bought: np.ndarray
    """[entries] The number of processors, in fractions."""


class Master:
    """The linear program over the known patterns. Its rows are each class in stock, each entry on offer, and each need.

    Without links, a task that is held twice can be taken off one processor, so the rows of classes are inequalities.

    Args:
        needs: Conditions that every purchase meets.
    """

    def __init__(self, packing: Packing, order: Order, needs: Sequence[Need] = ()) -> None:
        self.packing, self.order = packing, order
        self.patterns: list[Pattern] = []
        self._known: set[Pattern] = set()
        self._classes = np.flatnonzero(order.stock)
        self._entries = np.flatnonzero(order.most)
        self._row_of_class, self._row_of_entry = np.full(packing.classes, -1), np.full(len(order.most), -1)
        self._row_of_class[self._classes] = np.arange(len(self._classes))
        self._row_of_entry[self._entries] = len(self._classes) + np.arange(len(self._entries))
        self._first_need = len(self._classes) + len(self._entries)
        # Rounding the supplies up keeps every feasible purchase feasible.
        supply = [[ceil_div(each << SUPPLY_BITS, need.amount) for each in need.supply] for need in needs]
        self._supply = np.array(supply, np.int64).reshape(len(needs), len(order.most))
        self.rows = self._first_need + len(needs)
        self._program = always_feasible(*self._row_bounds(), self.rows)

    def add(self, patterns: Iterable[Pattern], budget: Budget) -> int:
        """Add patterns, which must be within the order. Returns how many of them were new."""
        new = [pattern for pattern in dict.fromkeys(patterns) if pattern.members and pattern not in self._known]
        if not new:
            return 0
        self._known.update(new)
        self.patterns += new
        members, lengths = flattened(new)
        columns, entries = np.arange(len(new)), np.array([pattern.entry for pattern in new])
        need, supplier = np.nonzero(self._supply[:, entries])
        self._program.add(
            np.array([pattern.cost for pattern in new]) / self.packing.program_unit,
            np.concatenate([columns.repeat(lengths), columns, supplier]),
            np.concatenate([self._row_of_class[members], self._row_of_entry[entries], self._first_need + need]),
            np.append(np.ones(len(members) + len(new)), self._supply[need, entries[supplier]] / 2**SUPPLY_BITS),
        )
        budget.spend(ADDING_WORK + MEMBER_WORK * (len(members) + 5 * len(new)))
        return len(new)

    def restrict(self, order: Order) -> None:
        """Go on with a part of the tasks, or other limits. A pattern with more of a class than is left is forbidden."""
        self.order, program = order, self._program
        program.set_rows(*self._row_bounds())
        left = np.full(self.rows, np.inf)
        left[: len(self._classes)] = order.stock[self._classes]
        if not self.packing.linked:
            # A pattern stays allowed if it holds a class that is used up, since those tasks can simply be dropped.
            left[left == 0] = np.inf
        allowed = np.ones(len(program.cost), bool)
        allowed[program.column[program.value > left[program.row]]] = False
        allowed[: self.rows] = True
        program.allow(allowed)

    def solve(self, budget: Budget) -> Optimum | None:
        if (solved := self._program.solve(budget)) is None:
            return None
        amounts = solved.amounts[self.rows :]
        used = np.flatnonzero(amounts > USED)
        used = used[np.argsort(-amounts[used], kind="stable")]
        relaxed = Optimum(
            solved.value * self.packing.program_unit,
            self._duals(solved.duals),
            [(self.patterns[at], amount) for at, amount in zip(used.tolist(), amounts[used].tolist(), strict=True)],
            np.bincount([self.patterns[at].entry for at in used.tolist()], amounts[used], len(self.order.most)),
        )
        if len(self.patterns) > 1.5 * (most := COLUMNS_A_ROW * self.rows + SPARE_COLUMNS):
            self._forget(self._program.reduced_costs(solved.duals), most)
        return relaxed

    def net_prices(self, duals: Duals) -> np.ndarray:
        """[entries] The price, less what the entry earns towards the needs, rounded down."""
        if not len(duals.need):
            return self.packing.price
        earned = duals.need.astype(object) @ self._supply.astype(object)
        return self.packing.price + (-earned >> SUPPLY_BITS).astype(np.int64)

    def thresholds(self, duals: Duals) -> np.ndarray:
        """[entries] A pattern has a negative reduced cost if it gains more than this."""
        return self.net_prices(duals) - duals.entry

    def subproblem(self, duals: Duals) -> Subproblem:
        return Subproblem(duals.task, self.order.stock, self.thresholds(duals))

    def bound(self, duals: Duals, gain: np.ndarray, *, scale: bool = True) -> int:
        """No design within the order costs less, if no pattern of entry p gains more than `gain[p]` at `duals`.

        Costs are not negative, so at t times the tasks' duals, with 0 <= t <= 1, none gains more than t * gain[p].
        Each t gives a Lagrangian bound, with the number n[p] of processors chosen within its limits:

            t * (duals of all tasks)  +  duals of the needs  +  sum over p of least n[p] * (net price[p] - t * gain[p])

        This is concave in t. With `scale` the best t is taken, which for unlimited entries is Farley's bound.
        """
        order, price = self.order, self.net_prices(duals)
        total, one = int(duals.task @ order.stock), 1 << 48
        t = one
        if scale:
            # The slope falls at each t where an entry begins to pay.
            paying = np.flatnonzero((gain > np.maximum(price, 0)) & (order.most > 0))
            begins = np.maximum(price[paying], 0) / gain[paying]
            by_t = np.argsort(begins)
            falls = ((order.most - order.fewest) * gain.astype(float))[paying[by_t]]
            falling = total - order.fewest @ gain.astype(float) - np.cumsum(falls) < 0
            if falling.any():
                t = int(begins[by_t[falling.argmax()]] * one)
        loss = price.astype(object) * one - t * gain.astype(object)
        purchase = np.minimum(loss * order.fewest, loss * order.most).sum()
        return (t * total + purchase) // one + int(duals.need.sum())

    def _row_bounds(self) -> tuple[np.ndarray, np.ndarray]:
        order, needs = self.order, np.ones(len(self._supply))
        stock, fewest, most = order.stock[self._classes], order.fewest[self._entries], order.most[self._entries]
        lower = np.concatenate([stock, np.where(fewest > 0, fewest, -np.inf), needs])
        upper = [
            stock if self.packing.linked else np.full(len(stock), np.inf),
            np.where(most < max(1, order.stock.sum()), most, np.inf),
            needs * np.inf,
        ]
        return lower, np.concatenate(upper)

    def _duals(self, values: np.ndarray) -> Duals:
        limit = float(self.packing.top << DUAL_BITS)
        whole = np.append(np.clip(np.nan_to_num(values) * self.packing.program_unit, -limit, limit).astype(np.int64), 0)
        task = whole[self._row_of_class] * (self.order.stock > 0)
        return Duals(task, whole[self._row_of_entry], np.maximum(whole[self._first_need : -1], 0))

    def _forget(self, reduced_cost: np.ndarray, most: int) -> None:
        """Keep the `most` patterns that are nearest to paying, and all that may be in the basis."""
        reduced_cost[~self._program.allowed & (np.abs(reduced_cost) > USED)] = np.finfo(float).max
        kept = reduced_cost < max(np.partition(reduced_cost[self.rows :], most)[most], USED)
        kept[: self.rows] = True
        self._program.keep(kept)
        self.patterns = [pattern for pattern, keep in zip(self.patterns, kept[self.rows :], strict=True) if keep]
        self._known = set(self.patterns)


def always_feasible(lower: np.ndarray, upper: np.ndarray, rows: int) -> LinearProgram:
    """A program with these bounds on its rows, and an artificial column for each of the first `rows`."""
    program, each = LinearProgram(lower, upper), np.arange(rows)
    program.add(np.full(rows, float(ARTIFICIAL_COST * TOP_COST)), each, each, np.ones(rows))
    return program


def most_fractional(bought: np.ndarray, price: np.ndarray) -> int | None:
    """The entry whose number is farthest from whole, weighted by price. `None` if all are whole."""
    distance = np.abs(bought - np.round(bought))
    return int(np.where(distance > 1e-4, distance * (price + 1.0), 0).argmax()) if distance.max() > 1e-4 else None
