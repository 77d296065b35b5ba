"""Quadratic multiple-constraint variable-sized bin packing: priced types in any number, and links.

A file holds one instance or several. Where only the last of several is followed by links, they all have those.
"""

import re
from typing import NamedTuple

from jaxalloc.formats.research.collection import chosen_instance
from jaxalloc.formats.research.stream import number_of, size_or_zero, whole_of
from jaxalloc.formats.source import Source
from jaxalloc.model.caveats import caveat
from jaxalloc.model.entities import Link, Processor, Task
from jaxalloc.model.errors import InputError, shown
from jaxalloc.model.limits import LINKS, at_most, check_size
from jaxalloc.model.numbers import Number, plain
from jaxalloc.model.problem import Problem

# Patterns for lines without their white space, each with an example for the error message.
_HEADER = re.compile(r"instance=([^,]*),n=([^,]+),m=([^,]+),d=([^,]+)(?:,type=.*)?"), "instance=1,n=25,m=10,d=3"
_TYPE = re.compile(r"BinType:(\d+),?cost=(.+)"), "BinType:1 cost=600"
_ITEM = re.compile(r"Item:no=(\d+)"), "Item: no=1"
_AMOUNT = re.compile(r"no=(\d+),value=(.+)"), "no=1, value=200"
_LINK = re.compile(r"Link\d*:itemNo1=(\d+),itemNo2=(\d+),cost=(.+)"), "Link1: itemNo1=1, itemNo2=2, cost=10"


class _Instance(NamedTuple):
    label: str
    processors: list[Processor]
    tasks: list[Task]
    links: list[Link]


def matches(text: str) -> bool:
    """Whether the file begins with the header of an instance."""
    return re.match(r"\s*instance\s*=[^,\n]*,\s*n\s*=", text) is not None


def read(source: Source) -> Problem:
    """The instance that `source.instance` picks by the number in its header."""
    lines = _Lines(source.nonempty_text)
    try:
        instances = [_read_instance(lines)]
        while lines.left:
            instances.append(_read_instance(lines))
    except InputError as error:
        raise InputError(f"line {lines.number}: {error}") from None
    index, name = chosen_instance(source, _numbers_of(instances))
    chosen = instances[index]
    links_are_shared = not any(instance.links for instance in instances[:-1])
    links = instances[-1].links if links_are_shared else chosen.links
    return Problem(
        tasks=chosen.tasks, processors=chosen.processors, links=_without_final_repeat(links, source), name=name
    )


def _read_instance(lines: "_Lines") -> _Instance:
    label, *sizes = lines.take(*_HEADER)
    items, types, resources = (whole_of(word, letter, 1) for word, letter in zip(sizes, "nmd", strict=True))
    check_size(tasks=items, processors=types, resources=resources)
    instance = _Instance(label, [], [], [])
    for number in range(1, types + 1):
        price = plain(number_of(lines.numbered(number, *_TYPE)[0], "cost"))
        instance.processors.append(Processor(str(number), lines.amounts(resources), price=price, count="unlimited"))
    for number in range(1, items + 1):
        lines.numbered(number, *_ITEM)
        instance.tasks.append(Task(str(number), lines.amounts(resources)))
    names = {task.name for task in instance.tasks}
    while lines.left and not lines.header_is_next():
        first, second, cost = lines.take(*_LINK)
        if first not in names or second not in names:
            raise InputError(f"the link joins items {first} and {second}, but the items are 1 to {items}.")
        instance.links.append(Link((first, second), plain(number_of(cost, "cost"))))
        at_most(len(instance.links), LINKS, "links")
    return instance


def _numbers_of(instances: list[_Instance]) -> list[int]:
    """The numbers in the headers, or 1, 2, ... if those do not tell the instances apart."""
    labels = [instance.label for instance in instances]
    numbers = [size_or_zero(labels, index) for index in range(len(labels))]
    return numbers if all(numbers) and len(set(numbers)) == len(numbers) else list(range(1, len(labels) + 1))


def _without_final_repeat(links: list[Link], source: Source) -> list[Link]:
    """The published files with 50 items list their last link twice. The published costs count it once."""
    if len(links) < 2 or links[-1] != links[-2]:
        return links
    first, second = links[-1].between
    caveat(f"{source.path}: its last line repeats the link from item {first} to item {second}, which counts once.")
    return links[:-1]


class _Lines:
    """Hands out the lines in order, without their white space. `number` is that of the last one taken."""

    def __init__(self, text: str) -> None:
        self._as_written = text.split("\n")
        lines = enumerate(("".join(line.split()) for line in self._as_written), start=1)
        self.left = [(number, line) for number, line in lines if line not in ("", "Linksbetweenitems")][::-1]
        self.number = 1

    def header_is_next(self) -> bool:
        _, line = self.left[-1]
        return line.startswith("instance=")

    def take(self, pattern: re.Pattern[str], example: str) -> tuple[str, ...]:
        """The groups of the next line, which must match."""
        if not self.left:
            raise InputError(f'the file ends early: a line like "{example}" must follow.')
        self.number, line = self.left.pop()
        if not (match := pattern.fullmatch(line)):
            found = self._as_written[self.number - 1].strip()
            raise InputError(f'expected a line like "{example}", but found {shown(found)}.')
        return match.groups()

    def numbered(self, expected: int, pattern: re.Pattern[str], example: str) -> list[str]:
        """As `take`, for a line whose first group must be the expected number."""
        number, *rest = self.take(pattern, example)
        if number != str(expected):
            raise InputError(f"expected number {expected}, but found {shown(number)}.")
        return rest

    def amounts(self, resources: int) -> dict[str, Number]:
        """A capacity or a demand: a line for each resource."""
        return {f"r{r}": plain(number_of(self.numbered(r, *_AMOUNT)[0], "value")) for r in range(1, resources + 1)}
