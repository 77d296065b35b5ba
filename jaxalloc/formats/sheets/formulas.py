"""Calculate the simple formulas of a workbook whose results are missing, and recognise those that sum a column."""

import math
import operator
import re
from collections.abc import Callable
from decimal import ROUND_DOWN, ROUND_HALF_UP, ROUND_UP, Decimal
from typing import NamedTuple

from jaxalloc.formats.sheets.stored import Area, to_15_digits

_CELL = r"\$?[A-Z]{1,3}\$?\d{1,7}"
_REFERENCE = rf"(?:(?P<sheet>'(?:[^']|'')+'|[\w.]+(?::[\w.]+)?)!)?(?P<area>{_CELL}(?::{_CELL})?)(?![\w(])"
_NUMBER = r"(?P<number>(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?)"
_TOKEN = re.compile(rf"{_REFERENCE}|{_NUMBER}|(?P<function>[A-Z]+)\(|\S", re.IGNORECASE)
_SUMS = {"SUM", "SUBTOTAL", "SUMPRODUCT", "SUMIF", "SUMIFS", "AGGREGATE"}
_STATISTICS = {"AVERAGE", "MEDIAN", "MIN", "MAX", "COUNT", "COUNTA"}
_TABLE_TOTAL = re.compile(r"=\s*(?:SUBTOTAL\(\d+,\s*|SUM\()[\w.]*\[[^@\[\]]+\]\)", re.IGNORECASE)
# A sum that is this small beside its terms is below the 15 digits that they have.
_CANCELLED = 1e-14


def _sum(numbers: list[float]) -> float:
    """Add as decimals, so that 0.1 + 0.2 - 0.3 is 0, as spreadsheet programs show it."""
    total = float(sum(Decimal(str(number)) for number in numbers))
    return 0.0 if abs(total) < _CANCELLED * max(map(abs, numbers), default=0) else total


# From the loosest binding to the tightest. All bind to the left, and a sign binds tighter still: -2^2 is 4.
_OPERATORS: tuple[dict[str, Callable[[float, float], float]], ...] = (
    {"+": lambda left, right: _sum([left, right]), "-": lambda left, right: _sum([left, -right])},
    {"*": operator.mul, "/": operator.truediv},
    {"^": math.pow},
)


def _rounding(mode: str) -> Callable[[list[float]], float]:
    def rounded(arguments: list[float]) -> float:
        number, digits = arguments
        return float(Decimal(str(to_15_digits(number))).quantize(Decimal(1).scaleb(-int(digits)), mode))

    return rounded


_FUNCTIONS: dict[str, Callable[[list[float]], float]] = {
    "SUM": _sum,
    "MIN": min,
    "MAX": max,
    "AVERAGE": lambda numbers: _sum(numbers) / len(numbers),
    "ROUND": _rounding(ROUND_HALF_UP),
    "ROUNDUP": _rounding(ROUND_UP),
    "ROUNDDOWN": _rounding(ROUND_DOWN),
}

Lookup = Callable[[str | None, Area], list[float | str]]
"""The filled cells in an area of the sheet with a title, of the sheets "first:last", or of the formula's own sheet."""


class NotCalculable(Exception):
    """A formula needs more than this module knows, or ends in an error."""


def calculate(formula: str, lookup: Lookup) -> float:
    """The result of a formula of numbers, references, arithmetic and the functions of `_FUNCTIONS`."""
    try:
        result = _Parser(formula, lookup).whole()
    except (ArithmeticError, ValueError, RecursionError):
        raise NotCalculable from None
    if not math.isfinite(result):
        raise NotCalculable
    return result


