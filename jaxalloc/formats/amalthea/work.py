"""Amounts of work, and how sequences and branches combine them."""

from collections.abc import Iterable
from fractions import Fraction
from xml.etree.ElementTree import Element

from jaxalloc.formats.amalthea.xmi import number

ONCE = Fraction(1)

Work = dict[tuple[str, str], Fraction]
"""Amounts by a verb and a name, in one execution or in one second.

| verb | name of | amount |
|---|---|---|
| "ticks" | a processor definition | clock cycles |
| "lacks" | a processor definition | above 0 if some ticks are not given for it |
| "call" | a runnable | calls |
| "trigger" | a stimulus | explicit triggers |
| "fire" | an event | occurrences |
| "write", "read" | a label | whole values |
| "set mode", "read mode" | a mode label | whole values |
| "send", "receive" | a channel | whole elements |
"""


def weighted_sum(parts: Iterable[tuple[Fraction, Work]]) -> Work:
    """The sum of weight × work over the parts."""
    work: Work = {}
    for weight, part in parts:
        if not weight:
            continue
        # Arithmetic on fractions is slow, and nearly all weights are 1.
        scaled = part if weight == 1 else {key: amount * weight for key, amount in part.items()}
        for key, amount in scaled.items():
            work[key] = work[key] + amount if key in work else amount
    return work


def total(parts: Iterable[Work]) -> Work:
    """The work of parts that all run."""
    return weighted_sum((ONCE, part) for part in parts)


def repeated(times: Fraction, work: Work) -> Work:
    """The work of running `times` times."""
    return weighted_sum([(times, work)])


def most(branches: Iterable[Work]) -> Work:
    """For each verb and name, the most that any one branch does."""
    work: Work = {}
    for branch in branches:
        for key, amount in branch.items():
            work[key] = max(amount, work.get(key, amount))
    return work


def counter_share(element: Element) -> Fraction:
    """The share of its occasions on which an element acts: 1 / prescaler if it has a counter, otherwise 1."""
    counter = element.find("counter")
    return ONCE if counter is None else 1 / max(number(counter, "prescaler", "1"), ONCE)
