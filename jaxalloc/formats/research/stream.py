"""A file that is a sequence of numbers, whatever its line breaks."""

import itertools
import math
import re
from fractions import Fraction

import numpy as np

from jaxalloc.model.errors import InputError, shown
from jaxalloc.model.numbers import exact, quantity, whole

# Whole numbers below this length are within the model's range, and need no further check.
SAFE_DIGITS = 60
_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_SAFE_WHOLE_NUMBERS = re.compile(rf"(?:[0-9]{{1,{SAFE_DIGITS - 1}}}+(?:\s++|$))*+")


def number_of(word: str, what: str) -> int | Fraction:
    """The exact number, zero or more, that a word stands for."""
    if word.isascii() and word.isdigit() and len(word) < SAFE_DIGITS:
        return int(word)
    if not _NUMBER.fullmatch(word):
        raise InputError(f"{what} must be a number, but is {shown(word)}.")
    return exact(quantity(float(word), what))


def whole_of(word: str, what: str, least: int, most: int | None = None) -> int:
    """The whole number that a word stands for, within the given limits."""
    number = number_of(word, what)
    return whole(number if isinstance(number, int) else float(number), what, least, most)


def wholes_of(line: str, what: str) -> list[int]:
    """The whole numbers, zero or more, on a line."""
    if _SAFE_WHOLE_NUMBERS.fullmatch(line):
        return list(map(int, line.split()))
    return [whole_of(word, what, 0) for word in line.split()]


class Stream:
    """Hands out a text's numbers in order. Each method takes a description of what it reads, for its errors."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._words = text.split()
        self._next = 0

    def size(self, what: str) -> int:
        """The next number, which must be whole and positive."""
        (word,) = self._take(1, what)
        try:
            return whole_of(word, what, 1)
        except InputError as error:
            raise InputError(f"{self._line(self._next - 1)}: {error}") from None

    def array(self, what: str, *shape: int) -> np.ndarray:
        """The next numbers, as exact Python objects."""
        start, numbers = self._next, []
        words = self._take(math.prod(shape), what)
        try:
            for word in words:
                numbers.append(number_of(word, f"each of {what}"))
        except InputError as error:
            raise InputError(f"{self._line(start + len(numbers))}: {error}") from None
        return np.array(numbers, object).reshape(shape)

    def skip(self, what: str, count: int) -> None:
        """Pass over numbers of any sign that are no part of the problem."""
        for word in self._take(count, what):
            if not _NUMBER.fullmatch(word):
                raise InputError(f"{self._line(self._next - 1)}: {what} must be a number, but is {shown(word)}.")

    def end(self) -> None:
        """Refuse anything that is left."""
        if extra := len(self._words) - self._next:
            raise InputError(f"{self._line(self._next)}: the data should end here, but {extra:,} more values follow.")

    def _take(self, count: int, what: str) -> list[str]:
        if (left := len(self._words) - self._next) < count:
            raise InputError(f"the file ends early, in {what}: {count:,} values are needed, and {left:,} are left.")
        self._next += count
        return self._words[self._next - count : self._next]

    def _line(self, index: int) -> str:
        """Where the word with this index stands."""
        ends = np.cumsum([len(line.split()) for line in self._text.split("\n")])
        return f"line {np.searchsorted(ends, index, side='right') + 1}"


def header(text: str, length: int) -> tuple[list[int], int]:
    """The first whole numbers, or zeros if they are something else, and how many words there are in all."""
    words = text.split()
    return [size_or_zero(words, index) for index in range(length)], len(words)


def size_or_zero(words: list[str], index: int) -> int:
    """The whole number at `index`, or 0 if something else or nothing is there."""
    return int(words[index]) if index < len(words) and re.fullmatch("[0-9]{1,18}", words[index]) else 0


def words_per_line(text: str, lines: int) -> list[int]:
    """How many words each of the first lines has, empty ones aside. Lines past the end have 0."""
    counts = (len(line[0].split()) for line in re.finditer(r"\S.*", text))
    return list(itertools.islice(itertools.chain(counts, itertools.repeat(0)), lines))
