"""Exact arithmetic on whole numbers of any length."""

from typing import Any


def ceil_div(dividend: Any, divisor: Any) -> Any:
    """The quotient, rounded up. For Python's integers and for NumPy arrays."""
    return -(-dividend // divisor)


def floor_power_of_two(number: int) -> int:
    """The largest power of two up to a positive number."""
    return 1 << (number.bit_length() - 1)
