"""The user's numbers. A float stands for its shortest decimal, so 0.1 + 0.2 fits in 0.3."""

import math
import numbers
from collections.abc import Iterable
from decimal import Decimal
from fractions import Fraction

from jaxalloc.model.errors import InputError, shown

Number = int | float

# Products of three numbers (a link, a distance, a scale) must stay within the range of a float.
LARGEST = 1e60
SMALLEST = 1e-60
SHOWN_DIGITS = 6
SHOWN_DECIMALS = 3
RATE_DECIMALS = 3


def quantity(value: object, what: str) -> Number:
    """`value` as a plain finite number, zero or more."""
    if type(value) is int and 0 <= value <= LARGEST:
        return value
    if type(value) is float and SMALLEST <= value <= LARGEST and not value.is_integer():
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise InputError(f"{what} must be a number, but is {shown(value)}.")
    # Through text, so that NumPy's float32(0.1) means 0.1 too.
    number: Number
    if isinstance(value, Fraction):
        number = plain(value)
    else:
        number = int(value) if isinstance(value, numbers.Integral) else float(str(value))
    if isinstance(number, float) and not math.isfinite(number):
        raise InputError(f"{what} must be a finite number, but is {number}.")
    if number < 0:
        raise InputError(f"{what} must not be negative, but is {shown(number)}.")
    if number and not SMALLEST <= number <= LARGEST:
        raise InputError(f"{what} must be 0 or lie between {SMALLEST} and {LARGEST}. Use another unit.")
    return int(exact(number)) if number == int(number) else number


def positive(value: object, what: str) -> Number:
    if not (number := quantity(value, what)):
        raise InputError(f"{what} must be more than 0.")
    return number


def boolean(value: object, what: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{what} must be true or false, but is {shown(value)}.")
    return value


def whole(value: object, what: str, least: int, most: int | None = None) -> int:
    """`value` as an integer within the given limits."""
    if type(value) is int and least <= value and (most is None or value <= most):
        return value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputError(f"{what} must be a whole number, but is {shown(value)}.")
    if int(value) < least:
        raise InputError(f"{what} must be at least {least:,}, but is {value}.")
    if most is not None and int(value) > most:
        raise InputError(f"{what} must be at most {most:,}, but is {value}.")
    return int(value)


def exact(number: Number | Fraction) -> int | Fraction:
    """The rational number that `number` stands for."""
    return number if isinstance(number, (int, Fraction)) else Fraction(repr(number))


def plain(value: int | Fraction) -> Number:
    """An integer if `value` is one, otherwise the nearest float."""
    return int(value) if value.denominator == 1 else float(value)


def rounded_up(rate: Fraction) -> Fraction:
    """An amount per second with `RATE_DECIMALS` decimals, since a period of 30 ms gives endless ones."""
    return Fraction(math.ceil(rate * 10**RATE_DECIMALS), 10**RATE_DECIMALS)


def told_apart(load: Number | Fraction, limit: Number | Fraction) -> tuple[str, str]:
    """Two amounts for a message: with six digits or three decimals, and more if they would otherwise look equal."""
    first, second = exact(load), exact(limit)
    smallest = min(filter(None, (first, second)), default=1)
    places = max(SHOWN_DECIMALS, SHOWN_DIGITS - 1 - math.floor(math.log10(smallest)))
    while first != second and round(first, places) == round(second, places):
        places += 1

    def text(amount: int | Fraction) -> str:
        units, decimals = divmod(round(amount * 10**places), 10**places)
        return f"{units}.{decimals:0{places}}".rstrip("0").rstrip(".")

    return text(first), text(second)


def common_unit(values: Iterable[int | Fraction]) -> Fraction:
    """The greatest rational number that divides all the values; 1 if they are all zero."""
    numerators, denominators = zip(*((value.numerator, value.denominator) for value in values), strict=True)
    return Fraction(math.gcd(*numerators) or 1, math.lcm(*denominators))
