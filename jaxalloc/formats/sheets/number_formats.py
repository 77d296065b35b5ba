"""The unit that a cell's number format shows, as in `0" kB"`, `0%` or `#,##0,"k€"`."""

import functools
import operator
import re
from fractions import Fraction
from typing import NamedTuple

from jaxalloc.formats.sheets.cells import Cell, Formatted

# Quoted text, an escaped or padding character, a bracket, the word General, an exponent, or any other character.
_TOKEN = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|(?i:general)|[eE][+-]|.', re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=)\s*(-?\d+(?:\.\d+)?)\]")
_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "=": operator.eq,
    "<>": operator.ne,
}
_DIGITS = frozenset("0#?")
_THOUSAND = 1000
_MULTIPLES = {"k": 10**3, "tsd": 10**3, "m": 10**6, "mio": 10**6, "mn": 10**6, "g": 10**9, "bn": 10**9}


class _Section(NamedTuple):
    """One of the parts between a format's semicolons. The cell shows its value × `factor`, beside `unit`."""

    condition: tuple[str, float] | None
    unit: str
    factor: Fraction


def formatted(value: int | float, code: str) -> Cell:
    """`value`, with the unit that the format `code` shows beside it if there is one."""
    for condition, unit, factor in _sections(code):
        if condition is None or _COMPARISONS[condition[0]](value, condition[1]):
            return Formatted(value, unit, factor) if unit or factor != 1 else value
    return value


@functools.lru_cache(maxsize=256)
def _sections(code: str) -> tuple[_Section, ...]:
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code):
        if token == ";":
            sections.append([])
        else:
            sections[-1].append(token)
    return tuple(map(_section, sections))


def _section(tokens: list[str]) -> _Section:
    conditions = [(match[1], float(match[2])) for match in map(_CONDITION.fullmatch, tokens) if match]
    unit = " ".join("".join(map(_shown_text, tokens)).split()).strip("()+-~ ")
    # Each comma that no digit follows divides by 1,000, and a percent sign multiplies by 100.
    last_digit = max((index for index, token in enumerate(tokens) if token in _DIGITS), default=len(tokens))
    factor = Fraction(100 ** tokens.count("%"), _THOUSAND ** tokens[last_digit:].count(","))
    if _MULTIPLES.get(unit.casefold().rstrip(".")) == 1 / factor:
        # 12,000 shown as "12k" is still 12,000.
        unit, factor = "", Fraction(1)
    return _Section(conditions[0] if conditions else None, unit, factor)


def _shown_text(token: str) -> str:
    """What a token shows, other than the number."""
    if token.startswith('"'):
        return token.strip('"')
    if token.startswith("\\"):
        return token[1:]
    if token.startswith("[$"):
        # A currency and a locale, as in [$€-407].
        return token[2:-1].partition("-")[0]
    return token if len(token) == 1 and token not in "0#?.,@" else ""
