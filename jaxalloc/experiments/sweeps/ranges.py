"""Ranges of a setting in a sweep's grid, and the quasi-random samples that are drawn from them."""

import hashlib
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from jaxalloc.model.entities import check_keys
from jaxalloc.model.errors import InputError
from jaxalloc.model.numbers import Number, boolean, quantity, whole

WHOLE_KEYS = ("generations", "population_size", "penalty_period", "steps")
SOBOL_BITS = 30
# A sample is rounded to about a thousandth of its range, so that people can read and type it.
DIGITS = 3


class Range(NamedTuple):
    """Both ends belong to it."""

    min: Number
    max: Number
    log: bool
    integer: bool

    def at(self, share: float) -> Number:
        """The value at this share of the way, from 0 up to but not including 1."""
        # Each whole number owns the stretch up to the next, so the last is as likely as the others.
        low, high = self.min, self.max + 1 if self.integer else self.max
        value = low * (high / low) ** share if self.log else low + (high - low) * share
        if self.integer:
            return min(int(self.max), math.floor(value))
        width = min(value, high - low) if self.log else high - low
        rounded = round(value, DIGITS - math.floor(math.log10(width)))
        return quantity(min(max(rounded, self.min), self.max), "a sample")


def range_of(table: Mapping[str, Any], key: str) -> Range:
    """From a table such as `{ min = 0.01, max = 0.3, log = true }`."""
    check_keys(table, Range._fields, ("min", "max"))
    log = boolean(table.get("log", False), "log")
    integer = boolean(table.get("integer", key in WHOLE_KEYS), "integer")
    low, high = (whole(table[end], end, 0) if integer else quantity(table[end], end) for end in ("min", "max"))
    if low >= high:
        raise InputError(f"min ({low}) must be less than max ({high}).")
    if log and not low:
        raise InputError("a logarithmic range cannot begin at 0. Give a small min, such as 0.001.")
    return Range(low, high, log, integer)


def sampled(ranges: Mapping[str, Range], samples: int, seed: int) -> list[dict[str, Number]]:
    """The first points of a Sobol' sequence over the ranges, each once. More samples only add to the list.

    The sequence is randomised by a digital shift: each coordinate's bits are flipped by a hash of the seed. SciPy's own
    scrambling may change between its versions, and a stored sweep would then ask for other runs.
    """
    if not ranges:
        return [{}]
    from scipy.stats import qmc

    sobol = qmc.Sobol(len(ranges), scramble=False, bits=SOBOL_BITS)
    points = sobol.random_base2(math.ceil(math.log2(samples)))[:samples]
    columns, size = [], 2**SOBOL_BITS
    for key, column in zip(sorted(ranges), points.T.tolist(), strict=True):
        shift = int.from_bytes(hashlib.sha256(f"{seed} {key}".encode()).digest()) % size
        columns.append([ranges[key].at((int(point * size) ^ shift) / size) for point in column])
    return [dict(zip(sorted(ranges), row, strict=True)) for row in dict.fromkeys(zip(*columns, strict=True))]
