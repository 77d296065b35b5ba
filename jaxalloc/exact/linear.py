"""An integer linear program with exact coefficients, for any solver or file format."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from jaxalloc.model.errors import InputError

Summand = tuple[int, int]
"""A variable and its coefficient."""
Label = tuple[str, *tuple[int, ...]]
"""A kind of variable or row, and the indices that tell it from the others of its kind."""

# Beyond this a model takes gigabytes, and no exact solver makes progress on it.
MOST_TERMS = 6_000_000


class TooLargeError(InputError):
    """The model of a problem would not be of use."""


class Row(NamedTuple):
    """The weighted sum of the variables is at most `limit`, or exactly that if `equal`."""

    label: Label
    variables: tuple[int, ...]
    weights: tuple[int, ...]
    limit: int
    equal: bool


@dataclass
class LinearModel:
    """Minimise `offset` plus the cost of the variables, each a whole number from 0 to its `upper`."""

    checkpoint: Callable[[], None] = lambda: None
    """Called often while the model grows. It may raise to abandon the work."""
    labels: list[Label] = field(default_factory=list)
    upper: list[int] = field(default_factory=list)
    cost: list[int] = field(default_factory=list)
    hint: list[int] = field(default_factory=list)
    """The variables' values in a known design, if there is one."""
    rows: list[Row] = field(default_factory=list)
    offset: int = 0
    terms: int = 0

    def variable(self, label: Label, *, cost: int = 0, upper: int = 1, hint: int = 0) -> int:
        self.labels.append(label)
        self.upper.append(upper)
        self.cost.append(cost)
        self.hint.append(int(hint))
        if len(self.cost) % 1024 == 0:
            self.checkpoint()
        return len(self.cost) - 1

    def at_most(self, label: Label, terms: Iterable[Summand], limit: int) -> None:
        self._add(label, terms, limit, equal=False)

    def equal(self, label: Label, terms: Iterable[Summand], limit: int) -> None:
        self._add(label, terms, limit, equal=True)

    def expect(self, terms: int) -> None:
        """Refuse, before the work is done, a model that will grow by this many coefficients and be too large."""
        if self.terms + terms > MOST_TERMS:
            raise TooLargeError(
                f"the problem's integer program would have over {MOST_TERMS:,} coefficients. "
                "Use the default method, or give the catalog fewer entries or lower counts."
            )

    def _add(self, label: Label, terms: Iterable[Summand], limit: int, *, equal: bool) -> None:
        kept = [term for term in terms if term[1]]
        variables, weights = zip(*kept, strict=True) if kept else ((), ())
        self.rows.append(Row(label, variables, weights, limit, equal))
        self.terms += len(kept)
        self.expect(0)
        self.checkpoint()


def narrowed(model: LinearModel, bits: int) -> LinearModel:
    """The same program with no coefficient of a row beyond `bits` bits, and nothing rounded.

    A wide row becomes one row for each digit, joined by carries as in long addition. Wide rows are inequalities.
    """
    narrow = LinearModel(model.checkpoint, [*model.labels], [*model.upper], [*model.cost], [*model.hint])
    narrow.offset, base = model.offset, 1 << bits
    for row in model.rows:
        model.checkpoint()
        if max(map(abs, row.weights), default=0) <= base:
            narrow.rows.append(row)
            continue
        terms, limit = list(zip(row.variables, row.weights, strict=True)), row.limit
        while max(abs(weight) for _, weight in terms) > base:
            low = [(variable, weight % base) for variable, weight in terms]
            terms = [(variable, weight // base) for variable, weight in terms]
            low, terms = _with_carry(narrow, row.label, low, terms, limit % base, base)
            narrow.at_most(row.label, low, limit % base)
            limit //= base
        narrow.at_most(row.label, terms, limit)
    return narrow


def _with_carry(
    model: LinearModel, label: Label, low: list[Summand], high: list[Summand], limit: int, base: int
) -> tuple[list[Summand], list[Summand]]:
    """Let the low digits exceed their limit by multiples of the base, at the expense of the high digits."""
    most, hinted = (sum(weight * values[v] for v, weight in low) for values in (model.upper, model.hint))
    carry = model.variable(("carry", *label[1:]), upper=-((limit - most) // base), hint=-((limit - hinted) // base))
    return [*low, (carry, -base)], [*high, (carry, 1)]