class _Parser:
    """Recursive descent, which calculates as it goes."""

    def __init__(self, formula: str, lookup: Lookup) -> None:
        self._tokens = list(_TOKEN.finditer(formula.removeprefix("=")))[::-1]
        self._lookup = lookup

    def whole(self) -> float:
        value = self._expression()
        if self._tokens:
            raise NotCalculable
        return value

    def _peek(self, ahead: int = 1) -> str:
        return self._tokens[-ahead][0] if len(self._tokens) >= ahead else ""

    def _take(self, expected: str | None = None) -> re.Match[str]:
        if not self._tokens or expected not in (None, self._peek()):
            raise NotCalculable
        return self._tokens.pop()

    def _expression(self, level: int = 0) -> float:
        if level == len(_OPERATORS):
            return self._signed()
        value = self._expression(level + 1)
        while self._peek() in _OPERATORS[level]:
            operation = _OPERATORS[level][self._take()[0]]
            value = operation(value, self._expression(level + 1))
        return value

    def _signed(self) -> float:
        if self._peek() in ("+", "-"):
            return self._signed() if self._take()[0] == "+" else -self._signed()
        value = self._operand()
        while self._peek() == "%":
            self._take()
            value /= 100
        return value

    def _operand(self) -> float:
        token = self._take()
        if token["number"]:
            return float(token["number"])
        if token["area"] and ":" not in token["area"]:
            (value,) = self._referenced(token) or [0.0]
            if isinstance(value, str):
                raise NotCalculable
            return value
        if token[0] == "(":
            value = self._expression()
        elif function := _FUNCTIONS.get((token["function"] or "").upper()):
            value = function(self._arguments(skip_blanks=not token["function"].upper().startswith("ROUND")))
        else:
            raise NotCalculable
        self._take(")")
        return value

    def _arguments(self, *, skip_blanks: bool) -> list[float]:
        """The numbers given to a function. SUM and its like skip the referenced cells that hold none."""
        numbers: list[float] = []
        while True:
            if skip_blanks and self._peek(2) in (",", ")") and self._tokens[-1]["area"]:
                numbers += [value for value in self._referenced(self._take()) if not isinstance(value, str)]
            else:
                numbers.append(self._expression())
            if self._peek() != ",":
                return numbers
            self._take()

    def _referenced(self, token: re.Match[str]) -> list[float | str]:
        sheet = token["sheet"] and token["sheet"].removeprefix("'").removesuffix("'").replace("''", "'")
        return self._lookup(sheet, _area(token["area"]))


def _area(text: str) -> Area:
    from openpyxl.utils import range_boundaries

    left, top, right, bottom = range_boundaries(text.upper())
    return Area(min(left, right), min(top, bottom), max(left, right), max(top, bottom))


class Summary(NamedTuple):
    """What a formula makes of other rows of its own column.

    Attributes:
        is_sum: Whether it adds them up, rather than taking their mean or maximum.
        areas: Those that it covers. There are none for the totals row of an Excel table, which covers all.
    """

    is_sum: bool
    areas: list[Area]

    def covers(self, row: int) -> bool:
        return not self.areas or any(area.top <= row <= area.bottom for area in self.areas)


def summary_in(formula: str, row: int, column: int) -> Summary | None:
    """The summary that the formula in a cell is, if it is one: `=SUM(B2:B9)` or `=B4+B9` in column B."""
    if _TABLE_TOTAL.fullmatch(formula):
        return Summary(True, [])
    tokens = list(_TOKEN.finditer(formula.removeprefix("=")))
    areas = [_area(token["area"]) for token in tokens if token["area"] and not token["sheet"]]
    areas = [area for area in areas if area.left <= column <= area.right and not area.top <= row <= area.bottom]
    functions = {token["function"].upper() for token in tokens if token["function"]}
    is_addition = len(areas) > 1 and all(token["area"] or token[0] == "+" for token in tokens)
    if not areas or not (is_addition or functions & (_SUMS | _STATISTICS)):
        return None
    # A share of the sum, as in =0.1*SUM(B2:B9), is how people write an overhead.
    is_scaled = any(token[0] in "*/" for token in tokens) and "SUMPRODUCT" not in functions
    return Summary(is_addition or (bool(functions & _SUMS) and not is_scaled), areas)
