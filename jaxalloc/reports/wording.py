"""Numbers and short phrases as the reports print them."""

import math
from collections.abc import Iterable
from decimal import Decimal

from jaxalloc.model.numbers import Number
from jaxalloc.model.result import Result

MOST_DIGITS = 10
DIGITS_OF_LARGEST, DIGITS_OF_SMALLEST = 4, 3
SHORT_DECIMALS, CENTS = 3, 2
MINUS = "\N{MINUS SIGN}"


class Money:
    """Prints amounts with one number of decimals, so that columns line up.

    Short decimals are kept. Long ones, as of hourly prices or shared costs, are rounded to hundredths, or finer where
    the largest of `amounts` would keep fewer than four digits or the smallest fewer than three.
    """

    def __init__(self, amounts: Iterable[Number | None]) -> None:
        decimals = [Decimal(repr(amount)) for amount in amounts if amount]
        places = max((-int(decimal.as_tuple().exponent) for decimal in decimals), default=0)
        if places > SHORT_DECIMALS:
            whole_digits = [decimal.adjusted() + 1 for decimal in decimals]
            enough = max(DIGITS_OF_LARGEST - max(whole_digits), DIGITS_OF_SMALLEST - min(whole_digits))
            places = min(places, max(CENTS, min(enough, MOST_DIGITS - max(whole_digits))))
        # 14.5 dollars reads better as 14.50.
        self._places = max(0, places + (places == 1))

    def __call__(self, amount: Number | None) -> str:
        if amount is None:
            return ""
        decimal = Decimal(repr(amount))
        # What is not free never shows as 0.
        vanishes = amount and abs(decimal).scaleb(self._places) < 1
        return format(decimal, f",.{1 - decimal.adjusted() if vanishes else self._places}f")

    def bound(self, bound: Number, cost: Number | None) -> str:
        """A lower bound, which rounding must not raise unless it is the cost itself."""
        return self(bound) if bound == cost else self.at_most(bound)

    def at_most(self, amount: Number) -> str:
        """For a threshold, which need not be a round amount: rounded down, to at least two decimals if it needs any."""
        if float(self(amount).replace(",", "")) == amount:
            return self(amount)
        places = max(self._places, CENTS)
        return format(Decimal(math.floor(Decimal(repr(amount)).scaleb(places))).scaleb(-places), ",f")

    def change(self, amount: Number) -> str:
        return ("+" if amount > 0 else MINUS if amount < 0 else "") + self(abs(amount))


def percent(share: float, *, signed: bool = False, down: bool = False) -> str:
    """To one decimal, but never 0% for something that is not zero. `down` is for a share that is promised."""
    if down:
        share = math.floor(round(share * 1000, 9)) / 1000
    sign = MINUS if share < 0 else "+" if signed and share > 0 else ""
    if 0 < abs(share) < 0.0005:
        return f"{sign}<0.1%"
    return f"{sign}{abs(share) * 100:,.1f}".removesuffix(".0") + "%"


def remedies_title(result: Result) -> str:
    return "What would do" if len(result.remedies) == 1 else "What would do: any one of these"


def shortened(name: str, most: int = 28) -> str:
    """Cut from the middle, since long names tend to differ at their ends."""
    return name if len(name) <= most else f"{name[: most // 2]}\N{HORIZONTAL ELLIPSIS}{name[1 - most // 2 :]}"
