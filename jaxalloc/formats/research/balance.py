"""The parts that a graph is cut into: how many there are, and how much each may hold."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction

from jaxalloc.formats.research.stream import number_of
from jaxalloc.formats.source import Source
from jaxalloc.model import limits
from jaxalloc.model.caveats import caveat
from jaxalloc.model.errors import InputError, shown
from jaxalloc.model.numbers import exact, plain, quantity, whole


def balance_of(source: Source) -> tuple[int, int | Fraction]:
    """The number of parts and the imbalance. With a catalog, one part stands in until the catalog replaces it."""
    if source.catalog is not None:
        if source.imbalance is not None:
            raise InputError("--imbalance and --catalog both say how much a part holds. Give only one of them.")
        if source.parts is not None:
            caveat(f"{source.path}: --parts has no effect, because the catalog gives the parts.")
        return 1, 0
    if source.parts is None:
        raise InputError("a graph does not say into how many parts to cut it. Give --parts, or a --catalog of parts.")
    parts = whole(source.parts, "--parts", 1, limits.COUNT)
    return parts, 0 if source.imbalance is None else _imbalance_of(source.imbalance)


def part_capacity(totals: Sequence[int], parts: int, imbalance: int | Fraction) -> list[int]:
    """floor((1 + imbalance) * ceil(total / parts)) for each weight, as in Walshaw's archive and in KaHIP."""
    return [math.floor((1 + imbalance) * math.ceil(Fraction(total, parts))) for total in totals]


def _imbalance_of(value: float | str) -> int | Fraction:
    """The fraction that 0.05, "0.05" or "5%" stands for."""
    if isinstance(value, str):
        if not (match := re.fullmatch(r"\s*([-+.0-9eE]+)\s*(%?)\s*", value)):
            raise InputError(f"--imbalance must be like 0.05 or 5%, but is {shown(value)}.")
        fraction = number_of(match[1], "--imbalance")
        if match[2]:
            return Fraction(fraction, 100)
    else:
        fraction = exact(quantity(value, "--imbalance"))
    if fraction >= 1:
        # Other partitioners write 5% as 5 or as 1.05. Taken as a fraction, either would let one half hold everything.
        likely_percent = (fraction - 1) * 100 if 1 < fraction < 2 else fraction
        raise InputError(
            f"--imbalance is a fraction, so {plain(fraction)} would let a part exceed its share by "
            f'{plain(fraction * 100)}%. Write "{plain(likely_percent)}%" or {plain(Fraction(likely_percent, 100))} if '
            f'you mean that, or else "{plain(fraction * 100)}%".'
        )
    return fraction
